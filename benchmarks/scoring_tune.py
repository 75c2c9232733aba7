"""Whether the advice of `tune` holds on recordings that it never saw.

python benchmarks/scoring_tune.py FOLDER [PRESET]

Tunes on 500 random halves of a folder of labelled recordings, and scores the advice on the other halves.
"""

import sys

import numpy as np

from hinkley.offline._scoring.choice import SENSITIVITIES
from hinkley.offline._scoring.matching import Matches
from hinkley.offline._scoring.request import Request, for_each
from hinkley.offline._scoring.tuning import Tuning, try_all

DRAWS = 500


def scored(trials, option, value):
    if option == "penalty":
        return np.mean([each.coverings[value] for each in trials])
    return sum((each.alarms[SENSITIVITIES.index(value)] for each in trials), Matches()).f1


def main(folder, preset=None):
    trials, _ = for_each(folder, Request.of({"preset": preset}), try_all)
    print(Tuning.of(trials, {}))
    rng, draws = np.random.default_rng(0), {"penalty": [], "sensitivity": []}
    for _ in range(DRAWS):
        seen, unseen = np.array_split(rng.permutation(list(trials)), 2)
        others = [trials[name] for name in unseen]
        for option, fit in Tuning.of({name: trials[name] for name in seen}, {}).fits.items():
            default = scored(others, option, None if option == "penalty" else 1.0)
            real = scored(others, option, fit.best) - default
            claims = fit.best_score - fit.default_score, fit.left_out_score - fit.default_score
            draws[option].append((*claims, real, fit.helps, fit.helps and real < 0))
    print("option       gain: fitted  left out  on the other half   advised  advised and worse")
    for option, rows in draws.items():
        fitted, left_out, real, advised, worse = np.mean(rows, axis=0)
        print(f"{option:<12} {fitted:+12.3f} {left_out:+9.3f} {real:+18.3f} {advised:9.0%} {worse:18.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
