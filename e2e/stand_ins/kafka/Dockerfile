# Stands in for apache/kafka: the same jars, user and data folder.
ARG BASE_IMAGE
FROM ${BASE_IMAGE}
RUN useradd --uid 1000 appuser \
 && install -d -o appuser /var/lib/kafka/data /opt/kafka/config /mnt/shared/config
COPY collected /opt/kafka/libs
COPY start /etc/kafka/docker/run
USER appuser
CMD ["/etc/kafka/docker/run"]
