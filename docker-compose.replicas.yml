# Two replicas on PostgreSQL, at ports 8080 and 8081:
#
#   docker compose -f docker-compose.replicas.yml up
#
# This file repeats the service and relay definitions of docker-compose.yml, because docker-compose 1.29
# cannot extend a service that has depends_on.

x-mfchf: &mfchf
  build:
    context: .
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26.8}
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-mail: &mail
  MFCHF_CARRIERS_FILE: /etc/mfchf/carriers.yaml
  MFCHF_ISSUER: Example
  MFCHF_SMTP_HOST: mailhog
  MFCHF_SMTP_PORT: "1025"
  MFCHF_SMTP_TLS: none
  MFCHF_SMTP_FROM: login@example.com

x-replica: &replica
  <<: *mfchf
  depends_on:
    keys: {condition: service_completed_successfully}
    secret: {condition: service_completed_successfully}
    postgres: {condition: service_healthy}
  volumes: ["secret-key:/keys:ro", "shared:/shared:ro", "./carriers.yaml:/etc/mfchf/carriers.yaml:ro,z"]
  environment:
    <<: *mail
    MFCHF_DATABASE: postgres://mfchf:${POSTGRES_PASSWORD:-only-for-trying}@postgres/mfchf?sslmode=disable
    MFCHF_PUBLIC_URL: http://127.0.0.1:${SERVICE_PORT:-8080}
    MFCHF_SECRET_KEY_FILES: /keys/secret.key
    MFCHF_REGISTRATION: open
    MFCHF_RELAY_HOST: relay
    MFCHF_RELAY_TLS: none
    MFCHF_RELAY_USERNAME: service
    MFCHF_RELAY_PASSWORD_FILE: /shared/relay.password
    MFCHF_RELAY_PUBLIC_KEY_FILE: /shared/relay.pub

services:
  service:
    <<: *replica
    ports: ["127.0.0.1:${SERVICE_PORT:-8080}:8080"]

  service2:
    <<: *replica
    ports: ["127.0.0.1:${SERVICE2_PORT:-8081}:8080"]

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15}
    restart: unless-stopped
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mfchf]
      interval: 2s
      retries: 30
    volumes: ["postgres:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: mfchf
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-only-for-trying}

  relay:
    <<: *mfchf
    command: [relay, serve]
    depends_on:
      keys: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, mfchf, relay, health]
    volumes: ["relay-key:/keys:ro", "shared:/shared:ro", "./carriers.yaml:/etc/mfchf/carriers.yaml:ro,z"]
    environment:
      <<: *mail
      MFCHF_LISTEN: 0.0.0.0:2525
      MFCHF_ALLOW_PLAINTEXT: "true"
      MFCHF_KEY_FILES: /keys/relay.key
      MFCHF_USERNAME: service
      MFCHF_PASSWORD_FILE: /shared/relay.password

  keys:
    extends: {file: docker-compose.yml, service: keys}

  secret:
    extends: {file: docker-compose.yml, service: secret}

  mailhog:
    extends: {file: docker-compose.yml, service: mailhog}

volumes:
  postgres:
  # The relay's private key. Never mount this volume in a replica of the service.
  relay-key:
  # The key that encrypts the database. It has its own volume to keep it out of database backups.
  secret-key:
  shared:
