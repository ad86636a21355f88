# Stands in for postgres: the same user, data folder, variables, first-run scripts and stop signal.
ARG BASE_IMAGE
FROM ${BASE_IMAGE}
ENV PGDATA=/var/lib/postgresql/data LANG=C.UTF-8 PATH=/usr/lib/postgresql/15/bin:/usr/bin:/bin
RUN install -d -o postgres -g postgres -m 700 $PGDATA /var/run/postgresql
COPY start /usr/local/bin/start
STOPSIGNAL SIGINT
CMD ["/usr/local/bin/start"]
