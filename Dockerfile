ARG GO_IMAGE=golang:1.26.8

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
ARG VERSION=
ENV CGO_ENABLED=0 GOFLAGS="-trimpath -buildvcs=false -ldflags=-X=main.version=${VERSION}"
RUN ["go", "build", "-o", "/out/mfchf", "./cmd/mfchf"]
# Create the mount points. A new Docker volume takes its owner from the folder that it is mounted over.
WORKDIR /folders/data
WORKDIR /folders/keys
WORKDIR /folders/shared
WORKDIR /folders/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /folders/ /
COPY --from=build /out/mfchf /usr/local/bin/
USER 65532:65532
WORKDIR /data
ENV PATH=/usr/local/bin MFCHF_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=10s CMD ["mfchf", "health"]
ENTRYPOINT ["mfchf"]
CMD ["serve"]
