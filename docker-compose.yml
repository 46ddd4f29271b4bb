# The whole platform in containers; docs/operating.md explains it.
#
#   echo "TIDEPATH_TOKEN=$(openssl rand -hex 24)" > .env
#   MAP=/maps/city.osm.pbf docker compose up --build    # a file in ./maps, a URL, or no MAP at all

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-tidepath: &tidepath
  <<: *confined
  build: .
  volumes:
    - network:/data:ro
    - kept:/kept  # the last good build, which is the one served
    - cache:/cache

x-redis-url: &redis-url
  TIDEPATH_REDIS_URL: redis://redis:6379

# Exits with 0 if the path that follows it answers 200.
x-probe: &probe >-
  import os, sys, urllib.request;
  urllib.request.urlopen(f"http://{os.environ['TIDEPATH_HOST']}:{os.environ['TIDEPATH_PORT']}{sys.argv[1]}")

x-healthcheck: &healthcheck
  test: [CMD, python, -c, *probe, /status]
  interval: 10s
  timeout: 5s
  retries: 5
  start_period: 5m

x-service: &service
  <<: *tidepath
  restart: unless-stopped
  stop_grace_period: 30s
  healthcheck: *healthcheck
  depends_on:
    build: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  build:
    <<: *tidepath
    command: [tidepath, build, "${MAP:-demo}", --estimated-traffic, --out, /data/network, --at-start]
    environment:
      TIDEPATH_REPLACE: ${REPLACE:-false}
    volumes:
      - network:/data
      - cache:/cache
      - ./maps:/maps:ro

  query-1:
    <<: *service
    command: [tidepath, query, /data/network, --keep, /kept, --name, query-1, --monitor-port, "8001"]
    environment: *redis-url

  query-2:
    <<: *service
    command: [tidepath, query, /data/network, --keep, /kept, --name, query-2, --monitor-port, "8001"]
    environment: *redis-url

  updater:
    <<: *service
    command: [tidepath, updater, /data/network, --keep, /kept, --archive, /archive, --disk, /traffic]
    volumes:
      - network:/data:ro
      - kept:/kept
      - cache:/cache
      - archive:/archive
      - traffic:/traffic:ro  # to see how much room Redis has
    environment:
      <<: *redis-url
      TIDEPATH_TOKEN: ${TIDEPATH_TOKEN:?set TIDEPATH_TOKEN to the secret that writes must send}

  monitor:
    <<: *service
    command: [tidepath, monitor]
    environment:
      <<: *redis-url
      TIDEPATH_REPLICA: &replicas query-1:8000 query-2:8000
      TIDEPATH_UPDATER: updater:8000
      TIDEPATH_WEBHOOK: ${TIDEPATH_WEBHOOK:-}
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, *probe, /v1/fleet]

  redis:
    <<: *confined
    image: redis:8
    user: redis
    restart: unless-stopped
    command: [redis-server, --dir, /data, --appendonly, "yes", --appendfsync, always, --save, "",
              --proto-max-bulk-len, 1gb]
    volumes:
      - traffic:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 60

  nginx-config:
    <<: *tidepath
    command: [tidepath, nginx-config, --out, /config]
    environment:
      TIDEPATH_REPLICA: *replicas
      TIDEPATH_UPDATER: updater:8000
      TIDEPATH_MONITOR: monitor:8000
      TIDEPATH_NJS_MODULE: /usr/lib/nginx/modules/ngx_http_js_module.so
      TIDEPATH_METRICS_ADDRESS: 0.0.0.0:8001
      TIDEPATH_TRUSTED_PROXY: ${TIDEPATH_TRUSTED_PROXY:-}
      TIDEPATH_CORS_ORIGIN: ${TIDEPATH_CORS_ORIGIN:-}
      TIDEPATH_PATH_PREFIX: ${TIDEPATH_PATH_PREFIX:-}
      TIDEPATH_API_KEYS: ${TIDEPATH_API_KEYS:-}
      TIDEPATH_TLS_CERT: ${TIDEPATH_TLS_CERT:-}
      TIDEPATH_TLS_KEY: ${TIDEPATH_TLS_KEY:-}
    volumes:
      - config:/config
      - ./secrets:/secrets:ro

  nginx:
    <<: *confined
    image: nginx:1.31
    user: nginx
    restart: unless-stopped
    command: [nginx, -e, stderr, -p, /tmp, -c, /config/nginx.conf]
    volumes:
      - config:/config:ro
      - ./secrets:/secrets:ro
    ports:
      - "${BIND:-127.0.0.1}:${PORT:-8000}:8000"
    depends_on:
      nginx-config: {condition: service_completed_successfully}
    healthcheck:
      <<: *healthcheck
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8001/status"]

volumes:
  network:
  kept:
  cache:
  archive:
  traffic:
  config:
