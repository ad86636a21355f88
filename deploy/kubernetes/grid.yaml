# During an update the new pod stands by until the old one has gone.
apiVersion: apps/v1
kind: Deployment
metadata: {name: grid}
spec:
  replicas: 1
  selector:
    matchLabels: {app: grid}
  template:
    metadata:
      labels: {app: grid, tier: service}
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
        - name: grid
          image: tieline
          args: [serve, grid]
          envFrom:
            - configMapRef: {name: addresses}
            - configMapRef: {name: services}
          env:
            - {name: TIELINE_LISTEN, value: "0.0.0.0:7102"}
            - {name: TIELINE_KAFKA_USER, value: grid}
            - {name: TIELINE_PEER_KEY_HASH_FILE, value: /run/tieline/peer-key-hash}
            - {name: TIELINE_SETTLEMENT_KEY_HASH_FILE, value: /run/tieline/settlement-key-hash}
            - {name: TIELINE_ALLOCATION_KEY_HASH_FILE, value: /run/tieline/allocation-key-hash}
            - {name: TIELINE_REDIS_URL_FILE, value: /run/tieline/redis-url}
          ports:
            - {name: grpc, containerPort: 7102}
            - {name: metrics, containerPort: 9100}
          startupProbe:
            tcpSocket: {port: grpc}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            tcpSocket: {port: grpc}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 1, memory: 512Mi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /run/tieline, readOnly: true}
            - {name: scratch, mountPath: /tmp}
            - {name: markets, mountPath: /markets, readOnly: true}
      volumes:
        - name: secrets
          secret: {secretName: grid, defaultMode: 0440}
        - name: scratch
          emptyDir: {sizeLimit: 1Gi}
        - name: markets
          configMap: {name: markets, optional: true}
---
apiVersion: v1
kind: Service
metadata: {name: grid}
spec:
  selector: {app: grid}
  ports:
    - {name: grpc, port: 7102, targetPort: grpc}
