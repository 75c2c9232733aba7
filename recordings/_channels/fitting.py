"""Which of a recording's channels a preset uses. The commands and the service's uploads share the rule."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..._core.channel_use import USED_KINDS, left_out
from ..._core.kinds import KINDS
from .._reading import listed
from .._recording import Recording


def fitted(
    recording: Recording,
    preset: str | None,
    terms: str | Sequence[str] | None,
    kinds: Sequence[str] | None = None,
    picker: str = "--channels",
    limited: Collection[str] = (),
) -> Recording:
    """The recording with the channels that fit `preset`, or that `terms` picked. Further notes say which.

    Hand its `kinds` on, or the preset may set aside a channel that the user picked. The `limited` channels
    stay whatever their kind, since their limits are watched. For "auto", its `preset` is the one to use.
    """
    if kinds:
        recording = _with_kinds(recording, kinds)
    if preset == "auto":
        preset = recording.preset
        recording = replace(recording, notes=[*recording.notes, choice_note(preset)])
    unfit = left_out(preset, recording.kinds, recording.signal, recording.sample_rate)
    others = [channel for channel, kind in enumerate(recording.kinds) if kind == "other"]
    if _picks_channels(terms):
        forced = ["signal" if c in unfit or c in others else kind for c, kind in enumerate(recording.kinds)]
        return replace(recording, kinds=forced)
    if preset is None and recording.preset != "generic":
        # Beside a body's sensors, light and temperature are circumstances. On their own they are the signal.
        unfit = dict.fromkeys(others, "no sensor's signal")
    used = USED_KINDS.get(preset or "")
    if used and not {*used, "unknown", "signal"} & {*recording.kinds}:
        return replace(
            recording, notes=[*recording.notes, f"no channel fits the {preset} preset, so all are used"]
        )
    unfit = {channel: why for channel, why in unfit.items() if recording.channels[channel] not in limited}
    return _without(recording, unfit, picker) if unfit else recording


def choice_note(preset: str) -> str:
    reason = ", since no channel is known to be motion or EEG" * (preset == "generic")
    return f"auto chose the {preset} preset{reason}"


def _with_kinds(recording: Recording, kinds: Sequence[str]) -> Recording:
    if len(kinds) != len(recording.channels) or not {*kinds} <= {*KINDS}:
        raise ValueError(
            f"kinds must be one of {', '.join(KINDS)} for each of {listed(recording.channels)}; "
            f"got {listed(kinds)}"
        )
    pairs = zip(kinds, recording.kinds, strict=True)
    return replace(recording, kinds=[read if given == "unknown" else given for given, read in pairs])


def _picks_channels(terms: str | Sequence[str] | None) -> bool:
    """`!Mag*` only takes channels away, and leaves the rest to the preset."""
    terms = terms.split(",") if isinstance(terms, str) else terms or ()
    return not all(str(term).strip().startswith("!") for term in terms)


def _without(recording: Recording, reasons: dict[int, str], picker: str) -> Recording:
    kept = [channel for channel in range(len(recording.channels)) if channel not in reasons]
    names, unused = ([recording.channels[channel] for channel in each] for each in (kept, reasons))
    return replace(
        recording,
        signal=np.take(recording.signal, kept, axis=1),
        channels=names,
        units=[recording.units[channel] for channel in kept],
        kinds=[recording.kinds[channel] for channel in kept],
        notes=[*recording.notes, f"using {listed(names)}; not {listed(unused, 6)}, which {picker} can pick"],
        left_out=recording.left_out | dict(zip(unused, reasons.values(), strict=True)),
    )
