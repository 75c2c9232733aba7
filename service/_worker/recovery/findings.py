"""What the unknown files of one folder hold, and the session that they describe."""

import json
import math
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from ...._core.channel_use import channel_kinds, preset_for
from ...._core.monitor_settings import PRESETS
from ....client._messages import SAMPLE_TYPE
from ....detectors import Monitor
from ..._archive import checked, images, parquet, sample_files
from ..._archive.catalogue import IMAGE, File
from ..._archive.images import Image
from ..._archive.shelf import Shelf
from ..._ingest.opening import plan_buffers
from ..._records import Buffering, Session, SessionSettings
from ..._settings import Settings

#: The fields of a record that say what a session is made of.
_MAKE = (
    *("incarnation", "settings", "buffering", "buffer", "context", "created_at", "updated_at"),
    *("detectors", "statistics_step", "units"),
)
_POSITIONS = ("first_index", "next_index", "sealed_until", "segmented_until", "checkpoint_index")


@dataclass
class Findings:
    session: str | None = None
    #: What is sound, and still to be taken. The images are in the order of their making.
    files: list[File] = field(default_factory=list)
    images: dict[File, Image] = field(default_factory=dict)
    damaged: dict[File, str] = field(default_factory=dict)
    #: Named by the latest image, and in no file.
    missing: list[str] = field(default_factory=list)
    #: Whether a session has the folder as its own.
    is_home_taken: bool = False
    #: For a folder with no image: what its last file of samples says, and how its results are spaced.
    _described: dict[str, Any] | None = None
    _buffer: int = 0
    _overview_bytes: int = 0

    @property
    def has_any(self) -> bool:
        return bool(self.files or self.images)

    @property
    def latest(self) -> Image | None:
        return next(reversed(self.images.values()), None)

    def empty_record(self, settings: Settings, like: Session | None) -> dict[str, str] | None:
        """That of the session before its first sample. `like` is the one that had the folder."""
        empty = {"state": "closed", "writer": "", **dict.fromkeys(_POSITIONS, "0")}
        if self.latest is not None:
            return {name: self.latest.record[name] for name in _MAKE if name in self.latest.record} | empty
        if like is not None:
            made, buffering, described = like.settings, like.buffering, like.model_dump()
        elif self._described is not None:
            made, described = _guess_settings(self._described), self._described
            buffering = self._buffering(made, len(described["detectors"]), settings)
        else:
            return None
        record = {name: json.dumps(described[name]) for name in ("detectors", "statistics_step", "units")}
        record |= {"settings": made.model_dump_json(), "buffering": buffering.model_dump_json()}
        record |= {"buffer": str(buffering.buffer), "context": str(buffering.context)}
        record |= dict.fromkeys(("created_at", "updated_at"), str(time.time()))
        return record | {"incarnation": secrets.token_hex(8)} | empty

    def _buffering(self, made: SessionSettings, detectors: int, settings: Settings) -> Buffering:
        planned = plan_buffers(made, self._buffer / made.sample_rate or settings.buffer_seconds)
        if not self._buffer:
            return planned
        bins = self._overview_bytes // (SAMPLE_TYPE.itemsize * (2 * len(made.channels) + detectors))
        step = self._buffer // bins if bins else planned.overview_step
        return Buffering(
            buffer=self._buffer, context=planned.context, overview_step=math.gcd(step, self._buffer)
        )

    def _add(self, file: File, data: bytes) -> None:
        opened, described = parquet.open_file(pa.BufferReader(data))
        self.session = described["session"]
        if file.table == IMAGE:
            self.images[file] = Image(*images.decode(data))
            return
        footer = opened.metadata
        size = sum(footer.row_group(n).total_byte_size for n in range(footer.num_row_groups))
        file = file._replace(size=size, since=round(time.time()))
        if file.table == "samples":
            self._described = described
            size = footer.num_rows * SAMPLE_TYPE.itemsize * len(described["channels"])
            file = file._replace(size=size, columns=sample_files.shape_of(sample_files.columns_in(described)))
        elif file.table in ("overview", "buffers"):
            # Both are named by the ends of buffers, and only the last buffer, which stays in Redis, is short.
            rows = opened.read(use_threads=False)
            self._buffer = math.gcd(self._buffer, *rows.column(0).to_pylist())
            self._overview_bytes = (
                len(rows["r"][-1].as_py()) if file.table == "overview" else self._overview_bytes
            )
        self.files.append(file)


def find(shelf: Shelf, strays: Sequence[File]) -> Findings:
    found = Findings()
    for file in sorted(strays):
        try:
            found._add(file, checked.read(shelf, file.path))
        except parquet.Damaged as error:
            found.damaged[file] = str(error)
    found.images = dict(sorted(found.images.items(), key=lambda pair: (pair[0].end, pair[1].number("edits"))))
    if found.latest is not None:
        # Its catalogue knows when each file was made.
        listed = {file.path: file for file in found.latest.files}
        found.files = [listed.get(file.path, file) for file in found.files]
    return found


def _guess_settings(described: dict[str, Any]) -> SessionSettings:
    """The files name the detectors, and each preset has its own."""
    given = {name: described[name] for name in ("sample_rate", "channels", "kinds")}
    if not described["detectors"]:
        preset = preset_for(channel_kinds(given["channels"], given["kinds"]))
        return SessionSettings.model_validate(given | {"preset": preset, "detectors": []})
    for preset in PRESETS:
        try:
            if list(Monitor(**given, preset=preset).detectors) == described["detectors"]:
                return SessionSettings(**given, preset=preset)
        except ValueError:
            continue
    return SessionSettings(**given, preset="generic")
