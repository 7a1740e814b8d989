# Runs the service, its relay and MailHog (a test mail server). Start them with: docker compose up
#
# Register at http://127.0.0.1:8080 and read the code at http://127.0.0.1:8025.
# To add a carrier, edit carriers.yaml and run: docker compose restart service relay
# This file is for trying the service out. docs/operations.md lists what to change for production.

x-mfchf: &mfchf
  build:
    context: .
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26.8}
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

services:
  service:
    <<: *mfchf
    restart: unless-stopped
    depends_on:
      keys: {condition: service_completed_successfully}
      secret: {condition: service_completed_successfully}
    ports: ["127.0.0.1:${SERVICE_PORT:-8080}:8080"]
    volumes: ["data:/data", "secret-key:/keys:ro", "shared:/shared:ro", "./carriers.yaml:/etc/mfchf/carriers.yaml:ro,z"]
    environment:
      <<: *mail
      MFCHF_PUBLIC_URL: http://127.0.0.1:${SERVICE_PORT:-8080}
      MFCHF_SECRET_KEY_FILES: /keys/secret.key
      MFCHF_REGISTRATION: open
      MFCHF_RELAY_HOST: relay
      MFCHF_RELAY_TLS: none
      MFCHF_RELAY_USERNAME: service
      MFCHF_RELAY_PASSWORD_FILE: /shared/relay.password
      MFCHF_RELAY_PUBLIC_KEY_FILE: /shared/relay.pub

  relay:
    <<: *mfchf
    command: [relay, serve]
    restart: unless-stopped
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

  # Generates the relay's key on the first start, and then exits.
  keys:
    <<: *mfchf
    command: [relay, init, /keys/relay.key, /shared]
    healthcheck: {disable: true}
    volumes: ["relay-key:/keys", "shared:/shared"]

  # Generates the key that encrypts the database on the first start, and then exits.
  secret:
    <<: *mfchf
    command: [secret, keygen, --if-missing, /keys/secret.key]
    healthcheck: {disable: true}
    volumes: ["secret-key:/keys"]

  mailhog:
    image: ${MAILHOG_IMAGE:-mailhog/mailhog:v1.0.1}
    restart: unless-stopped
    ports: ["127.0.0.1:${MAILHOG_PORT:-8025}:8025"]

volumes:
  data:
  # The relay's private key. Never mount this volume in the service.
  relay-key:
  # The key that encrypts the database. It has its own volume to keep it out of database backups.
  secret-key:
  shared:
