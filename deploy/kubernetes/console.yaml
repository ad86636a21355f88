# Sign-ins live in a pod's memory, so with more replicas a browser must stay with one.
apiVersion: apps/v1
kind: Deployment
metadata: {name: console}
spec:
  replicas: 1
  selector:
    matchLabels: {app: console}
  template:
    metadata:
      labels: {app: console}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 60
      containers:
        - name: console
          image: tieline
          args: [serve, console]
          envFrom:
            - configMapRef: {name: addresses}
          env:
            - {name: TIELINE_LISTEN, value: "0.0.0.0:8700"}
            - {name: TIELINE_TLS_CERT, value: /run/tieline/tls.pem}
            - {name: TIELINE_TLS_KEY, value: /run/tieline/tls.key}
          ports:
            - {name: https, containerPort: 8700}
          readinessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            initialDelaySeconds: 30
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /run/tieline, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: secrets
          secret: {secretName: console, defaultMode: 0440}
        - name: scratch
          emptyDir: {sizeLimit: 1Gi}
---
apiVersion: v1
kind: Service
metadata: {name: console}
spec:
  sessionAffinity: ClientIP
  selector: {app: console}
  ports:
    - {name: https, port: 8700, targetPort: https}
