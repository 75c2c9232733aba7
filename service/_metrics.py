"""Prometheus metrics. The API processes of one `serve` add theirs up through files in a shared folder."""

import os
from collections.abc import Iterable, Iterator, Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from ._store.health import CODES, Survey

_REGISTRY = CollectorRegistry()
_ACK_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
_TIME_ONE_IN = 16

FRAMES = Counter("hinkley_ingest_frames", "Frames stored", registry=_REGISTRY)
SAMPLES = Counter("hinkley_ingest_samples", "Samples stored", registry=_REGISTRY)
ALARMS = Counter("hinkley_alarms", "Alarms stored", registry=_REGISTRY)
REFUSALS = Counter("hinkley_refusals", "Errors sent, by code", ["code"], registry=_REGISTRY)
ACK_LATENCY = Histogram(
    "hinkley_ack_latency_seconds",
    f"From a frame's arrival to its ack, for one frame in {_TIME_ONE_IN}",
    buckets=_ACK_BUCKETS,
    registry=_REGISTRY,
)
CONNECTIONS = Gauge(
    "hinkley_connections", "Open connections", ["role"], multiprocess_mode="livesum", registry=_REGISTRY
)


class _Tally:
    """Counts in plain numbers between flushes: a shared counter would cost as much as the detectors."""

    def __init__(self) -> None:
        self._frames = self._flushed_frames = self._samples = 0

    def count_write(self, samples: int, latency: float) -> None:
        if self._frames % _TIME_ONE_IN == 0:
            ACK_LATENCY.observe(latency)
        self._frames += 1
        self._samples += samples

    def flush(self) -> None:
        FRAMES.inc(self._frames - self._flushed_frames)
        SAMPLES.inc(self._samples)
        self._flushed_frames, self._samples = self._frames, 0


tally = _Tally()


class _Current(Collector):
    """Read from Redis for this one scrape. As gauges, they would linger in the shared folder."""

    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


def render(survey: Survey, others: Iterable[Metric] = ()) -> bytes:
    tally.flush()
    registry = CollectorRegistry()
    registry.register(_Current([*_of_deployment(survey), *others]))
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)
    return generate_latest(registry) + generate_latest(_REGISTRY)


def _of_deployment(survey: Survey) -> Iterator[Metric]:
    yield GaugeMetricFamily("hinkley_redis_up", "Whether Redis answers", int(survey.memory is not None))
    present = [trouble.code for trouble in survey.troubles]
    troubles = {code: int(code in present) for code in (*CODES, *present)}
    yield _by_label("hinkley_trouble", "Whether /v1/status lists this trouble", "code", troubles)
    if survey.memory is None:
        return
    used, limit = survey.memory
    if used:
        yield GaugeMetricFamily("hinkley_redis_memory_used_bytes", "Held by the fullest shard", used)
    if limit:
        yield GaugeMetricFamily("hinkley_redis_memory_limit_bytes", "That shard's maxmemory", limit)
    lengths = {queue: backlog.length for queue, backlog in survey.backlogs.items()}
    ages = {queue: backlog.age for queue, backlog in survey.backlogs.items()}
    yield _by_label("hinkley_queue_length", "Sessions or jobs not yet segmented", "queue", lengths)
    yield _by_label("hinkley_queue_age_seconds", "Wait of the oldest of them", "queue", ages)


def _by_label(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
