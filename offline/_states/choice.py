"""Which description suits a signal."""

import math

import numpy as np

from .._default.presets import LEAST_RATES
from .._default.sensors import Sensors, identify
from .._ecg.series import BeatSeries
from .._numerics.arrays import Floats
from .description import Description
from .frames import plain_means
from .heartbeats import Heartbeats
from .motion import Motion
from .patterns import Patterns
from .rhythms import Rhythms
from .spectra import Spectra

# A preset's frames last a second or more, which above this many hertz is too many samples.
_HIGHEST_RATE = 50_000
# What gravity reads in g, m/s² and mg, give or take a tenth.
_GRAVITIES = np.array([1, 9.81, 1000])
# Counts with an offset lie within this angle of the diagonal, however the sensor is held.
_NEAR_THE_DIAGONAL = math.radians(15)


def description_for(
    values: Floats,
    rate: float | None,
    preset: str | None,
    kinds: list[str],
    beats: BeatSeries | None = None,
    *,
    are_cuts_tested: bool = False,
    are_cuts_of_shape: bool = False,
) -> Description:
    """`values` and `kinds` are those of the channels that the preset watches."""
    if beats:
        return Heartbeats(beats)
    if preset in ("imu", "eeg") and rate and LEAST_RATES[preset] <= rate <= _HIGHEST_RATE:
        if preset == "eeg":
            return Rhythms(values.shape[1], rate)
        sensors = identify(values, kinds, rate)
        if "acc" in sensors.kinds and not _has_an_offset(values, sensors):
            return Motion(sensors, rate)
    return (Patterns if are_cuts_of_shape else Spectra)(values, rate, are_cuts_tested)


def _has_an_offset(values: Floats, sensors: Sensors) -> bool:
    """A converter's offset would be taken for gravity, beside which any movement passes for stillness."""
    axes = [channel for channel, kind in enumerate(sensors.kinds) if kind == "acc"][:3]
    if len(axes) < 3 or not sensors.has_gravity or (abs(sensors.units[axes[0]] / _GRAVITIES - 1) < 0.1).any():
        return False
    means = plain_means(values, np.array([0, len(values)]), axes)[0] / sensors.units[axes]
    return bool(abs(means.sum()) / math.sqrt(3) > math.cos(_NEAR_THE_DIAGONAL) * max(math.hypot(*means), 0.9))
