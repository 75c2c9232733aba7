"""CPU time and memory of exact segmentation, beside ruptures, rustures, fastcpd and skchange in the same run.

`make bench-setup` installs the peers; all four share Hinkley's environment. Run with OPENBLAS_NUM_THREADS=1:
idle BLAS threads spin, and would be counted. Name parts to run only those: penalty count costs default large.
"""

import json
import math
import subprocess
import sys
import time
from functools import partial

import numpy as np

from hinkley.offline import estimate_seconds, segment

RATE = 100
COSTS = "mean", "linear", "gaussian", "spectral", "periodic", "autoregressive", "sinusoid", "rbf"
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


def ten_levels(n_samples, channels):
    """Ten equal segments in white noise, with steps of one to two deviations."""
    random = np.random.default_rng(0)
    levels = (random.uniform(1, 2, (10, channels)) * (-1) ** np.arange(10)[:, None]).cumsum(axis=0)
    return np.repeat(levels, n_samples // 10, axis=0) + random.normal(size=(n_samples, channels))


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def mean_searches(channels, penalty):
    """By name, functions from a signal to its change points. All but one minimise the same sum."""
    import fastcpd
    import ruptures
    import rustures
    from skchange.detectors import FPOP, PELT

    def kernel_cpd(x):
        return ruptures.KernelCPD("linear").fit(x).predict(pen=penalty)[:-1]

    def plain_fastcpd(x):
        # Its cost is half the squared distance, and its "BIC" adjustment adds nothing.
        settings = {"beta": penalty / 2, "cost_adjustment": "BIC", "variance_estimation": np.eye(channels)}
        return fastcpd.detect_mean(x, cp_only=True, **settings).cp_set

    skchange = FPOP(penalty=penalty) if channels == 1 else PELT(penalty=penalty, min_segment_length=2)
    return {
        "Hinkley": lambda x: segment(x, cost="mean", penalty=penalty, scale=False).change_points,
        "ruptures KernelCPD": kernel_cpd,
        "rustures KernelCPD": lambda x: rustures.KernelCPD("linear").fit_predict(x, pen=penalty)[:-1],
        "fastcpd, same cost": plain_fastcpd,
        "fastcpd, its own default cost": lambda x: fastcpd.detect_mean(x, cp_only=True).cp_set,
        f"skchange {type(skchange).__name__}": lambda x: skchange.fit(x).predict(x),
    }


def timed(search, signal):
    """A search's time and change points. A slow one runs once, and a quick one five times."""
    search(signal[::100].copy())
    start = time.process_time()
    found = [int(point) for point in search(signal)]
    spent = time.process_time() - start
    return min(spent, seconds(partial(search, signal), 4)) if spent < 0.5 else spent, found


def by_penalty():
    print("\n| mean by penalty, ten segments | search | CPU time | ÷ Hinkley | same cuts | target |")
    print("|---|---|---|---|---|---|")
    for channels, target in (1, "≥ 150"), (3, "≥ 30"):
        searches = mean_searches(channels, 2 * (channels + 1) * math.log(100_000))
        for name, search in searches.items():
            # skchange's FPOP takes only one channel, and its PELT would need a minute for the whole length.
            signal = ten_levels(20_000 if "PELT" in name else 100_000, channels)
            ours, expected = timed(searches["Hinkley"], signal)
            spent, found = (ours, expected) if name == "Hinkley" else timed(search, signal)
            cells = f"{spent * 1e3:,.0f} ms | {spent / ours:.1f} | {'yes' if found == expected else 'no'}"
            print(f"| {len(signal):,} × {channels} | {name} | {cells} | {target * ('ruptures' in name)} |")
        runs = [partial(searches["Hinkley"], ten_levels(n, channels)) for n in (100_000, 1_000_000)]
        short, long = (seconds(run, 4) for run in runs)
        cells = f"{long * 1e3:,.0f} ms | {long / short:.1f} × the 100,000"
        print(f"| 1,000,000 × {channels} | Hinkley | {cells} | | ≤ 15 |", flush=True)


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


def by_count():
    print("\n| 6,000 × 2, five segments | cost | Hinkley | faster peer | peer ÷ Hinkley | target |")
    print("|---|---|---|---|---|---|")
    noise = np.random.default_rng(1).normal(size=(6000, 2))
    for name, signal in ("five regimes", five_regimes(6000)), ("noise: little to prune", noise):
        signal = (signal - signal.mean(axis=0)) / signal.std(axis=0)
        for cost in "mean", "rbf", "sinusoid", "periodic":
            rounds, target = (4, "≥ 8") if cost in ("mean", "rbf") else (1, "> 0.1 of its rbf")
            ours, peer = race(signal, cost, "linear" if cost == "mean" else "rbf", rounds)
            times = f"{ours * 1e3:.1f} ms | {peer * 1e3:.0f} ms"
            print(f"| {name} | {cost} | {times} | {peer / ours:.2f} | {target} |")


def every_cost():
    """Time beside the estimate. A ramp is the worst case of FPOP, and noise that of the search by count."""
    signals = {
        "ten segments": ten_levels(100_000, 1),
        "noise": np.random.default_rng(0).normal(size=(100_000, 1)),
        "ramp": np.linspace(0, 1, 100_000)[:, None],
    }
    print(f"\n| 10⁵ × 1, CPU seconds | {' | '.join(signals)} | estimate |\n|---|---|---|---|---|")
    requests = [(cost, None) for cost in COSTS] + [(cost, 10) for cost in ("mean", "spectral", "periodic")]
    for cost, count in requests:
        segment(signals["ten segments"][::100], RATE, cost, count)
        times = [seconds(partial(segment, signal, RATE, cost, count)) for signal in signals.values()]
        times.append(estimate_seconds(100_000, 1, RATE, cost=cost, n_segments=count))
        cells = " | ".join(f"{each:.2f}" for each in times)
        print(f"| {cost}, by {'count' if count else 'penalty'} | {cells} |", flush=True)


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
        output = subprocess.check_output([sys.executable, __file__, "--one", cost, str(n_samples)])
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


PARTS = {
    "penalty": by_penalty,
    "count": by_count,
    "costs": every_cost,
    "default": live_windows,
    "large": large_runs,
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        one_large_run(sys.argv[2], int(sys.argv[3]))
    else:
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
