"""CPU time and memory of exact segmentation, beside ruptures and rustures in the same run.

Run with OPENBLAS_NUM_THREADS=1: idle BLAS threads spin, and would be counted.
"""

import json
import subprocess
import sys
import time
from functools import partial

import numpy as np

from hinkley.offline import segment

RATE = 100
# Run in a process of its own, so that the peak memory is that of one call.
LARGE = {
    "mean, 60,000 × 2": ("mean", 60_000, "300 MB"),
    "rbf, 60,000 × 2": ("rbf", 60_000, "300 MB"),
    "sinusoid, 60,000 × 2": ("sinusoid", 60_000, "300 MB"),
    "default, 1 h × 6": ("auto", 360_000, "10 s, 500 MB"),
    "default, 10 h × 6": ("auto", 3_600_000, "about 10 × the hour"),
}


def five_regimes(n_samples):
    """Constants and sinusoids in noise, as in Truong et al."""
    random = np.random.default_rng(0)
    label = np.searchsorted(np.array([0.17, 0.41, 0.58, 0.83]) * n_samples, np.arange(n_samples))
    level, hertz = random.uniform(-1, 1, (5, 2))[label], random.uniform(0, 5, (5, 2))[label]
    waves = level * np.sin(2 * np.pi * hertz * np.arange(n_samples)[:, None] / RATE)
    return np.where(random.random((5, 2))[label] < 0.5, level, waves) + 0.2 * random.normal(size=level.shape)


def activity(n_samples, bout_seconds=45):
    """Six channels that take turns at resting and at walking."""
    random = np.random.default_rng(0)
    signal = 0.03 * random.normal(size=(n_samples, 6))
    bout = bout_seconds * RATE
    for start in range(0, n_samples, 2 * bout):
        part = signal[start : start + bout]
        phase = np.arange(len(part))[:, None] * random.uniform(0.09, 0.13) + np.arange(6)
        part += np.sin(phase) + 0.5 * np.sin(2 * phase)
    return signal


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def race(signal, cost, kernel, rounds):
    """Hinkley's best time and the faster peer's, taken in turns so that both meet the same load.

    The peers are handed the kernel width; Hinkley's time includes finding it.
    """
    import ruptures
    import rustures

    gamma = {"gamma": 0.25} if kernel == "rbf" else {}
    segment(signal[:700], RATE, cost, 5)
    ours, theirs = [], []
    for _ in range(rounds):
        ours.append(seconds(lambda: segment(signal, RATE, cost, 5)))
        theirs.append(seconds(lambda: ruptures.KernelCPD(kernel, params=gamma).fit(signal).predict(4)))
        theirs.append(seconds(lambda: rustures.KernelCPD(kernel, **gamma).fit_predict(signal, n_bkps=4)))
    return min(ours), min(theirs)


def beside_peers():
    print("| 6,000 × 2, five segments | cost | Hinkley | faster peer | peer ÷ Hinkley | target |")
    print("|---|---|---|---|---|---|")
    noise = np.random.default_rng(1).normal(size=(6000, 2))
    for name, signal in ("five regimes", five_regimes(6000)), ("noise: little to prune", noise):
        signal = (signal - signal.mean(axis=0)) / signal.std(axis=0)
        for cost in "mean", "rbf", "sinusoid", "periodic":
            rounds, target = (4, "≥ 8") if cost in ("mean", "rbf") else (1, "> 0.1 of its rbf")
            ours, peer = race(signal, cost, "linear" if cost == "mean" else "rbf", rounds)
            times = f"{ours * 1e3:.1f} ms | {peer * 1e3:.0f} ms"
            print(f"| {name} | {cost} | {times} | {peer / ours:.2f} | {target} |")


def live_windows():
    print("\n| default on 90 s × 6 at 100 Hz | CPU time | target |\n|---|---|---|")
    windows = {
        "at rest": np.random.default_rng(0).normal(size=(9000, 6)),
        "walking": activity(9000, 90),
        "five changes": activity(9000, 15),
    }
    for name, window in windows.items():
        print(f"| {name} | {seconds(partial(segment, window, RATE), 10) * 1e3:.1f} ms | 20 ms |")


def large_runs():
    print("\n| run | CPU time | peak memory of the process | target |\n|---|---|---|---|")
    for name, (cost, n_samples, target) in LARGE.items():
        output = subprocess.check_output([sys.executable, __file__, cost, str(n_samples)])
        spent, megabytes = json.loads(output)
        print(f"| {name} | {spent:.2f} s | {megabytes:.0f} MB | {target} |")


def one_large_run(cost, n_samples):
    import psutil

    signal, count = (activity(n_samples), None) if cost == "auto" else (five_regimes(n_samples), 5)
    segment(signal[:9000:3], RATE, cost, count)
    process, resident, sampled = psutil.Process(), [], 0.0

    def note_memory(fraction):
        nonlocal sampled
        if time.monotonic() > sampled + 0.005:
            resident.append(process.memory_info().rss)
            sampled = time.monotonic()

    spent = seconds(partial(segment, signal, RATE, cost, count, progress=note_memory))
    print(json.dumps([spent, max(resident) / 1e6]))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        one_large_run(sys.argv[1], int(sys.argv[2]))
    else:
        beside_peers()
        live_windows()
        large_runs()
