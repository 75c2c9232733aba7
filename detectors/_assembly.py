"""From a monitor's settings to its stages, and to the memory in which they run."""

import math
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.channel_use import USED_KINDS, channel_kinds, left_out, preset_for, swing_rows
from .._core.jit import callback
from .._core.kinds import KINDS
from .._core.monitor_settings import URGENT_DETECTORS, Settings
from ._catalogue.delta_paper import DeltaPaper
from ._catalogue.kullback_paper import KullbackPaper
from ._numerics import filters
from ._presets import PRESETS, Preset
from ._stage import Detector, Setup, Stage
from ._stages.history import History
from ._stream import ROW, STREAM

_NOT_IN_THE_PAPERS = ("level", "energy")
_LEARNING = 240  # About how many samples after an alarm nothing can fire.


class Assembly:
    """All that follows from the settings. It is shared between monitors, and never changes."""

    def __init__(self, settings: Settings, preset: Preset) -> None:
        self.settings, self.preset = settings, preset
        kinds = channel_kinds(settings.channels, settings.kinds)
        names, unused = settings.names, left_out(settings.preset, kinds)
        self.left_out: dict[str | int, str] = {
            names[column]: why
            + "; its limits are still watched" * (str(names[column]) in (settings.limits or ()))
            for column, why in unused.items()
        }
        #: The watched columns of a block. Where kinds count, those of a kind stand together, as sensors do.
        self.columns = [column for column in range(len(kinds)) if column not in unused]
        if settings.preset in USED_KINDS:
            self.columns.sort(key=lambda column: kinds.index(kinds[column]))
        self.names: list[str | int] = [names[column] for column in self.columns]
        self.detectors = _choose_detectors(settings, preset)
        self.statistics_step = max(1, round(settings.sample_rate / 10))
        self.lost_after = max(16, round(settings.sample_rate))
        self.stride = math.ceil(ROW * min(1.0, (preset.rate or math.inf) / settings.sample_rate))

        setup = self._set_up(tuple(kinds[column] for column in self.columns))
        #: In rows. This long after its last good value, a monitor has nothing more to say or to forget.
        self.longest_wait = (
            max(self.lost_after, swing_rows(settings.sample_rate))
            + 3 * setup.frame * math.ceil(ROW / self.stride)
            + 2 * self.statistics_step
        )
        stages = stages_of(settings, preset)

        sizes = [STREAM.size(setup.channels), *(stage.layout.size(stage.elements(setup)) for stage in stages)]
        starts = np.cumsum([0, *sizes]).tolist()
        layouts = [STREAM, *(stage.layout for stage in stages)]
        #: The stretches of memory that hold state. Between them lie parameters.
        self.stored = [
            slice(start + layout.parameter_bytes, end)
            for layout, start, end in zip(layouts, starts, starts[1:], strict=False)
        ]
        self._history_at = starts[1 + len(preset.stages)]
        self._template = np.zeros(starts[-1], np.uint8)
        self._write_stream(setup, stages, starts[1:-1])
        for position, (stage, start) in enumerate(zip(stages, starts[1:], strict=False)):
            own, values = stage.layout.head(self._template, start), stage.parameters(setup)
            if isinstance(stage, Detector):
                values["column"] = position - len(stages) + len(self.detectors)
            for name, value in values.items():
                own[name] = value

    def allocate(self) -> NDArray[np.uint8]:
        return self._template.copy()

    def history(self, memory: NDArray[np.uint8]) -> NDArray[np.float32]:
        """A ring of samples × channels."""
        ring = History.layout.elements(memory, self._history_at, self.preset.history * len(self.names))
        return ring.view(np.float32).reshape(self.preset.history, -1)

    def _set_up(self, kinds: tuple[str, ...]) -> Setup:
        settings, preset = self.settings, self.preset
        true_rate = min(settings.sample_rate, preset.rate or math.inf)
        rate = max(true_rate, preset.lowest_rate) if preset.rate else 1.0
        usual = settings.usual_alarms
        asked = settings.false_alarms_per_hour or usual
        interval = 3600 * true_rate / settings.alarms_asked
        # The detectors share the rate. The forms of the Kullback test often raise the same alarm, and on one
        # channel always.
        repeats = max(sum(name.startswith("kullback") for name in self.detectors) - 1, 0)
        shares = len(self.detectors) - repeats * (1.0 if len(kinds) == 1 else 0.25)
        return Setup(
            rate=rate,
            frame=2 ** max(0, round(math.log2(preset.frame * rate))),
            kinds=kinds,
            largest_group=min(len(kinds), preset.largest_group),
            # Nothing can fire while the models learn, so the rest of the time must make up for it.
            interval=shares * max(interval - _LEARNING, interval / 4, 16),
            caution=(usual / asked) ** preset.steering / settings.sensitivity,
        )

    def _write_stream(self, setup: Setup, stages: list[Stage], offsets: list[int]) -> None:
        preset, stream = self.preset, STREAM.head(self._template, 0)
        sections = _door_filters(preset, setup.rate * ROW / self.stride)
        for name, value in {
            "count": setup.channels,
            "stride": self.stride,
            # Averaging rows takes some away, though less than it would of white noise.
            "rounding": 0.16 * math.sqrt(self.stride / ROW),
            "statistics_step": self.statistics_step,
            "lost_after": self.lost_after,
            "swing_rows": swing_rows(self.settings.sample_rate),
            "frame": setup.frame,
            "settle": round(preset.settle * setup.rate),
            "spoils": preset.spoils,
            "keeps_spikes": preset.keeps_spikes,
            "gather": round(preset.gather * setup.rate / setup.frame),
            "hold": round(preset.hold * setup.rate / setup.frame),
            "section_count": len(sections),
            "detector_count": len(self.detectors),
            "stage_count": len(stages),
        }.items():
            stream[name] = value
        lists: dict[str, list[Any]] = {
            "columns": self.columns,
            "on_trial": [kind == "unknown" and self.settings.preset in USED_KINDS for kind in setup.kinds],
            "kinds": [KINDS.index(kind) for kind in setup.kinds],
            "sections": sections,
            "steps": [compiled(type(stage)).address for stage in stages],
            "offsets": offsets,
            "doubts": [stage.doubt for stage in stages if isinstance(stage, Detector)],
        }
        for name, values in lists.items():
            if values:
                stream[name][: len(values)] = values
        size = math.ceil(setup.channels / math.ceil(setup.channels / setup.largest_group))
        STREAM.elements(self._template, 0, setup.channels)["span"][::size] = size


