"""Covering of `segment` with nothing given, beside that of two peers on the same recordings.

ClaSP pins an older numba, so it needs an environment of its own:

    python -m venv clasp && clasp/bin/pip install claspy==0.2.8
    python benchmarks/offline_peers.py --clasp clasp/bin/python

It takes a minute or two for each activity recording; `--sets activity --every 5` scores a sample.
"""

import argparse
import json
import os
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from offline_default import DATA, by_default, coverings
from ruptures import KernelCPD

SETS = ["tcpd", "tssb", "utsa", "activity"]


def textbook(x, rate, preset):
    """PELT on the standardised channels: the best constant pieces, at a penalty of 3 log n for each cut."""
    x = np.asarray(x, float)
    standardised = (x - x.mean(axis=0)) / x.std(axis=0)
    return KernelCPD("linear", min_size=2).fit_predict(standardised, pen=3 * np.log(len(x)))[:-1]


@contextmanager
def clasp(python):
    """One process serves every recording, since claspy compiles for a long time at its start."""
    command = [python, Path(__file__).with_name("offline_clasp.py")]
    environment = os.environ | {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(command, env=environment, **pipes) as peer:

        def cut(x, rate, preset):
            np.save(path := Path(folder) / "signal.npy", np.asarray(x, float))
            print(path, file=peer.stdin, flush=True)
            if not (answer := peer.stdout.readline()):
                raise SystemExit(f"ClaSP stopped without an answer under {python}; its error is above")
            return json.loads(answer)

        yield cut


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--clasp", metavar="PYTHON", help="an interpreter that has claspy")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="score only every Nth recording")
    arguments = parser.parse_args()
    if arguments.every < 1:
        parser.error("--every must be 1 or more")
    if not DATA.is_dir():
        raise SystemExit("the public recordings are not in ../shared")
    with ExitStack() as stack:
        methods = {"Hinkley": by_default, "PELT, 3 log n": textbook, "no cut": lambda *_: []}
        if arguments.clasp:
            methods["ClaSP"] = stack.enter_context(clasp(arguments.clasp))
        else:
            print("ClaSP is left out: it needs an interpreter of its own, given with --clasp.\n")
        print(f"| recordings | files | {' | '.join(methods)} |\n|---|--:{'|--:' * len(methods)}|")
        for name in arguments.sets:
            scores = [coverings(name, cut=cut, every=arguments.every) for cut in methods.values()]
            means = " | ".join(f"{np.mean(each):.3f}" for each in scores)
            print(f"| {name} | {len(scores[0])} | {means} |", flush=True)


if __name__ == "__main__":
    main()
