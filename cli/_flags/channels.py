"""Which of a file's channels `detect`, `segment` and `stream` use."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.channel_use import USED_KINDS, left_out
from ..._core.kinds import KINDS
from ..._core.text import printable
from ...recordings import Recording
from ...recordings._reading import listed


def fit_to_preset(recording: Recording, preset: str | None, arguments: argparse.Namespace) -> Recording:
    """The recording with the channels that fit `preset`, or that `--channels` picks. Says which they are.

    Hand its `kinds` on, or the preset may set aside a channel that the user picked.
    """
    if kinds := getattr(arguments, "kinds", None):
        recording = _with_kinds(recording, kinds)
    fitting = fitting_preset(recording.kinds)
    if preset is None and fitting:
        _say(suggestion(fitting))
    if _picks_channels(arguments.channels):
        unfit = left_out(preset, recording.kinds, recording.signal, recording.sample_rate)
        kinds = [
            "signal" if c in unfit or kind == "other" else kind for c, kind in enumerate(recording.kinds)
        ]
        return replace(recording, kinds=kinds)
    if preset is None and fitting:
        # Beside a body's sensors, light and temperature are circumstances. On their own they are the signal.
        unfit = {c: "no sensor's signal" for c, kind in enumerate(recording.kinds) if kind == "other"}
    else:
        unfit = left_out(preset, recording.kinds, recording.signal, recording.sample_rate)
    used = USED_KINDS.get(preset or "")
    if used and not {*used, "unknown"} & {*recording.kinds}:
        hint = f"; {suggestion(fitting)}" if fitting else ""
        _say(f"no channel fits --preset {preset}, so all are used{hint}")
    return _without(recording, unfit) if unfit else recording


def fitting_preset(kinds: Sequence[str]) -> str | None:
    """An EEG headset has motion sensors too, but no motion sensor has EEG."""
    fitting = [preset for preset in ("eeg", "imu") if {*USED_KINDS[preset]} & {*kinds}]
    return fitting[0] if fitting else "heart" if {*kinds} == {"sound"} else None


def suggestion(preset: str) -> str:
    return f"--preset {preset} fits these channels" + ", if they hold heart sounds" * (preset == "heart")


def _with_kinds(recording: Recording, kinds: list[str]) -> Recording:
    if len(kinds) != len(recording.channels) or not {*kinds} <= {*KINDS}:
        raise ValueError(
            f"--kinds takes one of {', '.join(KINDS)} for each of {listed(recording.channels)}; "
            f"got {listed(kinds)}"
        )
    pairs = zip(kinds, recording.kinds, strict=True)
    return replace(recording, kinds=[read if given == "unknown" else given for given, read in pairs])


def _picks_channels(terms: str | None) -> bool:
    """`!Mag*` only takes channels away, and leaves the rest to the preset."""
    return terms is not None and not all(term.strip().startswith("!") for term in terms.split(","))


def _without(recording: Recording, reasons: dict[int, str]) -> Recording:
    kept = [channel for channel in range(len(recording.channels)) if channel not in reasons]
    names, unused = ([recording.channels[channel] for channel in each] for each in (kept, reasons))
    note = f"using {listed(names)}; not {listed(unused, 6)}, which --channels can pick"
    _say(note)
    return replace(
        recording,
        signal=np.take(recording.signal, kept, axis=1),
        channels=names,
        units=[recording.units[channel] for channel in kept],
        kinds=[recording.kinds[channel] for channel in kept],
        notes=[*recording.notes, note],
        left_out=recording.left_out | dict(zip(unused, reasons.values(), strict=True)),
    )


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)
