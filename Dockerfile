FROM python:3.12-slim-bookworm

ENV SNELL_CACHE_DIR=/home/snell/cache \
    SNELL_HOST=0.0.0.0 \
    SNELL_PORT=8000

COPY . /opt/source
RUN pip install --no-cache-dir --constraint /opt/source/constraints.txt /opt/source \
    && useradd --create-home --uid 10001 snell

USER 10001
WORKDIR /home/snell

# Compiles the kernels. On another kind of processor they are compiled again at the first start.
RUN snell price /opt/source/examples/moving_average.json \
    && mkdir -p /home/snell/.local/share/snell

# The embedded store's default folder. It is made above, so that a new volume belongs to this user.
VOLUME /home/snell/.local/share/snell

EXPOSE 8000
# Kubernetes may set SNELL_PORT to a URL, which Snell ignores. The check must not go through a proxy.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as http; port = os.environ.get('SNELL_PORT', ''); http.build_opener(http.ProxyHandler({})).open('http://127.0.0.1:' + (port if port.isdigit() else '8000') + '/healthz', timeout=4)"]

CMD ["snell", "serve"]
