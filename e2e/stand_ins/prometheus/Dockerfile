# Stands in for prom/prometheus: the same user, data folder and entry point.
ARG BASE_IMAGE
FROM ${BASE_IMAGE}
RUN install -d -o nobody /prometheus
USER nobody
ENTRYPOINT ["/bin/prometheus"]
