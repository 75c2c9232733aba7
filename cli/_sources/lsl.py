"""Reads a Lab Streaming Layer stream as blocks with wall-clock times."""

import time
from fnmatch import fnmatchcase
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_FIND_SECONDS = 10
_PULL_SECONDS = 0.1
# Shorter delays are taken for the jitter of a radio link.
_GAP_SECONDS = 0.5


class Block(NamedTuple):
    samples: NDArray[np.float64]
    time: float
    #: Samples missing just before it.
    lost: int


class LslSource:
    def __init__(self, name: str, patterns: str | None, sample_rate: float | None) -> None:
        try:
            import pylsl
        except (ImportError, RuntimeError) as error:
            raise ValueError(f"--lsl needs Hinkley's `lsl` extra, and liblsl: {error}") from None
        self._pylsl = pylsl
        # pylsl puts the name into an XPath query unquoted.
        quoted = f'"{name}"' if "'" in name else f"'{name}'"
        if not (found := pylsl.resolve_bypred(f"name={quoted}", timeout=_FIND_SECONDS)):
            raise ValueError(f"no LSL stream named {name!r} appeared within {_FIND_SECONDS} s")
        if found[0].channel_format() == pylsl.cf_string:
            raise ValueError(f"{name!r} carries text markers, not samples")
        self.sample_rate: float = sample_rate or found[0].nominal_srate()
        if not self.sample_rate:
            raise ValueError(f"{name!r} declares no regular rate; pass --rate")
        # A stream with a source id is waited for when it drops out; one without has then ended.
        self._inlet = pylsl.StreamInlet(found[0], processing_flags=pylsl.proc_clocksync)
        names = _channel_names(self._inlet.info(_FIND_SECONDS))
        self._columns = _choose(names, patterns)
        self.channels = [names[column] for column in self._columns]
        self.started = time.strftime("%Y%m%d-%H%M%S")
        self._inlet.open_stream(_FIND_SECONDS)
        self._to_epoch = time.time() - pylsl.local_clock()
        self._last_stamp: float | None = None

    def pull(self) -> list[Block] | None:
        """What came in a tenth of a second, cut at gaps; None once the stream has ended."""
        try:
            rows, stamps = self._inlet.pull_chunk(_PULL_SECONDS, max(1024, round(self.sample_rate)))
        except self._pylsl.util.LostError:
            return None
        if not len(stamps):
            return []
        samples = np.array(rows, float)[:, self._columns]
        samples[np.isinf(samples)] = np.nan
        late = np.diff(stamps, prepend=self._last_stamp or stamps[0]) - 1 / self.sample_rate
        lost = np.where(late > max(_GAP_SECONDS, 1.5 / self.sample_rate), np.rint(late * self.sample_rate), 0)
        self._last_stamp = stamps[-1]
        edges = sorted({0, *np.flatnonzero(lost).tolist(), len(stamps)})
        return [Block(samples[a:b], stamps[a] + self._to_epoch, int(lost[a])) for a, b in pairwise(edges)]


def _channel_names(info: Any) -> list[str]:
    labels, entry = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(entry.child_value("label"))
        entry = entry.next_sibling()
    is_named = all(labels) and len(set(labels)) == len(labels)
    return labels if is_named else [str(number) for number in range(len(labels))]


def _choose(names: list[str], patterns: str | None) -> list[int]:
    columns = []
    for pattern in (patterns or "*").split(","):
        matches = [n for n, name in enumerate(names) if name == pattern or fnmatchcase(name, pattern.strip())]
        if not matches:
            raise ValueError(f"no channel matches {pattern!r}; the stream has {', '.join(names)}")
        columns += matches
    return list(dict.fromkeys(columns))
