"""BrainVision, EEGLAB, FIF and GDF through MNE, and MNE's own `Raw`. Values are in its units."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._reading import Reading, listed, quoted
from .._table import Column, Event, Role, Table, allow_columns
from .arrays import signal_column
from .needs import companion, library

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
)


def read_brainvision(path: Path, reading: Reading) -> Table:
    form, content = "a BrainVision header", path.read_bytes()

    def named(key: bytes, suffix: str) -> Path:
        match = re.search(rb"^%s[ \t]*[=:]([^\r\n]*)" % key, content, re.MULTILINE | re.IGNORECASE)
        name = match[1].strip() if match else b""
        text = name.decode("utf-8" if b"UTF-8" in content else "cp1252", "replace")
        return companion(path, text.replace("$b", path.stem), form, suffix)

    # With these given, MNE does not follow the header's own paths.
    files: dict[str, Path | bool] = {"data_fname": named(b"DataFile", ".eeg"), "marker_fname": False}
    try:
        files["marker_fname"] = named(b"MarkerFile", ".vmrk")
    except ValueError:
        reading.warn("the marker file is missing, so there are no annotations and no start")
    mne = library("mne", "mne", form)
    return _read("BrainVision", lambda: mne.io.read_raw_brainvision(path, overrides=files), mne, reading)


def read_eeglab(path: Path, data_files: list[str], reading: Reading) -> Table:
    """`data_files` are the names that it gives in place of samples."""
    form = "an EEGLAB set"
    for name in data_files:
        if Path(name).name != name:
            raise ValueError(f"it is {form} whose data file {quoted(name)} is not in its own folder")
        companion(path, name, form, ".fdt")
    mne = library("mne", "mne", form)
    # Loading at once takes the same way through the file as the check above did.
    return _read("EEGLAB", lambda: mne.io.read_raw_eeglab(path, preload=True), mne, reading)


def read_fif(path: Path, reading: Reading) -> Table:
    mne = library("mne", "mne", "a FIF file")

    def open_raw() -> Any:
        _check_fif_parts(path.absolute())
        return mne.io.read_raw_fif(path, allow_maxshield=True)

    table = _read("FIF", open_raw, mne, reading)
    table.zoned = True
    return table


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


def read_gdf(path: Path, reading: Reading) -> Table:
    mne = library("mne", "mne", "a GDF file")
    return _read("GDF", lambda: mne.io.read_raw_gdf(path), mne, reading)


def _read(form: str, open_raw: Callable[[], Any], mne: Any, reading: Reading) -> Table:
    with reading.noting_library_warnings(RuntimeWarning), mne.use_log_level("warning"):
        warnings.filterwarnings("ignore", f"(?s).*({_BESIDE_THE_POINT})")
        table = read_raw(open_raw(), reading)
    table.format, table.zoned = form, False
    return table


def read_raw(raw: Any, reading: Reading) -> Table:
    rate, info = float(raw.info["sfreq"]), raw.info
    allow_columns(len(raw.ch_names))
    reading.allow_cells(int(raw.n_times) * len(raw.ch_names))
    values = raw.get_data(picks="all", verbose="warning")
    if np.iscomplexobj(values):
        raise ValueError("it holds complex numbers")
    marks = raw.annotations
    events = [
        Event(float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(marks.onset, marks.duration, marks.description, strict=True)
    ]
    for onset, duration, text in events:
        # MNE fills what was never acquired with zeros, which would be a change.
        skipped = values[:, max(0, round(onset * rate)) : round((onset + duration) * rate)]
        if text == "BAD_ACQ_SKIP" and not skipped.any():
            skipped[:] = np.nan
    columns = [_column(*each) for each in zip(info["chs"], raw.get_channel_types(), values, strict=True)]
    if info["bads"]:
        reading.warn(
            f"marked as bad, but kept: {listed(list(info['bads']))}; --channels '!NAME' leaves one out"
        )
    start_time = info["meas_date"].timestamp() + raw.first_time if info["meas_date"] else None
    return Table("MNE Raw", columns, rate, start_time, events, whole=True, zoned=True)


def _column(channel: dict[str, Any], kind: str, values: Any) -> Column:
    name = str(channel["ch_name"])
    if kind == "stim":
        return Column(name, values, role=Role.MARKER)
    unit = _UNITS.get(int(channel["unit"]), "")
    column = signal_column(name, values, unit, None, "eeg" if kind == "eeg" else "")
    column.measures = _KINDS.get(kind, column.measures)
    return column
