"""Which of a file's channels `detect`, `segment` and `stream` use."""

import argparse
import sys

from ..._core.channel_use import USED_KINDS
from ..._core.text import printable
from ...recordings import Recording
from ...recordings._channels.fitting import fitted, fitting_preset


def fit_to_preset(
    recording: Recording, preset: str | None, arguments: argparse.Namespace, *, keeps_all: bool = False
) -> Recording:
    """The recording with the channels that fit `preset`, or that `--channels` picks. Says which they are.

    With no preset, `keeps_all` keeps circumstances such as light and temperature too.
    """
    by = preset or ("generic" if keeps_all else None)
    chosen = fitted(recording, by, arguments.channels, getattr(arguments, "kinds", None))
    lines = chosen.notes[len(recording.notes) :]
    fitting = fitting_preset(chosen.kinds)
    if fitting and (preset is None or (preset in USED_KINDS and not {*USED_KINDS[preset]} & {*chosen.kinds})):
        lines.append(suggestion(fitting))
    for line in lines:
        print(printable(line), file=sys.stderr)
    return chosen


def suggestion(preset: str) -> str:
    return f"--preset {preset} fits these channels" + ", if they hold heart sounds" * (preset == "heart")
