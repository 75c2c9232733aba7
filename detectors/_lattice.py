"""Exact recursive least squares in a pre-windowed lattice: the a-priori form with error feedback.

One routine serves scalar and vectorial models. The channels of a group are read as one interleaved
sequence, so each is predicted from the past of all and the present of those before it, by scalar cells
alone (a circular lattice). A scalar model is a group of one.

Lane 2c is the long model of channel c and lane 2c + 1 its short model. Each recursion waits on its own
divisions, so the lanes are the inner loop, where they fill the processor's vector registers.
"""

from typing import Any

from ._layout import TINY, Floats, routine
from ._simd import WIDTH, load, spread, store

# Rows of `lanes`. The caller fills the first three, and reads the last two.
FORWARD, GAMMA, FORGETTING, _BACKWARD, RESIDUAL, CONVERSION = range(6)
_FORWARD_GAIN, _BACKWARD_GAIN, _FORWARD_ENERGY, _BACKWARD_ENERGY, _DELAYED = range(5)


def stage_count(group_size: int, order: int) -> int:
    return group_size * order + group_size - 1


@routine(from_python=True)
def lattice_step(cells: Floats, lanes: Floats, channels: int, group_size: int, order: int) -> None:
    """Predict one sample in every lane, then learn it. The lanes are padded to whole vectors.

    In: FORWARD, the sample; GAMMA, its weight, 0 to pass it by; FORGETTING, the factor λ.
    Out: RESIDUAL, the a-priori error; CONVERSION, the ratio of the a-posteriori error to it.
    """
    width = lanes.shape[1]
    for lane in range(0, width, WIDTH):
        store(lanes, (_BACKWARD, lane), load(lanes, (FORWARD, lane)))
    for stage in range(len(cells)):
        if group_size == 1:
            for lane in range(0, width, WIDTH):
                incoming = load(cells, (stage, _DELAYED, lane))
                store(cells, (stage, _DELAYED, lane), load(lanes, (_BACKWARD, lane)))
                _update_cells(cells, lanes, stage, lane, incoming)
            continue
        # Each channel takes the backward error of the one before it; the first of a group takes
        # that of the last, one sample late.
        for model in range(2):
            first = 0
            while first < channels:
                size, own = min(group_size, channels - first), 2 * first + model
                passed = cells[stage, _DELAYED, own]
                for lane in range(own, own + 2 * size, 2):
                    passed, lanes[_BACKWARD, lane] = lanes[_BACKWARD, lane], passed
                cells[stage, _DELAYED, own] = passed
                first += size
        for lane in range(0, width, WIDTH):
            _update_cells(cells, lanes, stage, lane, load(lanes, (_BACKWARD, lane)))
        # A channel's residual is ready once it has met the whole past, and the present of those before it.
        first = 0
        while first < channels:
            size = min(group_size, channels - first)
            member = stage + 1 - size * order
            if 0 <= member < size:
                for lane in range(2 * (first + member), 2 * (first + member + 1)):
                    lanes[RESIDUAL, lane], lanes[CONVERSION, lane] = lanes[FORWARD, lane], lanes[GAMMA, lane]
            first += size
    if group_size == 1:
        for lane in range(0, width, WIDTH):
            store(lanes, (RESIDUAL, lane), load(lanes, (FORWARD, lane)))
            store(lanes, (CONVERSION, lane), load(lanes, (GAMMA, lane)))


@routine(inline=True)
def _update_cells(cells: Floats, lanes: Floats, stage: int, lane: int, backward: Any) -> None:
    forward, gamma = load(lanes, (FORWARD, lane)), load(lanes, (GAMMA, lane))
    forgetting, tiny = load(lanes, (FORGETTING, lane)), spread(TINY)
    forward_gain = load(cells, (stage, _FORWARD_GAIN, lane))
    backward_gain = load(cells, (stage, _BACKWARD_GAIN, lane))

    next_forward, next_backward = forward + forward_gain * backward, backward + backward_gain * forward
    kept = forgetting * load(cells, (stage, _BACKWARD_ENERGY, lane)) + tiny
    backward_energy = kept + gamma * (backward * backward)
    forward_energy = (
        forgetting * load(cells, (stage, _FORWARD_ENERGY, lane)) + tiny + gamma * forward * forward
    )
    share = gamma / backward_energy
    forward_gain = forward_gain - share * backward * next_forward
    backward_gain = backward_gain - gamma / forward_energy * forward * next_backward

    store(cells, (stage, _FORWARD_GAIN, lane), forward_gain)
    store(cells, (stage, _BACKWARD_GAIN, lane), backward_gain)
    store(cells, (stage, _FORWARD_ENERGY, lane), forward_energy)
    store(cells, (stage, _BACKWARD_ENERGY, lane), backward_energy)
    store(lanes, (FORWARD, lane), next_forward)
    store(lanes, (_BACKWARD, lane), next_backward)
    store(lanes, (GAMMA, lane), share * kept)


@routine(inline=True)
def predict(cells: Floats, channel: int) -> float:
    """What the long scalar model expects of the next sample."""
    prediction = 0.0
    for stage in range(len(cells)):
        prediction -= cells[stage, _FORWARD_GAIN, 2 * channel] * cells[stage, _DELAYED, 2 * channel]
    return prediction


@routine(inline=True)
def clear_channel(cells: Floats, channel: int) -> None:
    for stage in range(cells.shape[0]):
        for field in range(cells.shape[1]):
            cells[stage, field, 2 * channel] = cells[stage, field, 2 * channel + 1] = 0.0
