"""Where everything lies in a monitor's memory: one buffer of fixed size, which the kernels cut up.

Three clocks run, all derived from the stream's position: the *rows* that arrive; the *samples* that the
detectors see, one for each `decimation` rows; and *frames* of a few samples, at whose end they decide.

The plan comes first and never changes. The rest is stored in checkpoints, so nothing in it may be used
as an index unless it is masked or clamped by a size from the plan.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.jit import Function, kernel
from ._memory import Layout
from ._simd import WIDTH, padded

# Raise this whenever the layout, or the meaning of anything in it, changes.
STATE_VERSION = 3

SCALAR, FUSED, VECTORIAL, DELTA_SQUARED, LEVEL, ENERGY = range(6)
DETECTOR_COUNT = 6

MAX_SECTIONS = 4
MAX_BANDS = 3
SPECTRAL_BANDS = 8
HOPS = 8  # Places of the Δ² window in each half of it.
CELL_FIELDS = 5
LANE_FIELDS = 6
TINY = 1e-150  # Stands in for zero in divisors; far below the square of any float32.

Record = Any  # One element of a structured array; its fields read as attributes.
Floats = NDArray[np.float64]


def routine(*, from_python: bool = False, inline: bool = False) -> Callable[[Function], Function]:
    """A kernel that cannot allocate, and so counts no references.

    Unless `from_python`, only other kernels may call it: leaving out the wrappers halves the time to compile.
    """
    return kernel(
        _nrt=False,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=not from_python,
        inline="always" if inline else "never",
    )


def _record(
    *arrays: tuple[Any, ...], ints: tuple[str, ...] = (), floats: tuple[str, ...] = ()
) -> np.dtype[np.void]:
    scalars = [
        (name, kind) for kind, names in (("<i8", ints), ("<f8", floats)) for name in " ".join(names).split()
    ]
    return np.dtype([*scalars, *arrays], align=True)


PLAN = _record(
    ("column", "<i8", DETECTOR_COUNT),  # In `Monitor.statistics`; -1 if the detector is off.
    ("least_effect", "<f8", DETECTOR_COUNT),
    ("sections", "<f8", (MAX_SECTIONS, 5)),
    ("band_sections", "<f8", (MAX_BANDS, 2, 5)),
    ("band_weights", "<f8", MAX_BANDS),
    ints=(
        "channels sensor_size statistics_step decimation frame whiten paper",
        "lost_after settle section_count bands",  # The door and the filters.
        "order stages learning group_size group_order group_stages group_learning",  # The models.
        "half_window history lookback",  # In samples.
        "frames level_window rise_window fall_window reference least_reference",  # In frames,
        "gather keep hold repeat",  # as are these.
    ),
    floats=(
        "interval log_interval most_trim spectral_threshold",  # Samples between a detector's false alarms.
        "short_forgetting long_forgetting trend_memory",  # Forgetting is 1 − λ.
        "floor level_floor tilt_floor floor_memory least_fall focal unusual",
    ),
)

# One channel at the door. Positions are rows.
INTAKE = _record(
    ("sections", "<f8", (MAX_SECTIONS, 2)),
    ints=(
        "seen repeats stuck flickers",  # Changes of value so far, and repeats since the last.
        "alive born last_good reported_lost patience event event_onset",
        "good",  # Whether the sample being summed has a good row.
    ),
    floats=("pending previous held origin total", "typical_step quantum longest_run"),
)

# One channel among the detectors.
CHANNEL = _record(
    ("band_sections", "<f8", (MAX_BANDS, 2, 2)),
    ("sums", "<f8", 1 + MAX_BANDS),  # Of each feature, over the `counted` samples of this frame.
    ("usual", "<f8", 1 + MAX_BANDS),
    ("scatter", "<f8", 2),
    ints=(
        "active usable hole distrust lenient counted onset",
        "age group_age watched frames scatter_frames scores floor_frames",  # How much has been learnt.
    ),
    floats=(
        "hole_rate wildness weight model_weight trend slope power centred mean_score",
        "square activity floor level_floor",
        "suspicion",  # The highest statistic / threshold among this channel's own tests.
        "level_change power_change frequency_change magnitude",
    ),
)

# A long and a short model of one channel, and the Page-Hinkley test on their Kullback statistic.
# Row 0 is for scalar models and row 1 for vectorial ones; each row's last element pools the channels.
TEST = _record(
    ints=("onset count",),
    floats=(
        "long_variance short_variance disagreement peak",
        "odds inflation bets mean_gain",  # With calibrated thresholds.
        "total mean variance",  # With the paper's.
    ),
)

DETECTOR = _record(
    ints=("ready fired", "inflow_frames refitted excess_until"),
    floats=(
        "evidence effect threshold ratio peak usual",
        "inflow log_inflow inflow_sum trim base scale peaks peaks_seen exposure excess",  # The calibration.
    ),
)

HEAD = _record(
    ints=(
        "due quiet_until no_rise_until no_fall_until",  # Frames; `due` is 0 unless an alarm is gathering.
        "direction raised onset start",
    )
)

_FLOATS, _SINGLES = np.dtype("<f8"), np.dtype("<f4")

LAYOUT = Layout(
    {
        "plan": (PLAN, 0),
        "lanes": (_FLOATS, 2),  # Scratch for the lattices: field × lane.
        "transform": (_FLOATS, 3),  # Scratch for Fourier transforms: bin × (real, imaginary) × channel.
        # Checkpoints store everything from here on.
        "head": (HEAD, 0),
        "detectors": (DETECTOR, 1),
        "intakes": (INTAKE, 1),
        "channels": (CHANNEL, 1),
        "tests": (TEST, 2),
        "scalar_cells": (_FLOATS, 3),  # stage × field × lane
        "vector_cells": (_FLOATS, 3),
        "totals": (_FLOATS, 3),  # Running sums of the frames' features: frame × channel × feature.
        "spectra": (_FLOATS, 3),  # hop × channel × band
        "history": (_SINGLES, 2),  # The latest samples: sample × channel.
        "watched": (_SINGLES, 2),  # The same as the window tests see them; NaN where not trusted.
    }
)

State = Any  # In kernels: an object with the parts of LAYOUT as attributes.
open_state = LAYOUT.opener()


def allocate(plan: Record) -> NDArray[np.uint8]:
    channels, lanes = int(plan.channels), padded(2 * int(plan.channels))
    memory = LAYOUT.allocate(
        {
            "lanes": (LANE_FIELDS, lanes),
            "transform": (plan.half_window, 2, WIDTH),
            "detectors": (DETECTOR_COUNT,),
            "intakes": (channels,),
            "channels": (channels,),
            "tests": (2, channels + 1),
            "scalar_cells": (plan.stages, CELL_FIELDS, lanes),
            "vector_cells": (plan.group_stages, CELL_FIELDS, lanes),
            "totals": (plan.frames, channels, 1 + plan.bands),
            "spectra": (HOPS + 1, channels, SPECTRAL_BANDS),
            "history": (plan.history, channels),
            "watched": (plan.history, channels),
        }
    )
    LAYOUT.view(memory, "plan")[0] = plan
    LAYOUT.view(memory, "intakes")["pending"] = np.nan
    return memory
