"""A session at a glance: the state that it is in, and its last seconds on a scale that does not move."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from ..._core.channel_use import channel_kinds
from .._records import Session
from .._store import Store
from .heart_rates import HeartRates
from .lookup import session_clock

Values = NDArray[np.float64]

_SECONDS, _BINS = 20, 100
_MOST_VALUES = 200_000
#: By kind and then by unit, what reaches the edge: 0.5 g, 2 rad/s and 150 µV. With no unit, the first counts.
_FULL_SCALE: dict[str, dict[str, float]] = {
    "acc": {r"m/.*": 4.9, r"g0?": 0.5, r"mg": 500, r"mm/.*": 4900},
    "gyro": {r"rad.*": 2, r"(deg|°|o).*|dps": 115, r"mdps": 115_000},
    "eeg": {r"[uμ]v": 150, r"mv": 0.15, r"v": 150e-6},
}


class CurrentState(BaseModel):
    state: int
    start: int = Field(description="Since this sample, with no other state and no break")
    time: float = Field(description="The clock time of that sample")
    end: int = Field(description="As far as the worker has come")


async def current_state(store: Store, session: Session) -> CurrentState | None:
    for last in await store.buffers.latest(session.id, 1):
        start, state, _ = last.phase_before(last.end)
        if state is not None:
            time = (await session_clock(store, session, start, start + 1)).known_time_at(start)
            return CurrentState(state=state, start=start, time=time, end=last.end)
    return None


async def latest_heart_rate(store: Store, session: Session) -> float | None:
    results = await store.buffers.latest(session.id, 1)
    return next((HeartRates([last]).at(last.end - 1) for last in results), None)


async def sparkline(store: Store, session: Session) -> list[tuple[float, float] | None]:
    """The least and the greatest value of each bin, from −1 to 1. A bin with no value is None."""
    wanted = min(round(_SECONDS * session.sample_rate), _MOST_VALUES // len(session.channels))
    length, end = max(wanted, _BINS), session.next_index
    signal = np.full((length, len(session.channels)), np.nan)
    if start := min(length, end - session.first_index):
        signal[-start:] = await store.samples.read(session, end - start, end)
    edges = np.arange(_BINS) * length // _BINS
    values = np.clip(_scaled(session, signal), -1, 1).round(2)
    bins = zip(
        np.fmin.reduceat(values, edges).tolist(), np.fmax.reduceat(values, edges).tolist(), strict=True
    )
    return [None if np.isnan(low) else (low, high) for low, high in bins]


def _scaled(session: Session, signal: Values) -> Values:
    kinds = channel_kinds(session.channels, session.kinds)
    has_values = [np.isfinite(column).any() for column in signal.T]
    usable = [n for n, name in enumerate(session.channels) if has_values[n] and name not in session.left_out]
    if not usable:
        return np.full(len(signal), np.nan)
    axes = [n for n in usable if kinds[n] == "acc"][:3]
    if (in_g := _in_g(signal[:, axes])) is not None:
        return (in_g - 1) / _FULL_SCALE["acc"]["g0?"]
    channel = next((n for kind in _FULL_SCALE for n in usable if kinds[n] == kind), usable[0])
    level = float(np.nanmedian(signal[:, channel]))
    swing = signal[:, channel] - level
    if scales := _FULL_SCALE.get(kinds[channel]):
        fitting = [scale for unit, scale in scales.items() if re.fullmatch(unit, _unit(session, channel))]
        return swing / (fitting or list(scales.values()))[0]
    # A waveform fills the height. A steady reading, such as a pulse, does not.
    return swing / (max(float(np.nanmax(np.abs(swing))), abs(level) / 2) or 1)


def _in_g(axes: Values) -> Values | None:
    """The length of an accelerometer's vector, in any unit, if that holds gravity."""
    lengths = np.linalg.norm(axes, axis=1)
    if axes.shape[1] < 3 or np.isnan(lengths).all():
        return None
    gravity, steady = np.nanmedian(lengths), np.linalg.norm(np.nanmean(axes, axis=0))
    # Gravity is at least 1 in every unit in use, and unlike movement it does not average out.
    return lengths / gravity if gravity > 0.5 and steady > gravity / 2 else None


def _unit(session: Session, channel: int) -> str:
    """As declared, or else from the brackets in its name."""
    named = re.search(r"[(\[](.*)[)\]]\s*$", session.channels[channel])
    unit = (session.units and session.units[channel]) or (named[1] if named else "")
    return unicodedata.normalize("NFKC", unit).strip().lower()
