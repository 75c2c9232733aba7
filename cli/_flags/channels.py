"""Which of a file's channels `detect`, `segment` and `stream` use."""

import argparse
import sys
from collections.abc import Sequence

from ..._core.channel_use import USED_KINDS, preset_for
from ..._core.text import printable
from ...recordings import Recording
from ...recordings._channels.fitting import fitted
from ...recordings._channels.limits import on_channels, parse_limits


def fit_to_preset(
    recording: Recording, preset: str | None, arguments: argparse.Namespace, *, keeps_all: bool = False
) -> Recording:
    """The recording with the channels that fit `preset`, or that `--channels` picks. Says which they are.

    With no preset, `keeps_all` keeps circumstances such as light and temperature too.
    """
    by = preset or ("generic" if keeps_all else None)
    limited = on_channels(parse_limits(getattr(arguments, "limits", None) or ()), recording.channels)
    chosen = fitted(recording, by, arguments.channels, getattr(arguments, "kinds", None), limited=limited)
    lines = chosen.notes[len(recording.notes) :]
    if preset is None or (preset in USED_KINDS and not {*USED_KINDS[preset]} & {*chosen.kinds}):
        lines += suggestions(chosen.kinds)
    for line in lines:
        print(printable(line), file=sys.stderr)
    return chosen


def suggestions(kinds: Sequence[str]) -> list[str]:
    """The preset that suits such channels, if one does."""
    preset = preset_for(kinds)
    doubt = ", if they hold heart sounds" * (preset == "heart")
    return [] if preset == "generic" else [f"--preset {preset} fits these channels{doubt}"]
