# Set REDIS_PASSWORD (letters and digits, since it goes into a URL), for example in .env.
# Also set SNELL_OWNER_KEYS (owner:key,...), SNELL_API_KEYS (key,...), or both. With neither, the API refuses to start.
x-snell: &snell
  build: .
  init: true
  read_only: true
  stop_grace_period: 70s # lets open requests, or a job of the default max_seconds, finish
  restart: unless-stopped
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *snell
    command: ["snell", "api"]
    environment:
      SNELL_REDIS_URL: "redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0"
      SNELL_OWNER_KEYS: "${SNELL_OWNER_KEYS:-}"
      SNELL_API_KEYS: "${SNELL_API_KEYS:-}"
    ports:
      - "8000:8000"

  worker:
    <<: *snell
    command: ["snell", "worker"]
    environment:
      SNELL_REDIS_URL: "redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0"
    healthcheck:
      disable: true # a worker serves no HTTP; the API's /readyz counts them
    deploy:
      replicas: 2

  redis:
    image: redis:7.2-bookworm
    restart: unless-stopped
    command:
      - redis-server
      - --requirepass
      - "${REDIS_PASSWORD:?set REDIS_PASSWORD}"
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - 2gb
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD:?set REDIS_PASSWORD}"
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
    volumes:
      - store:/data

volumes:
  store:
