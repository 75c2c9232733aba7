"""The presets' scores with the thresholds chosen on the other data sets, one set left out in turn.

Each candidate multiplies every threshold by its own random factor; the shipped values are not among them. A
set's figure is the mean over the three candidates that do best on the other sets. The design, the windows and
the centre of the draws were chosen with all the sets in view, and no such test can undo that.
"""

import math
from dataclasses import replace

import numpy as np
from detectors_scores import figures, heading, monitored, once, row

from hinkley.detectors._assembly import assemble
from hinkley.detectors._presets import PRESETS

THRESHOLDS = ("least", "unusual", "floors", "rise", "fall", "quick_rise", "slow_rise", "slow_fall")
CANDIDATES, BEST, WIDEST = {"imu": 24, "eeg": 16}, 3, 1.35
# A set without labels can only say how many alarms an hour are affordable.
BUDGETS = {"headband major": 3, "headband all": 8, "rest major": 2.5, "rest all": 12}


def drawn(preset, rng):
    def vary(detector):
        names = [name for name in THRESHOLDS if hasattr(detector, name)]
        return replace(detector, **{n: getattr(detector, n) * WIDEST ** rng.uniform(-1, 1) for n in names})

    return replace(preset, catalogue={name: vary(each) for name, each in preset.catalogue.items()})


def merit(values, left_out):
    return sum(
        -0.1 * max(math.log((value + 1e-9) / BUDGETS[name]), 0) if name in BUDGETS else value
        for name, value in values.items()
        if name.split()[0] != left_out.split()[0]
    )


def main():
    for name, count in CANDIDATES.items():
        shipped, rng, results = PRESETS[name], np.random.default_rng(0), []
        heading(f"`{name}`", name)
        row("as shipped", figures(name, once(monitored)))
        for _ in range(count):
            PRESETS[name] = drawn(shipped, rng)
            assemble.cache_clear()
            results.append(figures(name, once(monitored)))
        chosen = {
            column: sorted(results, key=lambda values, column=column: -merit(values, column))[:BEST]
            for column in results[0]
        }
        row("**left out**", {c: np.mean([values[c] for values in best]) for c, best in chosen.items()})
        for label, pick in ("lowest of any candidate", min), ("highest of any candidate", max):
            row(label, {column: pick(values[column] for values in results) for column in chosen})


if __name__ == "__main__":
    main()
