"""A range of a session as EDF+. edfio holds a whole file in memory, so this writes its own records."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from ..._core.kinds import SENSOR_KINDS
from ...client._messages import Samples
from .._records import Session
from .._store import Store
from .edf_header import DIGITAL_MAX, DIGITAL_MIN, header, signals
from .edf_records import Annotator, Text, record_plan
from .marks import MISSING, SKIPPED, Mark
from .reading import BLOCK_VALUES, Stretches
from .survey import Survey

_DATES = [datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1985, 2085)]
_MAX_BLOCK_RECORDS = 2000


class EdfFile:
    def __init__(
        self, session: Session, start: int, end: int, began: float, survey: Survey, marks: Sequence[Mark]
    ) -> None:
        self._session, self._start, self._end = session, start, end
        channels = signals(session.channels, session.units, survey.low.tolist(), survey.high.tolist())
        for place, kind in enumerate(session.kinds or ()):
            channels[place] = channels[place]._replace(kind=kind if kind in SENSOR_KINDS else "")
        self._low, high = np.array([(float(each.low), float(each.high)) for each in channels]).T
        self._step = (high - self._low) / (DIGITAL_MAX - DIGITAL_MIN)

        labels = {each.name: each.label for each in channels}
        texts = [
            Text(max(each.start, start) - start, max(min(each.end, end), start) - start, text)
            for each in marks
            for text in (_text(each, labels), *_state_text(each))
        ]
        length = end - start
        # mne-bids replaces a file's annotations with the BIDS events, and keeps only those of the bare text.
        paddings = [Text(length, length, text) for text in (f"{SKIPPED} padding", SKIPPED)]
        rows, microseconds, total = record_plan(length, len(channels), session.sample_rate, texts + paddings)
        if length < total * rows:
            texts += [each._replace(end=total * rows) for each in paddings]

        moment = datetime.fromtimestamp(began, UTC) if _DATES[0] <= began < _DATES[1] - 1 else None
        self._annotator = Annotator(texts, rows, microseconds, total, moment.microsecond if moment else 0)
        self._records = self._annotator.records
        self._header = header(session.id, moment, channels, self._records)
        self._record_bytes = 2 * rows * len(channels) + self._records.annotation_bytes
        self.size = len(self._header) + total * self._record_bytes

    async def pieces(self, store: Store) -> AsyncIterator[bytes]:
        yield self._header
        rows, total = self._records.rows, self._records.total
        stretches = Stretches(store, self._session, self._end)
        stride = min(max(1, 2 * BLOCK_VALUES // self._record_bytes), _MAX_BLOCK_RECORDS)
        for record in range(0, total, stride):
            first = self._start + record * rows
            samples = await stretches.read(*(min(each, self._end) for each in (first, first + stride * rows)))
            yield await asyncio.to_thread(self._encode, record, min(stride, total - record), samples)

    def _encode(self, first_record: int, count: int, samples: Samples) -> bytes:
        # EDF has no missing value, so those stand at the nearest to 0.
        physical = np.zeros((count * self._records.rows, samples.shape[1]))
        np.copyto(physical[: len(samples)], samples, where=~np.isnan(samples))
        digital = np.clip(
            np.rint((physical - self._low) / self._step) + DIGITAL_MIN, DIGITAL_MIN, DIGITAL_MAX
        )
        by_channel = (
            digital.reshape(count, self._records.rows, -1).transpose(0, 2, 1).astype("<i2", order="C")
        )
        annotations = np.frombuffer(self._annotator.signal(first_record, count), "<i2")
        return np.hstack([by_channel.reshape(count, -1), annotations.reshape(count, -1)]).tobytes()


def _text(mark: Mark, labels: dict[str, str]) -> str:
    match mark.source:
        case "gap":
            return f"{SKIPPED} gap"
        case "break":
            return f"{SKIPPED} break {mark.details['jump']:+.3f} s"
        case "missing":
            # MNE's way to name the channel.
            return f"{MISSING}@@{labels[mark.details['channels'][0]]}"
        case "alarm":
            facts = ", ".join(
                filter(None, [mark.details["urgent"] and "urgent", mark.details.get("verdict")])
            )
            return f"{mark.label} ({facts})" if facts else mark.label
    return _plain(mark.label)


def _state_text(mark: Mark) -> Iterator[str]:
    """An annotation is one text, which programs compare whole. So a segment's state is a second one."""
    if (state := mark.details.get("state")) is not None:
        called = mark.details["state_name"] or mark.details["traits"]
        yield _plain(f"state {state}: {called}" if called else f"state {state}")


def _plain(text: str) -> str:
    # Control characters part annotations and their fields.
    return re.sub(r"[\x00-\x1f]", " ", text)
