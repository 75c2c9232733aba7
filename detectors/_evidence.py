"""How a test that weighs each channel on its own ends a frame, at a calibrated threshold."""

from .._core.jit import routine
from ._numerics.calibration import calibrate
from ._numerics.records import Record
from ._stream import blame, report


@routine
def report_evidence(stream: Record, own: Record, highest: float, since: int) -> None:
    """Report the `highest` of the channels' evidence over the threshold, and blame each for its own.

    `own` has a `column`, an `inflow`, an `aim` and a `tail`, and each of its channels an `evidence` in nats.
    """
    threshold = calibrate(own.tail, own.aim, highest, own.inflow, (highest > 0) & (stream.gathering == 0))
    report(stream, own.column, highest / threshold, since)
    for c in range(stream.count):
        blame(stream, c, c + 1, own.channels[c].evidence / threshold)
