# Nothing passes but what is named here. PostgreSQL, Redis and Kafka are known by their ports alone,
# since they may run anywhere: add a `to` for where yours do.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: only-names-by-default}
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - to:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: kube-system}
      ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: services}
spec:
  podSelector:
    matchLabels: {tier: service}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {tier: service}
        - podSelector:
            matchLabels: {app: console}
        - namespaceSelector:
            matchLabels: {tieline/clients: "true"}
      ports: [{port: grpc}]
    - from:
        - namespaceSelector:
            matchLabels: {tieline/monitoring: "true"}
      ports: [{port: metrics}]
  egress:
    - to:
        - podSelector:
            matchLabels: {tier: service}
      ports: [{port: grpc}]
    - ports: [{port: 5432}, {port: 9092}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: grid}
spec:
  podSelector:
    matchLabels: {app: grid}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 6379}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: console}
spec:
  podSelector:
    matchLabels: {app: console}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {tieline/clients: "true"}
      ports: [{port: https}]
  egress:
    - to:
        - podSelector:
            matchLabels: {tier: service}
      ports: [{port: grpc}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: topics}
spec:
  podSelector:
    matchLabels: {app: topics}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 9092}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: backup}
spec:
  podSelector:
    matchLabels: {app: backup}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 5432}]
