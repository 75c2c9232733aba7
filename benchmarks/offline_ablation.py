"""What each rule and constant of the default segmentation is worth: the sets that move without it.

usage: offline_ablation.py rules|constants [WORD...]      (only those whose names hold one of the words)

A rule is taken out. A constant is multiplied by 2/3, and then by 3/2.
"""

import ast
import inspect
import math
import sys
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np
from offline_sets import before_states, scores

from hinkley.offline._default import (
    auto,
    bands,
    code_length,
    contest,
    description,
    noise,
    onsets,
    outliers,
    pieces,
    presets,
    repetition,
    seasons,
    shapes,
    trend,
)

SIMULATED = ["plain", "steady", "waves"]
SHORT = ["Turing", "Turing cropped", *SIMULATED]
PATTERNS = ["TSSB", "UTSA", "TSSB remixed", "UTSA remixed", "TSSB single", "spliced", "recurring"]
MOTION = ["gait", "activity", "pocket", "gaits joined", "rests"]
IMU = ["imu gait", "imu activity", "imu pocket", "imu rests"]
EEG = ["eeg eyes", "eeg Bonn", "eeg simulated", "eeg headband", "eeg rest"]
LEAST_MOVE = 0.01


def always(value):
    return lambda *_: value


def only_by_more_cuts(rival, shapes, _):
    return len(shapes.cuts) > len(rival.cuts)


# Each rule, the sets that it bears on, and the replacement that takes it out.
RULES = [
    ("stray samples are mended", SIMULATED, auto, "mend_strays", always(None)),
    ("the code allows for rounding", SIMULATED, code_length, "_LEAST_STEPS", math.inf),
    ("trend: seasons are taken out", SHORT, trend, "season", always((0, 0))),
    ("trend: what is left must be noise", SHORT, trend, "_SHORT_MEMORY", math.inf),
    ("trend: cuts in red noise pay more", SHORT, trend, "_WARINESS", 0),
    ("trend: idle channels weigh less", SIMULATED, trend, "_IDLE_RUNG", trend._RUNG),
    ("trend: brief segments pay for heavy tails", SHORT, trend, "_BRIEF", 0),
    ("trend: steps in white noise are believed", ["plain"], trend, "_WHITE", -1),
    ("trend: plain bends count in a wandering signal", SHORT, trend, "_PLAIN_CUT", 1),
    ("trend: but not in a random walk", SHORT, trend, "_travels", always(True)),
    ("trend: lines meet", ["Turing", "Turing cropped", "plain"], trend, "_CLEAR_JUMP", -math.inf),
    ("bands: cuts must shorten the code", SHORT, bands, "place_length", always(1e-9 - bands._MARGIN)),
    ("bands: by a margin", SIMULATED, bands, "_MARGIN", 0),
    ("bands: by more under heavy tails", SHORT, bands, "tails", always(1)),
    ("bands: among bursts, cuts must clear the hiss", MOTION, bands, "_MOST_CAUTION", 1),
    ("bands: levels weigh less", MOTION, bands, "_LEVEL_WEIGHT", 1),
    ("bands: a smeared step is fused", ["plain"], bands, "_LARGE", math.inf),
    ("bands: gradual changes stay on frames", MOTION, onsets, "_USUAL_LEAD", -math.inf),
    ("bands: principal axes", SIMULATED, contest, "_on_principal_axes", lambda subject: subject),
    ("shapes: a least gain", [*PATTERNS, "long noise"], shapes, "_WORTH_A_CUT", 0),
    ("shapes: long windows weigh less", PATTERNS, shapes, "_BY_SPAN", 0),
    ("shapes: links at second hand", PATTERNS, shapes, "_SECOND_HAND", 0),
    ("shapes: above chance", PATTERNS, shapes, "_CHANCE", 0),
    ("shapes: near the best cuts' gain", PATTERNS, shapes, "_BESIDE_THE_BEST", 0),
    ("shapes: unless nothing is left to find", PATTERNS, shapes, "_NOTHING", -1),
    ("shapes: with a rate, a plain contrast", ["walks"], shapes, "_CONTRAST", 0),
    ("shapes: they beat one channel that swells", PATTERNS, contest, "_gives_way", only_by_more_cuts),
    ("imu: each kind has its weights", IMU, presets, "_WEIGHTS", {"acc": (0.25, 1), "gyro": (0.25, 1)}),
    ("eeg: a rise in every lead counts", EEG, presets, "_SURGE", 0),
    ("eeg: alpha weighs double", EEG, presets, "_RHYTHM_WEIGHTS", (0.7, 0.7, 0.7)),
    ("eeg: a running median", EEG, presets, "_LASTING", 1),
]
# The modules, and the sets that their constants bear on.
MODULES = {
    outliers: SHORT,
    code_length: SHORT,
    seasons: SHORT,
    trend: SHORT,
    pieces: SHORT,
    noise: SHORT + MOTION,
    bands: SHORT + MOTION,
    onsets: SHORT + MOTION,
    contest: SHORT + MOTION,
    repetition: SHORT + PATTERNS,
    shapes: [*PATTERNS, "plain", "walks"],
    presets: IMU + EEG,
}
# Compiled code does not see a patch of these.
COMPILED = {"LAGS", "_TERMS", "_ROWS_A_ROUND", "_CLOSE"}


def constants():
    """Like `RULES`. Only a constant that is one number is scaled."""
    for module, names in MODULES.items():
        statements = [each for each in ast.parse(inspect.getsource(module)).body if type(each) is ast.Assign]
        for name in (n.id for each in statements for n in ast.walk(each.targets[0]) if type(n) is ast.Name):
            if type(value := getattr(module, name)) in (int, float) and name not in COMPILED:
                for factor in 2 / 3, 3 / 2:
                    scaled = round(value * factor) if type(value) is int else float(f"{value * factor:.2g}")
                    title = f"{module.__name__.rpartition('.')[2]}.{name} = {scaled}, not {value}"
                    yield title, names, module, name, scaled


def remembering(matches):
    """Matching windows takes most of the time, and few of the changes bear on it."""
    known = {}

    def remembered(components, width, stride, edges, probes, progress):
        key = hash(components.tobytes()), width, stride, len(edges), probes
        if key not in known:
            known[key] = matches(components, width, stride, edges, probes, progress)
        best, homes, span = known[key]
        return best.copy(), homes, span

    return remembered


@cache
def whole(name):
    return scores(name, before_states)


def moved(names, owner, attribute, replacement):
    before = [whole(name) for name in names]
    value = getattr(owner, attribute)
    with ExitStack() as patches:
        # A public constant may have been imported elsewhere.
        users = [each for each in (auto, description, *MODULES) if getattr(each, attribute, None) is value]
        for each in {owner, *users} if attribute.isupper() and attribute[0] != "_" else [owner]:
            patches.enter_context(patch.object(each, attribute, replacement))
        moves = [scores(name, before_states) - each for name, each in zip(names, before, strict=True)]
    return [
        f"{name} {move.mean():+.3f} ({np.count_nonzero(np.abs(move) > LEAST_MOVE)})".replace("-", "−")
        for name, move in zip(names, moves, strict=True)
        if abs(move.mean()) > LEAST_MOVE
    ]


def main(which="rules", *words):
    print("| change | effect (cases that change) |\n|---|---|")
    for title, *change in {"rules": RULES, "constants": constants()}[which]:
        if not words or any(word in title for word in words):
            print(f"| {title} | {', '.join(moved(*change)) or 'nothing moves'} |", flush=True)


if __name__ == "__main__":
    with patch.object(shapes, "_matches", remembering(shapes._matches)):
        main(*sys.argv[1:])
