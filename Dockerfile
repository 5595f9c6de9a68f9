# Two images: "hbase" runs `hgraph hbase up`, and "hgraph" has every optional part.

FROM python:3.12-slim-bookworm AS base
ENV PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1
# The code is root's, so the compiled kernels need a folder that the user can write.
ENV NUMBA_CACHE_DIR=/var/cache/hgraph
RUN useradd --create-home hgraph \
    && install --directory --owner hgraph --mode 700 "$NUMBA_CACHE_DIR"
COPY pyproject.toml README.md /source/
COPY coprocessor_workers /source/coprocessor_workers
COPY hgraph /source/hgraph

FROM base AS core
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openjdk-17-jre-headless \
    && rm -rf /var/lib/apt/lists/*
RUN pip install /source
ENV XDG_CACHE_HOME=/opt/cache

FROM core AS jars
RUN apt-get update && apt-get install --yes --no-install-recommends maven
RUN python -c "from hgraph.store.hbase.local.jars import fetch_jars; fetch_jars()"

FROM core AS hbase
COPY --from=jars /opt/cache /opt/cache
RUN install --directory --owner hgraph /data
USER hgraph
VOLUME /data
EXPOSE 9090 9091
# A published port reaches the container's interface, not its loopback.
CMD ["hgraph", "hbase", "up", "/data", "--region-servers", "2", "--bind", "0.0.0.0"]

FROM base AS hgraph
RUN pip install "/source[all]"
USER hgraph
WORKDIR /home/hgraph
CMD ["hgraph", "--help"]
