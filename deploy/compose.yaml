# A gateway, a worker and PostgreSQL. This file has not been run; see docs/guides/production.md.
#
# 1. Set `upstream`, `pay_to` and the prices in farthing.toml. Behind a TLS proxy, also set
#    `public_url`, and `trusted_proxies`, without which all buyers share one address's limits.
# 2. Put POSTGRES_PASSWORD (letters and digits) and RPC_URL in a file named .env.
# 3. Make the relayer's key, and send a little ether to the address that this prints:
#      docker compose run --rm --no-deps --entrypoint sh worker -c \
#        'umask 077; set -C; od -An -N32 -tx1 /dev/urandom | tr -d " \n" > relayer.key; farthing wallet address relayer.key'
# 4. docker compose up --detach

x-farthing: &farthing
  build: ..
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    DATABASE_URL: postgres://farthing:${POSTGRES_PASSWORD:?}@postgres/farthing
    RPC_URL: ${RPC_URL:?}
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: farthing
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=farthing]
      interval: 2s
      retries: 30

  worker:
    <<: *farthing
    command: [serve, --role, worker, --log-format, json]
    volumes:
      - worker:/data
      - ./farthing.toml:/data/farthing.toml:ro

  # Its volume is its own, so it never holds the relayer's key.
  gateway:
    <<: *farthing
    command: [serve, --role, gateway, --log-format, json]
    volumes:
      - gateway:/data
      - ./farthing.toml:/data/farthing.toml:ro
    ports:
      - 127.0.0.1:8402:8402
      - 127.0.0.1:8403:8403
    healthcheck:
      test: [CMD, curl, -fsS, "http://127.0.0.1:8402/ready"]

volumes:
  database:
  gateway:
  worker:
