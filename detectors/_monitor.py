"""The monitor: every detector on one stream, merged into one alarm for each change."""

import logging
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.channel_use import LIKE_GRAVITY, NO_SWING
from .._core.long_signal import LongSignal, pieces
from .._core.monitor_settings import Settings
from .._core.options import taking
from .._core.signals import is_recording
from .._core.text import counted
from ._alarm import Alarm
from ._arguments import Arguments
from ._assembly import Assembly, assemble
from ._block import as_block, signal_of
from ._checkpoint import MAX_INDEX, STATE_VERSION, Checkpoint, decode, encode
from ._door import break_in_time
from ._engine import INFINITE, LARGEST, advance
from ._explain import Explainer
from ._storm import count_alarm, storm_warning
from ._stream import ROW, STREAM
from ._urgent.limits import Limits

if TYPE_CHECKING:
    from ..recordings._given import Recorded

logger = logging.getLogger("hinkley.detectors")

_FLOAT32 = np.dtype(np.float32)
_GAP_ROWS = 1024
_NO_GRAVITY = (
    "no accelerometer shows gravity, so falls and postures are not found. Send all three axes of one, with "
    "gravity left in and any offset taken off. A converter's counts also do, once the sensor has lain still "
    "on several of its sides"
)
_NO_BEATS = (
    "no run of heartbeats has been found for a minute, so no change of rhythm is told. Check the electrodes, "
    "the sample rate, and that the channels are ECG"
)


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
        *("_address", "_assembly", "_columns", "_explainer", "_left_out", "_limits", "_memory"),
        *("_next_index", "_statistics", "_step", "_warnings", "_width", "__weakref__"),
    )

    @taking(Arguments)
    def __init__(self, arguments: Arguments) -> None:
        """Start with no history.

        Args:
            {options}
        """
        settings = arguments.settings()
        self._open(assemble(settings))
        if settings.preset == "auto":
            logger.info("the channels' kinds chose the preset %s", self.preset)
        _tell_of(self._left_out)

    def _open(self, assembly: Assembly) -> None:
        self._assembly, self._memory = assembly, assembly.allocate()
        self._address = self._memory.ctypes.data
        self._explainer = Explainer(self._memory, assembly)
        self._left_out: Mapping[str | int, str] = MappingProxyType(assembly.left_out)
        self._warnings: Mapping[str, str] = MappingProxyType({})
        self._limits = Limits(assembly.settings)
        self._width, self._columns = assembly.settings.channel_count, len(assembly.detectors)
        self._step, self._next_index = assembly.statistics_step, 0
        self._statistics = np.empty((0, self._columns), _FLOAT32)

    def __repr__(self) -> str:
        shape = f"{counted(self._width, 'channel')} at {self._assembly.settings.sample_rate:g} Hz"
        return f"<Monitor: {shape}, preset {self.preset}, after {counted(self._next_index, 'sample')}>"

    @property
    def next_index(self) -> int:
        """The number of samples seen or skipped so far."""
        return self._next_index

    @property
    def preset(self) -> str:
        """The preset in force; for "auto", the one that it chose."""
        return self._assembly.settings.preset

    @property
    def warnings(self) -> Mapping[str, str]:
        """Why its alarms cannot be trusted, by code, each with the remedy. As for `left_out`, `is` tells."""
        return self._warnings

    @property
    def detectors(self) -> tuple[str, ...]:
        """The names of the detectors that run."""
        return self._assembly.detectors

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

    def update(self, block: "ArrayLike | Mapping[str, float] | Recorded") -> list[Alarm]:
        """Take the next samples × channels, with NaN for missing; return their alarms.

        One value or one row will do, and so will a `Recording` or an MNE `Raw` at the monitor's rate. Named
        columns are matched to the channels by name. A wrong width or an infinite value raises ValueError
        and leaves the monitor as it was.
        """
        if type(block) is np.ndarray and block.dtype is _FLOAT32 and block.shape[1:] == (self._width,):
            block = block.astype(np.float64, order="C")
        else:
            if is_recording(block):
                block = signal_of(block, self._assembly.settings)
            if isinstance(block, LongSignal):
                return self._update_in_pieces(block)
            block = as_block(block, self._assembly.settings)
        start = self._next_index
        end = start + len(block)
        statistics = np.empty((end // self._step - start // self._step, self._columns), _FLOAT32)
        row = advance(self._address, block, 0, start, statistics)
        if row == INFINITE:
            row, channel = np.argwhere(np.abs(block) > LARGEST)[0]
            raise ValueError(
                f"block has a value that is infinite, or too large for float32, at sample {row}, "
                f"channel {channel}; use NaN for missing"
            )
        alarms = []
        while row:
            alarms += self._take_events(start + row - 1)
            row = advance(self._address, block, row, start, statistics)
        if self._limits.any and (beyond := self._limits.update(block, start)):
            alarms = sorted(alarms + beyond, key=lambda alarm: alarm.index)
        self._next_index, self._statistics = end, statistics
        return alarms

    def _update_in_pieces(self, signal: LongSignal) -> list[Alarm]:
        first = self._next_index // self._step
        steps = (self._next_index + len(signal)) // self._step - first
        alarms, statistics = [], np.empty((steps, self._columns), _FLOAT32)
        for _, piece in pieces(signal):
            done = self._next_index // self._step - first
            alarms += self.update(piece)
            statistics[done : done + len(self._statistics)] = self._statistics
        self._statistics = statistics
        return alarms

    def skip(self, n: int) -> list[Alarm]:
        """Declare a gap of `n` samples: the same as `n` rows of NaN, but quick however long it is."""
        if isinstance(n, bool) or not isinstance(n, Integral) or not 0 <= n <= MAX_INDEX - self._next_index:
            raise ValueError(
                f"a gap must be a whole number of samples, from 0 to {MAX_INDEX - self._next_index}; "
                f"got {reprlib.repr(n)}"
            )
        end = self._next_index + int(n)
        gap = np.full((min(int(n), _GAP_ROWS), self._width), np.nan, _FLOAT32)
        alarms = self.update(gap[:1])  # The door judges each row when the next arrives.
        # Once every channel is lost and every wait is over, more NaN changes nothing but the position.
        last_good = min(int(self._doors()["last_good"].max()), self._next_index)
        still = min(end, last_good + self._assembly.longest_wait)
        while self._next_index < still:
            alarms += self.update(gap[: still - self._next_index])
        self._move_to(end)
        self._statistics = self._statistics[:0]
        return alarms

    def set_sensitivity(self, sensitivity: float) -> None:
        """From the next sample on. All that has been learnt is kept."""
        self._change(replace(self._assembly.settings, sensitivity=sensitivity))

    def set_limits(self, limits: Mapping[str, Sequence[float | None]] | None) -> None:
        """Replace all the limits, from the next sample on."""
        self._change(replace(self._assembly.settings, limits=limits))
        self._limits.change(self._assembly.settings)
        self._review_left_out()

    def _change(self, settings: Settings) -> None:
        assembly = assemble(settings)
        memory = assembly.allocate()
        for part in assembly.stored:
            memory[part] = self._memory[part]
        self._assembly, self._memory[:] = assembly, memory

    def restart(self) -> None:
        """Declare a break in time. No change or onset reaches across it, and no channel is lost by it."""
        break_in_time(self._doors(), self._next_index)
        stream = STREAM.head(self._memory, 0)
        stream["gathering"], stream["scores"], stream["broke_at"] = 0, 0.0, stream["sample"]
        stream["gait"], self._channels()["posture"] = 0, 0.0
        self._limits.restart()

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned form that every later release can open."""
        state = b"".join(part.data for part in self._stored_parts())
        return encode(Checkpoint(self._assembly.settings, self._next_index, STATE_VERSION, state))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Go on exactly where `to_bytes` was called. Damaged bytes raise ValueError.

        If they come from a release with other kernels, the monitor keeps its settings and position,
        and warms up afresh.
        """
        settings, next_index, state_version, state = decode(data)
        monitor = cls.__new__(cls)
        monitor._open(assemble(settings))
        if state_version == STATE_VERSION:
            parts = monitor._stored_parts()
            if len(state) != (size := sum(map(len, parts))):
                raise ValueError(f"the stored monitor has {len(state)} bytes of state, not {size}")
            rest = np.frombuffer(state, np.uint8)
            for part in parts:
                part[:], rest = rest[: len(part)], rest[len(part) :]
            monitor._review_left_out()
            monitor._review_warnings()
        monitor._move_to(next_index)
        return monitor

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        # A plain copy would part the explainer's views from the memory that they look into.
        return type(self).from_bytes, (self.to_bytes(),)

    def _channels(self) -> NDArray[np.void]:
        return STREAM.elements(self._memory, 0, len(self._assembly.names))

    def _doors(self) -> NDArray[np.void]:
        return self._channels()["door"]

    def _move_to(self, index: int) -> None:
        stream, self._next_index = STREAM.head(self._memory, 0), index
        stream["sample"], stream["phase"] = divmod(index * self._assembly.stride, ROW)

    def _review_left_out(self) -> dict[str | int, str]:
        """Take in what the door has learnt from values. Returns the channels that are newly left out."""
        names, doors, before = self._assembly.names, self._doors(), self._left_out
        now = self._assembly.left_out | {
            names[c]: LIKE_GRAVITY if doors["is_stranger"][c] else NO_SWING
            for c in np.flatnonzero(doors["set_aside"])
        }
        if now != before:
            self._left_out = MappingProxyType(now)
        return {name: reason for name, reason in now.items() if name not in before}

    def _review_warnings(self) -> dict[str, str]:
        """Returns those that are new."""
        stream, before, now = STREAM.head(self._memory, 0), self._warnings, {}
        if stream["stormy"]:
            now["alarm_storm"] = before.get("alarm_storm") or storm_warning(self._assembly.settings)
        if stream["lacks_gravity"] and self._assembly.settings.detectors != ():
            now["no_gravity"] = _NO_GRAVITY
        if stream["lacks_beats"] and self._assembly.settings.detectors != ():
            now["no_beats"] = _NO_BEATS
        if now != before:
            self._warnings = MappingProxyType(now)
        return {code: text for code, text in now.items() if code not in before}

    def _take_events(self, index: int) -> list[Alarm]:
        alarms = self._explainer.take_change(index)
        if alarms and self.preset == "generic":
            count_alarm(STREAM.head(self._memory, 0), self._assembly.settings, index)
        alarms += self._explainer.take_urgent(index)
        if self._explainer.has_door_events():
            alarms += self._explainer.take_door_events(index)
            _tell_of(self._review_left_out())
        for text in self._review_warnings().values():
            logger.warning("%s", text)
        return alarms

    def _stored_parts(self) -> list[NDArray[np.uint8]]:
        return [*(self._memory[part] for part in self._assembly.stored), self._limits.state.view(np.uint8)]


def _tell_of(left_out: Mapping[str | int, str]) -> None:
    for name, reason in left_out.items():
        logger.warning("channel %r is left out: %s", name, reason)
