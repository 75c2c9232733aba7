"""What `segment`, `Monitor` and the plots are given, as a `Recording`."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

from .._core.long_signal import LongSignal
from .._core.signals import as_signal, is_recording
from ._read import read_recording
from ._recording import Annotation, Recording
from ._simulate import Simulation

if TYPE_CHECKING:
    from mne.io import BaseRaw

Recorded: TypeAlias = "Recording | Simulation | BaseRaw"


def as_recording(given: Any) -> Recording:
    """An array or a frame is taken row for row, and has no rate."""
    if isinstance(given, Recording):
        return given
    if isinstance(given, Simulation):
        spans = zip(pairwise([0, *given.change_points, len(given.signal)]), given.labels, strict=True)
        labels = [Annotation(int(start), int(end - start), label) for (start, end), label in spans]
        units = [""] * len(given.channels)
        return Recording(given.signal, given.sample_rate, given.channels, units, annotations=labels)
    if is_recording(given):
        return read_recording(given)
    signal: Any = given if isinstance(given, LongSignal) else as_signal(given)
    names = [str(name) for name in getattr(given, "columns", [f"ch{c}" for c in range(signal.shape[1])])]
    return Recording(signal, None, names, [""] * len(names))
