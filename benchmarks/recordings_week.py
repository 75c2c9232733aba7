"""The commands' CPU time and peak memory on a week at 100 Hz, beside actfast's for reading it whole.

python benchmarks/recordings_week.py [--days 7] [--formats cwa ax6 bin gt3x] [--commands …] [--keep FOLDER]

The wearer rests, stands, walks and runs in spells of about two minutes, and lies still at night. The Axivity
devices' rate wanders around 98.6 Hz, and the ActiGraph sleeps. Each command runs in a process of its own.
It fails if one of Hinkley's takes more than 1 GB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import wearable_files as files
from support.processes import HINKLEY, Service
from support.wearer import doing

RATE, HOUR = 100, 3600
MOST_BYTES = 1e9
# A child's peak starts at its parent's size, so a small process stands between.
MEASURE = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def is_night(hour):
    return hour % 24 < 7


def hour_in_g(hour):
    random = np.random.default_rng(hour)
    doings = ["lie"] if is_night(hour) else ["lie", "stand", "stand", "walk", "walk", "run"]
    edges = np.unique([0, *random.integers(1, HOUR // 5, 30) * 5, HOUR])
    spells = [(random.choice(doings), seconds) for seconds in np.diff(edges)]
    return doing(*spells, seed=hour, rate=RATE) / 9.81


def write_axivity(path, hours, packing=0x30):
    blocks, time = HOUR * RATE // files.CWA_SAMPLES[packing], files.START
    with path.open("wb") as file:
        file.write(files.cwa_header(RATE, packing))
        for hour in range(hours):
            samples = np.rint(hour_in_g(hour) * (256 if packing == 0x30 else 2048)).astype(int)
            if packing == 0x62:
                samples = np.c_[np.diff(samples, axis=0, prepend=samples[:1]) * 4, samples]
            lasting = files.CWA_SAMPLES[packing] / (98.6 + 0.1 * np.sin(hour / 4))
            times = time + lasting * np.arange(blocks)
            file.write(files.cwa_blocks(samples, times, RATE, packing, hour * blocks))
            time += lasting * blocks


def write_geneactiv(path, hours):
    with path.open("wb") as file:
        file.write(files.geneactiv_header(hours * HOUR // 3))
        for hour in range(hours):
            samples = np.rint((hour_in_g(hour) * files.GENEACTIV_GAINS + files.GENEACTIV_OFFSETS) / 100)
            times = files.START + hour * HOUR + np.arange(0, HOUR, 3)
            file.write(files.geneactiv_pages(samples.astype(int), times, RATE, hour * len(times)))


def write_actigraph(path, hours):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("info.txt", files.gt3x_info())
        with archive.open("log.bin", "w") as log:
            for hour in range(hours):
                start = files.START + hour * HOUR
                records = files.gt3x_seconds(np.rint(hour_in_g(hour) * 256), start, kind=0)
                if is_night(hour):
                    records[60:] = [files.gt3x_record(3, start + 60, b"\x08")]
                log.write(b"".join(records))


WRITERS = {
    "cwa": write_axivity,
    "ax6": lambda path, hours: write_axivity(path, hours, 0x62),
    "bin": write_geneactiv,
    "gt3x": write_actigraph,
}
COMMANDS = ["actfast", "inspect", "detect", "segment", "stream"]


def measure(name, path, folder):
    with ExitStack() as stack:
        command = [*HINKLEY, name, str(path), *["--preset", "imu"] * (name != "inspect")]
        if name == "actfast":
            command = [sys.executable, "-c", "import actfast, sys; actfast.read(sys.argv[1])", str(path)]
        elif name == "stream":
            data = stack.enter_context(tempfile.TemporaryDirectory(dir=folder))
            command += ["--url", stack.enter_context(Service(Path(data))).url]
        elif name != "inspect":
            command += ["-o", f"{path}.{name}.csv", "--plot", f"{path}.{name}.png"]
        done = subprocess.run([sys.executable, "-c", MEASURE, *command], capture_output=True, text=True)
    status, seconds, size = map(float, done.stdout.split())
    if status:
        sys.exit(f"{name} failed on {path.name}:\n{done.stderr}")
    return seconds, size


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=COMMANDS)
    parser.add_argument("--keep", type=Path, help="a folder in which the files stay, and are found again")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"], peaks = "1", [0]
    print(f"| file | {' | '.join(arguments.commands)} |\n{'|---' * (len(arguments.commands) + 1)}|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        for form in arguments.formats:
            if not (path := folder / f"{arguments.days:g}-days.{form}").exists():
                WRITERS[form](path, round(24 * arguments.days))
            print(f"| {form}, {path.stat().st_size / 1e6:,.0f} MB |", end="", flush=True)
            for name in arguments.commands:
                seconds, size = measure(name, path, folder)
                print(f" {seconds:,.0f} s, {size / 1e6:,.0f} MB |", end="", flush=True)
                peaks += [size] * (name != "actfast")
            print()
    sys.exit(max(peaks) > MOST_BYTES)


if __name__ == "__main__":
    main()
