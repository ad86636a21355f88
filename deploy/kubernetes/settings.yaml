apiVersion: v1
kind: ConfigMap
metadata: {name: addresses}
data:
  TIELINE_EXCHANGE: exchange-0:7101,exchange-1:7101
  TIELINE_GRID: grid:7102
  TIELINE_SETTLEMENT: settlement:7103
  TIELINE_ALLOCATION: allocation:7104
  TIELINE_TLS_CA: /run/tieline/ca.pem
---
apiVersion: v1
kind: ConfigMap
metadata: {name: services}
data:
  # Or a file of the ConfigMap `markets`, such as /markets/market.yaml.
  TIELINE_MARKET: three-hub
  TIELINE_METRICS_LISTEN: 0.0.0.0:9100
  TIELINE_TLS_CERT: /run/tieline/tls.pem
  TIELINE_TLS_KEY: /run/tieline/tls.key
  TIELINE_DATABASE_URL_FILE: /run/tieline/database-url
  TIELINE_SERVICE_KEY_FILE: /run/tieline/service-key
  TIELINE_KAFKA_BOOTSTRAP: kafka:9092
  TIELINE_KAFKA_CA: /run/tieline/ca.pem
  TIELINE_KAFKA_PASSWORD_FILE: /run/tieline/kafka-password