def with_chosen_preset(settings: Settings) -> Settings:
    if settings.preset != "auto":
        return settings
    return replace(settings, preset=preset_for(channel_kinds(settings.channels, settings.kinds)))


@lru_cache(maxsize=32)
def assemble(settings: Settings) -> Assembly:
    settings = with_chosen_preset(settings)
    return Assembly(settings, PRESETS[settings.preset])


@cache
def compiled(stage: type[Stage]) -> Any:
    """Its step as machine code, which lives as long as the result does."""
    return callback(stage.step, STREAM.type, stage.layout.type)


def stages_of(settings: Settings, preset: Preset) -> list[Stage]:
    """The preset's own, the history, the urgent detectors, what the others need, and the detectors."""
    catalogue = _as_in_the_papers(preset) if settings.thresholds == "paper" else preset.catalogue
    names = _choose_detectors(settings, preset)
    chosen = [catalogue[name] for name in names]
    needed = dict.fromkeys(stage for detector in chosen for stage in detector.needs)
    if names and "energy" not in names:
        needed |= dict.fromkeys(preset.without_energy)
    return [*preset.stages, History(length=preset.history), *_urgent(settings, preset), *needed, *chosen]


def _urgent(settings: Settings, preset: Preset) -> list[Stage]:
    if settings.detectors is None:
        return list(preset.urgent) if settings.thresholds != "paper" else []
    for name in settings.detectors:
        if URGENT_DETECTORS.get(name, settings.preset) != settings.preset:
            raise ValueError(
                f"the detector {name} needs the preset {URGENT_DETECTORS[name]}, not {settings.preset}"
            )
    return [stage for stage in preset.urgent if stage.event in settings.detectors]


def _choose_detectors(settings: Settings, preset: Preset) -> tuple[str, ...]:
    if settings.detectors is not None:
        return tuple(name for name in settings.detectors if name not in URGENT_DETECTORS)
    names = preset.detectors
    if settings.channel_count == 1:
        # On one channel the three forms of the Kullback test are the same test.
        repeats = [name for name in names if name.startswith("kullback")][1:]
        names = tuple(name for name in names if name not in repeats)
    if settings.thresholds == "paper":
        names = tuple(name for name in names if name not in _NOT_IN_THE_PAPERS)
    return names


def _as_in_the_papers(preset: Preset) -> dict[str, Detector]:
    catalogue = preset.catalogue | {"delta_squared": DeltaPaper(half_window=preset.paper_half_window)}
    for name, detector in preset.catalogue.items():
        if name.startswith("kullback"):
            models = replace(detector.needs[0], clip=math.inf)  # type: ignore[type-var]
            catalogue[name] = KullbackPaper(models=models, fused=name != "kullback_scalar")  # type: ignore[arg-type]
    return catalogue


def _door_filters(preset: Preset, row_rate: float) -> list[filters.Section]:
    sections = []
    if preset.low_pass < 0.45 * row_rate:
        sections += [filters.low_pass(preset.low_pass / row_rate, quality) for quality in (0.5412, 1.3066)]
    for mains in preset.mains:
        alias = abs(mains - row_rate * round(mains / row_rate))
        if preset.low_pass < alias < 0.49 * row_rate:
            sections.append(filters.notch(alias / row_rate, quality=4))
    return sections
