"""How often a 95 % interval holds the true change point, on simulated changes in 2,000 samples."""

import sys

import numpy as np
from scipy.signal import lfilter

from hinkley.offline import segment

N_SAMPLES = 2000
TIME = np.arange(N_SAMPLES)


def red(random, pole):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=N_SAMPLES + 100))[100:]


def tone(random, at):
    return np.sin(np.cumsum(np.where(at > TIME, 0.5, 0.8))) + red(random, 0)


# Each change, and a named cost that models it.
CHANGES = {
    "level, 0.5 sd": (lambda random, at: red(random, 0) + 0.5 * (at <= TIME), "mean"),
    "level, 1 sd": (lambda random, at: red(random, 0) + (at <= TIME), "mean"),
    "level, 2 sd": (lambda random, at: red(random, 0) + 2 * (at <= TIME), "rbf"),
    "level, 1.5 sd of red noise": (lambda random, at: red(random, 0.6) + 1.5 * (at <= TIME), "mean"),
    "slope": (lambda random, at: red(random, 0) + np.maximum(TIME - at, 0) / 100, "linear"),
    "spread, × 2": (lambda random, at: red(random, 0) * (1 + (at <= TIME)), "gaussian"),
    "spread, × 3": (lambda random, at: red(random, 0) * (1 + 2 * (at <= TIME)), "gaussian"),
    "spectrum, white to red": (
        lambda random, at: np.where(at > TIME, red(random, 0), red(random, 0.8)),
        "autoregressive",
    ),
    "spectrum, a tone's pitch": (tone, "spectral"),
}


def coverage(change, trials, **options):
    """The share of trials with one cut, the share of those whose interval holds, and its median width."""
    random, held, widths = np.random.default_rng(0), [], []
    for _ in range(trials):
        at = int(random.integers(600, 1400))
        found = segment(change(random, at), **options).intervals
        if len(found) == 1:
            ((first, last),) = found
            held.append(first <= at <= last)
            widths.append(last - first + 1)
    return len(held) / trials, np.mean(held or [np.nan]), np.median(widths or [np.nan])


def main(trials=100):
    print("| change | default at 100 Hz | default, no rate | named cost, two segments |\n|---|---|---|---|")
    for name, (change, cost) in CHANGES.items():
        cells = []
        for options in {"sample_rate": 100}, {}, {"cost": cost, "n_segments": 2}:
            found, held, width = coverage(change, trials, **options)
            cells.append(f"{held:.0%} ({width:.0f})" + (f", one cut in {found:.0%}" if found < 0.9 else ""))
        print(f"| {name} | {cells[0]} | {cells[1]} | `{cost}` {cells[2]} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
