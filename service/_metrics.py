"""Prometheus metrics. The API processes of one `serve` add theirs up through files in a shared folder."""

import os

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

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


def render(backlogs: dict[str, tuple[int, float]] | None) -> bytes:
    """`backlogs` holds each queue's length and age, or is None while Redis is away."""
    tally.flush()
    current = CollectorRegistry()
    Gauge("hinkley_redis_up", "Whether Redis answers", registry=current).set(backlogs is not None)
    length = Gauge("hinkley_queue_length", "Sessions or jobs not yet segmented", ["queue"], registry=current)
    age = Gauge("hinkley_queue_age_seconds", "Wait of the oldest of them", ["queue"], registry=current)
    for queue, (count, seconds) in (backlogs or {}).items():
        length.labels(queue).set(count)
        age.labels(queue).set(seconds)
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(current)  # type: ignore[no-untyped-call]
        return generate_latest(current)
    return generate_latest(current) + generate_latest(_REGISTRY)
