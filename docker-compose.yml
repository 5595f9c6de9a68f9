# docker compose up                                       HBase and its gateways
# HGRAPH_TOKEN=... docker compose --profile cluster up    also Dask workers and the service

x-hgraph: &hgraph
  build:
    context: .
    target: hgraph
  profiles: [cluster]
  init: true

services:
  hbase:
    build:
      context: .
      target: hbase
    init: true
    # The gateways ask for no password, so they are published on loopback only.
    ports:
      - "127.0.0.1:${HGRAPH_HBASE_PORT:-9090}:9090"
      - "127.0.0.1:${HGRAPH_HBASE_ADMIN_PORT:-9091}:9091"
    volumes:
      - hbase:/data
    healthcheck:
      test: [CMD, python, -m, hgraph.store.hbase.local, "9090"]
      interval: 10s
      timeout: 20s
      start_period: 180s
    stop_grace_period: 40s

  scheduler:
    <<: *hgraph
    command: [dask, scheduler, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *hgraph
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    environment:
      # With Dask's own setting, every large array is faulted in page by page.
      MALLOC_TRIM_THRESHOLD_: "268435456"
      MALLOC_MMAP_THRESHOLD_: "33554432"
    deploy:
      replicas: 2
    depends_on: [scheduler]

  service:
    <<: *hgraph
    command:
      - hgraph
      - serve
      - hbase://hbase:9090/graph
      - --host
      - 0.0.0.0
      - --port
      - "8000"
      - --workers
      - tcp://scheduler:8786
    environment:
      # Compose expands this even when the profile is off, so the service is what insists on it.
      HGRAPH_TOKEN: ${HGRAPH_TOKEN:-}
    ports:
      - "127.0.0.1:${HGRAPH_PORT:-8000}:8000"
    depends_on:
      hbase:
        condition: service_healthy
      worker:
        condition: service_started

volumes:
  hbase:
