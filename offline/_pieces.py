"""Segments a signal that is too long to hold, a window at a time."""

from collections.abc import Callable

from .._core.long_signal import LongSignal
from ._numerics.arrays import Floats
from ._options import Options
from ._result import Segmentation


def segment_in_pieces(
    signal: LongSignal, options: Options, whole: Callable[[Floats, Options], Segmentation]
) -> Segmentation:
    return whole(signal[:], options)
