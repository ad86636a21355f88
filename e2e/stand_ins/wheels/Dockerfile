# Stands in for the package index while Tieline's image is built.
ARG BASE_IMAGE
FROM ${BASE_IMAGE}
COPY collected /wheels
ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
