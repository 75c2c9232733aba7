"""The long form of the fault test: SIGKILL nodes, the worker and Redis, and drop sockets, during moves.

Once for every 20 faults, Redis is then restarted from an old snapshot and an archived file is damaged.

python benchmarks/service_faults.py [--faults 100] [--seed 0]
"""

import argparse
import asyncio
import logging
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.faults import run_with_faults

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.getLogger("hinkley.client").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        report = asyncio.run(run_with_faults(Path(folder), arguments.faults, arguments.seed))
    print(", ".join(f"{name}: {count:,}" for name, count in report.items()))
    print("Samples, alarms and segmentations equal those of an unbroken run.")
    print("The archive holds each sample once, and no orphan.")
