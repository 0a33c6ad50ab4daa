# From the repository's root: docker build -f deploy/Dockerfile -t partway:0.3.0 .
FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked \
    && deploy/assemble-root target/release/partway /image

FROM scratch
LABEL org.opencontainers.image.title="Partway" \
      org.opencontainers.image.description="An object-storage protocol gateway" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /image /
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 65532:65532
EXPOSE 9000 9464
ENTRYPOINT ["/usr/local/bin/partway"]
CMD ["serve", "--config", "/etc/partway/partway.toml"]
