# Any image with glibc, useradd, and Python 3.11 or later with its venv module.
ARG BASE=docker.io/library/python:3.12-slim-bookworm

FROM ${BASE} AS build

# The dependencies are installed by a pip that stays behind, with the source and their own test suites.
COPY . /opt/source
# The secret is optional: the certificates to trust, behind a proxy that inspects TLS.
RUN --mount=type=secret,id=certificates \
    if [ -s /run/secrets/certificates ]; then export PIP_CERT=/run/secrets/certificates; fi \
    && python3 -m venv /opt/installer \
    && python3 -m venv --without-pip /opt/snell \
    && /opt/installer/bin/pip --python /opt/snell/bin/python install --no-cache-dir \
        --constraint /opt/source/constraints.txt /opt/source \
    && find /opt/snell/lib -type d -name tests -prune -exec rm -r {} +

# Compiles the kernels for this processor. Any user may read them, since some clusters choose the user.
RUN SNELL_CACHE_DIR=/opt/cache /opt/snell/bin/snell compile \
    && chmod -R a+rX /opt/cache

FROM ${BASE}

# The embedded store's folder is made here, so that a new volume belongs to this user.
RUN useradd --create-home --uid 10001 snell \
    && mkdir -p /home/snell/.local/share/snell \
    && chown -R 10001 /home/snell \
    && chmod 755 /home/snell

# The kernels' cache is tied to the path of the code, so that must be the same as in the build stage.
COPY --from=build /opt/snell /opt/snell
COPY --from=build --chown=10001 /opt/cache /home/snell/cache

ENV PATH=/opt/snell/bin:$PATH \
    SNELL_CACHE_DIR=/home/snell/cache \
    SNELL_HOST=0.0.0.0 \
    SNELL_PORT=8000

USER 10001
WORKDIR /home/snell
VOLUME /home/snell/.local/share/snell

EXPOSE 8000
# Kubernetes may set SNELL_PORT to a URL, which Snell ignores. The check must not go through a proxy.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as http; port = os.environ.get('SNELL_PORT', ''); http.build_opener(http.ProxyHandler({})).open('http://127.0.0.1:' + (port if port.isdigit() else '8000') + '/healthz', timeout=4)"]

CMD ["snell", "serve"]
