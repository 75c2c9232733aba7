"""Which description suits a signal."""

from .._default.presets import LEAST_RATES
from .._default.sensors import identify
from .._numerics.arrays import Floats
from .description import Description
from .motion import Motion
from .rhythms import Rhythms
from .spectra import Spectra


def description_for(
    values: Floats, rate: float | None, preset: str | None, kinds: list[str], *, are_cuts_tested: bool = False
) -> Description:
    """`values` and `kinds` are those of the channels that the preset watches."""
    if preset in ("imu", "eeg") and rate and rate >= LEAST_RATES[preset]:
        if preset == "eeg":
            return Rhythms(values.shape[1], rate)
        if "acc" in (sensors := identify(values, kinds, rate)).kinds:
            return Motion(sensors, rate)
    return Spectra(values, rate, are_cuts_tested)
