# PostgreSQL, Redis, one server and any number of workers. Settings come from deploy/.env; see docs/deployment.md.
x-app: &app
  build: {context: .., dockerfile: deploy/Containerfile}
  restart: unless-stopped
  env_file: .env
  environment:
    DATABASE_URL: postgres://netzentgelt:${POSTGRES_PASSWORD:?}@database/netzentgelt
    REDIS_URL: redis://queue
    NETZENTGELT_SECRET_KEY: ${NETZENTGELT_SECRET_KEY:?}
    # The proxy's requests arrive from the container network's gateway, and the port is open on loopback only.
    NETZENTGELT_TRUSTED_PROXY: "*"
  volumes: ["data:/data"]

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: netzentgelt
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck: {test: [CMD, pg_isready, -U, netzentgelt], interval: 5s}
  queue:
    image: redis:7
    restart: unless-stopped
  server:
    <<: *app
    command: [start, --host, 0.0.0.0, --no-worker]
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      database: {condition: service_healthy}
      queue: {condition: service_started}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/health')"]
      interval: 10s
      start_period: 60s
  worker:
    <<: *app
    command: [run_huey]
    # On SIGINT Huey finishes the chunk in hand; on SIGTERM it drops it.
    stop_signal: SIGINT
    stop_grace_period: 90s
    deploy: {replicas: 2}
    depends_on:
      server: {condition: service_healthy}

volumes:
  data:
  database:
