"""What a recording's labels say: where it changes, in what state it is, and where they do not tell."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..._core.text import counted

#: A first sample, a length, and a text.
Label = tuple[int, int, str]

# What people and programs write where they do not vouch for the signal, or where files were joined.
_NO_LABEL = (
    *("unlabel*ed", "unscored", "n/a", "sleep stage [?]", "bad_*", "bad *", "edge boundary", "boundary"),
    *("new segment/*", "recording starts", "recording ends"),
)
# A trigger's pulse lasts some samples, and marks a moment all the same.
_PULSE_SECONDS = 0.05
_BACKGROUND = ""


class Stretch(NamedTuple):
    start: int
    end: int
    #: None where the labels do not tell.
    label: str | None


@dataclass(frozen=True)
class Truth:
    #: They cover the recording.
    stretches: list[Stretch]
    #: The first and last sample at which each change may lie.
    changes: list[tuple[int, int]]
    #: False if the labels only say when something changed, and not to what.
    has_states: bool
    notes: list[str]

    @property
    def unjudged(self) -> list[tuple[int, int]]:
        return [(start, end) for start, end, label in self.stretches if label is None]


def truth_of(
    labels: Iterable[Label],
    n_samples: int,
    rate: float | None,
    ignore: Sequence[str] = (),
    unlabelled: str | None = None,
) -> Truth:
    """From the spans if there are any, else from the markers. Raises ValueError if there are neither.

    `unlabelled` says what the time outside every span is: "background", or to "ignore".
    """
    labels = list(labels)
    void = {text for text in {text for *_, text in labels} if _is_void(text, ignore)}
    longest_pulse = max(1, _PULSE_SECONDS * (rate or 0))
    spans, markers = [], {}
    for start, length, text in labels:
        end = min(start + length, n_samples)
        if length > longest_pulse and max(start, 0) < end:
            spans.append(Stretch(max(start, 0), end, None if text in void else text))
        elif length <= longest_pulse and 0 <= start < n_samples and text not in void:
            markers[start] = text

    texts = {span.label for span in spans if span.label is not None}
    notes = _spelled_alike(texts or markers.values())
    if texts:
        stretches = _painted(spans, n_samples)
        if markers:
            notes.append(f"its spans are scored, and not its {counted(len(markers), 'marker')}")
        bare = sum(end - start for start, end, label in stretches if label == _BACKGROUND)
        # A few marked episodes imply that nothing happens between them. Gaps among many labels do not.
        choice = unlabelled or ("background" if len(texts) == 1 or bare > n_samples / 2 else "ignore")
        if bare and not unlabelled:
            fate = "is taken as a state of its own" if choice == "background" else "is not scored"
            notes.append(f"the time outside its labels {fate}; see --unlabelled")
        if choice == "ignore":
            stretches = [each._replace(label=each.label or None) for each in stretches]
        stretches = _joined(stretches)
        known = (each for each in stretches if each.label is not None)
        changes = [(one.end, other.start) for one, other in pairwise(known) if one.label != other.label]
        truth = Truth(stretches, changes, True, notes)
    elif markers:
        markers = dict(sorted(({0: _BACKGROUND} | markers).items()))
        between = [Stretch(*ends, markers[ends[0]]) for ends in pairwise([*markers, n_samples])]
        has_states = len({*markers.values()} - {_BACKGROUND}) > 1
        truth = Truth(
            _painted(between + spans, n_samples), [(at, at) for at in markers if at], has_states, notes
        )
    else:
        truth = Truth([], [], False, [])
    if all(each.label is None for each in truth.stretches):
        raise ValueError(
            "it has no labels to score against; give annotations, a column of labels, "
            "or NAME_events.tsv beside it"
        )
    return truth


def _is_void(text: str, ignore: Sequence[str]) -> bool:
    return (
        not text.strip()
        or any(text == pattern or fnmatchcase(text, pattern) for pattern in ignore)
        or any(fnmatchcase(text.strip().lower(), pattern) for pattern in _NO_LABEL)
    )


def _spelled_alike(texts: Iterable[str]) -> list[str]:
    """They are not merged, because some codes do differ by case alone."""
    spellings: dict[str, list[str]] = {}
    for text in sorted(set(texts)):
        plain = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")
        spellings.setdefault(plain, []).append(repr(text))
    return [
        f"{' and '.join(alike)} count as different labels; if they are one, spell them alike"
        for alike in spellings.values()
        if len(alike) > 1
    ]


def _painted(spans: list[Stretch], n_samples: int) -> list[Stretch]:
    """Where spans overlap, one with no label counts, and else the shortest."""
    edges = np.unique([0, n_samples, *(edge for span in spans for edge in span[:2])])
    spans = sorted(spans, key=lambda span: (span.label is None, span.start - span.end))
    owners = np.full(len(edges) - 1, len(spans))
    for number, span in enumerate(spans):
        owners[slice(*np.searchsorted(edges, span[:2]))] = number
    labels = [*(span.label for span in spans), _BACKGROUND]
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    ends = pairwise([*edges[firsts].tolist(), n_samples])
    return [Stretch(*pair, labels[owner]) for pair, owner in zip(ends, owners[firsts], strict=True)]


def _joined(stretches: list[Stretch]) -> list[Stretch]:
    runs = (list(run) for _, run in groupby(stretches, lambda each: each.label))
    return [run[0]._replace(end=run[-1].end) for run in runs]
