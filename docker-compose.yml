# A whole market: `docker compose up --wait`. See docs/deployment.md.
name: tieline

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # The group that may read the secrets' volumes. Each container mounts only its own.
  group_add: ["10001"]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-tieline: &tieline
  <<: *confined
  image: ${TIELINE_IMAGE:-tieline:local}
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]

x-often: &often
  interval: 5s
  timeout: 10s
  retries: 6
  start_period: 5m

x-secrets-made: &secrets-made
  secrets: {condition: service_completed_successfully}

x-markets: &markets ${TIELINE_MARKETS:-./examples}:/markets:ro

x-backups: &backups ${TIELINE_BACKUPS:-./backups}:/backups

x-databases-made: &databases-made
  <<: *secrets-made
  databases: {condition: service_completed_successfully}

x-service: &service
  <<: *tieline
  working_dir: /markets
  depends_on: *databases-made
  restart: unless-stopped
  stop_grace_period: 1m

x-kafka-client: &kafka-client
  TIELINE_KAFKA_BOOTSTRAP: kafka:9092
  TIELINE_KAFKA_CA: /run/tieline/ca.pem

x-services-client: &services-client
  TIELINE_EXCHANGE: exchange:7101
  TIELINE_GRID: grid:7102
  TIELINE_SETTLEMENT: settlement:7103
  TIELINE_ALLOCATION: allocation:7104
  TIELINE_TLS_CA: /run/tieline/ca.pem

x-service-settings: &service-settings
  <<: *kafka-client
  TIELINE_MARKET: ${TIELINE_MARKET:-three-hub}
  TIELINE_METRICS_LISTEN: 0.0.0.0:9100
  TIELINE_TLS_CA: /run/tieline/ca.pem
  TIELINE_TLS_CERT: /run/tieline/tls.pem
  TIELINE_TLS_KEY: /run/tieline/tls.key
  TIELINE_DATABASE_URL_FILE: /run/tieline/database-url
  TIELINE_SERVICE_KEY_FILE: /run/tieline/service-key
  TIELINE_KAFKA_PASSWORD_FILE: /run/tieline/kafka-password

x-trading-settings: &trading-settings
  <<: *service-settings
  TIELINE_PEER_KEY_HASH_FILE: /run/tieline/peer-key-hash
  TIELINE_SETTLEMENT_KEY_HASH_FILE: /run/tieline/settlement-key-hash
  TIELINE_ALLOCATION_KEY_HASH_FILE: /run/tieline/allocation-key-hash

x-follower-settings: &follower-settings
  <<: *service-settings
  TIELINE_EXCHANGE: exchange:7101
  TIELINE_EXCHANGE_KEY_HASH_FILE: /run/tieline/exchange-key-hash
  TIELINE_GRID_KEY_HASH_FILE: /run/tieline/grid-key-hash

