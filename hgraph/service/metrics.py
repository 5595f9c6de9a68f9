"""Prometheus metrics."""

from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hgraph.graph import Graph

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        seconds = Histogram(
            "hgraph_request_seconds",
            "Time until a reply starts.",
            ("route", "status"),
            registry=self._registry,
            buckets=_BUCKETS,
        )
        self.requests = cache(seconds.labels)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        facts = self._graph.info()
        for name in ("version", "vertices", "edges"):
            yield GaugeMetricFamily(f"hgraph_{name}", f"The graph's {name}.", facts[name])
        lag = GaugeMetricFamily("hgraph_view_lag", "Updates not yet seen.", labels=["view"])
        for view in facts["views"]:
            lag.add_metric([view["name"]], view["lag"])
        yield lag
        for name, total in self._graph.stats().items():
            yield CounterMetricFamily(f"hgraph_{name}", f"Total {name.replace('_', ' ')}.", total)
