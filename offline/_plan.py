"""Whether a request can be met, and roughly what it will take, judged without the data."""

import math
from bisect import bisect_left
from typing import Any

from ._costs import COSTS
from ._costs.base import MARK, Choices
from ._default import auto
from ._options import Options
from ._search import effort
from ._search.effort import MOST_SECONDS
from ._search.penalised import FEWEST_ROWS

MOST_BYTES = 4e9
MOST_CHANNELS = 4096
_COPIES_OF_SIGNAL = 3
# For a segment's statistics and its state.
_SECONDS_A_SUMMARY = 2e-4


class TooLarge(ValueError):
    """A well-formed request that would take more time or memory than the library allows."""


def check(n_samples: int, n_channels: int, options: Options) -> float:
    """Return the CPU seconds that the request usually takes, or raise ValueError."""
    _check_form(n_samples, n_channels, options)
    seconds, size = _demand(n_samples, n_channels, options)
    if seconds > MOST_SECONDS or size > MOST_BYTES:
        raise TooLarge(
            f"{n_samples:,} samples × {n_channels} channels is too large for this request: it could take "
            f"{seconds:,.0f} s and {size / 1e9:,.1f} GB, and the limits are {MOST_SECONDS:,} s and "
            f"{MOST_BYTES / 1e9:g} GB{what_would_work(n_samples, n_channels, vars(options))}"
        )
    return seconds


def what_would_work(
    n_samples: int,
    n_channels: int,
    asked: dict[str, Any],
    *,
    most_seconds: float = MOST_SECONDS,
    most_values: float = math.inf,
    auto_cost: str = "cost='auto'",
) -> str:
    """The sentence to append to the refusal of a request that is too large; empty if nothing would help.

    `asked` holds the fields of `Options`. Each remedy passes these limits and the library's own.
    `auto_cost` is how the caller's users name the default cost.
    """

    def fits(length: int, trial: dict[str, Any], if_malformed: bool = False) -> bool:
        if length * n_channels > most_values:
            return False
        try:
            _check_form(length, n_channels, options := Options(**trial))
        except ValueError:
            return if_malformed
        seconds, size = _demand(length, n_channels, options)
        return seconds <= min(most_seconds, MOST_SECONDS) and size <= MOST_BYTES

    # A length that is too short for the options lies below those that fit, so the search goes on upwards.
    longest = bisect_left(range(1, n_samples), True, key=lambda n: not fits(n, asked, if_malformed=True))
    remedies = [f"at most {longest:,} samples at a time"] if longest and fits(longest, asked) else []
    steps = (2**power for power in range(1, 14) if 2**power * 100 < n_samples)
    if step := next((each for each in steps if fits(n_samples, asked | {"frame_step": each})), None):
        remedies.append(f"frame_step={step}")
    if fits(n_samples, {"sample_rate": asked.get("sample_rate")}):
        remedies.append(f"{auto_cost} with no other option")
    return f". What would work: {'; or '.join(remedies)}" if remedies else ""


def check_segments(segments: int, n_channels: int) -> None:
    """Raise ValueError if a search has found more segments than can be described within the limits."""
    seconds, numbers = _summaries_demand(segments, n_channels)
    if seconds > MOST_SECONDS or 8 * numbers > MOST_BYTES:
        raise ValueError(
            f"this penalty cuts the signal into {segments:,} segments, which are too many to describe in "
            f"{MOST_SECONDS:,} s and {MOST_BYTES / 1e9:g} GB; raise penalty or min_size"
        )


def spacing(n_samples: int, options: Options) -> tuple[int, int]:
    """The distance between candidates and the least size of a segment, both in samples."""
    if options.cost == "auto":
        return 1, options.min_size or 1
    cost = COSTS[options.cost]
    return cost.step(n_samples, options), options.min_size or cost.default_min_size(options)


