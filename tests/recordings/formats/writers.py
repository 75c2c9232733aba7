"""One small recording, written in each of the formats that labs keep."""

import datetime as dt
import struct

import eeglabio.raw
import hdf5storage
import mne
import numpy as np
import pandas as pd
import pybv
import wfdb
from scipy.io import savemat

SIGNAL = np.random.default_rng(0).normal(size=(600, 3)).round(2) + np.repeat([0, 9], 300)[:, None]
NAMES = ["C3", "C4", "ECG"]
START = dt.datetime(2024, 5, 17, 9, 30, tzinfo=dt.UTC)


def make_raw():
    raw = mne.io.RawArray(
        SIGNAL.T * 1e-6, mne.create_info(NAMES, 100, "eeg"), first_samp=250, verbose="error"
    )
    return raw.set_meas_date(START).set_annotations(mne.Annotations([1.5], [0.5], ["blink"]))


def write_fif(folder):
    make_raw().save(path := folder / "night_raw.fif", verbose="error")
    return path


def write_brainvision(folder):
    pybv.write_brainvision(
        data=SIGNAL.T * 1e-6,
        sfreq=100,
        ch_names=NAMES,
        fname_base="night",
        folder_out=folder,
        events=np.array([[150, 7]]),
        meas_date=START,
    )
    return folder / "night.vhdr"


def write_eeglab(folder):
    marks = [["blink"], np.array([1.5]), np.array([0.5])]
    eeglabio.raw.export_set(str(path := folder / "night.set"), SIGNAL.T * 1e-6, 100, NAMES, annotations=marks)
    return path


def write_eeglab_in_two(folder, data="night.fdt"):
    SIGNAL.astype("<f4").tofile(folder / "night.fdt")
    places = np.array([(name,) for name in NAMES], [("labels", "O")])
    fields = {"nbchan": 3, "pnts": 600, "trials": 1, "srate": 100.0, "xmin": 0.0, "chanlocs": places}
    event = {"type": "blink", "latency": 151.0, "duration": 50.0}
    savemat(path := folder / "night.set", {"EEG": {**fields, "data": data, "event": event}}, appendmat=False)
    return path


def write_gdf(folder):
    def each(form, value):
        return struct.pack(f"<{form}", value) * 3

    header = b"GDF 1.25" + b"X X".ljust(160) + b"2024051709300000" + struct.pack("<q", 1024) + bytes(44)
    header += struct.pack("<qIII", 6, 1, 1, 3) + b"".join(name.encode().ljust(16) for name in NAMES)
    header += b" " * 240 + b"uV".ljust(8) * 3 + each("d", -300) + each("d", 300)
    header += each("q", -30000) + each("q", 30000) + b" " * 240 + each("i", 100) + each("i", 3) + bytes(96)
    records = np.round(SIGNAL * 100).astype("<i2").reshape(6, 100, 3).transpose(0, 2, 1).tobytes()
    events = b"\x01\x64\0\0" + struct.pack("<IIH", 1, 151, 769)
    (path := folder / "night.gdf").write_bytes(header + records + events)
    return path


def write_wfdb(folder, name="night"):
    options = {"fmt": ["212"] * 3, "base_datetime": START.replace(tzinfo=None), "write_dir": str(folder)}
    wfdb.wrsamp(name, 100, ["mV"] * 3, ["MLII", "V5", "Resp"], SIGNAL, **options)
    notes = ["(AFIB", ""]
    wfdb.wrann(name, "atr", np.array([18, 77]), ["+", "N"], aux_note=notes, write_dir=str(folder))
    return folder / f"{name}.hea"


def write_matlab(folder):
    savemat(path := folder / "night.mat", {"data": SIGNAL, "fs": 100}, do_compression=True)
    return path


def write_matlab_73(folder):
    variables = {"rec": {"data": SIGNAL, "Fs": 100.0, "labels": np.array(NAMES, object)}}
    hdf5storage.savemat(str(path := folder / "new.mat"), variables, store_python_metadata=False)
    return path


def write_parquet(folder):
    index = pd.date_range(START, periods=600, freq="10ms")
    pd.DataFrame(SIGNAL, index, NAMES).to_parquet(path := folder / "night.parquet")
    return path


def xdf_stream(number, name, kind, rate, stamps, rows, labels=()):
    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    is_text = isinstance(rows[0], str)
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if is_text else len(rows[0])}</channel_count><desc>"
        f"<channels>{channels}</channels></desc>"
        f"<channel_format>{'string' if is_text else 'double64'}</channel_format></info>"
    )
    cells = [
        bytes([1, len(row)]) + row.encode() if is_text else np.array(row, "<f8").tobytes() for row in rows
    ]
    samples = b"".join(struct.pack("<Bd", 8, stamp) + cell for stamp, cell in zip(stamps, cells, strict=True))
    return chunk(2, header.encode()) + chunk(3, struct.pack("<BI", 4, len(rows)) + samples)


def write_xdf(folder, pause=0):
    header = b"<info><version>1.0</version><datetime>2024-05-17T11:30:00+0200</datetime></info>"
    stamps = 5000 + np.arange(600) / 100 + np.repeat([0, pause], 300)
    content = b"XDF:" + struct.pack("<BIH", 4, len(header) + 2, 1) + header
    content += xdf_stream(1, "Wrist", "Accelerometer", 10, 5000 + np.arange(60) / 10, SIGNAL[::10])
    content += xdf_stream(2, "Amp", "EEG", 100, stamps, SIGNAL, NAMES)
    content += xdf_stream(3, "Cues", "Markers", 0, stamps[[150, 450]], ["left", "right"])
    (path := folder / "night.xdf").write_bytes(content)
    return path


THROUGH_MNE = [write_fif, write_brainvision, write_eeglab, write_eeglab_in_two, write_gdf]
WRITERS = [*THROUGH_MNE, write_wfdb, write_matlab, write_matlab_73, write_parquet, write_xdf]
