"""Where everything lies in a monitor's memory: one buffer of fixed size, which the kernels cut up.

Three clocks run, all derived from the stream's position: the *rows* that arrive; the *samples* that the
detectors see, one for each `decimation` rows; and *frames* of a few samples, at whose end they decide.

The plan comes first and never changes. The rest is stored in checkpoints, so nothing in it may be used
as an index unless it is masked or clamped by a size from the plan.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hinkley._core.jit import Function, kernel

# Raise this whenever the layout, or the meaning of anything in it, changes.
STATE_VERSION = 1

SCALAR, FUSED, VECTORIAL, DELTA_SQUARED, LEVEL, ENERGY = range(6)
DETECTOR_COUNT = 6

MAX_SECTIONS = 4
MAX_BANDS = 3
SPECTRAL_BANDS = 8
HOPS = 8  # Places of the Δ² window in each half of it.
CELL_FIELDS = 5
LANE_FIELDS = 7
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


def _record(*fields: tuple[Any, ...], ints: str = "", floats: str = "") -> np.dtype[np.void]:
    scalars = [(name, "<i8") for name in ints.split()] + [(name, "<f8") for name in floats.split()]
    return np.dtype([*scalars, *fields], align=True)


PLAN = _record(
    ("column", "<i8", DETECTOR_COUNT),  # In `Monitor.statistics`; -1 if the detector is off.
    ("least_effect", "<f8", DETECTOR_COUNT),
    ("sections", "<f8", (MAX_SECTIONS, 5)),
    ("band_sections", "<f8", (MAX_BANDS, 2, 5)),
    ("band_weights", "<f8", MAX_BANDS),
    ints="""channels sensor_size statistics_step decimation frame lost_after settle section_count bands
        whiten paper order group_size group_order group_stages learning group_learning half_window history
        frames level_window rise_window fall_window reference least_reference keep hold repeat gather
        lookback""",
    floats="""interval short_memory long_memory trend_memory floor_memory floor level_floor tilt_floor
        least_fall focal spectral_threshold""",
)

# One channel on its way from the door to the detectors.
INTAKE = _record(
    ("sections", "<f8", (MAX_SECTIONS, 2)),
    ints="alive stuck repeats seen last_good born reported_lost patience event event_onset good",
    floats="pending previous held origin typical_step quantum longest_run total",
)

CHANNEL = _record(
    ("band_sections", "<f8", (MAX_BANDS, 2, 2)),
    ("sums", "<f8", 1 + MAX_BANDS),
    ("usual", "<f8", 1 + MAX_BANDS),
    ("scatter", "<f8", 2),
    ints="""active age group_age distrust hole lenient usable counted frames scatter_frames watched
        floor_frames onset""",
    floats="""hole_rate trend slope power centred square activity floor level_floor suspicion
        level_change power_change frequency_change magnitude""",
)

# A long and a short model of one channel, and the Page-Hinkley test on their Kullback statistic.
# Row 0 is for scalar models and row 1 for vectorial ones; each row's last element pools the channels.
TEST = _record(
    ints="onset count",
    floats="long_variance short_variance disagreement odds peak inflation total mean variance",
)

DETECTOR = _record(
    ints="ready fired near",
    floats="evidence effect threshold ratio peak inflow inflow_sum inflow_frames near_misses exposure",
)

HEAD = _record(ints="due raised quiet_until no_rise_until no_fall_until direction episode_until onset start")


class State(NamedTuple):
    plan: Record
    head: Record
    detectors: Record
    intakes: Record
    channels: Record
    tests: Record
    lanes: Floats  # Scratch for the lattices: field × lane.
    scalar_cells: Floats  # stage × field × lane
    vector_cells: Floats
    totals: Floats  # Running sums of the frames' features: frame × channel × feature.
    spectra: Floats  # hop × channel × band
    transform: Floats  # Scratch for the Fourier transform.
    history: NDArray[np.float32]  # The latest samples: sample × channel.
    watched: NDArray[np.float32]  # The same as the window tests see them; NaN where not trusted.


_PLAN_BYTES, _HEAD_BYTES = PLAN.itemsize, HEAD.itemsize
_DETECTOR_BYTES = DETECTOR_COUNT * DETECTOR.itemsize
_INTAKE_BYTES, _CHANNEL_BYTES, _TEST_BYTES = INTAKE.itemsize, CHANNEL.itemsize, TEST.itemsize


def _offsets(plan: Record) -> tuple[int, ...]:
    """Where each part ends. Scratch follows the plan, so that checkpoints can leave both out."""
    channels = plan.channels
    lanes = _PLAN_BYTES + 8 * LANE_FIELDS * 2 * channels
    transform = lanes + 8 * 2 * plan.half_window
    head = transform + _HEAD_BYTES
    detectors = head + _DETECTOR_BYTES
    intakes = detectors + _INTAKE_BYTES * channels
    records = intakes + _CHANNEL_BYTES * channels
    tests = records + _TEST_BYTES * 2 * (channels + 1)
    scalar = tests + 8 * plan.order * CELL_FIELDS * 2 * channels
    vector = scalar + 8 * plan.group_stages * CELL_FIELDS * 2 * channels
    totals = vector + 8 * plan.frames * channels * (1 + plan.bands)
    spectra = totals + 8 * (HOPS + 1) * channels * SPECTRAL_BANDS
    history = spectra + 4 * plan.history * channels
    watched = history + 4 * plan.history * channels
    return (
        lanes, transform, head, detectors, intakes, records, tests, scalar, vector, totals, spectra, history,
        watched,
    )  # fmt: skip


_compiled_offsets = routine()(_offsets)


def allocate(plan: Record) -> tuple[NDArray[np.uint8], int]:
    """A fresh buffer for `plan`, and the offset from which checkpoints store it."""
    ends = _offsets(plan)
    memory = np.zeros(ends[-1], np.uint8)
    memory[:_PLAN_BYTES] = np.frombuffer(plan.tobytes(), np.uint8)
    memory[ends[3] : ends[4]].view(INTAKE)["pending"] = np.nan
    return memory, int(ends[1])


def records(memory: NDArray[np.uint8], plan: Record) -> tuple[Record, Record, Record, Record, Any]:
    """The head, detectors, intakes, channels and watched samples, for Python to read after an event."""
    ends = _offsets(plan)
    return (
        memory[ends[1] : ends[2]].view(HEAD),
        memory[ends[2] : ends[3]].view(DETECTOR),
        memory[ends[3] : ends[4]].view(INTAKE),
        memory[ends[4] : ends[5]].view(CHANNEL),
        memory[ends[11] :].view(np.float32).reshape(plan.history, plan.channels),
    )


@routine(inline=True)
def carve(memory: NDArray[np.uint8]) -> State:
    plan: Record = memory[:_PLAN_BYTES].view(PLAN)[0]
    channels, ends = plan.channels, _compiled_offsets(plan)
    return State(
        plan,
        memory[ends[1] : ends[2]].view(HEAD)[0],
        memory[ends[2] : ends[3]].view(DETECTOR),
        memory[ends[3] : ends[4]].view(INTAKE),
        memory[ends[4] : ends[5]].view(CHANNEL),
        memory[ends[5] : ends[6]].view(TEST).reshape((2, channels + 1)),
        memory[_PLAN_BYTES : ends[0]].view(np.float64).reshape((LANE_FIELDS, 2 * channels)),
        memory[ends[6] : ends[7]].view(np.float64).reshape((plan.order, CELL_FIELDS, 2 * channels)),
        memory[ends[7] : ends[8]].view(np.float64).reshape((plan.group_stages, CELL_FIELDS, 2 * channels)),
        memory[ends[8] : ends[9]].view(np.float64).reshape((plan.frames, channels, 1 + plan.bands)),
        memory[ends[9] : ends[10]].view(np.float64).reshape((HOPS + 1, channels, SPECTRAL_BANDS)),
        memory[ends[0] : ends[1]].view(np.float64),
        memory[ends[10] : ends[11]].view(np.float32).reshape((plan.history, channels)),
        memory[ends[11] : ends[12]].view(np.float32).reshape((plan.history, channels)),
    )
