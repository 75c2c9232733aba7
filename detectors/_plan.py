"""From a monitor's settings to the constants that its kernels read."""

import math
from functools import lru_cache

import numpy as np

from .._core.monitor_settings import DETECTORS, Settings
from . import _filters as filters
from ._lattice import stage_count
from ._layout import HOPS, PLAN, SPECTRAL_BANDS, Record
from ._presets import PRESETS, Preset
from ._spectral import paper_threshold

_DEFAULT_FALSE_ALARMS_PER_HOUR = 1.0
_NOT_IN_THE_PAPERS = ("level", "energy")


def choose_detectors(settings: Settings) -> tuple[str, ...]:
    if settings.detectors is not None:
        return tuple(settings.detectors)
    names = PRESETS[settings.preset].detectors
    if settings.channel_count == 1:
        # On one channel the three forms of the Kullback test are the same test.
        repeats = [name for name in names if name.startswith("kullback")][1:]
        names = tuple(name for name in names if name not in repeats)
    if settings.thresholds == "paper":
        names = tuple(name for name in names if name not in _NOT_IN_THE_PAPERS)
    return names


@lru_cache(maxsize=64)
def make_plan(settings: Settings) -> Record:
    """The result is shared between monitors: do not change it."""
    preset, plan = PRESETS[settings.preset], np.zeros(1, PLAN).view(np.recarray)[0]
    detectors = choose_detectors(settings)
    plan.column = [detectors.index(name) if name in detectors else -1 for name in DETECTORS]
    plan.channels = settings.channel_count
    plan.sensor_size = preset.sensor_size if plan.channels % preset.sensor_size == 0 else 1
    plan.statistics_step = max(1, round(settings.sample_rate / 10))
    plan.lost_after = max(16, round(settings.sample_rate))
    plan.paper, plan.whiten = settings.thresholds == "paper", not preset.bands

    if preset.rate is None:
        plan.decimation, rate = 1, 1.0
    else:
        plan.decimation = max(1, int(settings.sample_rate / preset.rate + 0.25))
        rate = max(settings.sample_rate / plan.decimation, preset.lowest_rate)
    _plan_filters(plan, preset, rate)
    _plan_models(plan, preset, rate, detectors)
    _plan_windows(plan, preset, rate)
    _plan_thresholds(plan, preset, settings, detectors)
    return plan


def _plan_filters(plan: Record, preset: Preset, rate: float) -> None:
    input_rate, sections = rate * plan.decimation, []
    if preset.low_pass is not None:
        if preset.low_pass < 0.45 * input_rate:
            sections += [filters.low_pass(preset.low_pass / input_rate, q) for q in (0.5412, 1.3066)]
        for mains in preset.mains:
            alias = abs(mains - input_rate * round(mains / input_rate))
            if 0.9 * preset.low_pass < alias < 0.49 * input_rate:
                sections.append(filters.notch(alias / input_rate, quality=4))
    plan.section_count = len(sections)
    for at, section in enumerate(sections):
        plan.sections[at] = section
    bands = [band for band in preset.bands if band[0] < 0.4 * rate]
    plan.bands = max(1, len(bands))
    for at, (low, high, weight) in enumerate(bands):
        plan.band_sections[at], plan.band_weights[at] = filters.band_pass(low / rate, high / rate), weight
    plan.settle = round(preset.settle * rate)


def _plan_models(plan: Record, preset: Preset, rate: float, detectors: tuple[str, ...]) -> None:
    plan.order, plan.learning = preset.order, max(round(preset.learning * rate), 10 * preset.order)
    plan.short_forgetting = 1 / max(preset.short_memory * rate, 5 * preset.order)
    plan.long_forgetting, plan.trend_memory = 1 / (preset.long_memory * rate), preset.trend_memory * rate
    plan.group_size = math.ceil(plan.channels / math.ceil(plan.channels / preset.group_size))
    plan.group_order = min(preset.order, preset.group_terms // plan.group_size)
    if plan.whiten or any(name.startswith("kullback") for name in detectors):
        plan.stages = plan.order
    if "kullback_vectorial" in detectors:
        plan.group_stages = stage_count(plan.group_size, plan.group_order)
    plan.group_learning = max(plan.learning, 8 * plan.group_stages)


def _plan_windows(plan: Record, preset: Preset, rate: float) -> None:
    plan.history, plan.half_window = preset.history, preset.half_window
    # A power of two, so that the Δ² window moves at the end of a frame.
    plan.frame = min(2 ** max(0, round(math.log2(preset.frame * rate))), preset.half_window // HOPS)
    for name in (
        *("level_window", "rise_window", "fall_window", "reference", "least_reference"),
        *("gather", "keep", "hold", "repeat", "floor_memory"),
    ):
        plan[name] = round(getattr(preset, name) * rate / plan.frame)
    longest = max(plan.level_window, plan.rise_window, plan.fall_window) + plan.reference
    plan.frames = 1 << int(longest).bit_length()
    plan.lookback = round(preset.lookback * rate)


def _plan_thresholds(plan: Record, preset: Preset, settings: Settings, detectors: tuple[str, ...]) -> None:
    samples_an_hour = 3600 * settings.sample_rate / plan.decimation
    asked = settings.false_alarms_per_hour or _DEFAULT_FALSE_ALARMS_PER_HOUR
    interval = samples_an_hour / (asked * settings.sensitivity**3)
    # The detectors share the rate. The forms of the Kullback test often raise the same alarm, and on one
    # channel always.
    repeats = max(sum(name.startswith("kullback") for name in detectors) - 1, 0)
    shares = len(detectors) - repeats * (1.0 if plan.channels == 1 else 0.25)
    # Nothing can fire while the models learn, so the rest of the time must make up for it.
    plan.interval = shares * max(interval - 1.5 * plan.learning, interval / 4, 16)
    plan.log_interval, plan.most_trim = math.log(plan.interval), 2 + math.log(plan.channels)
    if plan.paper:
        level = min(plan.half_window / HOPS / (plan.interval * plan.channels), 0.25)
        plan.spectral_threshold = paper_threshold(level, plan.half_window // (2 * SPECTRAL_BANDS))
    # The swings of steady noise grow as the root of the log of the time that one waits.
    caution = math.sqrt(1 - math.log(asked / _DEFAULT_FALSE_ALARMS_PER_HOUR) / 10) / settings.sensitivity
    least = preset.least_effect if "energy" in detectors else preset.least_effect | preset.without_energy
    plan.least_effect = [caution * least.get(name, 0.0) for name in DETECTORS]
    plan.least_fall = preset.least_fall
    sensors = min(plan.channels // plan.sensor_size, 10)
    plan.focal = 1 + (preset.focal - 1) * math.log(sensors, 8)
    # The more channels share an effect, the less it strays from its median.
    plan.unusual = caution * preset.unusual / min(plan.channels, 6) ** 0.35
    if not plan.paper:
        plan.floor, plan.level_floor = preset.floor, preset.level_floor
        plan.tilt_floor = preset.tilt_floor
