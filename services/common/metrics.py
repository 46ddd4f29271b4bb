"""Prometheus metrics, in a registry per app."""

import math
from collections.abc import Callable, Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, Metric, UnknownMetricFamily
from prometheus_client.registry import Collector

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        requests = Histogram(
            "tidepath_request_seconds",
            "The time taken to answer HTTP requests.",
            ["route", "status"],
            buckets=_BUCKETS_S,
            registry=self.registry,
        )
        self.requests = cache(requests.labels)

    def gauge(self, name: str, meaning: str, read: Callable[[], float | None]) -> None:
        """Offer `tidepath_NAME`, which is read at each scrape. None is unknown."""
        gauge = Gauge(f"tidepath_{name}", meaning, registry=self.registry)
        gauge.set_function(lambda: math.nan if (value := read()) is None else value)

    def counter(
        self, name: str, meaning: str, read: Callable[[], float], also_bare: bool = False
    ) -> None:
        """Offer `tidepath_NAME_total`. `also_bare` keeps a name that was released without it."""
        self.registry.register(_Counter(f"tidepath_{name}", meaning, read, also_bare))


class _Counter(Collector):
    def __init__(self, name: str, meaning: str, read: Callable[[], float], also_bare: bool) -> None:
        self._name, self._meaning, self._read, self._also_bare = name, meaning, read, also_bare

    def collect(self) -> Iterator[Metric]:
        yield CounterMetricFamily(self._name, self._meaning, value := self._read())
        if self._also_bare:
            yield UnknownMetricFamily(self._name, f"The same as {self._name}_total.", value)
