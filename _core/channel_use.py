"""Which channels a preset has a use for: by their kind, or where that is unknown by their values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .kinds import kinds_of

# A preset that is not named here watches every channel.
USED_KINDS = {"imu": ("acc", "gyro"), "eeg": ("eeg", "meg"), "ecg": ("ecg",)}

# The rule from values. A body's signal swings, and so does a sensor's noise: somewhere it changes direction
# three times within `swing_rows`. A clock or a counter never does, nor a reading that is renewed each second.
SWING_TURNS = 3
NO_SWING = "its values hold still or run one way, like a clock or a slow reading"
# Three neighbours that keep the length of gravity, in g or m/s², are no EEG.
GRAVITIES, GRAVITY_SLACK = (1.0, 9.81), 0.15
LIKE_GRAVITY = "with its two neighbours it keeps the length of gravity, like an accelerometer"
# The steps of a sensor's axes are alike within this factor, which tells them from a lead beside them.
ALIKE_STEPS = 30


def swing_rows(sample_rate: float | None) -> int:
    return max(15, round(1.5 * (sample_rate or 0)))


def channel_kinds(channels: int | Sequence[str], kinds: Sequence[str] | None = None) -> list[str]:
    """The kinds that are given; for the rest, what the names say; else "unknown"."""
    named = ["unknown"] * channels if isinstance(channels, int) else kinds_of(channels)
    return [
        by_name if given == "unknown" else given for given, by_name in zip(kinds or named, named, strict=True)
    ]


def preset_for(kinds: Sequence[str]) -> str:
    """What `preset="auto"` stands for. Motion comes last, since headbands and patches often sense it too."""
    for preset in "eeg", "ecg", "imu":
        if any(kind in USED_KINDS[preset] for kind in kinds):
            return preset
    return "heart" if set(kinds) == {"sound"} else "generic"


def left_out(
    preset: str | None,
    kinds: Sequence[str],
    signal: NDArray[np.floating] | None = None,
    sample_rate: float | None = None,
) -> dict[int, str]:
    """The channels that `preset` has no use for, by position, each with the reason. Never all of them.

    With `signal` (samples × channels, NaN for missing), channels of unknown kind are judged by their values.
    """
    used = USED_KINDS.get(preset or "")
    if used is None:
        return {}
    unused = {
        channel: f"the {preset} preset watches {' and '.join(used)}, and its kind is {kind}"
        for channel, kind in enumerate(kinds)
        if kind not in (*used, "unknown", "signal")
    }
    if len(unused) == len(kinds):
        # Whoever chose this preset for nothing but such channels means them.
        return {}
    if signal is not None:
        rest = [channel for channel in range(len(kinds)) if channel not in unused]
        slow = [c for c in rest if kinds[c] == "unknown" and _moves_without_swing(signal[:, c], sample_rate)]
        if slow and any(_swings(signal[:, c], sample_rate) for c in rest if c not in slow):
            unused |= dict.fromkeys(slow, NO_SWING)
        if preset == "eeg" and len(kinds) > 3:
            unused |= dict.fromkeys(_accelerometer_axes(kinds, signal), LIKE_GRAVITY)
    return dict(sorted(unused.items()))


def _accelerometer_axes(kinds: Sequence[str], signal: NDArray[np.floating]) -> list[int]:
    found: list[int] = []
    for first in range(len(kinds) - 2):
        if first in found or set(kinds[first : first + 3]) != {"unknown"}:
            continue
        axes = signal[:: max(1, len(signal) // 10_000), first : first + 3]
        axes = axes[~np.isnan(axes).any(axis=1)]
        lengths, steps = np.linalg.norm(axes, axis=1), np.abs(np.diff(axes, axis=0)).sum(axis=0)
        keeps_length = any(
            np.sum(np.abs(lengths / g - 1) < GRAVITY_SLACK) > 0.75 * len(axes) for g in GRAVITIES
        )
        if keeps_length and steps.max() <= ALIKE_STEPS * steps.min():
            found += range(first, first + 3)
    return found if len(found) < len(kinds) else []


def _moves_without_swing(values: NDArray[np.floating], sample_rate: float | None) -> bool:
    present = values[~np.isnan(values)]
    return bool(np.any(present != present[:1])) and not _swings(values, sample_rate)


def _swings(values: NDArray[np.floating], sample_rate: float | None) -> bool:
    rows = np.flatnonzero(~np.isnan(values))
    steps = np.sign(np.diff(values[rows]))
    rows, steps = rows[1:][steps != 0], steps[steps != 0]
    turns = rows[1:][steps[1:] != steps[:-1]]
    return bool(np.any(turns[SWING_TURNS - 1 :] - turns[: 1 - SWING_TURNS] <= swing_rows(sample_rate)))
