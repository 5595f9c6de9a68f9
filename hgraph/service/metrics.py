"""Prometheus metrics."""

from collections.abc import Iterator, Sized
from functools import cache

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hgraph.service.monitor import Monitor

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
_OF_VIEWS = {
    "lag": "Updates not yet seen.",
    "skipped": "Stored records that a view with invalid=skip leaves out.",
    "skipped_vertices": "Vertices that a view with invalid=skip leaves out.",
}


class Metrics(Collector):
    def __init__(self, monitor: Monitor, queue: Sized) -> None:
        self._monitor, self._queue = monitor, queue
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
        """Never calls the graph, so it cannot wait."""
        sizes, by_view, totals = self._monitor.figures
        is_up = not self._monitor.problem
        yield GaugeMetricFamily("hgraph_up", "0 while /health says 503, and otherwise 1.", is_up)
        yield GaugeMetricFamily("hgraph_writes_waiting", "In the queue.", len(self._queue))
        for name, size in sizes.items():
            yield GaugeMetricFamily(
                f"hgraph_{name}", f"The graph's {name.replace('_', ' ')}.", size
            )
        for figure, meaning in _OF_VIEWS.items():
            gauge = GaugeMetricFamily(f"hgraph_view_{figure}", meaning, labels=["view"])
            for name, value in by_view.get(figure, {}).items():
                gauge.add_metric([name], value)
            yield gauge
        for name, total in totals.items():
            yield CounterMetricFamily(f"hgraph_{name}", f"Total {name.replace('_', ' ')}.", total)
