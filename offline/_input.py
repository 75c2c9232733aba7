"""What a signal says of itself: its rate, the kinds of its channels, and which way round it lies."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from .._core.channel_use import channel_kinds, left_out, preset_for
from .._core.kinds import KINDS
from .._core.signals import as_signal
from ._numerics.arrays import Floats
from ._options import Options

# A table may have up to this many channels however few its samples.
_FEW_CHANNELS = 16
# With this many rows, and at most so many columns for each, their likeness can show that they are samples.
_ENOUGH_ROWS, _WIDEST, _SMOOTHER = 20, 4, 0.9
# A step of a time index may differ from the usual one by this share, as months and jittery clocks do.
_JITTER = 0.5


@dataclass(frozen=True)
class Input:
    #: Samples × channels, all of them.
    values: Floats
    #: With the rate of the time index, if none was given, and the preset that "auto" stands for.
    options: Options
    notes: list[str]
    names: list[str] | None
    #: In epoch seconds, if the signal has an index of dates.
    start_time: float | None

    def watched(self) -> tuple[Floats, list[str], list[str]]:
        """The channels that the preset has a use for, their kinds, and a note on each of the others."""
        count, options = self.values.shape[1], self.options
        if options.preset is None:
            return self.values, ["unknown"] * count, []
        kinds = channel_kinds(self.names or count, options.kinds)
        unused = left_out(options.preset, kinds, self.values, options.sample_rate)
        used = [channel for channel in range(count) if channel not in unused]
        notes = [
            f"Channel {self.names[channel] if self.names else channel!r} was left out: {reason}."
            for channel, reason in unused.items()
        ]
        return self.values[:, used] if unused else self.values, [kinds[channel] for channel in used], notes


def read(signal: Any, options: Options, names: list[str] | None = None) -> Input:
    values, notes = as_signal(signal), list[str]()
    n_samples, n_channels = values.shape
    if options.kinds is not None:
        _check_kinds(list(options.kinds), n_channels)
    seconds = _seconds(signal)
    if seconds is not None and options.sample_rate is None:
        options = replace(options, sample_rate=_rate(seconds, options, notes))
    if n_channels > n_samples > 0 and seconds is None and options.kinds is None:
        layout = f"has {n_samples:,} samples of {n_channels:,} channels, so it may be channels × samples"
        if n_channels > _FEW_CHANNELS and not _runs_down_the_rows(values):
            raise ValueError(
                f"the signal {layout}, as MNE and BrainFlow give. It must be samples × channels: pass "
                f"signal.T, or if it needs no transposing, say so with kinds=['unknown'] * {n_channels}"
            )
        notes.append(f"The signal {layout}. If so, transpose it.")
    names = [str(name) for name in signal.columns] if hasattr(signal, "columns") else names
    names = names if names and len(names) == n_channels else None
    if options.preset == "auto":
        kinds = channel_kinds(names or n_channels, options.kinds)
        options = replace(options, preset=preset_for(kinds))
        reason = f"the channels' kinds are {', '.join(dict.fromkeys(kinds))}"
        if set(kinds) <= {"unknown"}:
            reason = "nothing says what the channels measure. Give kinds, or a frame with named columns"
        notes.append(f"The {options.preset} preset was chosen: {reason}.")
    first = None if seconds is None or np.isnan(seconds).all() else signal.index[0]
    return Input(values, options, notes, names, first.timestamp() if isinstance(first, datetime) else None)


def _check_kinds(kinds: list[str], n_channels: int) -> None:
    if len(kinds) != n_channels:
        raise ValueError(
            f"kinds must have a word for each of the {n_channels:,} channels; got {len(kinds):,}"
        )
    if wrong := [kind for kind in kinds if kind not in KINDS]:
        raise ValueError(f"each of kinds must be one of {', '.join(KINDS)}; got {wrong[0]!r}")


def _seconds(signal: Any) -> Floats | None:
    """The time of each row, if the signal has a pandas index of dates, durations or periods."""
    index: Any = getattr(signal, "index", None)
    if not hasattr(index, "asi8") or index.asi8 is None or len(index) < 2:
        return None
    if hasattr(index, "start_time"):
        index = index.start_time
    return np.asarray((index - index[0]) / np.timedelta64(1, "s"), np.float64)


def _rate(seconds: Floats, options: Options, notes: list[str]) -> float | None:
    if options.frequencies is not None or options.max_frequency is not None:
        notes.append("Frequencies are in cycles a sample. For hertz, give sample_rate beside the time index.")
        return None
    steps = np.diff(seconds)
    if not (steps >= 0).all() or not steps.any():
        notes.append("The time index does not ascend, so it gave no sample rate.")
        return None
    usual = np.median(steps)
    even = np.abs(steps - usual) <= _JITTER * usual
    # Rows that come in bursts have no usual step, but they have a mean one.
    in_bursts = not usual or (even.mean() < 0.99 and steps[even].sum() < steps.sum() / 2)
    step = steps.mean() if in_bursts else steps[even].mean()
    rate = float(f"{1 / step:.9g}")
    if not even.all():
        notes.append(
            f"The time index is uneven at {np.count_nonzero(~even):,} of its steps. "
            f"The rows were taken as evenly spaced, at {rate:.6g} Hz."
        )
    return rate


def _runs_down_the_rows(values: Floats) -> bool:
    """Whether neighbouring rows are more alike than neighbouring columns, as samples are."""
    if len(values) < max(_ENOUGH_ROWS, values.shape[1] / _WIDEST):
        return False
    corner = np.nan_to_num(values[:200, :2000])
    down, across = (np.abs(np.diff(corner / 2, axis=axis)).mean() for axis in (0, 1))
    return bool(down < _SMOOTHER * across)
