# From the root of a checkout:  docker build --file deploy/Dockerfile --tag diagsdp .
# BASE is any Debian-like image with Python 3.11 or later and its venv module. If the checkout has a folder `wheels`
# (pip wheel --wheel-dir wheels .), the build installs from it and needs no network.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
COPY . /source
RUN python3 -m venv /opt/diagsdp \
 && if [ -d /source/wheels ]; then \
      /opt/diagsdp/bin/pip install --no-cache-dir --no-index --find-links /source/wheels diagsdp; \
    else \
      apt-get update && apt-get install --yes --no-install-recommends g++ \
      && /opt/diagsdp/bin/pip install --no-cache-dir /source; \
    fi

FROM ${BASE}
COPY --from=build /opt/diagsdp /opt/diagsdp
RUN useradd --uid 10001 --user-group --home-dir /site diagsdp && install --directory --owner 10001 --group 10001 /site
ENV PATH=/opt/diagsdp/bin:/usr/local/bin:/usr/bin:/bin
USER 10001:10001
WORKDIR /site
CMD ["diagsdp", "--help"]
