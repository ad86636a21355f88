# The image of every Tieline container. Build it from the repository's root.
ARG BASE_IMAGE=python:3.11.14-slim-bookworm
# The same Python, where pip is set up to find packages in another way, such as without a network.
ARG BUILD_IMAGE=${BASE_IMAGE}

FROM ${BUILD_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
# Dependencies come first, so that a change to the code does not install them again.
COPY pyproject.toml .
RUN python3 -c "import tomllib; \
print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
      > /tmp/requirements.txt \
 && python3 -m venv /opt/tieline \
 && /opt/tieline/bin/pip install --quiet --requirement /tmp/requirements.txt
COPY . .
RUN /opt/tieline/bin/pip install --quiet --no-deps . \
 && /opt/tieline/bin/pip uninstall --quiet --yes pip setuptools

FROM ${BASE_IMAGE}
# A new volume takes the owner and mode of the folder that it is first mounted on.
RUN echo 'tieline:x:10001:10001::/tmp:/usr/sbin/nologin' >> /etc/passwd \
 && echo 'tieline:x:10001:' >> /etc/group \
 && install -d -o 10001 -g 10001 -m 700 /secrets /secrets/originals \
 && cd /secrets \
 && install -d -o 10001 -g 10001 -m 750 postgres redis kafka topics grafana operator audit \
      exchange grid settlement allocation console
COPY --from=build /opt/tieline /opt/tieline
ENV PATH=/opt/tieline/bin:/usr/local/bin:/usr/bin:/bin LANG=C.UTF-8 PYTHONUNBUFFERED=1
USER 10001:10001
ENTRYPOINT ["tieline"]
CMD ["--help"]