def check_length(n_samples: int, options: Options, what: str = "samples") -> None:
    for name, needed in ("frame_size", options.frame_size or 0), ("periods", 2 * max(options.periods or [0])):
        if n_samples < needed:
            raise ValueError(
                f"the signal is too short: it has {n_samples:,} {what} and this {name} needs {needed:,}; "
                f"lower {name} or leave it out"
            )
    if options.n_segments is None and options.min_size is None and options.max_segments is None:
        return
    step, min_size = spacing(n_samples, options)
    stride = -(-min_size // step) * step
    fitting = (n_samples - min_size) // stride + 1 if n_samples >= min_size else 0
    if fitting < (count := options.n_segments or 1):
        remedy = f"ask for at most {fitting}, or lower" if fitting else "give more samples, or lower"
        raise ValueError(
            f"the signal is too short: {count} segment(s) of min_size={min_size:,} need "
            f"{(count - 1) * stride + min_size:,} {what} and it has {n_samples:,}; "
            f"{remedy} min_size{' or frame_step' if step > 1 else ''}"
        )


def _check_form(n_samples: int, n_channels: int, options: Options) -> None:
    check_names(options)
    check_length(n_samples, options)
    if n_channels > MOST_CHANNELS:
        raise ValueError(
            f"the signal has {n_channels:,} channels and the limit is {MOST_CHANNELS:,}; "
            "it must be samples × channels, so perhaps it needs transposing"
        )


def check_names(options: Options) -> None:
    if not isinstance(options.cost, str) or options.cost not in ("auto", *COSTS):
        raise ValueError(f"cost must be one of auto, {', '.join(COSTS)}; got {options.cost!r}")
    reads = auto.READS if options.cost == "auto" else COSTS[options.cost].reads
    for owner, cost in COSTS.items():
        for name in cost.reads:
            if getattr(options, name) is not None and name not in reads:
                raise ValueError(
                    f"{name} does not apply to cost={options.cost!r}; leave it out or use cost={owner!r}"
                )


def _demand(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
    """CPU seconds and bytes."""
    values = n_samples * n_channels
    # A penalty that is given may be low. `check_segments` judges the count that it really leads to.
    segments = options.counts or (1 if options.penalty is None else math.sqrt(n_samples))
    seconds, numbers = _summaries_demand(segments, n_channels)
    seconds += 1e-3 + 9e-8 * values + 1e-6 * (options.counts or 0) ** 2
    numbers += _COPIES_OF_SIGNAL * values
    if options.cost == "auto":
        more_seconds, more_numbers = auto.demand(n_samples, n_channels, options)
        return seconds + more_seconds, 8 * (numbers + more_numbers)
    more_seconds, more_numbers = _search_demand(n_samples, n_channels, options)
    return seconds + more_seconds, 8 * (numbers + 2 * values + more_numbers)


def _summaries_demand(segments: float, n_channels: int) -> tuple[float, float]:
    return segments * (_SECONDS_A_SUMMARY + 2e-6 * n_channels), segments * (100 + 12 * n_channels)


def _search_demand(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
    """CPU seconds and numbers held, for a named cost and the search that it will get."""
    cost, request, counts = COSTS[options.cost], (n_samples, n_channels, options), options.counts
    step = cost.step(n_samples, options)
    places, (entry, each_sample) = n_samples / step + 1, cost.nanoseconds(*request)
    # However far apart places lie, a table walks only from each to its nearest marks.
    walk = 1e-9 * each_sample * places * min(step, MARK)
    seconds = effort.by_tables(places, entry, counts) + walk * (places / cost.least_rows / 2 + 8)
    numbers = places * (3 * counts + 3 * cost.least_rows if counts else 10 + 4 * FEWEST_ROWS)
    if issubclass(cost, Choices):
        # The starts, the ends, the partitions and the intervals each walk the signal.
        seconds = 6 * walk + 1e-9 * places * entry * (counts or 1)
        numbers = places * (2 * (counts or 1) + 3)
    elif (columns := cost.level_count(*request)) is not None:
        if (pruned := effort.by_levels(places, columns, counts)) < seconds or counts is None:
            seconds, numbers = pruned, places * ((counts or 1) + 14 + 2 * columns)
    elif counts is None and cost.jumps:
        seconds = min(seconds, effort.by_naps(places, entry) + 50 * walk)
    setup = 1e-9 * (cost.setup_nanoseconds(*request) + n_samples * each_sample)
    return setup + seconds, numbers + cost.footprint(*request)
