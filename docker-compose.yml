# HINKLEY_TOKENS=$(openssl rand -hex 16) docker compose up --build
name: hinkley

x-hinkley: &hinkley
  build:
    context: .
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # A service's own `volumes:` would replace this list. Add mounts in docker-compose.override.yml.
  volumes: ["archive:/var/lib/hinkley/archive"]
  depends_on:
    redis:
      condition: service_healthy

# An empty value leaves the default.
x-storage: &storage
  HINKLEY_REDIS_URL: redis://redis:6379
  HINKLEY_ARCHIVE: /var/lib/hinkley/archive
  HINKLEY_SAMPLE_RETENTION: ${HINKLEY_SAMPLE_RETENTION:-}
  HINKLEY_RESULT_RETENTION: ${HINKLEY_RESULT_RETENTION:-}
  HINKLEY_JOB_RETENTION: ${HINKLEY_JOB_RETENTION:-}

services:
  api:
    <<: *hinkley
    command: [serve, --segmenters, "0"]
    environment:
      <<: *storage
      HINKLEY_TOKENS: ${HINKLEY_TOKENS:?set HINKLEY_TOKENS to a secret of 16 characters or more}
    ports:
      - ${HINKLEY_BIND:-127.0.0.1}:8000:8000
    networks: [default, store]

  worker:
    <<: *hinkley
    command: [worker, --heartbeat-file, /tmp/heartbeat]
    environment:
      <<: *storage
    healthcheck:
      test: [CMD-SHELL, 'test -n "$$(find /tmp/heartbeat -mmin -1)"']
      interval: 10s
      start_period: 180s
    networks: [store]

  # HINKLEY_MQTT_PASSWORD=$(openssl rand -hex 16) docker compose --profile mqtt up --build
  bridge:
    <<: *hinkley
    profiles: [mqtt]
    command: [bridge]
    environment:
      HINKLEY_URL: http://api:8000
      HINKLEY_TOKEN: ${HINKLEY_BRIDGE_TOKEN:-${HINKLEY_TOKENS:-}}
      HINKLEY_MQTT_URL: ${HINKLEY_MQTT_URL:-mqtt://broker:1883}
      HINKLEY_MQTT_USERNAME: ${HINKLEY_MQTT_USERNAME:-hinkley}
      HINKLEY_MQTT_PASSWORD: ${HINKLEY_MQTT_PASSWORD:-}
    healthcheck:
      disable: true
    volumes: []
    depends_on: [api]

  broker:
    image: eclipse-mosquitto:2
    profiles: [mqtt]
    user: mosquitto
    command:
      - sh
      - -ec
      - |
        test -n "$$PASSWORD" || { echo "set HINKLEY_MQTT_PASSWORD" >&2; exit 1; }
        rm -f /tmp/mosquitto-passwords
        mosquitto_passwd -c -b /tmp/mosquitto-passwords "$$USERNAME" "$$PASSWORD"
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    environment:
      USERNAME: ${HINKLEY_MQTT_USERNAME:-hinkley}
      PASSWORD: ${HINKLEY_MQTT_PASSWORD:-}
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports:
      - ${HINKLEY_BIND:-127.0.0.1}:1883:1883
    volumes: ["broker:/mosquitto/data", "./docker/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]

  redis:
    image: redis:7.4-alpine
    user: redis
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    restart: unless-stopped
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 60s
    volumes: ["redis:/data"]
    networks: [store]

networks:
  # Redis has no password, so nothing else may reach it.
  store:
    internal: true

volumes:
  archive:
  broker:
  redis:
