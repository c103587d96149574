# A production server on one machine. Copy .env.example to .env, then: docker compose up -d --build
name: openastro

x-service: &service
  restart: unless-stopped
  logging:
    driver: local

x-openastro: &openastro
  <<: *service
  build: .
  init: true
  env_file: .env
  environment:
    DATABASE_URL: postgres://openastro:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/openastro
    REDIS_URL: redis://redis:6379/0
    OPENASTRO_PUBLIC_URL: https://${OPENASTRO_DOMAIN:?set it in .env}
    # The web port is not published, so the only peers are the containers of this file.
    OPENASTRO_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
  volumes:
    - data:/data
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy
  healthcheck:
    test: ["CMD-SHELL", "find /tmp/alive -mmin -1 | grep -q ."]
    interval: 30s
    start_period: 2m

services:
  caddy:
    <<: *service
    image: caddy:2
    ports:
      - "80:80"
      - "443:443"
    configs:
      - source: caddyfile
        target: /etc/caddy/Caddyfile
    volumes:
      - certificates:/data
    depends_on:
      - web
    healthcheck:
      test: ["CMD", "nc", "-z", "127.0.0.1", "443"]
      interval: 30s

  web:
    <<: *openastro
    command: openastro up --only web --host 0.0.0.0 --port 8000
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 30s
      timeout: 10s
      start_period: 2m

  worker:
    <<: *openastro
    command: openastro up --only alerts,default,feeds --alive-file /tmp/alive

  frames:
    <<: *openastro
    command: openastro up --only frames --alive-file /tmp/alive

  beat:
    <<: *openastro
    command: openastro up --only beat --alive-file /tmp/alive

  # Runs the GCN and Fink readers that .env configures, and idles if there are none.
  consumers:
    <<: *openastro
    command: openastro up --only consumers --alive-file /tmp/alive

  postgres:
    <<: *service
    image: postgres:17
    command: postgres -c max_connections=200 -c shared_buffers=512MB -c random_page_cost=1.1 -c jit=off
    shm_size: 256mb
    environment:
      POSTGRES_USER: openastro
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-p", "5432", "-U", "openastro"]
      interval: 5s
      start_period: 1m

  # It holds nothing that cannot be rebuilt, so it has no volume.
  redis:
    <<: *service
    image: redis:7
    command: redis-server --save "" --appendonly no
    healthcheck:
      test: ["CMD", "redis-cli", "-p", "6379", "ping"]
      interval: 5s

configs:
  caddyfile:
    content: |
      ${OPENASTRO_DOMAIN} {
          encode zstd gzip
          respond /metrics 404
          reverse_proxy web:8000 {
              # Hold requests while the web container restarts.
              lb_try_duration 15s
              transport http {
                  # Shorter than the web server's, so that it never closes a connection in use.
                  keepalive 60s
              }
          }
      }

volumes:
  certificates:
  data:
  database:
