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
RUN snell price /opt/source/examples/moving_average.json

EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as http; http.urlopen('http://127.0.0.1:' + os.environ['SNELL_PORT'] + '/healthz', timeout=4)"]

CMD ["snell", "serve"]
