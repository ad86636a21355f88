# During an update the new pod stands by until the old one has gone.
apiVersion: apps/v1
kind: Deployment
metadata: {name: settlement}
spec:
  replicas: 1
  selector:
    matchLabels: {app: settlement}
  template:
    metadata:
      labels: {app: settlement, tier: service}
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
        - name: settlement
          image: tieline
          args: [serve, settlement]
          envFrom:
            - configMapRef: {name: addresses}
            - configMapRef: {name: services}
          env:
            - {name: TIELINE_LISTEN, value: "0.0.0.0:7103"}
            - {name: TIELINE_KAFKA_USER, value: settlement}
            - {name: TIELINE_EXCHANGE_KEY_HASH_FILE, value: /run/tieline/exchange-key-hash}
            - {name: TIELINE_GRID_KEY_HASH_FILE, value: /run/tieline/grid-key-hash}
            - {name: TIELINE_ALLOCATION_KEY_HASH_FILE, value: /run/tieline/allocation-key-hash}
          ports:
            - {name: grpc, containerPort: 7103}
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
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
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
          secret: {secretName: settlement, defaultMode: 0440}
        - name: scratch
          emptyDir: {sizeLimit: 1Gi}
        - name: markets
          configMap: {name: markets, optional: true}
---
apiVersion: v1
kind: Service
metadata: {name: settlement}
spec:
  selector: {app: settlement}
  ports:
    - {name: grpc, port: 7103, targetPort: grpc}
