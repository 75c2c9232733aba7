"""Stores a file's own labels as annotations, each once its samples are stored."""

import asyncio
import contextlib
import hashlib
import re
from collections.abc import Sequence

from ...client import Gateway
from ...recordings._shown_labels import Label
from .rest import Rest, session_path

_EVERY_SECONDS = 2
_MOST_LABEL_LETTERS, _MOST_NOTE_LETTERS = 256, 2000
# A key holds its label's end, which shows a later run how far this one came, whatever was edited since.
_KEY = re.compile(r"file-(\d+)-[0-9a-f]{12}")


class LabelStore:
    def __init__(self, rest: Rest, session: str, labels: Sequence[Label]) -> None:
        self._rest, self._session, self._labels = rest, session, labels
        self._reached: int | None = None
        self._has_ended = asyncio.Event()
        self.added = 0

    async def follow(self, gateway: Gateway) -> None:
        """Until `end` is called. After a failure, the last `store` tries again and names the cause."""
        with contextlib.suppress(ValueError, ConnectionError):
            while not self._has_ended.is_set():
                try:
                    await asyncio.wait_for(self._has_ended.wait(), _EVERY_SECONDS)
                except TimeoutError:
                    await asyncio.to_thread(self.store, gateway.stored_until)

    def end(self) -> None:
        self._has_ended.set()

    def store(self, until: int) -> None:
        """Add, in one step, those that have ended by this sample and are not yet stored."""
        if not any((self._reached or 0) < each.end <= until for each in self._labels):
            return
        path = f"{session_path(self._session)}/annotations"
        # A request that fails may have been carried out all the same.
        reached, self._reached = self._reached, None
        if reached is None:
            keys = (_KEY.fullmatch(each["key"]) for each in self._rest.get(path)["items"])
            reached = max((int(key[1]) for key in keys if key), default=0)
        if due := [_annotation(each) for each in self._labels if reached < each.end <= until]:
            self._rest.send("PATCH", path, {"add": due})
            self.added += len(due)
        self._reached = max(reached, until)


def _annotation(label: Label) -> dict[str, object]:
    text = label.text.encode(errors="replace").decode()
    digest = hashlib.sha256(ascii(label).encode()).hexdigest()[:12]
    return {
        "key": f"file-{label.end}-{digest}",
        "start": label.start,
        "end": label.end,
        "label": text[:_MOST_LABEL_LETTERS],
        "note": text[:_MOST_NOTE_LETTERS] if len(text) > _MOST_LABEL_LETTERS else "",
    }
