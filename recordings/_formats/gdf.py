"""GDF, through MNE, which takes its events neither at their own rate nor in pairs."""

import struct
import warnings
from pathlib import Path
from typing import Any

from .._reading import Reading
from .._table import Event, Table
from .mne_files import read_through_mne
from .needs import library
from .pauses import Pause, open_pauses

_AFTER_A_BREAK = 0x7FFE
# Added to an event's code, it ends that event.
_END = 0x8000


def read_gdf(path: Path, reading: Reading) -> Table:
    mne = library("mne", "mne", "a GDF file")

    def open_raw() -> Any:
        # It is no loss that MNE drops the events that it misplaces.
        warnings.filterwarnings("ignore", "Omitted .* annotation")
        return mne.io.read_raw_gdf(path)

    table, raw = read_through_mne("GDF", open_raw, mne, reading)
    assert table.rate
    header = raw._raw_extras[0]
    if header["events"]:
        table.events = _events(header["events"], _event_rate(path, header) or table.rate, table.rate)
    breaks = [event.onset for event in table.events if event.text == str(_AFTER_A_BREAK)]
    open_pauses(table, [Pause(round(onset * table.rate)) for onset in breaks], reading)
    return table


def _event_rate(path: Path, header: dict[str, Any]) -> float | None:
    with path.open("rb") as file:
        file.seek(int(header["data_offset"]) + int(header["n_records"]) * int(header["bytes_tot"]))
        start = file.read(8)
    is_old = header["number"] < 1.94
    rate: float = int.from_bytes(start[1:4], "little") if is_old else struct.unpack("<f", start[4:])[0]
    return rate if 0 < rate < 1e9 else None


def _events(listed: list[Any], event_rate: float, rate: float) -> list[Event]:
    _, positions, codes, _, lengths = listed
    # Some writers round a rate that is no whole number.
    event_rate = rate if abs(event_rate - rate) < 1 else event_rate
    events: list[Event] = []
    begun: dict[int, int] = {}
    rows = zip(positions.tolist(), codes.tolist(), lengths.tolist(), strict=True)
    for position, code, length in sorted(rows, key=lambda row: row[0]):
        if (place := begun.pop(code - _END, None)) is not None:
            events[place] = events[place]._replace(duration=position / event_rate - events[place].onset)
        else:
            begun[code] = len(events)
            events.append(Event(position / event_rate, length / event_rate, str(code)))
    return events
