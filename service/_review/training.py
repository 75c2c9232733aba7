"""Which annotations a classifier can learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from ...client._messages import Samples
from ...offline._classification.classifier import can_train_on, default_order
from ...offline._numerics.autoregression import fewest_samples


class Example(NamedTuple):
    session: str
    key: str
    label: str
    signal: Samples


class LeftOut(BaseModel):
    session: str
    key: str
    reason: str


def usable(examples: Sequence[Example], order: int | None) -> tuple[list[Example], list[LeftOut], int]:
    """Those that suit, the others, and the order: as `hinkley train` chooses them. Raises ValueError."""
    if len(labels := {each.label for each in examples}) < 2:
        found = f"only {min(labels)!r}" if labels else "none"
        raise ValueError(f"training needs annotations with at least two different labels; there is {found}")
    if order is None:
        # A few slivers are better left out than allowed to lower the order for all.
        lengths = [len(each.signal) for each in examples if len(each.signal)]
        order = default_order(int(np.quantile(lengths or [0], 0.25)))
    kept, left_out, reasons = [], [], {}
    for each in examples:
        if can_train_on(each.signal.astype(np.float64), order):
            kept.append(each)
        else:
            reasons[each.label] = reason = _reason(len(each.signal), fewest_samples(order))
            left_out.append(LeftOut(session=each.session, key=each.key, reason=reason))
    if lost := labels - {each.label for each in kept}:
        raise ValueError(f"no annotation labelled {min(lost)!r} can be used: {reasons[min(lost)]}")
    return kept, left_out, order


def _reason(length: int, needed: int) -> str:
    if not length:
        return "its samples have expired, or never came"
    return f"it is shorter than {needed} samples" if length < needed else "it is flat, or mostly missing"
