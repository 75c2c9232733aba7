"""EEGLAB, FIF, MNE's own `Raw`, and what all that MNE reads share. Values are in its units."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._reading import Reading, listed, quoted
from .._table import Column, Event, Role, Table, allow_columns
from .arrays import signal_column
from .needs import companion, library
from .pauses import Pause, blank_filler, joins_among, open_pauses

# MNE calls a channel "eeg" or "misc" when it knows no better, so there the name goes first.
_KINDS = {
    **dict.fromkeys(("seeg", "ecog", "dbs", "csd"), "eeg"),
    **dict.fromkeys(("mag", "grad"), "meg"),
    **dict.fromkeys(("ref_meg", "chpi", "exci", "ias", "syst", "gof", "temperature"), "other"),
    **{kind: kind for kind in ("eog", "emg", "ecg", "resp")},
    "gsr": "eda",
}
# By FIF's numbers for them.
_UNITS = {1: "m", 101: "Hz", 107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
_BESIDE_THE_POINT = (
    r"naming conventions|montage|fiducial|position|head radius|coordinate|filter|highpass|lowpass|EEG\.data"
    r"|'boundary' events|expanding outside|sample index of -1"
)
# Where its types of event are numbers, EEGLAB's boundary is -99.
_BOUNDARIES = ("boundary", "-99", "-99.0")


def read_eeglab(path: Path, data_files: list[str], events: Any, reading: Reading) -> Table:
    """`data_files` are the names that it gives in place of samples, and `events` its field `event`."""
    form = "an EEGLAB set"
    for name in data_files:
        if Path(name).name != name:
            raise ValueError(f"it is {form} whose data file {quoted(name)} is not in its own folder")
        companion(path, name, form, ".fdt")
    mne = library("mne", "mne", form)
    # Loading at once takes the same way through the file as the check above did.
    table, _ = read_through_mne("EEGLAB", lambda: mne.io.read_raw_eeglab(path, preload=True), mne, reading)
    _open_boundaries(table, _eeglab_pauses(events), reading)
    return table


def _eeglab_pauses(events: Any) -> list[Pause]:
    """From the file's own list, since MNE shortens a boundary that is longer than the samples after it."""
    if isinstance(events, dict):
        # One event, or a list for each field.
        fields = {key: events[key] for key in ("type", "latency", "duration") if key in events}
        rows = zip(*fields.values(), strict=False) if np.ndim(events["latency"]) else [fields.values()]
        events = [dict(zip(fields, row, strict=True)) for row in rows]
    pauses = []
    for event in events:
        kind, latency, duration = (np.ravel(event.get(key, [])) for key in ("type", "latency", "duration"))
        if len(kind) == len(latency) == 1 and np.isfinite(latency[0]):
            # Importers give a join the length 0 or 1, and EEGLAB itself NaN.
            samples = float(duration[0]) if len(duration) and duration[0] > 1 else np.nan
            if str(kind[0]) in (*_BOUNDARIES, "BAD boundary"):
                pauses.append(Pause(_row_after(float(latency[0]) - 1), samples))
    return pauses


def read_fif(path: Path, reading: Reading) -> Table:
    mne = library("mne", "mne", "a FIF file")

    def open_raw() -> Any:
        _check_fif_parts(path.absolute())
        return mne.io.read_raw_fif(path, allow_maxshield=True)

    table, _ = read_through_mne("FIF", open_raw, mne, reading)
    table.zoned = True
    return _with_marked_pauses(table, reading)


def _check_fif_parts(path: Path) -> None:
    """A long recording goes on in further files, and MNE opens whatever path each one gives for the next."""
    from mne._fiff.open import _get_next_fname, fiff_open

    parts = [path]
    while True:
        file, tree, _ = fiff_open(parts[-1])
        with file:
            following = _get_next_fname(file, parts[-1], tree)
        if following is None:
            return
        if following.parent != path.parent or following in parts:
            raise ValueError(f"it is a FIF file whose next part {quoted(following.name)} is not beside it")
        parts.append(companion(path, following.name, "a FIF file in parts,"))


def read_through_mne(form: str, open_raw: Callable[[], Any], mne: Any, reading: Reading) -> tuple[Table, Any]:
    """The table, with its pauses still closed up, and the Raw."""
    with reading.noting_library_warnings(RuntimeWarning), mne.use_log_level("warning"):
        warnings.filterwarnings("ignore", f"(?s).*({_BESIDE_THE_POINT})")
        table = _table(raw := open_raw(), reading)
    table.format, table.zoned = form, False
    return table, raw


def read_raw(raw: Any, reading: Reading) -> Table:
    return _with_marked_pauses(_table(raw, reading), reading)


def _with_marked_pauses(table: Table, reading: Reading) -> Table:
    """A boundary from EEGLAB lasts as long as what was cut out, unless MNE ended it with the samples."""
    assert table.rate
    rate, rows = table.rate, len(table.columns[0].values)
    cuts = {
        onset: duration * rate
        for onset, duration, text in table.events
        if text == "boundary" and duration * rate > 1.5 and (onset + duration) * rate < rows - 1
    }
    joins = joins_among(table.events)
    _open_boundaries(table, [Pause(_row_after(at * rate), cuts.get(at, np.nan)) for at in joins], reading)
    return table


def _row_after(place: float) -> int:
    """EEGLAB puts a boundary halfway between two samples."""
    return math.ceil(place - 0.25)


def _open_boundaries(table: Table, pauses: list[Pause], reading: Reading) -> None:
    assert table.rate
    table.events = [
        Event(_row_after(event.onset * table.rate) / table.rate, 0.0, event.text)
        if event.text in _BOUNDARIES
        else event
        for event in table.events
    ]
    open_pauses(table, pauses, reading)


def _table(raw: Any, reading: Reading) -> Table:
    rate, info = float(raw.info["sfreq"]), raw.info
    allow_columns(len(raw.ch_names))
    reading.allow_cells(int(raw.n_times) * len(raw.ch_names))
    values = raw.get_data(picks="all", verbose="warning")
    if np.iscomplexobj(values):
        raise ValueError("it holds complex numbers")
    marks = raw.annotations
    events = [
        Event(float(onset - raw.first_time), float(np.nan_to_num(duration)), str(text))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    columns = [_column(*each) for each in zip(info["chs"], raw.get_channel_types(), values, strict=True)]
    if info["bads"]:
        reading.warn(
            f"marked as bad, but kept: {listed(list(info['bads']))}; --channels '!NAME' leaves one out"
        )
    start_time = info["meas_date"].timestamp() + raw.first_time if info["meas_date"] else None
    # As in EDF, where MNE found the names of the channels that an annotation is about.
    about = [
        event._replace(text=f"{event.text}@@{name}")
        for event, names in zip(events, marks.ch_names, strict=True)
        for name in names
    ]
    table = Table("MNE Raw", columns, rate, start_time, events, whole=True, zoned=True)
    blank_filler(table, events + about)
    return table


def _column(channel: dict[str, Any], kind: str, values: Any) -> Column:
    name = str(channel["ch_name"])
    if kind == "stim":
        return Column(name, values, role=Role.MARKER)
    unit = _UNITS.get(int(channel["unit"]), "")
    column = signal_column(name, values, unit, None, "eeg" if kind == "eeg" else "")
    column.measures = _KINDS.get(kind, column.measures)
    return column
