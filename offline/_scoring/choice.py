"""The values that tuning tries, and which of them wins."""

from collections.abc import Mapping
from typing import TypeVar

Value = TypeVar("Value")

# The default comes first, and the others by their distance from it.
SENSITIVITIES = (1.0, 0.9, 1.1, 0.8, 1.25, 0.7, 1.4, 0.6, 1.7, 0.5, 2.0, 0.35, 3.0, 0.25, 4.0)
PENALTIES = (None, 1.0, 0.7, 1.4, 0.5, 2.0, 0.35, 3.0, 0.2, 5.0, 0.1, 10.0, 0.05, 20.0)
# A named cost has its own units, so these span them all.
PENALTIES_OF_A_COST = (
    None,
    *(float(f"{digit}e{power}") for power in range(4, -3, -1) for digit in (5, 2, 1)),
)


def best(scores: Mapping[Value, float]) -> Value:
    """The value with the highest score; of equals, the first."""
    return max(scores, key=lambda value: round(scores[value], 9))
