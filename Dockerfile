# The `farthing` command. This file has not been run; see docs/guides/production.md.

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release -p farthing

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10402 farthing \
    && install --directory --owner farthing --mode 700 /data
COPY --from=build /source/target/release/farthing /usr/local/bin/
USER farthing
# Keys that Farthing creates go beside its configuration.
WORKDIR /data
EXPOSE 8402 8403
ENTRYPOINT ["farthing"]
CMD ["serve"]
