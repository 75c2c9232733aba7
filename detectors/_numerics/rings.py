"""The latest values of a series, and their means and quantiles.

A ring's length is a power of two, and every index into it is masked: a checkpoint may hold any count.
"""

from ..._core.jit import routine
from .records import Floats, Record, record

TRACK_LENGTH = 64
#: Running totals, so that the mean of any stretch takes one subtraction. A count of 0 empties it.
TRACK = record(count=int, totals=(float, TRACK_LENGTH))
_MASK = TRACK_LENGTH - 1


@routine
def extend(track: Record, value: float) -> None:
    if track.count == 0:
        track.totals[0] = 0.0
    total = track.totals[track.count & _MASK] + value
    track.count += 1
    track.totals[track.count & _MASK] = total
    if track.count & _MASK == 0:
        # Only differences matter, and they stay exact if the totals stay small.
        for at in range(TRACK_LENGTH):
            track.totals[at] -= total


@routine
def mean_of(track: Record, ago: int, length: int) -> float:
    """The mean of the `length` values before the latest `ago`."""
    end = track.count - ago
    return (track.totals[end & _MASK] - track.totals[(end - length) & _MASK]) / length  # type: ignore[no-any-return]


@routine
def sort_into(ordered: Floats, ring: Floats, end: int, length: int) -> None:
    """Sort the `length` values of `ring` before position `end`."""
    for count in range(length):
        value, at = ring[(end - 1 - count) & (len(ring) - 1)], count
        while at > 0 and ordered[at - 1] > value:
            ordered[at] = ordered[at - 1]
            at -= 1
        ordered[at] = value


@routine
def quantile(ordered: Floats, length: int, share: float) -> float:
    """As `numpy.quantile`, for a share below 1."""
    place = share * (length - 1)
    at = int(place)
    return ordered[at] + (place - at) * (ordered[at + 1] - ordered[at])  # type: ignore[no-any-return]
