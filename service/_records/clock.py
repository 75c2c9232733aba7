"""Turns sample indices into clock time: the device's if a gateway sends it, else that of arrival. No I/O."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

TimeSource = Literal["device", "arrival"]

# The rate is measured over this many anchors, so a resumed session needs no more of them.
RECENT_ANCHORS = 64
# A stamp is kept if it is this many seconds from what was expected, after this many seconds of signal.
_NEWS = ((0.5, 0.0), (0.05, 2.0), (0.0, 60.0))
# Jitter and a clock's corrections stay below this. Drift adds a share of the time since the last anchor.
_BREAK_SECONDS = 2.5
_UNMEASURED_DRIFT, _MEASURED_DRIFT = 0.05, 0.005
_LEAST_MEASURED_SECONDS = 10.0
_RATE_TOLERANCE = 0.01
_ARRIVAL_PRECISION_SECONDS = 1.0
_FILE_PRECISION_SECONDS = 2e-6


class Anchor(NamedTuple):
    sample: int
    time: float
    #: With arrival time, the seconds from one sample to the next. With the device's, None.
    period: float | None = None
    #: At a break, the seconds by which the device's time jumped.
    jump: float | None = None

    @classmethod
    def from_fields(cls, sample: int, fields: Mapping[str, str]) -> "Anchor":
        period, jump = (float(fields[name]) if name in fields else None for name in ("period", "jump"))
        return cls(sample, float(fields["time"]), period, jump)

    def to_fields(self) -> list[str]:
        """As text, since Redis's JSON decoder would round the digits."""
        given = ((name, value) for name, value in self._asdict().items() if value is not None)
        return [text for name, value in given if name != "sample" for text in (name, repr(float(value)))]

    @property
    def source(self) -> TimeSource:
        return "device" if self.period is None else "arrival"


class DeviceClock:
    def __init__(self, declared_rate: float, anchors: Sequence[Anchor], measured_rate: float | None) -> None:
        self._declared_rate = declared_rate
        self.anchors = list(anchors)
        self.measured_rate = measured_rate

    @property
    def rate(self) -> float:
        return self.measured_rate or self._declared_rate

    @property
    def rate_is_off(self) -> bool:
        return abs(self.rate / self._declared_rate - 1) > _RATE_TOLERANCE

    @property
    def source(self) -> TimeSource | None:
        """That of the latest samples. Once a device has given its time, arrival is not used again."""
        return self.anchors[-1].source if self.anchors else None

    def anchor_of(self, index: int) -> Anchor:
        return self.anchors[max(0, bisect_right(self.anchors, index, key=lambda each: each.sample) - 1)]

    def period_after(self, anchor: Anchor) -> float:
        return 1 / self.rate if anchor.period is None else anchor.period

    def time_at(self, index: int) -> float | None:
        return self.known_time_at(index) if self.anchors else None

    def known_time_at(self, index: int) -> float:
        """Counted on from the last anchor before the sample, so a pause between anchors is not smeared."""
        anchor = self.anchor_of(index)
        return round(anchor.time + (index - anchor.sample) * self.period_after(anchor), 6)

    def times(self, indices: ArrayLike) -> NDArray[np.float64]:
        """`time_at` for many samples; NaN if there is no anchor."""
        wanted = np.asarray(indices, np.int64)
        if not self.anchors:
            return np.full(wanted.shape, np.nan)
        samples = np.array([each.sample for each in self.anchors], np.int64)
        times, periods = np.array([(each.time, self.period_after(each)) for each in self.anchors]).T
        rows = np.maximum(np.searchsorted(samples, wanted, "right") - 1, 0)
        found: NDArray[np.float64] = np.round(times[rows] + (wanted - samples[rows]) * periods[rows], 6)
        return found

    def tolerance_at(self, index: int) -> float:
        """A stamp further than this from the expected time is a break."""
        drift = _MEASURED_DRIFT if self.measured_rate else _UNMEASURED_DRIFT
        return _BREAK_SECONDS + (2 + drift * abs(index - self.anchor_of(index).sample)) / self.rate

    def observe(self, stamp: Anchor) -> Anchor | None:
        """Take the device's time at a sample. Return the anchor to store, if it says something new."""
        if self.source == "device":
            last = self.anchors[-1]
            # A clock that stands still says nothing.
            if stamp.sample <= last.sample or stamp.time == last.time:
                return None
            error = stamp.time - self.known_time_at(stamp.sample)
            elapsed = (stamp.sample - last.sample) / self._declared_rate
            is_learning = len(self.anchors) < RECENT_ANCHORS and elapsed >= _NEWS[1][1]
            if abs(error) > self.tolerance_at(stamp.sample):
                stamp = stamp._replace(jump=round(error, 6))
            elif not (is_learning or any(abs(error) >= off and elapsed >= after for off, after in _NEWS)):
                return None
        self._keep(stamp)
        self.measured_rate = self._measure() or self.measured_rate
        return stamp

    def observe_arrival(self, first: int, end: int, now: float) -> Anchor | None:
        """Samples with no device time have come. Their times never run backwards, nor far from `now`."""
        began = now - (end - first) / self._declared_rate
        if self.anchors:
            # This runs for every frame, so it spares itself the search in `known_time_at`.
            sample, time, period, _ = self.anchors[-1]
            if abs(time + (end - sample) * (period or 0) - now) <= _ARRIVAL_PRECISION_SECONDS:
                return None
            began = max(began, self.known_time_at(first))
        self._keep(Anchor(first, began, max(now - began, 0) / (end - first)))
        return self.anchors[-1]

    def _keep(self, anchor: Anchor) -> None:
        self.anchors = [*self.anchors[1 - RECENT_ANCHORS :], anchor]

    def _measure(self) -> float | None:
        stamps = [each for each in self.anchors if each.source == "device"]
        unbroken = stamps[max((n for n, each in enumerate(stamps) if each.jump is not None), default=0) :]
        if unbroken[-1].sample - unbroken[0].sample >= _LEAST_MEASURED_SECONDS * self._declared_rate:
            # Pairs far apart average out jitter; the median ignores those that span a correction.
            lag = max(1, len(unbroken) // 4)
            periods = [_period(a, b) for a, b in zip(unbroken, unbroken[lag:], strict=False)]
            return 1 / median(periods) if len(periods) >= 3 and median(periods) > 1e-9 else None
        return self._rate_behind_breaks(stamps[-4:])

    def _rate_behind_breaks(self, stamps: list[Anchor]) -> float | None:
        """Three breaks in quick succession that agree on a rate are no pauses: the declared rate is wrong."""
        if len(stamps) < 4 or any(each.jump is None for each in stamps[1:]):
            return None
        periods = [_period(a, b) for a, b in pairwise(stamps)]
        is_quick = stamps[-1].sample - stamps[0].sample < 3 * _LEAST_MEASURED_SECONDS * self._declared_rate
        return 1 / median(periods) if is_quick and 1e-9 < max(periods) < 1.05 * min(periods) else None


def anchors_through(indices: NDArray[np.int64], times: NDArray[np.float64], rate: float) -> list[Anchor]:
    """Few anchors that give these samples these times again, to the microseconds that a file keeps."""
    anchors, pieces = [], [(0, len(indices))]
    while pieces:
        first, end = pieces.pop()
        steps, elapsed = indices[first:end] - indices[first], times[first:end] - times[first]
        period = float(elapsed[-1] / steps[-1]) if steps[-1] else 1 / rate
        errors = np.abs(elapsed - steps * period)
        if errors.max() <= _FILE_PRECISION_SECONDS:
            anchors.append(Anchor(int(indices[first]), float(times[first]), period))
        else:
            worst = first + int(errors.argmax())
            pieces += [(worst, end), (first, worst)]
    return anchors


def _period(earlier: Anchor, later: Anchor) -> float:
    return (later.time - earlier.time) / (later.sample - earlier.sample)
