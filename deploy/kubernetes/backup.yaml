# A backup each night, with the logins that can only read. Nothing here deletes an old one.
apiVersion: batch/v1
kind: CronJob
metadata: {name: backup}
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      template:
        metadata:
          labels: {app: backup}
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
            - name: backup
              image: tieline
              command: [sh, -c, 'exec tieline backup "/backups/$(date -u +%FT%H%M%S).backup"']
              env:
                - {name: TIELINE_EXCHANGE_DATABASE_URL_FILE, value: /run/tieline/exchange-database-url}
                - {name: TIELINE_GRID_DATABASE_URL_FILE, value: /run/tieline/grid-database-url}
                - {name: TIELINE_SETTLEMENT_DATABASE_URL_FILE, value: /run/tieline/settlement-database-url}
                - {name: TIELINE_ALLOCATION_DATABASE_URL_FILE, value: /run/tieline/allocation-database-url}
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
                - {name: backups, mountPath: /backups}
          volumes:
            - name: secrets
              secret: {secretName: audit, defaultMode: 0440}
            - name: scratch
              emptyDir: {sizeLimit: 1Gi}
            - name: backups
              persistentVolumeClaim: {claimName: backups}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: backups}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 100Gi}
