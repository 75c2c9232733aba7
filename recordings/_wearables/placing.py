"""Gives each block its rows on one regular grid, from the blocks' times alone."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted
from .._reading import Reading
from .._table import Floats, Integers
from .blocks import Blocks

# How far a sample may lie from its time on the grid. The stamps' own jitter is nearly as large.
_SLACK_SECONDS, _SLACK_SAMPLES = 0.03, 2
# The share by which a device's rate may differ from the one that it was set to.
_OFF_RATE = 0.1
_HOUR, _LONGEST_GAP = 3600, 31 * 86400
_IGNORE_STAMPS = "give --time-column none to take the samples as they come"


@dataclass
class Placing:
    blocks: Blocks
    rate: float
    #: The first row of each block, and how many it fills. Rows that no block fills are missing.
    firsts: Integers
    spans: Integers
    length: int


def place(blocks: Blocks, reading: Reading) -> Placing:
    blocks = blocks.only(blocks.index["count"] > 0)
    if not len(blocks.index):
        raise ValueError("it holds no samples")
    if (reading.time_column or "").lower() == "none":
        counts = blocks.index["count"].astype(np.int64)
        return Placing(blocks, blocks.rate, counts.cumsum() - counts, counts, int(counts.sum()))
    slack = max(_SLACK_SECONDS, _SLACK_SAMPLES / blocks.rate)
    blocks = _in_order(blocks, slack, reading)
    times, counts = blocks.index["time"] - blocks.index["time"][0], blocks.index["count"].astype(np.int64)
    steps, lasting = np.diff(times), counts[:-1] / blocks.rate
    if steps.max(initial=0) > _LONGEST_GAP:
        moment = _clock(blocks.index["time"][steps.argmax()])
        raise ValueError(f"its clock jumps by {steps.max() / 86400:,.0f} days at {moment}; {_IGNORE_STAMPS}")
    skips = (np.diff(blocks.index["number"]) > 1) & (steps > 1.5 * lasting)
    gap_follows = skips | (steps > (1 + _OFF_RATE) * lasting + 2 * slack)
    rate = _true_rate(int(counts[:-1][~gap_follows].sum()), steps[~gap_follows].sum(), slack, blocks.rate)
    if rate != blocks.rate:
        reading.note(f"{rate:.8g} Hz by the device's clock, though it was set to {blocks.rate:g} Hz")

    # A gap is first taken to be whole blocks, so that a lost block does not move the rows after it.
    advances = np.where(gap_follows, np.rint(steps * rate / counts[:-1]), 1).astype(np.int64) * counts[:-1]
    firsts = np.r_[0, advances.cumsum()]
    if reading.sample_rate is None:
        firsts += _shifts(times * rate - firsts, np.r_[False, gap_follows], slack * rate)
    else:
        firsts = np.r_[0, np.where(gap_follows, np.rint(steps * rate), advances).astype(np.int64).cumsum()]
    room = np.diff(firsts := np.maximum.accumulate(firsts))
    spans = np.r_[np.where(gap_follows, np.minimum(room, counts[:-1]), room), counts[-1]]
    if moved := int(np.abs(spans - counts).sum()):
        reading.warn(f"the rate wanders, so {counted(moved, 'single row')} dropped or repeated to keep time")
    length = int(firsts[-1] + spans[-1])
    if blocks.end_time and (end := blocks.end_time - blocks.index["time"][0]) < times[-1] + _LONGEST_GAP:
        length = max(length, round(end * rate))
    placing = Placing(blocks, rate, firsts, spans, length)
    _report_gaps(placing, reading)
    return placing


def _in_order(blocks: Blocks, slack: float, reading: Reading) -> Blocks:
    """Without blocks whose own time is wild, and those that come when their time has passed."""
    if (is_wild := _are_wild(blocks.index["time"])).any():
        reading.warn(f"{counted(int(is_wild.sum()), 'block')} with an impossible time left out")
        blocks = blocks.only(~is_wild)
    times, lasting = blocks.index["time"], blocks.index["count"] / blocks.rate
    passed = np.maximum.accumulate(times + np.maximum(lasting / 2 - slack, 0))
    is_late = np.r_[False, times[1:] <= passed[:-1]]
    if not is_late.any():
        return blocks
    first = int(is_late.argmax())
    step = f"clock goes back from {_clock(times[first - 1] + lasting[first - 1])} to {_clock(times[first])}"
    if lasting[is_late].sum() > max(60, lasting.sum() / 10):
        raise ValueError(f"its {step}; {_IGNORE_STAMPS}")
    reading.warn(f"the {step}; {lasting[is_late].sum():,.6g} s of samples for times gone by were left out")
    return blocks.only(~is_late)


def _are_wild(times: Floats) -> NDArray[np.bool_]:
    """A block that does not lie between its neighbours, or the first or last if it is far from the rest."""
    is_wild = np.zeros(len(times), bool)
    if len(times) < 4:
        return is_wild
    before, own, after = times[:-2], times[1:-1], times[2:]
    is_wild[1:-1] = (before < after) & ((own < before) | (own > after))
    is_wild[0] = times[0] > times[2] or times[1] - times[0] > _HOUR > times[2] - times[1]
    is_wild[-1] = times[-1] < times[-3] or times[-1] - times[-2] > _HOUR > times[-2] - times[-3]
    is_wild[[0, -1]] &= ~is_wild[[1, -2]]
    return is_wild


def _true_rate(samples: int, seconds: float, slack: float, nominal: float) -> float:
    """The nominal rate, if it keeps time. Else the mean one, with the digits that its length needs."""
    if abs(samples / nominal - seconds) <= slack:
        return nominal
    return float(f"{samples / seconds:.{math.ceil(math.log10(samples)) + 1}g}")


def _shifts(drifts: Floats, after_gap: NDArray[np.bool_], slack: float) -> Integers:
    """Whole rows that follow each block's drift from the grid, moving only when it is beyond the slack."""
    shifts, shift = np.zeros(len(drifts), np.int64), 0
    if np.abs(drifts).max() <= slack:
        return shifts
    for block, drift in enumerate(drifts.tolist()):
        if (off := drift - shift) > slack or off < -slack:
            shift += round(off) if after_gap[block] else int(math.copysign(math.ceil(abs(off) - slack), off))
        shifts[block] = shift
    return shifts


def _report_gaps(placing: Placing, reading: Reading) -> None:
    starts = placing.firsts + placing.spans
    lengths = np.r_[placing.firsts[1:], placing.length] - starts
    starts, lengths, rate = starts[lengths > 0], lengths[lengths > 0], placing.rate
    # A gap is a sleep if the device went to sleep within a second or two of its start.
    dozes = np.sort(placing.blocks.sleeps) - placing.blocks.index["time"][0]
    is_sleep = dozes.searchsorted(starts / rate - 2) < dozes.searchsorted(starts / rate + 2, "right")
    if is_sleep.any():
        reading.warn(
            f"the device was in idle sleep {counted(int(is_sleep.sum()), 'time')}, lying still; "
            f"those {counted(int(lengths[is_sleep].sum()), 'sample')} are kept as NaN"
        )
    starts, lengths = starts[~is_sleep], lengths[~is_sleep]
    if len(starts):
        reading.warn(
            f"{counted(int(lengths.sum()), 'sample')} missing in {counted(len(starts), 'gap')}, kept as NaN; "
            f"the longest is at {starts[lengths.argmax()] / rate:,.6g} s, for {lengths.max() / rate:,.6g} s"
        )


def _clock(seconds: float) -> str:
    return (datetime(1970, 1, 1) + timedelta(seconds=round(seconds))).isoformat(" ")
