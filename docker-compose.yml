# See docs/deployment.md. Copy .env.example to .env first.
name: estimator

x-estimator: &estimator
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# The password is kept out of the URL, where it would need escaping.
x-database-access: &database-access
  ESTIMATOR_DB: postgresql://estimator@database/estimator
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}

services:
  database:
    image: postgres:16
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: estimator
      POSTGRES_DB: estimator
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    networks: [database]
    healthcheck:
      # Over TCP, because the temporary server of the first start answers on the socket before it is ready.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, estimator, --dbname, estimator]
      interval: 5s
      timeout: 5s
      retries: 12

  migrate:
    <<: *estimator
    command: [estimator, db, upgrade]
    environment: *database-access
    networks: [database]
    depends_on:
      database:
        condition: service_healthy

  dashboard:
    <<: *estimator
    command: [estimator, dashboard, --address, 0.0.0.0, --port, "8501"]
    restart: unless-stopped
    environment: *database-access
    ports:
      - "127.0.0.1:${DASHBOARD_PORT:-8501}:8501"
    networks: [default, database]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          from http.client import HTTPConnection
          page = HTTPConnection("127.0.0.1:8501")
          page.request("GET", "/_stcore/health")
          raise SystemExit(page.getresponse().status != 200)
      interval: 30s
      timeout: 10s
      start_period: 30s
    depends_on:
      migrate:
        condition: service_completed_successfully

  # Dask runs whatever it is sent, so it has a closed network of its own, and no way to the database.
  scheduler:
    <<: *estimator
    profiles: [cluster]
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    restart: unless-stopped
    networks: [cluster]

  worker:
    <<: *estimator
    profiles: [cluster]
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    restart: unless-stopped
    networks: [cluster]
    depends_on: [scheduler]

  # Started on demand: docker compose run --rm analyse
  analyse:
    <<: *estimator
    profiles: [batch]
    command: [estimator, analyse, --scheduler, "tcp://scheduler:8786"]
    environment: *database-access
    networks: [database, cluster]
    depends_on:
      migrate:
        condition: service_completed_successfully

networks:
  database:
    internal: true
  cluster:
    internal: true

volumes:
  database:
