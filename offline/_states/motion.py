"""Accelerometers and gyroscopes: which way is up, how hard the body shakes, and whether it turns."""

import math
from functools import partial

import numpy as np

from .._default.sensors import Sensors
from .._numerics.arrays import Flags, Floats, Indices
from .._progress import Progress
from .description import Description, Traits, mean_of_worst
from .frames import Frames, band_powers, plain_means, segment_means

_FRAME_SECONDS = 2.56
# A frame's frequencies are 0.39 Hz apart, so these are the octaves from 0.6 to 10 Hz.
_OCTAVES = np.array([2, 4, 7, 14, 27])
# The frequencies that a pace is looked for in: up to 5 Hz.
_PACES = 13
#: In g. Less than this in an octave is as good as nothing.
_QUIET = 0.04
#: The same for a gyroscope, in radians a second over all the octaves.
_STEADY = 0.2
#: In g. Less than this in all the octaves together is still.
_STILL = 0.07
#: What counts as another state: a tilt in radians, the logarithm of a ratio of amplitudes, radians a second.
_TILT, _VIGOUR, _TURN = 0.17, 0.33, 0.35
#: In radians a second: what is called turning.
_CLEAR_TURN = 0.7
#: In seconds. A segment of this length must lie 1.4 times as far from every state as a long one to start one.
_BRIEF = 1.5
#: In seconds: the longest detour, and the least that the movement which holds it must last in all.
_DETOUR, _LASTING = 5.0, 60.0
# A movement has a pace if three neighbouring frequencies hold this share of it.
_RHYTHMIC = 0.5
_GRAVITY = 9.81
# At rest, the bias of a sensor that leaves gravity out looks like it. No unit in use puts g in this range.
_BIAS = 0.002, 0.5

# The columns of one accelerometer. Those before _SHAKE are compared, and the rest make the traits.
_UP, _BANDS, _SWAY, _TURNING, _SHAKE, _SPECTRUM = slice(0, 3), slice(3, 11), 11, 12, 13, slice(14, None)
_COLUMNS = 14 + _PACES


class Motion(Description):
    def __init__(self, sensors: Sensors, rate: float) -> None:
        self._rate, self._size = rate, round(_FRAME_SECONDS * rate)
        self._accelerometers, self._gyroscopes = (_in_threes(sensors.kinds, kind) for kind in ("acc", "gyro"))
        gravity = sensors.units[self._accelerometers[0][0]]
        self._has_gravity = sensors.has_gravity and not _BIAS[0] < gravity < _BIAS[1]
        # Without gravity the unit is a guess from this stretch alone, used only to keep squares finite.
        is_known = (np.array(sensors.kinds) == "gyro") | self._has_gravity
        self._units = np.where(is_known | (sensors.units > 1e100), sensors.units, 1.0)
        self.key = f"motion of {len(self._accelerometers)}" + ("" if self._has_gravity else ", no gravity")

    def rows(self, values: Floats, edges: Indices, progress: Progress) -> Floats:
        is_dead = np.isnan(np.fmax.reduce(values, axis=0))
        rows = segment_means(values, edges, self._size, partial(self._measure, is_dead), progress)
        rows = rows.reshape(len(rows), len(self._accelerometers), -1)
        for k, axes in enumerate(self._gyroscopes[: len(self._accelerometers)]):
            row = rows[:, k]
            turns = np.nan_to_num(plain_means(values, edges, axes) / self._units[axes]).clip(-1e100, 1e100)
            if self._has_gravity and len(axes) == len(self._accelerometers[k]) == 3:
                turns = np.sum(turns * _unit(row[:, _UP]), axis=1, keepdims=True)
            # A gyroscope that never moves shows only its bias, and not even its unit.
            row[:, _TURNING] += np.linalg.norm(turns, axis=1) * np.any(row[:, _SHAKE] >= math.log(_STILL))
        return rows.reshape(len(rows), -1)

    def distances(self, known: Floats, row: Floats, crowding: float = 1) -> Floats:
        known, row = (each.reshape(-1, len(self._accelerometers), _COLUMNS) for each in (known, row))
        weights = np.array([(_TILT * crowding) ** -2] * 3 + [_VIGOUR**-2 / 8] * 9 + [_TURN**-2])
        squares = (known - row)[..., :_SHAKE] ** 2
        # A gyroscope's gap leaves the accelerometer to decide.
        squares[..., _SWAY] = np.fmax(squares[..., _SWAY], 0)
        distances = np.sqrt(mean_of_worst(squares @ weights))
        # However near they lie, stillness and movement are never one state.
        return np.where(_is_still(known) == _is_still(row), distances, np.inf)

    def misfits(self, known: Floats, row: Floats, reach: float, crowding: float) -> Floats:
        """A wrist fills any book with postures and fidgets. Those give way, and a walk stays unlike a run."""
        return self.distances(known, row, crowding) / math.sqrt(1 + (reach**2 - 1) * crowding**2)

    def reaches(self, rows: Floats, counts: Indices) -> Floats:
        return np.sqrt(1 + _BRIEF * self._rate / np.maximum(counts, 1))

    def detours(self, rows: Floats, counts: Indices, returns: Flags) -> Flags:
        """Brief turns and slowings in a long movement. A stop is none, and nor is a stumble."""
        seconds, shakes = counts / self._rate, np.fmax.reduce(rows[:, _SHAKE::_COLUMNS], axis=1)
        is_brief = seconds[1:-1] < np.minimum(np.minimum(seconds[:-2], seconds[2:]), _DETOUR)
        is_gentler = shakes[1:-1] < np.minimum(shakes[:-2], shakes[2:]) + _VIGOUR
        is_moving = shakes >= math.log(_STILL)
        could_be = returns & is_brief & is_gentler & is_moving[1:-1] & is_moving[2:]
        movements = np.cumsum(~np.r_[False, could_be, False] & ~np.r_[False, False, could_be])
        return np.asarray(could_be & (np.bincount(movements, seconds)[movements[1:-1]] >= _LASTING))

    def traits(self, row: Floats) -> Traits:
        sensors = row.reshape(-1, _COLUMNS)
        sensors = sensors[~np.isnan(sensors[:, _SHAKE])]
        if not len(sensors):
            return Traits("no acceleration data")
        busiest = sensors[sensors[:, _SHAKE].argmax()]
        shake, posture = math.exp(busiest[_SHAKE]), self._posture(sensors[0, _UP])
        turning = ["turning"] if busiest[_TURNING] > _CLEAR_TURN else []
        if shake < _STILL:
            return Traits(", ".join(["still", *turning, *posture]), False)
        pace = _pace(busiest[_SPECTRUM])
        words = [f"{pace * self._rate / self._size:.1f} Hz"] if pace and not turning else []
        if self._has_gravity:
            words += [f"{shake:.2f} g", *posture[:1]]
        elif shake < _STILL * _GRAVITY:
            # This is still in m/s², and moving in g.
            return Traits(", ".join([f"amplitude {shake:.2g}", *words]))
        else:
            words.append(f"amplitude {shake:.3g}")
        return Traits(", ".join([*(turning or ["moving"]), *words]), True)

    def _measure(self, is_dead: Flags, frames: Frames) -> Floats:
        levels = np.nan_to_num(frames.levels / self._units)
        spectra = frames.spectra[..., : _OCTAVES[-1]] / self._units[:, None]
        rows = np.zeros((len(levels), len(self._accelerometers), _COLUMNS))
        for k, axes in enumerate(self._accelerometers):
            row, gravity = rows[:, k], levels[:, axes] * self._has_gravity
            up = _unit(gravity)
            whole = np.sum(np.abs(spectra[:, axes]) ** 2, axis=1)
            along = np.abs(np.einsum("fa,faw->fw", up, spectra[:, axes])) ** 2
            bands = band_powers(np.stack([along, np.maximum(whole - along, 0)], axis=1), _OCTAVES)
            row[:, : len(axes)] = gravity
            row[:, _BANDS] = np.log(bands.reshape(len(row), -1) + _QUIET**2) / 2
            row[:, _SHAKE] = np.log(bands.sum(axis=(1, 2)) + (_QUIET / 4) ** 2) / 2
            paces = (along if self._has_gravity else whole)[:, :_PACES]
            row[:, _SPECTRUM] = paces / (paces.sum(axis=1, keepdims=True) + 1e-12)
            if k < len(self._gyroscopes):
                sway = np.sum(np.abs(spectra[:, self._gyroscopes[k], _OCTAVES[0] :]) ** 2, axis=(1, 2))
                is_there = frames.counts[:, self._gyroscopes[k]].any(axis=1)
                row[:, _SWAY] = np.where(is_there, np.log1p(sway / _STEADY**2) / 2, np.nan)
            # An axis that drops out would look like a tilt and a calm.
            is_missing = frames.counts[:, axes] == 0
            row[(is_missing & ~is_dead[axes]).any(axis=1) | is_missing.all(axis=1)] = np.nan
        return rows.reshape(len(rows), -1)

    def _posture(self, gravity: Floats) -> list[str]:
        """The axis that is nearest to upright, and how it leans."""
        if not self._has_gravity or len(self._accelerometers[0]) < 3 or not gravity.any():
            return []
        _, second, first = np.argsort(np.abs(gravity))
        lean = 5 * round(math.degrees(math.acos(min(abs(gravity[first]) / np.linalg.norm(gravity), 1))) / 5)
        words = [f"{'xyz'[first]} {'up' if gravity[first] > 0 else 'down'}"]
        return words + [f"{lean}° to {'+' if gravity[second] > 0 else '-'}{'xyz'[second]}"] * (lean >= 10)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9))


def _is_still(sensors: Floats) -> Flags:
    return np.asarray(~(sensors[..., _SHAKE] >= math.log(_STILL)).any(axis=-1))


def _in_threes(kinds: list[str], kind: str) -> list[list[int]]:
    channels = [channel for channel, each in enumerate(kinds) if each == kind]
    return [channels[k : k + 3] for k in range(0, len(channels), 3)]


def _pace(shares: Floats) -> float | None:
    """Where a clear peak lies, between the frequencies."""
    peak = int(_OCTAVES[0] + shares[_OCTAVES[0] : -1].argmax())
    around = shares[peak - 1 : peak + 2]
    if around.sum() < _RHYTHMIC or around.argmax() != 1:
        return None
    below, at, above = np.log(around + 1e-12)
    return float(peak + (above - below) / (2 * (2 * at - below - above)))
