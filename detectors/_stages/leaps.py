"""Large changes in a regime that is too young for the models: a leap of the level, or of the swing.

The latest few values are held against all that came before them in the regime. The bars are so high that no
model is needed to know that chance will hardly pass them.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..._core.jit import routine
from .._layout import Layout
from .._numerics.records import Record
from .._stage import Setup, Stage

_LEAST_SHOWN, _YOUTH = 20, 320  # In samples, as are the next two.
_WINDOW, _CALM_WINDOW = 6, 16
_FAR = 4.5  # Standard deviations that the whole window must lie from the mean,
_SUDDEN = 4.0  # after a step of this many usual ones; or that all its steps but one must be.
_CALM = 0.7  # Or the longer window spans no more than this share of the steps' geometric mean.
_FEW_STEPS = 4  # With so few, a usual step is too unsure, and counts double.
_SHORT_GAP = 2
_MASK = 31


@dataclass(frozen=True)
class Leaps(Stage):
    """Leaves in each channel how many samples ago it leapt, if it has in this regime."""

    layout = Layout(
        parameters={"caution": float},
        state={},
        channel={
            "taken": int,
            "missing": int,
            "values": (float, _MASK + 1),
            "mean": float,  # These are of the values before the window.
            "squares": float,
            "steps": int,
            "step_squares": float,
            "log_step": float,
        },
    )

    def parameters(self, setup: Setup) -> dict[str, Any]:
        return {"caution": max(setup.caution, 1.0)}

    @staticmethod
    def step(stream: Record, own: Record) -> None:
        for c in range(stream.count):
            channel, past = stream.channels[c], own.channels[c]
            # Across a long gap, any wave leaps.
            past.missing = past.missing + 1 if math.isnan(channel.raw) else 0
            if channel.fresh or (past.missing > _SHORT_GAP and past.taken < _YOUTH):
                past.taken, past.mean, past.squares, past.steps, past.step_squares = 0, 0.0, 0.0, 0, 0.0
            if channel.fresh:
                channel.level_leapt = channel.swing_leapt = 0
            channel.level_leapt += channel.level_leapt > 0
            channel.swing_leapt += channel.swing_leapt > 0
            if channel.active and not channel.hole and past.taken < _YOUTH:
                _take(past, channel.value)
                if past.taken >= _LEAST_SHOWN + _WINDOW and not (channel.level_leapt or channel.swing_leapt):
                    _judge(past, channel, own.caution)
                    # In a storm, as on an ECG, each beat would leap from the calm before it.
                    channel.swing_leapt *= not stream.stormy


@routine
def _ago(past: Record, ago: int) -> float:
    return past.values[(past.taken - 1 - ago) & _MASK]  # type: ignore[no-any-return]


@routine
def _take(past: Record, value: float) -> None:
    past.values[past.taken & _MASK] = value
    past.taken += 1
    shown, leaving = past.taken - _WINDOW, _ago(past, _WINDOW)
    if shown > 0:
        surprise = leaving - past.mean
        past.mean += surprise / shown
        past.squares += surprise * (leaving - past.mean)
    if shown > 1 and leaving != _ago(past, _WINDOW + 1):
        past.steps += 1
        step = abs(leaving - _ago(past, _WINDOW + 1))
        past.step_squares += step * step
        past.log_step += (math.log(step) - past.log_step) / past.steps


@routine
def _judge(past: Record, channel: Record, caution: float) -> None:
    spread = math.sqrt(past.squares / (past.taken - _WINDOW))
    usual_step = math.sqrt(past.step_squares / max(past.steps, 1))
    sudden = caution * _SUDDEN * usual_step * (1 + _FEW_STEPS / max(past.steps, 1))
    above = below = wild = 0
    leap, later_steps = abs(_ago(past, _WINDOW - 2) - _ago(past, _WINDOW)), 0.0
    for ago in range(_WINDOW - 2):
        later_steps += abs(_ago(past, ago) - _ago(past, ago + 1))
    for ago in range(_WINDOW):
        above += _ago(past, ago) > past.mean + caution * _FAR * spread
        below += _ago(past, ago) < past.mean - caution * _FAR * spread
        wild += abs(_ago(past, ago) - _ago(past, ago + 1)) > sudden
    # A wave that swells has been moving before, and goes on.
    earlier_step = abs(_ago(past, _WINDOW) - _ago(past, _WINDOW + 1))
    if max(above, below) == _WINDOW and leap > max(sudden, later_steps, _SUDDEN * earlier_step):
        channel.level_leapt = _WINDOW
    elif wild >= _WINDOW - 1:
        channel.swing_leapt = _WINDOW
    elif past.taken >= _LEAST_SHOWN + _CALM_WINDOW:
        low = high = _ago(past, 0)
        moves = 0
        for ago in range(1, _CALM_WINDOW):
            low, high = min(low, _ago(past, ago)), max(high, _ago(past, ago))
            moves += _ago(past, ago) != _ago(past, ago - 1)
        # A value that is only held is no calm.
        if 2 * min(moves, past.steps) >= _CALM_WINDOW and caution * (high - low) < _CALM * math.exp(
            past.log_step
        ):
            channel.swing_leapt = _CALM_WINDOW
