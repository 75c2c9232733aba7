"""BrainVision, through MNE. It closes up the pauses, whose lengths only the marker file's dates give."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from .._options import zone_named
from .._reading import Reading
from .._table import Table
from .mne_files import read_through_mne
from .needs import companion, library
from .pauses import Pause, open_pauses

_FORM = "a BrainVision header"
# Its description, position from 1, size, channel and date.
_NEW_SEGMENT = re.compile(rb"^Mk\d+=New Segment,[^,]*, *(\d{1,15}) *(?:,[^,\n]*,[^,\n]*, *(\d{20}))?", re.M)


def read_brainvision(path: Path, reading: Reading) -> Table:
    content = path.read_bytes()

    def named(key: bytes, suffix: str) -> Path:
        match = re.search(rb"^%s[ \t]*[=:]([^\r\n]*)" % key, content, re.MULTILINE | re.IGNORECASE)
        name = match[1].strip() if match else b""
        text = name.decode("utf-8" if b"UTF-8" in content else "cp1252", "replace")
        return companion(path, text.replace("$b", path.stem), _FORM, suffix)

    data, markers = named(b"DataFile", ".eeg"), None
    try:
        markers = named(b"MarkerFile", path.suffix.replace("hdr", "mrk"))
    except ValueError:
        reading.warn("the marker file is missing, so there are no annotations, no start and no pauses")
    mne = library("mne", "mne", _FORM)
    # With these given, MNE does not follow the header's own paths.
    files = {"data_fname": data, "marker_fname": markers or False}
    table, _ = read_through_mne(
        "BrainVision", lambda: mne.io.read_raw_brainvision(path, overrides=files), mne, reading
    )
    if markers:
        _follow_segments(table, markers.read_bytes(), reading)
    return table


def _follow_segments(table: Table, markers: bytes, reading: Reading) -> None:
    assert table.rate
    segments = sorted((int(position) - 1, date) for position, date in _NEW_SEGMENT.findall(markers))
    pauses, began = [], np.nan
    for row, date in segments:
        # When the first row would have been taken, had there been no pause so far.
        start = _epoch_seconds(date, reading) - row / table.rate
        samples = (start - began) * table.rate
        pauses.append(Pause(row, np.round(samples)))
        if np.isnan(began) and not np.isnan(start):
            table.start_time, table.zoned = start, reading.time_zone is not None
        if not np.isnan(start):
            # Whole samples, so that rounding does not add up over many pauses.
            began = began + np.round(samples) / table.rate if samples >= 0 else start
    open_pauses(table, pauses, reading)


def _epoch_seconds(date: bytes, reading: Reading) -> float:
    zone = zone_named(reading.time_zone) if reading.time_zone else UTC
    with suppress(ValueError, OverflowError):
        return datetime.strptime(date.decode(), "%Y%m%d%H%M%S%f").replace(tzinfo=zone).timestamp()
    return np.nan
