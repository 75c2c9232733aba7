"""The monitor: a first version, with the two-window level and energy tests."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hinkley._core.jit import kernel
from hinkley._core.signals import as_signal
from hinkley.detectors._alarm import Alarm
from hinkley.detectors._checkpoint import MAX_INDEX, Checkpoint, decode, encode
from hinkley.detectors._settings import check_settings


@kernel()
def _advance(state, block, position, step, statistics, fired):  # type: ignore[no-untyped-def]
    for row in range(len(block)):
        for c in range(block.shape[1]):
            x, s = block[row, c], state[c]
            if np.isnan(x):
                continue
            s[0] += 1
            fast, slow = max(1 / s[0], 1 / max(4 * step, 16)), max(1 / s[0], 1 / max(40 * step, 160))
            s[1] += fast * (x - s[1])
            s[2] += fast * ((x - s[1]) ** 2 - s[2])
            s[3] += slow * (s[1] - s[3])
            s[4] += slow * (s[2] - s[4])
            if s[0] > max(10 * step, 40) and s[2] > 0 and s[4] > 0:
                level, energy = (s[1] - s[3]) ** 2 / s[4] / 2, abs(np.log(s[2] / s[4])) / 2
                s[5], s[6] = max(s[5], level), max(s[6], energy)
                if max(level, energy) > 1:
                    fired[row] = c + 1
        if fired[row]:
            state[:, :5] = 0
        if (position + row + 1) % step == 0:
            at = (position + row + 1) // step - position // step - 1
            statistics[at, 0], statistics[at, 1] = state[:, 5].max(), state[:, 6].max()
            state[:, 5:] = 0


class Monitor:
    """Watches one stream and raises one alarm for each change."""

    def __init__(
        self,
        sample_rate: float,
        channels: int | Sequence[str],
        preset: str = "generic",
        false_alarms_per_hour: float | None = None,
        *,
        detectors: Sequence[str] | None = None,
        sensitivity: float = 1.0,
        thresholds: str = "calibrated",
    ) -> None:
        self._settings = check_settings(
            sample_rate, channels, preset, false_alarms_per_hour, detectors, sensitivity, thresholds
        )
        self._state = np.zeros((self._settings.channel_count, 7))
        self.detectors: tuple[str, ...] = ("level", "energy")
        self.statistics_step: int = max(1, round(sample_rate / 10))
        self.statistics: NDArray[np.float32] = np.zeros((0, 2), np.float32)
        self.next_index: int = 0

    def update(self, block: ArrayLike) -> list[Alarm]:
        with np.errstate(over="ignore"):
            rows = as_signal(as_signal(block, "block").astype(np.float32, order="C"), "block")
        if rows.shape[1] != len(self._state):
            raise ValueError(f"block has {rows.shape[1]} channels; the monitor has {len(self._state)}")
        start, step, names = self.next_index, self.statistics_step, self._settings.channels
        self.next_index += len(rows)
        self.statistics = np.zeros((self.next_index // step - start // step, 2), np.float32)
        fired = np.zeros(len(rows), np.int64)
        _advance(self._state, rows, start, step, self.statistics, fired)
        alarms = []
        for row in np.flatnonzero(fired).tolist():
            onset, channel = max(0, start + row - 2 * step), int(fired[row]) - 1
            name = channel if isinstance(names, int) else names[channel]
            alarms.append(
                Alarm(start + row, onset, (name,), (onset,), "change", ("energy",), 1.0, ("power",))
            )
        return alarms

    def skip(self, n: int) -> list[Alarm]:
        if not 0 <= n <= MAX_INDEX - self.next_index:
            raise ValueError(f"a gap must be 0 or more samples; got {n!r}")
        if (self.next_index + n) // self.statistics_step > self.next_index // self.statistics_step:
            self._state[:, 5:] = 0
        self.next_index += n
        self.statistics = self.statistics[:0]
        return []

    def to_bytes(self) -> bytes:
        return encode(Checkpoint(self._settings, self.next_index, 0, self._state.tobytes()))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        s, next_index, _, state = decode(data)
        monitor = cls(s.sample_rate, s.channels, s.preset, s.false_alarms_per_hour)
        monitor._settings, monitor.next_index = s, next_index
        monitor._state[:] = np.frombuffer(state).reshape(monitor._state.shape)
        return monitor


def warm_up() -> None:
    """Compile, or load from the disk cache, every kernel that `Monitor` uses."""
    Monitor(100, 1).update(np.zeros(1))
