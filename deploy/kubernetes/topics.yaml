# Makes the topics and rules that are missing. It removes itself, so that the next apply runs it.
apiVersion: batch/v1
kind: Job
metadata: {name: topics}
spec:
  ttlSecondsAfterFinished: 60
  template:
    metadata:
      labels: {app: topics}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      restartPolicy: OnFailure
      containers:
        - name: topics
          image: tieline
          args: [topics, create]
          envFrom:
            - configMapRef: {name: services}
          env:
            - {name: TIELINE_KAFKA_USER, value: admin}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /run/tieline, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: secrets
          secret: {secretName: topics, defaultMode: 0440}
        - name: scratch
          emptyDir: {sizeLimit: 1Gi}
