"""The presets. Times are in seconds and frequencies in hertz, at the preset's own rate."""

import math
from dataclasses import dataclass, field

from .._core.monitor_settings import DETECTORS


@dataclass(frozen=True, kw_only=True)
class Preset:
    detectors: tuple[str, ...]
    # Faster streams are averaged down to about `rate`. One slower than `lowest_rate` is treated as if it
    # had that rate, so its windows keep enough samples. With no rate, every time counts samples.
    rate: float | None
    lowest_rate: float = 1.0
    frame: float  # Between decisions.
    history: int  # Samples kept for explaining an alarm; a power of two.
    low_pass: float | None = None  # Filters at the door: this and a notch at each of `mains`.
    mains: tuple[float, ...] = ()
    settle: float = 0.0  # How long the filters ring when a channel starts.
    sensor_size: int = 1  # Consecutive channels that are the axes of one sensor.

    # The Kullback tests.
    order: int
    group_size: int  # The most channels in one vectorial model,
    group_terms: int  # and the most past values that it may use.
    learning: float
    short_memory: float
    long_memory: float = math.inf
    trend_memory: float

    half_window: int  # Of Δ², in samples; a power of two.

    # The level and energy tests. With no bands they watch the whitened signal, for any significant change.
    bands: tuple[tuple[float, float, float], ...] = ()  # low, high, weight
    level_window: float
    rise_window: float
    fall_window: float = 0.0  # 0: falls are not reported.
    reference: float
    least_reference: float

    # What is large enough to report.
    least_effect: dict[str, float] = field(default_factory=dict)
    without_energy: dict[str, float] = field(default_factory=dict)  # When others must do its work too.
    least_fall: float = 1.0  # As a multiple of the least rise in energy.
    focal: float = 1.0  # One sensor among eight must change this many times as much as all together.
    unusual: float = 0.0  # Level and energy must also reach this multiple of their median, on one channel.
    floor: float = 0.0  # The floors are shares of gravity.
    level_floor: float = 0.0
    tilt_floor: float = 0.0
    floor_memory: float = 60.0

    # Around an alarm.
    gather: float = 0.0  # The longest wait for other channels to follow.
    lookback: float  # The earliest onset.
    keep: float = 0.0  # How much of the time before the alarm belongs to the new regime.
    hold: float = 0.0  # No other alarm for this long,
    repeat: float = 0.0  # and for this long none for a further rise, or fall, in energy.


def _each(*values: float) -> dict[str, float]:
    return dict(zip(DETECTORS, values, strict=True))


PRESETS = {
    "generic": Preset(
        detectors=DETECTORS,
        rate=None,
        frame=8,
        history=512,
        order=12,
        group_size=8,
        group_terms=24,
        learning=160,
        short_memory=256,
        trend_memory=2048,
        half_window=128,
        level_window=96,
        rise_window=64,
        reference=400,
        least_reference=64,
        gather=48,
        lookback=400,
    ),
    "imu": Preset(
        detectors=DETECTORS[1:],
        rate=25,
        lowest_rate=10,
        frame=0.08,
        history=128,
        sensor_size=3,
        order=4,
        group_size=3,
        group_terms=6,
        learning=2.5,
        short_memory=1.0,
        long_memory=20,
        trend_memory=20,
        half_window=64,
        bands=((0.7, 10, 1),),
        level_window=0.88,
        rise_window=0.6,
        fall_window=0.88,
        reference=2.4,
        least_reference=0.7,
        least_effect=_each(1.2, 0.5, 0.6, 3.0, 2.65, 1.3),
        without_energy=_each(0.7, 0.25, 0.35, 0.9, 2.65, 1.3),
        least_fall=0.88,
        focal=8,
        unusual=8,
        floor=0.038,
        level_floor=0.14,
        tilt_floor=0.2,
        lookback=2.5,
        keep=0.4,
        hold=0.8,
        repeat=3,
    ),
    "eeg": Preset(
        detectors=(*DETECTORS[:4], "energy"),
        rate=64,
        lowest_rate=25,
        frame=0.125,
        history=512,
        low_pass=32,
        mains=(50, 60),
        settle=0.5,
        order=6,
        group_size=4,
        group_terms=12,
        learning=4,
        short_memory=2,
        long_memory=30,
        trend_memory=2,
        half_window=128,
        bands=((3, 7, 1), (7, 14, 0.7), (14, 26, 1)),
        level_window=1,
        rise_window=2.5,
        fall_window=2.25,
        reference=13,
        least_reference=2,
        least_effect=_each(1.3, 0.7, 0.8, 3.6, 10.0, 1.03),
        without_energy=_each(1.0, 0.55, 0.65, 2.0, 10.0, 1.03),
        least_fall=1.8,
        focal=1.95,
        gather=1.0,
        lookback=4,
        repeat=8,
    ),
    "heart": Preset(
        detectors=("kullback_fused", "delta_squared", "energy"),
        rate=1000,
        lowest_rate=250,
        frame=0.008,
        history=256,
        low_pass=400,
        settle=0.03,
        order=4,
        group_size=4,
        group_terms=8,
        learning=0.08,
        short_memory=0.03,
        long_memory=1,
        trend_memory=0.2,
        half_window=64,
        bands=((40, 130, 1),),
        level_window=0.032,
        rise_window=0.032,
        reference=0.08,
        least_reference=0.064,
        least_effect=_each(3.0, 3.0, 3.0, 7.0, 10.0, 2.3),
        without_energy=_each(1.0, 1.0, 1.0, 2.0, 10.0, 2.3),
        lookback=0.05,
        hold=0.2,
    ),
}
