"""What each rule of the default segmentation is worth: the sets that move when it is taken out.

usage: offline_ablation.py [WORD...]      (only the rules whose names hold one of the words)
"""

import math
import sys
from functools import cache
from unittest.mock import patch

import numpy as np
from offline_sets import before_states, scores

from hinkley.offline._default import auto, bands, code_length, contest, presets, shapes, trend

SIMULATED = ["plain", "steady"]
SHORT = ["Turing", "Turing cropped", *SIMULATED]
PATTERNS = ["TSSB", "UTSA", "TSSB remixed", "UTSA remixed", "TSSB single", "spliced"]
MOTION = ["gait", "activity", "pocket", "gaits joined", "rests"]
IMU = ["imu gait", "imu activity", "imu pocket", "imu rests"]
EEG = ["eeg eyes", "eeg Bonn", "eeg simulated", "eeg headband", "eeg rest"]
LEAST_MOVE = 0.01


def always(value):
    return lambda *_: value


# Each rule, the sets that it bears on, and the replacement that takes it out.
RULES = [
    ("stray samples are mended", SIMULATED, auto, "mend_strays", always(None)),
    ("the code allows for rounding", SIMULATED, code_length, "_LEAST_STEPS", math.inf),
    ("trend: seasons are taken out", SHORT, trend, "season", always((0, 0))),
    ("trend: a pattern's parts are no segments", ["plain"], trend, "_LEAST_PERIODS", (0, 0)),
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
    ("bands: gradual changes stay on frames", MOTION, bands.Bands, "slack", math.inf),
    ("bands: principal axes", SIMULATED, contest, "_on_principal_axes", lambda subject: subject),
    ("shapes: a least gain", PATTERNS, shapes, "_WORTH_A_CUT", 0),
    ("shapes: above chance", PATTERNS, shapes, "_CHANCE", 0),
    ("shapes: near the best cuts' gain", PATTERNS, shapes, "_BESIDE_THE_BEST", 0),
    ("shapes: unless nothing is left to find", PATTERNS, shapes, "_NOTHING", -1),
    ("shapes: with a rate, a plain contrast", ["walks"], shapes, "_CONTRAST", 0),
    ("shapes: they beat one channel that swells", PATTERNS, contest, "MOST_SEGMENTS", 0),
    ("imu: each kind has its weights", IMU, presets, "_WEIGHTS", {"acc": (0.25, 1), "gyro": (0.25, 1)}),
    ("eeg: a rise in every lead counts", EEG, presets, "_SURGE", 0),
    ("eeg: alpha weighs double", EEG, presets, "_RHYTHM_WEIGHTS", (0.7, 0.7, 0.7)),
    ("eeg: a running median", EEG, presets, "_LASTING", 1),
]


@cache
def whole(name):
    return scores(name, before_states)


def main(words):
    print("| rule | without it (cases that change) |\n|---|---|")
    for rule, names, owner, attribute, replacement in RULES:
        if words and not any(word in rule for word in words):
            continue
        before = [whole(name) for name in names]
        with patch.object(owner, attribute, replacement):
            moves = [scores(name, before_states) - each for name, each in zip(names, before, strict=True)]
        cells = [
            f"{name} {move.mean():+.3f} ({np.count_nonzero(np.abs(move) > LEAST_MOVE)})".replace("-", "−")
            for name, move in zip(names, moves, strict=True)
            if abs(move.mean()) > LEAST_MOVE
        ]
        print(f"| {rule} | {', '.join(cells) or 'nothing moves'} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