services:
  # Makes the passwords, keys and certificates that are missing, and exits.
  secrets:
    <<: *tieline
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BASE_IMAGE: ${TIELINE_BASE_IMAGE:-python:3.11.14-slim-bookworm}
        BUILD_IMAGE: ${TIELINE_BUILD_IMAGE:-${TIELINE_BASE_IMAGE:-python:3.11.14-slim-bookworm}}
    command: [secrets, /secrets, --host, "${TIELINE_HOST:-localhost}"]
    network_mode: none
    volumes:
      - secrets-originals:/secrets/originals
      - secrets-postgres:/secrets/postgres
      - secrets-redis:/secrets/redis
      - secrets-kafka:/secrets/kafka
      - secrets-topics:/secrets/topics
      - secrets-exchange:/secrets/exchange
      - secrets-grid:/secrets/grid
      - secrets-settlement:/secrets/settlement
      - secrets-allocation:/secrets/allocation
      - secrets-console:/secrets/console
      - secrets-audit:/secrets/audit
      - secrets-grafana:/secrets/grafana
      - secrets-operator:/secrets/operator

  # No service waits for Kafka: trading goes on without it.
  exchange:
    <<: *service
    command: [serve, exchange]
    environment:
      <<: *trading-settings
      TIELINE_LISTEN: 0.0.0.0:7101
      TIELINE_GRID: grid:7102
      TIELINE_CLOCK: ${TIELINE_CLOCK:-}
      TIELINE_KAFKA_USER: exchange
      TIELINE_OPERATOR_KEY_HASH_FILE: /run/tieline/operator-key-hash
      TIELINE_TSO_KEY_HASH_FILE: /run/tieline/tso-key-hash
    volumes: ["secrets-exchange:/run/tieline:ro", *markets]
    ports: ["127.0.0.1:${TIELINE_EXCHANGE_PORT:-7101}:7101"]
    healthcheck:
      <<: *often
      test: [CMD, tieline, health, "127.0.0.1:7101"]

  grid:
    <<: *service
    command: [serve, grid]
    environment:
      <<: *trading-settings
      TIELINE_LISTEN: 0.0.0.0:7102
      TIELINE_EXCHANGE: exchange:7101
      TIELINE_KAFKA_USER: grid
      TIELINE_REDIS_URL_FILE: /run/tieline/redis-url
    volumes: ["secrets-grid:/run/tieline:ro", *markets]
    ports: ["127.0.0.1:${TIELINE_GRID_PORT:-7102}:7102"]
    depends_on:
      <<: *databases-made
      redis: {condition: service_healthy}
    healthcheck:
      <<: *often
      test: [CMD, tieline, health, "127.0.0.1:7102"]

  settlement:
    <<: *service
    command: [serve, settlement]
    environment:
      <<: *follower-settings
      TIELINE_LISTEN: 0.0.0.0:7103
      TIELINE_KAFKA_USER: settlement
      TIELINE_ALLOCATION_KEY_HASH_FILE: /run/tieline/allocation-key-hash
    volumes: ["secrets-settlement:/run/tieline:ro", *markets]
    ports: ["127.0.0.1:${TIELINE_SETTLEMENT_PORT:-7103}:7103"]
    healthcheck:
      <<: *often
      test: [CMD, tieline, health, "127.0.0.1:7103"]

  allocation:
    <<: *service
    command: [serve, allocation]
    environment:
      <<: *follower-settings
      TIELINE_LISTEN: 0.0.0.0:7104
      TIELINE_KAFKA_USER: allocation
      TIELINE_SETTLEMENT_KEY_HASH_FILE: /run/tieline/settlement-key-hash
    volumes: ["secrets-allocation:/run/tieline:ro", *markets]
    ports: ["127.0.0.1:${TIELINE_ALLOCATION_PORT:-7104}:7104"]
    healthcheck:
      <<: *often
      test: [CMD, tieline, health, "127.0.0.1:7104"]

  # It has no key and no records: it calls the services with the key of whoever has signed in.
  console:
    <<: *tieline
    command: [serve, console]
    environment:
      <<: *services-client
      TIELINE_LISTEN: 0.0.0.0:8700
      TIELINE_TLS_CERT: /run/tieline/tls.pem
      TIELINE_TLS_KEY: /run/tieline/tls.key
      TIELINE_PUBLIC_URL: ${TIELINE_PUBLIC_URL:-}
    volumes: ["secrets-console:/run/tieline:ro"]
    ports: ["127.0.0.1:${TIELINE_CONSOLE_PORT:-8700}:8700"]
    depends_on: *secrets-made
    healthcheck:
      <<: *often
      test: [CMD, tieline, health, "https://127.0.0.1:8700"]
    restart: unless-stopped

  postgres:
    <<: *confined
    image: ${TIELINE_POSTGRES_IMAGE:-postgres:17.6-bookworm}
    user: postgres
    environment:
      POSTGRES_PASSWORD_FILE: /run/tieline/password
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes:
      - secrets-postgres:/run/tieline:ro
      - postgres:/var/lib/postgresql/data
    shm_size: 256m
    depends_on: *secrets-made
    healthcheck:
      <<: *often
      # Over TCP, on which the server does not listen while it sets up a new volume.
      test: [CMD, pg_isready, --host, 127.0.0.1]
    restart: unless-stopped
    stop_grace_period: 2m

  # Makes the logins and databases that are missing, and exits.
  databases:
    <<: *confined
    image: ${TIELINE_POSTGRES_IMAGE:-postgres:17.6-bookworm}
    user: postgres
    read_only: true
    entrypoint: [sh, -ec]
    command:
      - >-
        PGPASSWORD=$$(cat /run/tieline/password) exec psql --host postgres --username postgres
        --quiet --set ON_ERROR_STOP=1 --file /etc/tieline/databases.sql
    # In place of the volume that the image would have made for each run.
    tmpfs: [/var/lib/postgresql/data]
    volumes: ["secrets-postgres:/run/tieline:ro", "./deploy/postgres:/etc/tieline:ro"]
    depends_on:
      postgres: {condition: service_healthy}

  # It saves nothing, since the grid fills it again from the exchange's bookings.
  redis:
    <<: *confined
    image: ${TIELINE_REDIS_IMAGE:-redis:7.4.6}
    user: redis
    # A change of this list makes `up` start the server again, and so read its new logins.
    labels: {tieline.logins: default auditor}
    command: [redis-server, /run/tieline/redis.conf, --save, "", --maxmemory-policy, noeviction]
    read_only: true
    tmpfs: [/data]
    volumes: ["secrets-redis:/run/tieline:ro"]
    depends_on: *secrets-made
    healthcheck:
      <<: *often
      test: REDISCLI_AUTH=$$(cat /run/tieline/password) redis-cli ping | grep -q PONG
    restart: unless-stopped

  kafka:
    <<: *confined
    image: ${TIELINE_KAFKA_IMAGE:-apache/kafka:4.1.1}
    # As for Redis.
    labels: {tieline.logins: admin exchange grid settlement allocation reader}
    environment:
      CLUSTER_ID: dGllbGluZS1jb21wb3NlIQ
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # No listener's name has SSL or SASL in it, or the image would ask for Java key stores.
      KAFKA_LISTENERS: INSIDE://:9092,CONTROLLER://localhost:9093,OUTSIDE://:9094
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:9092,OUTSIDE://${TIELINE_HOST:-127.0.0.1}:${TIELINE_KAFKA_PORT:-9094}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:SASL_SSL,CONTROLLER:SASL_SSL,OUTSIDE:SASL_SSL
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_SSL_KEYSTORE_TYPE: PEM
      KAFKA_SSL_KEYSTORE_LOCATION: /run/tieline/keystore.pem
      KAFKA_SSL_TRUSTSTORE_TYPE: PEM
      KAFKA_SSL_TRUSTSTORE_LOCATION: /run/tieline/ca.pem
      KAFKA_OPTS: -Djava.security.auth.login.config=/run/tieline/jaas.conf
      KAFKA_SASL_ENABLED_MECHANISMS: PLAIN
      KAFKA_SASL_MECHANISM_INTER_BROKER_PROTOCOL: PLAIN
      KAFKA_SASL_MECHANISM_CONTROLLER_PROTOCOL: PLAIN
      KAFKA_AUTHORIZER_CLASS_NAME: org.apache.kafka.metadata.authorizer.StandardAuthorizer
      KAFKA_SUPER_USERS: User:admin
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 4
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: 4
      # With no replica, only the disk keeps a committed transaction whole through a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
    volumes:
      - secrets-kafka:/run/tieline:ro
      - kafka:/var/lib/kafka/data
    ports: ["127.0.0.1:${TIELINE_KAFKA_PORT:-9094}:9094"]
    depends_on: *secrets-made
    healthcheck:
      <<: *often
      # The broker opens this port last. Its own tools would start a JVM for every check.
      test: [CMD, bash, -c, ": < /dev/tcp/127.0.0.1/9092"]
    restart: unless-stopped
    stop_grace_period: 2m

  # Creates the topics and their access rules. It then idles, healthy, because `up --wait` takes
  # the exit of a container that nothing depends on for a failure.
  topics:
    <<: *tieline
    entrypoint: [sh, -ec]
    command: ["trap 'exit 0' TERM; tieline topics create & wait $$!; touch /tmp/done; sleep infinity & wait"]
    environment:
      <<: *kafka-client
      TIELINE_KAFKA_USER: admin
      TIELINE_KAFKA_PASSWORD_FILE: /run/tieline/kafka-password
    volumes: ["secrets-topics:/run/tieline:ro"]
    depends_on:
      <<: *secrets-made
      kafka: {condition: service_started}
    healthcheck:
      <<: *often
      test: [CMD, test, -e, /tmp/done]
    restart: unless-stopped

  # The operator's command line: `docker compose run --rm cli status`.
  cli:
    <<: *tieline
    profiles: [cli]
    environment:
      <<: [*services-client, *kafka-client]
      TIELINE_KEY_FILE: /run/tieline/operator-key
      TIELINE_TSO_KEY_FILE: /run/tieline/tso-key
      TIELINE_KAFKA_USER: reader
      TIELINE_KAFKA_PASSWORD_FILE: /run/tieline/kafka-reader-password
    working_dir: /markets
    volumes: ["secrets-operator:/run/tieline:ro", *markets]

  # `docker compose run --rm audit`. Its logins can read every record, and change none.
  audit:
    <<: *tieline
    profiles: [cli]
    entrypoint: [tieline, audit]
    command: []
    environment: &reading
      TIELINE_EXCHANGE_DATABASE_URL_FILE: /run/tieline/exchange-database-url
      TIELINE_GRID_DATABASE_URL_FILE: /run/tieline/grid-database-url
      TIELINE_SETTLEMENT_DATABASE_URL_FILE: /run/tieline/settlement-database-url
      TIELINE_ALLOCATION_DATABASE_URL_FILE: /run/tieline/allocation-database-url
      TIELINE_REDIS_URL_FILE: /run/tieline/redis-url
    volumes: ["secrets-audit:/run/tieline:ro"]

  # `docker compose run --rm --user $(id -u) backup FILE`, with the same logins.
  backup:
    <<: *tieline
    profiles: [cli]
    entrypoint: [tieline, backup]
    command: []
    environment: *reading
    working_dir: /backups
    volumes: ["secrets-audit:/run/tieline:ro", *backups]

  # Likewise, on a new stack and before its first `up`. It writes as each service would.
  restore:
    <<: *tieline
    profiles: [cli]
    entrypoint: [tieline, restore]
    command: []
    environment:
      <<: *kafka-client
      TIELINE_KAFKA_USER: admin
      TIELINE_KAFKA_PASSWORD_FILE: /run/tieline/kafka-password
      TIELINE_EXCHANGE_DATABASE_URL_FILE: /run/exchange/database-url
      TIELINE_GRID_DATABASE_URL_FILE: /run/grid/database-url
      TIELINE_SETTLEMENT_DATABASE_URL_FILE: /run/settlement/database-url
      TIELINE_ALLOCATION_DATABASE_URL_FILE: /run/allocation/database-url
    working_dir: /backups
    volumes:
      - secrets-topics:/run/tieline:ro
      - secrets-exchange:/run/exchange:ro
      - secrets-grid:/run/grid:ro
      - secrets-settlement:/run/settlement:ro
      - secrets-allocation:/run/allocation:ro
      - *backups
    depends_on:
      <<: *databases-made
      topics: {condition: service_healthy}

  prometheus:
    <<: *confined
    profiles: [monitoring]
    image: ${TIELINE_PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command: [--config.file=/etc/tieline/prometheus.yml, --storage.tsdb.path=/prometheus]
    volumes:
      - ./deploy/prometheus:/etc/tieline:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:${TIELINE_PROMETHEUS_PORT:-9090}:9090"]
    healthcheck:
      <<: *often
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
    restart: unless-stopped

  grafana:
    <<: *confined
    profiles: [monitoring]
    image: ${TIELINE_GRAFANA_IMAGE:-grafana/grafana:12.2.1}
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/tieline/password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/tieline/dashboards/market.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - secrets-grafana:/run/tieline:ro
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/tieline/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:${TIELINE_GRAFANA_PORT:-3000}:3000"]
    depends_on: *secrets-made
    healthcheck:
      <<: *often
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
    restart: unless-stopped

volumes:
  postgres:
  kafka:
  prometheus:
  grafana:
  secrets-originals:
  secrets-postgres:
  secrets-redis:
  secrets-kafka:
  secrets-topics:
  secrets-exchange:
  secrets-grid:
  secrets-settlement:
  secrets-allocation:
  secrets-console:
  secrets-audit:
  secrets-grafana:
  secrets-operator:
