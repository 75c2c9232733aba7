"""Turns sample indices into wall-clock time, from the device times that a gateway sends. No I/O."""

from bisect import bisect_right
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

# The rate is measured over this many anchors, so a resumed session needs no more of them.
RECENT_ANCHORS = 64
_ANCHOR_SPACING_SECONDS = 2.0
_JUMP_SECONDS = 0.5
_LEAST_MEASURED_SECONDS = 10.0
_RATE_TOLERANCE = 0.01


class Anchor(NamedTuple):
    sample: int
    time: float


class DeviceClock:
    def __init__(self, declared_rate: float, anchors: Sequence[Anchor], measured_rate: float | None) -> None:
        self._declared_rate = declared_rate
        self._anchors = list(anchors)
        self.measured_rate = measured_rate

    @property
    def rate_is_off(self) -> bool:
        return (
            self.measured_rate is not None
            and abs(self.measured_rate / self._declared_rate - 1) > _RATE_TOLERANCE
        )

    def time_at(self, index: int) -> float | None:
        """Counted on from the last anchor before the sample, so a pause between anchors is not smeared."""
        if not self._anchors:
            return None
        anchor = self._anchors[max(0, bisect_right(self._anchors, index, key=lambda each: each.sample) - 1)]
        return round(anchor.time + (index - anchor.sample) / (self.measured_rate or self._declared_rate), 6)

    def observe(self, anchor: Anchor) -> bool:
        """Keep the anchor if it says something new, and say whether it was kept."""
        if (expected := self.time_at(anchor.sample)) is not None:
            elapsed = (anchor.sample - self._anchors[-1].sample) / self._declared_rate
            if elapsed <= 0 or (
                elapsed < _ANCHOR_SPACING_SECONDS and abs(anchor.time - expected) < _JUMP_SECONDS
            ):
                return False
        self._anchors = [*self._anchors[1 - RECENT_ANCHORS :], anchor]
        self.measured_rate = self._measure() or self.measured_rate
        return True

    def _measure(self) -> float | None:
        anchors = self._anchors
        if anchors[-1].sample - anchors[0].sample < _LEAST_MEASURED_SECONDS * self._declared_rate:
            return None
        # Pairs far apart average out jitter; the median ignores the third that span a pause or a reset.
        lag = max(1, len(anchors) // 4)
        periods = [
            (b.time - a.time) / (b.sample - a.sample) for a, b in zip(anchors, anchors[lag:], strict=False)
        ]
        period = median(periods)
        return 1 / period if len(periods) >= 3 and period > 1e-9 else None
