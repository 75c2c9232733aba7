"""Read a large CSV with Hinkley and with pandas, and compare CPU time and peak memory.

python benchmarks/recordings_csv.py [MEGABYTES]

Each read runs in a process of its own. Memory is that process's peak, less what it held before the read.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hinkley.recordings import read_recording

CHANNELS = ["ax", "ay", "az", "gx", "gy", "gz"]
ROWS_A_BLOCK = 100_000
# What pandas needs to be told to read each form as well.
FORMS = {
    "commas, elapsed seconds": {},
    "ISO times, CRLF, gaps": {"parse_dates": ["time"]},
    "semicolons, decimal commas": {"sep": ";", "decimal": ","},
}


def write(path, form, size):
    random = np.random.default_rng(0)
    cells = {
        name: pa.array(random.normal(0, 3, ROWS_A_BLOCK).round(6)).cast(pa.string()) for name in CHANNELS
    }
    first = 0
    with path.open("wb") as file:
        while file.tell() < size:
            rows = first + np.arange(ROWS_A_BLOCK)
            if form.startswith("ISO"):
                moments = np.datetime64("2024-05-17T09:30", "ms") + 10 * (rows + first // 1000)
                stamps = pc.cast(pa.array(moments), pa.string())
            else:
                stamps = pa.array(rows / 100)
            sink = pa.BufferOutputStream()
            options = csv.WriteOptions(include_header=first == 0, quoting_style="none")
            csv.write_csv(pa.table({"time": stamps, **cells}), sink, options)
            text = sink.getvalue().to_pybytes()
            if form.startswith("semicolons"):
                text = text.translate(bytes.maketrans(b",.", b";,"))
            file.write(text.replace(b"\n", b"\r\n") if "CRLF" in form else text)
            first += ROWS_A_BLOCK
    return first * (len(CHANNELS) + 1)


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(reader, path, form):
    before, start = psutil.Process().memory_info().rss, time.process_time()
    table = read_recording(path).signal if reader == "hinkley" else pd.read_csv(path, **FORMS[form])
    seconds, memory = time.process_time() - start, peak_bytes() - before
    total = np.nansum(table if reader == "hinkley" else table[CHANNELS])
    print(json.dumps([seconds, memory, total]))


def in_new_process(*arguments):
    return json.loads(subprocess.check_output([sys.executable, __file__, *map(str, arguments)]))


def main(megabytes):
    print(
        "| CSV | MB | Hinkley, CPU s | pandas, CPU s | speed ÷ pandas (target ≥ 0.5) "
        "| Hinkley, bytes a number | pandas, bytes a number |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.csv"
        for form in FORMS:
            numbers = write(path, form, megabytes * 1e6)
            seconds, memory, total = in_new_process("hinkley", path, form)
            peer_seconds, peer_memory, peer_total = in_new_process("pandas", path, form)
            np.testing.assert_allclose(total, peer_total)
            print(
                f"| {form} | {path.stat().st_size / 1e6:.0f} | {seconds:.2f} | {peer_seconds:.2f} "
                f"| {peer_seconds / seconds:.2f} | {memory / numbers:.0f} | {peer_memory / numbers:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) == 4:
        measure(*sys.argv[1:])
    else:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 500)
