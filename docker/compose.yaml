# GridAhead on Airflow's CeleryExecutor: see docs/how-to/cluster.md.
# No secret has a default. new-secrets.sh writes them to .env.
name: gridahead

x-airflow: &airflow
  image: gridahead # setup builds it
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: &environment
    AIRFLOW_HOME: /opt/airflow
    AIRFLOW__API__BASE_URL: ${PUBLIC_URL:-http://localhost:8080}
    AIRFLOW__API__SECRET_KEY: ${API_SECRET:?run new-secrets.sh}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?run new-secrets.sh}
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run new-secrets.sh}@redis:6379/0
    AIRFLOW__CORE__AUTH_MANAGER: airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
    AIRFLOW__CORE__DAGS_FOLDER: /opt/gridahead/dags
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?run new-secrets.sh}
    AIRFLOW__CORE__HOSTNAME_CALLABLE: socket.gethostname
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${POSTGRES_PASSWORD:?run new-secrets.sh}@postgres:5432/airflow
    AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT: "30"
    GRIDAHEAD_AIRFLOW_URL: http://api-server:8080
    GRIDAHEAD_HOME: /state
    GRIDAHEAD_LAKE: ${GRIDAHEAD_LAKE:-/lake}
    GRIDAHEAD_OPERATIONS: /etc/gridahead/operations.toml
    SSL_CERT_FILE: ${CA_BUNDLE:-/etc/ssl/certs/ca-certificates.crt}
    # Passed on if they are set: for a lake on S3, and for mail.
    AIRFLOW_CONN_SMTP_DEFAULT:
    AWS_ACCESS_KEY_ID:
    AWS_DEFAULT_REGION:
    AWS_ENDPOINT_URL:
    AWS_SECRET_ACCESS_KEY:
  volumes:
    - lake:/lake
    - logs:/opt/airflow/logs
    - state:/state
    - ./config:/etc/gridahead:ro
  depends_on:
    setup: { condition: service_completed_successfully }
    redis: { condition: service_healthy }

x-patience: &patience { interval: 60s, timeout: 60s, retries: 3, start_period: 120s }

services:
  postgres:
    image: postgres:15-bookworm
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run new-secrets.sh}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, localhost, --username, airflow]
      interval: 5s
      retries: 24

  redis:
    image: redis:7.0-bookworm
    user: redis
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run new-secrets.sh}
    command: [sh, -c, 'exec redis-server --port 6379 --requirepass "$$REDISCLI_AUTH"']
    healthcheck:
      test: [CMD-SHELL, redis-cli -p 6379 ping | grep -q PONG]
      interval: 5s
      retries: 24

  setup:
    <<: *airflow
    build: { context: .., dockerfile: docker/Dockerfile }
    pull_policy: build
    restart: "no"
    environment:
      <<: *environment
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run new-secrets.sh}
    command:
      - sh
      - -ec
      - |
        airflow db migrate
        airflow pools set day_ahead ${SOLVES:-2} "Day-ahead tasks at one time"
        airflow users create --role Admin --username admin --password "$$ADMIN_PASSWORD" \
          --firstname GridAhead --lastname Admin --email admin@localhost
    depends_on:
      postgres: { condition: service_healthy }

  api-server:
    <<: *airflow
    environment:
      <<: *environment
      # Whose X-Forwarded headers count. A proxy on this host comes from Docker's own networks.
      FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1,172.16.0.0/12,192.168.0.0/16}
    command: [airflow, api-server, --port, "8080", --proxy-headers]
    ports: ["127.0.0.1:8080:8080"] # put a proxy with TLS in front of it
    healthcheck:
      <<: *patience
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8080/execution/health", timeout=50).raise_for_status()

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *patience
      test: [CMD, airflow, jobs, check, --local, --job-type, SchedulerJob]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *patience
      test: [CMD, airflow, jobs, check, --local, --job-type, DagProcessorJob]

  triggerer:
    <<: *airflow
    command: [airflow, triggerer, --skip-serve-logs]
    healthcheck:
      <<: *patience
      test: [CMD, airflow, jobs, check, --local, --job-type, TriggererJob]

  # Alerts on what is down or overdue, whatever the other services are doing.
  watchdog:
    <<: *airflow
    command: [python, -m, gridahead.orchestration.watchdog]
    healthcheck:
      <<: *patience
      test: [CMD-SHELL, 'find "$$AIRFLOW_HOME/watchdog.beat" -mmin -5 | grep -q .']

  # One slot more than the pool has, so that an alert or an approval finds one.
  worker:
    <<: *airflow
    command: airflow celery worker --skip-serve-logs --queues default --concurrency 3 --celery-hostname day-ahead@%h
    stop_grace_period: 2m
    healthcheck:
      <<: *patience
      test: [CMD-SHELL, 'CELERY_BROKER_URL="$$AIRFLOW__CELERY__BROKER_URL" celery inspect ping --timeout 10 --destination "day-ahead@$$(hostname)"']

  # Restorations have a worker to themselves, so none waits behind a solve.
  restoration-worker:
    <<: *airflow
    command: airflow celery worker --skip-serve-logs --queues restoration --concurrency 2 --celery-hostname restoration@%h
    healthcheck:
      <<: *patience
      test: [CMD-SHELL, 'CELERY_BROKER_URL="$$AIRFLOW__CELERY__BROKER_URL" celery inspect ping --timeout 10 --destination "restoration@$$(hostname)"']

volumes:
  database:
  lake:
  logs:
  state:
