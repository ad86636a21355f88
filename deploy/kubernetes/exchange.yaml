# A leader and its standby. PostgreSQL decides which is which, and clients are given both names,
# so a failover waits for no probe. Both pods count as ready, or an update could never roll.
# The CPU is for the exchange and its relay, and the memory for a million orders and an auction.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: exchange}
spec:
  replicas: 2
  serviceName: exchange
  podManagementPolicy: Parallel
  minReadySeconds: 15
  selector:
    matchLabels: {app: exchange}
  template:
    metadata:
      labels: {app: exchange, tier: service}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 60
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: exchange}
      containers:
        - name: exchange
          image: tieline
          args: [serve, exchange]
          envFrom:
            - configMapRef: {name: addresses}
            - configMapRef: {name: services}
          env:
            - {name: TIELINE_LISTEN, value: "0.0.0.0:7101"}
            - {name: TIELINE_KAFKA_USER, value: exchange}
            - {name: TIELINE_PEER_KEY_HASH_FILE, value: /run/tieline/peer-key-hash}
            - {name: TIELINE_SETTLEMENT_KEY_HASH_FILE, value: /run/tieline/settlement-key-hash}
            - {name: TIELINE_ALLOCATION_KEY_HASH_FILE, value: /run/tieline/allocation-key-hash}
            - {name: TIELINE_OPERATOR_KEY_HASH_FILE, value: /run/tieline/operator-key-hash}
            - {name: TIELINE_TSO_KEY_HASH_FILE, value: /run/tieline/tso-key-hash}
          ports:
            - {name: grpc, containerPort: 7101}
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
            requests: {cpu: 2, memory: 1Gi}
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
          secret: {secretName: exchange, defaultMode: 0440}
        - name: scratch
          emptyDir: {sizeLimit: 1Gi}
        - name: markets
          configMap: {name: markets, optional: true}
---
apiVersion: v1
kind: Service
metadata: {name: exchange}
spec:
  clusterIP: None
  selector: {app: exchange}
  ports:
    - {name: grpc, port: 7101, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata: {name: exchange-0}
spec:
  selector: {statefulset.kubernetes.io/pod-name: exchange-0}
  ports:
    - {name: grpc, port: 7101, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata: {name: exchange-1}
spec:
  selector: {statefulset.kubernetes.io/pod-name: exchange-1}
  ports:
    - {name: grpc, port: 7101, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: exchange}
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: exchange}
