"""Exact segmentation of a whole signal."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from itertools import compress, pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.long_signal import LongSignal
from .._core.options import taking
from .._core.signals import is_recording
from . import _plan
from ._costs import COSTS
from ._default.auto import solve_auto, too_short
from ._ecg.series import BeatSeries, beat_series
from ._input import read
from ._intervals import Interval, intervals
from ._numerics.arrays import Floats, grid
from ._options import Options
from ._pieces import segment_in_pieces
from ._prepare import Prepared, prepare
from ._progress import Progress
from ._result import Segmentation
from ._search.dynamic import Partition
from ._search.solve import Solution, noise_penalty, solve
from ._states.whole import States, find_states
from ._summary import summarise

if TYPE_CHECKING:
    from ..recordings._given import Recorded


@taking(Options)
def segment(signal: "ArrayLike | Recorded", options: Options) -> Segmentation:
    """Cut a signal into the segments of least total cost (Truong, Oudre and Vayatis), and find their states.

    >>> noise = np.random.default_rng(0).normal(size=600)
    >>> result = segment(noise + np.repeat([0, 8, 0], 200), cost="mean", n_segments=3)
    >>> result.change_points, result.states
    ([200, 400], [0, 1, 0])

    Args:
        signal: samples × channels, or 1-D for one channel. NaN is a missing value.
            A pandas time index gives the sample rate. A `Recording` or an MNE `Raw` gives
            its rate, names and kinds.
        {options}

    Raises:
        ValueError: at once, if the request is malformed, or the signal too short or too large for it;
            or later, if the search heads past the time limit or a penalty gives more segments than fit.
    """
    if not is_recording(signal):
        return _segment_any(signal, options)
    from ..recordings._given import as_recording

    recording = as_recording(signal)
    options = replace(
        options,
        sample_rate=options.sample_rate or recording.sample_rate,
        kinds=recording.kinds if options.kinds is None else options.kinds,
    )
    result = _segment_any(recording.signal, options, recording.channels)
    # Whoever passes a Raw has no other way to see what reading it gave.
    warnings = [] if recording is signal else recording.warnings
    return replace(result, notes=warnings + result.notes, start_time=recording.start_time)


def _segment_any(signal: Any, options: Options, names: list[str] | None = None) -> Segmentation:
    whole = partial(_segment_whole, names=names)
    if isinstance(signal, LongSignal):
        return replace(segment_in_pieces(signal, options, whole), channels=names)
    return whole(signal, options)


def _segment_whole(signal: Any, options: Options, names: list[str] | None) -> Segmentation:
    given = read(signal, options, names)
    values, options = given.values, given.options
    _plan.check(len(values), values.shape[1], options)
    report = Progress(options.progress)
    watched, kinds, left_out = given.watched()
    prepared = prepare(watched, options.scale, report)
    _plan.check_length(len(prepared.signal), options, "samples outside its gaps")
    beats = beat_series(watched, options.sample_rate, options.preset, report.stage(0, 0.02))
    states: States | None = None

    def overrule(points: list[int], representation: str) -> list[int]:
        nonlocal states
        cuts = prepared.restore(points)
        states = find_states(
            watched, kinds, cuts, representation, options, report.stage(0, 0), beats, by_default=True
        )
        return list(compress(points, states.stands))

    solution, ranges, doubts = _solve(
        prepared, watched, kinds, beats, options, overrule, report.stage(0.02, 0.9)
    )

    change_points, by_count = prepared.restore(solution.chosen.change_points), solution.by_count
    states = states or find_states(
        watched, kinds, change_points, solution.representation, options, report.stage(0.9, 0.95), beats
    )
    segments = []
    for (start, end), state in zip(pairwise([0, *change_points, len(values)]), states.numbers, strict=False):
        summary = summarise(values, start, end, options.rate, report, state)
        segments.append(replace(summary, heart_rate=beats.heart_rate(start, end)) if beats else summary)
        report(0.95 + 0.05 * start / len(values))
    report(1)
    return Segmentation(
        change_points=change_points,
        total_cost=solution.chosen.cost,
        strengths=[max(gain, 0.0) for gain in solution.chosen.gains],
        segments=segments,
        cost_curve=[p.cost for p in by_count] if by_count else None,
        change_points_by_count=[prepared.restore(p.change_points) for p in by_count] if by_count else None,
        cost=options.cost,
        representation=solution.representation,
        frame_step=solution.step,
        penalty=solution.penalty,
        settings=solution.settings,
        n_samples=len(values),
        sample_rate=options.sample_rate,
        intervals=[(first, last) for first, last in map(prepared.restore, map(list, ranges))],
        notes=given.notes + left_out + doubts + states.notes,
        states=states.numbers,
        traits=states.traits,
        channels=given.names,
        start_time=given.start_time,
    )


def estimate_seconds(
    n_samples: int, n_channels: int, sample_rate: float | None = None, **options: Any
) -> float:
    """Check a request to `segment` without its data, and return a rough CPU time for it.

    Raises the ValueError that `segment` would before it starts. The time is that of a usual signal:
    where the search is quadratic, clear changes often take far less.
    """
    for name, value, least in ("n_samples", n_samples, 0), ("n_channels", n_channels, 1):
        if not isinstance(value, Integral) or not least <= value <= 10**15:
            raise ValueError(f"{name} must be a whole number from {least} to 10^15; got {value!r}")
    options.pop("progress", None)
    known = [field.name for field in fields(Options) if field.name != "progress"]
    if unknown := sorted(options.keys() - known):
        raise ValueError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
    return _plan.check(int(n_samples), int(n_channels), Options(sample_rate, **options))


def check_segment_options(options: dict[str, Any]) -> None:
    """Raise the ValueError that these would whatever the signal. Frequencies depend on its rate."""
    _plan.check_names(Options(**{name: each for name, each in options.items() if "frequenc" not in name}))


def warm_up() -> None:
    """Compile, or load from the cache, the kernels that `segment` needs when nothing is given."""
    time = np.arange(3000)
    noise = np.random.default_rng(0).normal(size=len(time))
    segment(np.sin(time / 5) * (time > 1000) + 0.05 * noise, sample_rate=50)


def _solve(
    prepared: Prepared,
    values: Floats,
    kinds: list[str],
    beats: BeatSeries | None,
    options: Options,
    overrule: Callable[[list[int], str], list[int]],
    progress: Progress,
) -> tuple[Solution, list[Interval], list[str]]:
    """The solution, its intervals, and notes on it. The default asks `overrule` which of its cuts stand."""
    n_samples = len(prepared.signal)
    step, min_size = _plan.spacing(n_samples, options)
    if n_samples < max(min_size, 2):
        whole = Partition([], 0.0, [])
        by_count = [whole] if options.counts else None
        solution = Solution(whole, by_count, options.penalty, "samples", 1, {"min_size": min_size})
        return solution, [], [too_short(n_samples)]
    if options.cost == "auto":
        found = solve_auto(prepared, values, kinds, options, progress, overrule, beats)
        _plan.check_segments(len(found[0].chosen.change_points) + 1, prepared.signal.shape[1])
        return found
    cost = COSTS[options.cost](prepared.signal, options, progress)
    places, penalty = grid(n_samples, step), options.penalty
    if penalty is None and options.n_segments is None:
        penalty = noise_penalty(
            cost, places, max(min_size, cost.settings.get("frame_size", 0) * 3 // 2), progress
        )
    chosen, by_count = solve(cost, places, min_size, options, penalty, progress)
    _plan.check_segments(len(chosen.change_points) + 1, prepared.signal.shape[1])
    settings = {"min_size": min_size, **cost.settings}
    solution = Solution(chosen, by_count, penalty, cost.representation, step, settings)
    return solution, intervals(cost, places, chosen.change_points, progress.stage(1, 1)), []
