"""Finds a steady device's beat in its stamps, and so which rows were lost or doubled."""

from typing import NamedTuple

import numpy as np

from ..._core.medians import running_median
from .._table import Floats, Integers

STEPS_TO_STUDY = 200_000
LONGEST_PACKET = 64
# Packets over which the beat's phase is averaged, and over which a late stamp is told from a loss.
_PHASE_WINDOW = 64
_LEVEL_WINDOW = 15
_MOST_DOUBLED = 0.02


def lattice_positions(steps: Floats, expected: float | None = None) -> Integers | None:
    """Where the rows belong, if every step is close to a whole number of periods.

    `expected` is the period that the user or the header gives, which tells losses from waits between packets.
    """
    sample = steps[:: len(steps) // STEPS_TO_STUDY + 1]
    usual = np.quantile(sample, 0.4, method="lower")
    if not usual > 0 or steps.min() < 0.5 * usual:
        return None
    period = sample[sample < 1.5 * usual].mean()
    odd = np.flatnonzero((steps >= 1.3 * period) | (steps <= 0.7 * period))
    multiples = np.minimum(steps[odd] / period, 2.0**40)
    whole = np.maximum(np.round(multiples), 1)
    if np.count_nonzero((np.abs(multiples - whole) > 0.3) & (whole < 5)) > 0.03 * len(steps):
        return None
    if expected and period < 0.9 * expected:
        paces = [part.mean() for part in np.array_split(steps, len(steps) // 256 + 1)[:1000]]
        if abs(np.median(paces) / expected - 1) < 0.1:
            return None
    if not (expected and abs(period / expected - 1) < 0.02):
        # 800 Hz in whole milliseconds takes a double step every fourth row.
        doubles = odd[whole == 2]
        is_rounded = _is_evenly_spread(doubles) and np.median(np.diff(doubles)) < 50
        if is_rounded and np.ptp(sample[sample < 1.5 * usual]) < 0.01 * period:
            return None
        if _are_waits_for_packets(np.diff(odd[whole > 1]), whole[whole > 1] - 1):
            return None
    positions = np.ones(len(steps) + 1, np.int64)
    positions[0], positions[odd + 1] = 0, whole
    return np.cumsum(positions, out=positions)


def _is_evenly_spread(rows: Integers) -> bool:
    """As the slips of rounding are, and losses are not."""
    runs = np.diff(rows)
    return len(runs) >= 7 and bool(np.mean(np.abs(runs - np.median(runs)) <= 1) > 0.9)


def _are_waits_for_packets(runs: Integers, missing: Floats) -> bool:
    """A host that stamps each row of a packet as it unpacks it is steady too, between long waits."""
    if len(runs) < 3 or np.median(runs) > LONGEST_PACKET:
        return False
    if np.median(missing) >= 5 * np.median(runs):
        return True
    packet = _packet_size(runs)
    if len(runs) < 8 or packet is None or packet == 1 or np.median(missing) < max(2, packet / 4):
        return False
    # Lost packets leave holes of whole packets, and at odd places.
    return bool(np.mean(missing % packet == 0) < 0.9 or np.mean(runs == packet) > 0.8)


def _packet_size(runs: Integers) -> int | None:
    """The usual run of rows, if nearly all runs are one or more of those."""
    usual = int(np.bincount(np.minimum(runs, LONGEST_PACKET + 1)).argmax())
    return usual if usual <= LONGEST_PACKET and np.mean(runs % usual == 0) >= 0.9 else None


class Beat(NamedTuple):
    rows: Integers
    """Those that are no doubles."""
    positions: Integers
    """Of each of `rows`, in samples."""
    is_plain: bool
    """Whether the stamps show the losses plainly. If not, they may only be coarse."""


def follow_beat(stamps: Floats, period: float, burst: float) -> Beat | None:
    """For stamps that are jittered, late or bunched. None if they keep no beat.

    Whatever is lost, the packets that do arrive keep the beat's phase. Counting beats instead of rows gives
    a level that is steady but for noise, steps up at a loss, and steps down at a doubled row.
    """
    steps = np.diff(stamps)
    # The last row of a bunch has waited least.
    ends = np.flatnonzero(steps > burst / 2)
    if len(ends) <= _LEVEL_WINDOW or (packet := _packet_size(np.diff(ends))) is None:
        return None
    ends = np.append(ends, len(steps)) if packet == 1 else ends
    beats = _count_beats(stamps[ends], ends / packet, packet * period)
    if beats is None:
        return None
    noisy = beats * packet - ends
    levels = _without_noise(noisy)
    jumps = np.diff(levels)
    if -jumps[jumps < 0].sum() > max(packet, _MOST_DOUBLED * len(stamps)):
        return None
    # Stamps as coarse as the period slip by a row too: at an even pace, or back and forth if they jitter.
    is_coarse = packet == 1 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.01) > 0.5
    splits_packets = bool((jumps % packet).any())
    slips = np.flatnonzero(jumps)
    if (is_coarse or splits_packets) and _is_evenly_spread(slips) and np.ptp(jumps[slips]) == 0:
        return None
    wavers = (
        is_coarse and np.count_nonzero(np.diff(noisy)) > 3 * len(slips) and np.mean(noisy != levels) > 0.01
    )

    level_of_row = np.repeat(levels, np.diff(ends[:-1], prepend=-1, append=len(steps)))
    for bunch in np.flatnonzero(jumps == -1):
        # The double is the row that comes soonest after another.
        first = ends[bunch]
        level_of_row[first + 1 : first + 1 + np.argmin(np.abs(steps[first : ends[bunch + 1]]))] += 1
    positions = np.arange(len(stamps)) + level_of_row - levels[0]
    rows = np.flatnonzero(np.diff(np.maximum.accumulate(positions), prepend=-1))
    return Beat(rows, positions[rows], not (wavers or splits_packets))


def _count_beats(times: Floats, packets: Floats, rough: float) -> Integers | None:
    """The beat nearest to each time. `packets` counts those that arrived, and `rough` is their mean step."""
    from scipy.ndimage import uniform_filter1d

    beat, coherence = _likeliest_beat(times, rough)
    # A few uneven steps may keep a beat by chance.
    is_short = len(times) < 4 * _PHASE_WINDOW
    if coherence < 0.5 and not is_short:
        # Jitter of half a beat hides the phase of single stamps, but not that of their running median.
        times = running_median(times - rough * packets, _LEVEL_WINDOW, "reflect") + rough * packets
        beat, coherence = _likeliest_beat(times, rough)
    turns = times / beat
    if coherence < (0.7 if is_short else 0.5) or not np.ptp(turns) < 2.0**40:
        return None
    angles = 2 * np.pi * (turns % 1)
    sine, cosine = (uniform_filter1d(part(angles), _PHASE_WINDOW) for part in (np.sin, np.cos))
    return np.asarray(np.round(turns - np.unwrap(np.arctan2(sine, cosine)) / (2 * np.pi)), np.int64)


def _likeliest_beat(times: Floats, rough: float) -> tuple[float, float]:
    """The peak of the times' periodogram, and its height from 0 to 1. Losses make `rough` too long."""
    width = min(_PHASE_WINDOW, len(times))
    blocks = times[: len(times) // width * width].reshape(-1, width)
    blocks = blocks[:: len(blocks) // 32 + 1]
    beats = rough * np.geomspace(0.8, 1.04, 256)
    turns = (blocks - blocks[:, :1]) / beats[:, None, None]
    heights = np.abs(np.exp(2j * np.pi * turns).mean(axis=2)).mean(axis=1)
    return float(beats[heights.argmax()]), float(heights.max())


def _without_noise(levels: Integers) -> Integers:
    """A level that soon comes back was a late stamp, or an early one."""
    from scipy.ndimage import grey_closing, grey_opening

    steady = running_median(levels, _LEVEL_WINDOW, "edge")
    # Among noisy stamps, a step at either end has too few rows behind it to be believed.
    if np.mean(steady != levels) > 0.01:
        steady = running_median(levels, _LEVEL_WINDOW, "reflect")
    size = 2 * _LEVEL_WINDOW + 1
    padded = np.pad(steady, size, mode="edge")
    return np.asarray(grey_closing(grey_opening(padded, size), size)[size:-size])
