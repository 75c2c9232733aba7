"""The Kullback test at a calibrated threshold: any significant change of spectrum, power or correlation.

Page-Hinkley's increment is log(1 + λw), which is about λw less a δ of its own: a bet on w at stake λ. Since w
has mean zero, the odds exp(S) grow on average only by what the floor at S = 0 adds, whatever the law of w. So
they reach exp(h) at a rate of that inflow divided by exp(h).
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.calibration import AIM, TAIL, aim_at, calibrate
from .._numerics.records import TINY, Record
from .._stage import Detector, Setup, Stage
from .._stages.models import Models
from .._stream import SCALAR, blame, report

_STAKE = 0.25  # The largest standard deviation of a bet; more could lose everything in one sample.
_YOUTH_FEE = 10.0  # Divided by the age of the models.
_REPEAT_FEE = (
    0.015  # For a repeated value. No model fits a coarse or a held signal, so its w has a small mean.
)
_SURE = 3.0  # Standard deviations at which a channel has its own part in a joint alarm.
_LOW_ODDS, _MAX_ODDS = 150.0, 1e30
_INFLOW_MEMORY = 512  # In frames.


@dataclass(frozen=True, kw_only=True)
class KullbackBets(Detector):
    models: Models
    fused: bool  # One test on the sum of all channels' w, or one for each channel.
    scalar: Models  # They tell which channel changed.

    layout = Layout(
        parameters={"column": int, "form": int, "size": int, "aim": AIM},
        state={"tail": TAIL, "inflow": float, "inflow_sum": float, "frames": int, "is_ready": int},
        channel={
            "count": int,
            "since": int,
            "odds": float,
            "peak": float,
            "inflation": float,
            "bets": float,
            "mean_gain": float,
            "share": float,
            "share_spread": float,
        },
    )

    @property
    def needs(self) -> tuple[Stage, ...]:
        return self.models, self.scalar

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {
            "form": self.models.form,
            "size": setup.channels if self.fused else 1,
            "aim": aim_at(setup.interval, setup.frame, setup.channels),
        }

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for first in range(0, stream.count, own.size):
            test, w, spread, repeats = own.channels[first], 0.0, 0.0, 0
            for c in range(first, first + own.size):
                channel = stream.channels[c]
                if channel.fresh:
                    test.count, test.since, test.odds, test.peak = 0, 0, 0.0, 0.0
                if channel.weighed[own.form]:
                    w, spread = w + channel.w[own.form], spread + channel.spread[own.form]
                    repeats += channel.door.repeats > 0
            if spread > 0 and math.isfinite(w + spread):
                own.inflow_sum += _bet(test, w, spread, own.size, _REPEAT_FEE * repeats / own.size)
                own.is_ready = 1
                if own.size > 1:
                    _note_shares(stream, own, test.since > 0)
        if stream.frame_ends:
            _judge(stream, own)


@routine
def _note_shares(stream: Record, own: Record, goes_on: bool) -> None:
    """Sum each channel's scalar w while the joint odds grow. The vectorial w accuses its followers too."""
    for c in range(stream.count):
        channel, part = stream.channels[c], own.channels[c]
        if channel.weighed[SCALAR]:
            part.share, part.share_spread = (
                part.share + channel.w[SCALAR],
                part.share_spread + channel.spread[SCALAR],
            )
        if not goes_on:
            part.share = part.share_spread = 0.0


@routine
def _part(channel: Record) -> float:
    return channel.share / math.sqrt(channel.share_spread + TINY)  # type: ignore[no-any-return]


@routine
def _bet(test: Record, w: float, spread: float, size: int, fee: float) -> float:
    """Advance S = max(0, S + log(1 + λw)), and return the odds that the floor at zero added."""
    test.count += 1
    # Correlated channels make the sum swing more widely than its terms' variances say.
    inflated = spread * min(1 + max(test.inflation, 0.0), size)
    swing = min(min(w * w, 9 * inflated) / spread, 4.0 * size)
    test.inflation += (swing - 1 - test.inflation) / (64 + min(test.count, 960))
    stake = 1.0 if inflated < _STAKE**2 else _STAKE / math.sqrt(inflated)
    # Where the models are of too low an order, w has a small mean after all. It is learnt while the odds
    # are low, and charged as a fee once it is beyond doubt. Young models, marked by their start, pay one too.
    if test.odds < _LOW_ODDS:
        test.bets = min(test.bets + 1, 1e6)
        test.mean_gain += (stake * w - test.mean_gain) / test.bets
    fee += max(test.mean_gain - 0.25 / math.sqrt(test.bets + 1), 0.0) + _YOUTH_FEE / (test.count + 96)
    odds: float = max(test.odds, 1.0) * max(1 + stake * w - fee, 0.02)
    test.odds = min(odds, _MAX_ODDS)
    test.peak = max(test.peak, test.odds)
    test.since = test.since + 1 if odds > 1 else 0
    return max(1 - odds, 0.0)


@routine
def _judge(stream: Record, own: Record) -> None:
    if own.is_ready:
        own.frames = min(own.frames + 1, _INFLOW_MEMORY)
        own.inflow += (own.inflow_sum / own.aim.frame - own.inflow) / own.frames
    peak, since = 1.0, 0
    for first in range(0, stream.count, own.size):
        if own.channels[first].peak > peak:
            peak, since = own.channels[first].peak, own.channels[first].since
    is_fair = (own.is_ready != 0) & (stream.gathering == 0)
    threshold = calibrate(own.tail, own.aim, math.log(peak), own.inflow, is_fair)
    report(stream, own.column, math.log(peak) / threshold, since)
    for first in range(0, stream.count, own.size):
        if own.size == 1 and own.channels[first].peak > 1:
            blame(stream, first, first + 1, math.log(own.channels[first].peak) / threshold)
        own.channels[first].peak = 0.0
    if own.size > 1 and math.log(peak) >= threshold:
        clearest = TINY
        for c in range(stream.count):
            clearest = max(clearest, _part(own.channels[c]))
        for c in range(stream.count):
            # Correlated channels share some of the clearest one's luck.
            part = max(_part(own.channels[c]), 0.0)
            blame(stream, c, c + 1, min(part / _SURE, 1.0) * (part / clearest) ** 2)
    own.inflow_sum, own.is_ready = 0.0, 0
