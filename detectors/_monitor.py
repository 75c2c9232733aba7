"""The monitor: every detector on one stream, merged into one alarm for each change."""

import reprlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from numbers import Integral
from types import MappingProxyType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.channel_use import channel_kinds, left_out
from .._core.monitor_settings import Settings
from .._core.options import taking
from .._core.signals import as_signal
from ._alarm import Alarm
from ._checkpoint import MAX_INDEX, Checkpoint, decode, encode
from ._engine import INFINITE, advance
from ._explain import Explainer
from ._layout import LAYOUT, STATE_VERSION, allocate
from ._plan import choose_detectors, make_plan

_FLOAT32 = np.dtype(np.float32)
_GAP_ROWS = 1024


class Monitor:
    """Watches one stream and raises one alarm for each change.

    The alarms do not depend on how the stream is cut into blocks. A monitor is not thread-safe.

    >>> signal = np.random.default_rng(0).normal(size=(3000, 2))
    >>> signal[2000:, 1] *= 4
    >>> (alarm,) = Monitor(100, ["left", "right"]).update(signal)
    >>> alarm.channels, alarm.changes, abs(alarm.onset - 2000) < 10
    (('right',), ('power',), True)
    """

    __slots__ = (
        *("_detectors", "_explainer", "_memory", "_next_index", "_settings", "_statistics", "_step"),
        *("_left_out", "_stored_from", "_unused", "_width", "__weakref__"),
    )

    @taking(Settings)
    def __init__(self, settings: Settings) -> None:
        """Start with no history.

        Args:
            {options}
        """
        self._settings = settings
        plan = make_plan(settings)
        self._memory = allocate(plan)
        self._stored_from = LAYOUT.offset(self._memory, "head")
        names = None if isinstance(settings.channels, int) else tuple(settings.channels)
        self._explainer = Explainer(self._memory, plan, names)
        unused = left_out(settings.preset, channel_kinds(settings.channels, settings.kinds))
        self._unused = list(unused)
        self._left_out = MappingProxyType({names[c] if names else c: why for c, why in unused.items()})
        self._detectors = choose_detectors(settings)
        self._width, self._step, self._next_index = settings.channel_count, int(plan.statistics_step), 0
        self._statistics = np.empty((0, len(self._detectors)), _FLOAT32)

    @property
    def next_index(self) -> int:
        """The number of samples seen or skipped so far."""
        return self._next_index

    @property
    def detectors(self) -> tuple[str, ...]:
        """The names of the detectors that run."""
        return self._detectors

    @property
    def left_out(self) -> Mapping[str | int, str]:
        """The channels that the preset has no use for, each with the reason.

        Values may add to it or take from it later. It stays the same object until they do, so `is` tells.
        """
        return self._left_out

    @property
    def statistics_step(self) -> int:
        """The samples in each row of `statistics`: about a tenth of a second."""
        return self._step

    @property
    def statistics(self) -> NDArray[np.float32]:
        """Each detector's peak of statistic / threshold, in the steps that the last `update` completed.

        One row for each multiple of `statistics_step` that it reached, and one column for each of
        `detectors`. 1 is the threshold, and 0 stands for warming up. Empty after `skip`.
        """
        return self._statistics

    def update(self, block: ArrayLike) -> list[Alarm]:
        """Take the next samples × channels, rounded to float32 with NaN for missing; return their alarms.

        A wrong width or an infinite value raises ValueError and leaves the monitor as it was.
        """
        if not (
            type(block) is np.ndarray
            and block.dtype is _FLOAT32
            and block.ndim == 2
            and block.shape[1] == self._width
            and (flags := block.flags).c_contiguous
            and flags.aligned
            and not flags.writeable
        ):
            block = self._as_block(block)
        if self._unused:
            block = block.copy()
            block[:, self._unused] = np.nan
            block.setflags(write=False)
        start = self._next_index
        end = start + len(block)
        statistics = np.empty((end // self._step - start // self._step, len(self._detectors)), _FLOAT32)
        row = advance(self._memory, block, 0, start, statistics)
        if row == INFINITE:
            row, channel = np.argwhere(np.isinf(block))[0]
            raise ValueError(
                f"block has a value that is infinite, or too large for float32, at sample {row}, "
                f"channel {channel}; use NaN for missing"
            )
        alarms = []
        while row:
            alarms += self._explainer.take_alarms(start + row - 1)
            row = advance(self._memory, block, row, start, statistics)
        self._next_index, self._statistics = end, statistics
        return alarms

    def skip(self, n: int) -> list[Alarm]:
        """Declare a gap of `n` samples: the same as `n` rows of NaN, but quick however long it is."""
        if isinstance(n, bool) or not isinstance(n, Integral) or not 0 <= n <= MAX_INDEX - self._next_index:
            raise ValueError(
                f"a gap must be a whole number of samples, from 0 to {MAX_INDEX - self._next_index}; "
                f"got {reprlib.repr(n)}"
            )
        end, plan = self._next_index + int(n), make_plan(self._settings)
        gap = np.full((min(int(n), _GAP_ROWS), self._width), np.nan, _FLOAT32)
        alarms = self.update(gap[:1])  # The door judges each row when the next arrives.
        # Once every channel is lost and every wait is over, more NaN changes nothing but the position.
        waits = plan.lost_after + plan.half_window * plan.decimation + 2 * self._step
        still = min(end, min(self._explainer.last_good_row(), self._next_index) + int(waits))
        while self._next_index < still:
            alarms += self.update(gap[: still - self._next_index])
        self._next_index, self._statistics = end, self._statistics[:0]
        return alarms

    def set_sensitivity(self, sensitivity: float) -> None:
        """From the next sample on. All that has been learnt is kept."""
        self._settings = replace(self._settings, sensitivity=sensitivity)
        LAYOUT.view(self._memory, "plan")[0] = make_plan(self._settings)
        LAYOUT.view(self._memory, "detectors")["refitted"] = 1

    def restart(self) -> None:
        """Declare a break in time. No change or onset reaches across it, and no channel is lost by it."""
        self._memory[:] = allocate(make_plan(self._settings))

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned form that every later release can open."""
        state = self._memory[self._stored_from :].tobytes()
        return encode(Checkpoint(self._settings, self._next_index, STATE_VERSION, state))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Go on exactly where `to_bytes` was called. Damaged bytes raise ValueError.

        If they come from a release with other kernels, the monitor keeps its settings and position,
        and warms up afresh.
        """
        settings, next_index, state_version, state = decode(data)
        monitor = cls(**asdict(settings))
        monitor._next_index = next_index
        if state_version == STATE_VERSION:
            stored = monitor._memory[monitor._stored_from :]
            if len(state) != len(stored):
                raise ValueError(f"the stored monitor has {len(state)} bytes of state, not {len(stored)}")
            stored[:] = np.frombuffer(state, np.uint8)
        return monitor

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        # A plain copy would part the explainer's views from the memory that they look into.
        return type(self).from_bytes, (self.to_bytes(),)

    def _as_block(self, values: ArrayLike) -> NDArray[np.float32]:
        """Read-only, so that one compiled kernel serves every caller."""
        if type(values) is np.ndarray and values.dtype is _FLOAT32 and values.ndim == 2:
            block = np.require(values, requirements=["C", "A"]).view()
        else:
            with np.errstate(over="ignore"):
                block = as_signal(values, "block").astype(_FLOAT32, order="C")
            if block.shape == (0, 1):
                block = block.reshape(0, self._width)
        if block.shape[1] != self._width:
            raise ValueError(
                f"block must be samples × {self._width} channels; got {block.shape[0]} × {block.shape[1]}"
            )
        block.setflags(write=False)
        return block


def warm_up() -> None:
    """Compile, or load from the disk cache, every kernel that `Monitor` uses."""
    Monitor(100, 1).update(np.zeros(1))
