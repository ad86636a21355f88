# Stands in for redis: the same user and working folder.
ARG BASE_IMAGE
FROM ${BASE_IMAGE}
RUN install -d -o redis -g redis /data
WORKDIR /data
CMD ["redis-server"]
