"""Those of a recording's labels that a page can draw and a session can keep."""

from collections import Counter
from typing import NamedTuple

from ._reading import listed
from ._recording import Recording

MOST_INSTANTS, MOST_SPANS = 1000, 10_000


class Label(NamedTuple):
    """It covers at least one sample of the signal."""

    start: int
    end: int
    text: str


def shown_labels(recording: Recording) -> tuple[list[Label], list[str]]:
    """The labels in order, and a note on each sort that was thinned.

    Of too many instants the commonest texts go first, so that normal beats give way to the rare marks.
    """
    length, notes = len(recording.signal), []
    every = {
        Label(start, min(max(each.index + each.length, start + 1), length), each.text)
        for each in recording.annotations
        if each.index <= length and each.index + each.length >= 0 and length
        for start in [min(max(each.index, 0), length - 1)]
    }
    instants = sorted(each for each in every if each.end - each.start == 1)
    spans = sorted(every.difference(instants))

    dropped, left = [], len(instants)
    for text, count in Counter(each.text for each in instants).most_common():
        if left > MOST_INSTANTS:
            dropped.append(text)
            left -= count
    if dropped:
        notes.append(
            f"the file marks {len(instants):,} instants and up to {MOST_INSTANTS:,} are kept, so the "
            f"{len(instants) - left:,} labelled {listed(dropped)} are left out"
        )
    if len(spans) > MOST_SPANS:
        notes.append(f"the file labels {len(spans):,} spans, and only the first {MOST_SPANS:,} are kept")
    unwanted = set(dropped)
    return sorted([*spans[:MOST_SPANS], *(each for each in instants if each.text not in unwanted)]), notes
