FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 \
    NUMBA_CACHE_DIR=/var/cache/hinkley \
    MPLCONFIGDIR=/var/cache/hinkley

RUN useradd --system --uid 10001 hinkley \
    && install -d -o hinkley /var/cache/hinkley /var/lib/hinkley /var/lib/hinkley/archive

COPY . /opt/hinkley
RUN pip install --constraint /opt/hinkley/constraints.txt /opt/hinkley

USER 10001
WORKDIR /var/lib/hinkley
# Compiled now, so that a container on the same kind of processor is ready within seconds.
RUN python -c "from hinkley import detectors, offline; detectors.warm_up(); offline.warm_up()"

# On this address the service refuses to start without HINKLEY_TOKENS.
ENV HINKLEY_HOST=0.0.0.0
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=180s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(f'http://127.0.0.1:{os.getenv(\"HINKLEY_PORT\", 8000)}/readyz', timeout=5)"]
ENTRYPOINT ["hinkley"]
CMD ["serve"]
