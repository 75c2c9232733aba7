"""Exact recursive least squares in a pre-windowed lattice: the a-priori form with error feedback.

The same routines serve scalar and vectorial models. The channels of a group are read as one interleaved
sequence, so each is predicted from the past of all and the present of those before it, by scalar cells alone
(a circular lattice). Each channel has its own run of cells, but all use the `delayed` backward errors in the
run of the group's first. A scalar model is a group of one.
"""

import math

from ..._core.jit import routine
from .records import TINY, Record, record

CELL = record(
    forward_gain=float, backward_gain=float, forward_energy=float, backward_energy=float, delayed=float
)

_FIRST_AGE = 6  # By now the power of the signal is roughly known.


@routine
def learn(
    cells: Record, run: int, first_run: int, stages: int, value: float, weight: float, forgetting: float
) -> tuple[float, float]:
    """Predict `value`, then learn it. Member m of a group of n, at order p, has n p + m stages.

    A run begins at that index of `cells`, and has a cell more than there are stages.
    Returns the a-priori error, and `weight` times the ratio of the a-posteriori error to it.
    """
    forward, backward, gamma = value, value, weight
    for stage in range(stages):
        cell, shared = cells[run + stage], cells[first_run + stage]
        delayed, shared.delayed = shared.delayed, backward
        error = forward + cell.forward_gain * delayed
        backward = delayed + cell.backward_gain * forward
        kept = forgetting * cell.backward_energy + TINY
        cell.backward_energy = kept + gamma * (delayed * delayed)
        cell.forward_energy = forgetting * cell.forward_energy + TINY + gamma * (forward * forward)
        share = gamma / cell.backward_energy
        cell.forward_gain -= share * delayed * error
        cell.backward_gain -= gamma / cell.forward_energy * forward * backward
        forward, gamma = error, share * kept
    cells[first_run + stages].delayed = backward
    return forward, gamma


@routine
def whiten(cells: Record, delays: Record, value: float) -> float:
    """The error of a scalar model on another stretch of signal, from which it learns nothing."""
    forward = backward = value
    for stage in range(len(delays)):
        delayed, delays[stage] = delays[stage], backward
        backward = delayed + cells[stage].backward_gain * forward
        forward += cells[stage].forward_gain * delayed
    return forward


@routine
def forget(cells: Record, start: int, end: int) -> None:
    for at in range(start, end):
        cell = cells[at]
        cell.forward_gain = cell.backward_gain = cell.forward_energy = cell.backward_energy = cell.delayed = (
            0.0
        )


@routine
def first_values(value: float, age: int, power: float) -> float:
    """What a lattice is fed. Its first fits divide by the first value again and again, so that is large."""
    if age > _FIRST_AGE:
        return value
    return 4 * math.sqrt(power) if age == _FIRST_AGE else 0.0


@routine
def haste(age: int, order: int) -> float:
    """1 − λ for a young lattice, which must forget the zeros that it assumes before its first value."""
    return 3 / max(age - 2 * order - _FIRST_AGE, 6)
