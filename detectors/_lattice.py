"""Exact recursive least squares in a pre-windowed lattice: the a-priori form with error feedback.

One routine serves scalar and vectorial models. The channels of a group are read as one interleaved
sequence, so each is predicted from the past of all and the present of those before it, by scalar cells
alone (a circular lattice). A scalar model is a group of one.

Lane 2c is the long model of channel c and lane 2c + 1 its short model. Each recursion waits on its own
divisions, so the lanes are the inner loop, where they fill the processor's vector registers.
"""

from hinkley.detectors._layout import TINY, Floats, routine

# Rows of `lanes`. The caller fills the first three, and reads the last two.
FORWARD, GAMMA, FORGETTING, _BACKWARD, _INCOMING, RESIDUAL, CONVERSION = range(7)
_FORWARD_GAIN, _BACKWARD_GAIN, _FORWARD_ENERGY, _BACKWARD_ENERGY, _DELAYED = range(5)


def stage_count(group_size: int, order: int) -> int:
    return group_size * order + group_size - 1


@routine(from_python=True)
def lattice_step(cells: Floats, lanes: Floats, group_size: int, order: int) -> None:
    """Predict one sample in every lane, then learn it.

    In: FORWARD, the sample; GAMMA, 1 to learn it or 0 to pass it by; FORGETTING, the factor λ.
    Out: RESIDUAL, the a-priori error; CONVERSION, the ratio of the a-posteriori error to it.
    """
    width = lanes.shape[1]
    for lane in range(width):
        lanes[_BACKWARD, lane] = lanes[FORWARD, lane]
    for stage in range(len(cells)):
        # Each channel takes the backward error of the one before it; the first of a group takes
        # that of the last, one sample late.
        for lane in range(2, width):
            lanes[_INCOMING, lane] = lanes[_BACKWARD, lane - 2]
        for first in range(0, width, 2 * group_size):
            last = min(first + 2 * group_size, width) - 2
            for model in range(2):
                lanes[_INCOMING, first + model] = cells[stage, _DELAYED, first + model]
                cells[stage, _DELAYED, first + model] = lanes[_BACKWARD, last + model]

        _update_cells(cells[stage], lanes)

        if stage + 1 < order:
            continue
        for first in range(0, width, 2 * group_size):
            size = min(2 * group_size, width - first) // 2
            member = stage + 1 - size * order
            if 0 <= member < size:
                for lane in range(first + 2 * member, first + 2 * member + 2):
                    lanes[RESIDUAL, lane], lanes[CONVERSION, lane] = lanes[FORWARD, lane], lanes[GAMMA, lane]


@routine()
def _update_cells(cell: Floats, lanes: Floats) -> None:
    for lane in range(lanes.shape[1]):
        forward, backward = lanes[FORWARD, lane], lanes[_INCOMING, lane]
        gamma, forgetting = lanes[GAMMA, lane], lanes[FORGETTING, lane]
        next_forward = forward + cell[_FORWARD_GAIN, lane] * backward
        next_backward = backward + cell[_BACKWARD_GAIN, lane] * forward
        kept = forgetting * cell[_BACKWARD_ENERGY, lane] + TINY
        backward_energy = kept + gamma * backward * backward
        forward_energy = forgetting * cell[_FORWARD_ENERGY, lane] + TINY + gamma * forward * forward
        share = gamma / backward_energy
        cell[_FORWARD_GAIN, lane] -= share * backward * next_forward
        cell[_BACKWARD_GAIN, lane] -= gamma / forward_energy * forward * next_backward
        cell[_FORWARD_ENERGY, lane], cell[_BACKWARD_ENERGY, lane] = forward_energy, backward_energy
        lanes[FORWARD, lane], lanes[_BACKWARD, lane] = next_forward, next_backward
        lanes[GAMMA, lane] = share * kept


@routine()
def clear_channel(cells: Floats, channel: int) -> None:
    for stage in range(cells.shape[0]):
        for field in range(cells.shape[1]):
            cells[stage, field, 2 * channel] = cells[stage, field, 2 * channel + 1] = 0.0
