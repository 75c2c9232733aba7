"""Draws a recording with its segments or alarms."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._core.text import counted, printable
from ...recordings import Annotation, Recording

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_MOST_CHANNELS = 16
_MOST_POINTS = 4000
_MOST_LABELS = 40
# The lines between more segments than this would hide their shades.
_MOST_OUTLINED = 200
# Pale enough to draw on, and without the red of the change points. States beyond these share the grey.
_SHADES = (
    *("#a9cdf0", "#fdd0a2", "#b5e3b0", "#d7c3ee", "#fbf09a", "#9fe3e0"),
    *("#f7c1df", "#d2b9a5", "#cdd67e", "#9aa5e8", "#f2b45f", "#74c2a3"),
)
_GREY = "#e4e4e4"
_LEGEND_COLUMNS, _INCHES_A_ROW = 3, 0.22


def draw(
    recording: Recording,
    events: list[Annotation],
    title: str,
    path: Path,
    intervals: Sequence[tuple[int, int]] = (),
    states: Sequence[int] = (),
    traits: Sequence[str] = (),
) -> None:
    """An event is a line, and an interval a red band. Events that have states are shaded and numbered."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    rate, names = recording.sample_rate or 1.0, recording.channels[:_MOST_CHANNELS]
    spans = [(event.index / rate, event.length / rate) for event in events if states]
    shades = _shades(states, [length for _, length in spans])
    legend = [Patch(color=shades[state], label=f"state {state}: {traits[state]}") for state in sorted(shades)]
    if others := len(traits) - len(shades):
        legend.append(Patch(color=_GREY, label=counted(others, "other state")))
    height = 1.2 + max(0.8 * len(names), 2.4) + _INCHES_A_ROW * math.ceil(len(legend) / _LEGEND_COLUMNS)
    figure = Figure(figsize=(12, height), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    lines = [event.index / rate for event in events if event.index or not event.length]
    bands = [((first - 0.5) / rate, (last - first + 1) / rate) for first, last in intervals]
    if len(spans) > _MOST_OUTLINED:
        lines, bands = [], []
    colours = [shades.get(state, _GREY) for state in states]
    for panel, name, values in zip(panels, names, recording.signal.T, strict=False):
        full_height = panel.get_xaxis_transform()
        panel.broken_barh(spans, (0, 1), facecolors=colours, transform=full_height)
        panel.broken_barh(
            bands, (0, 1), facecolors="#c0392b", alpha=0.25, transform=full_height, gid="intervals"
        )
        indices, outline = _outline(values)
        panel.plot(indices / rate, outline, color="#1f2d3d", linewidth=0.6)
        panel.vlines(lines, 0, 1, color="#c0392b", linewidth=1, transform=full_height)
        panel.set_ylabel(_short(name), rotation=0, ha="right", va="center", fontsize=9, parse_math=False)
        panel.tick_params(labelsize=8)
        panel.spines[["top", "right"]].set_visible(False)
    for number, (start, length) in enumerate(spans if len(spans) <= _MOST_LABELS else [], 1):
        panels[0].text(
            start + length / 2,
            1.03,
            str(number),
            ha="center",
            va="bottom",
            transform=panels[0].get_xaxis_transform(),
        )
    panels[-1].set_xlim(0, len(recording.signal) / rate)
    panels[-1].set_xlabel("seconds" if recording.sample_rate else "samples")
    if len(names) < len(recording.channels):
        title += f" (the first {len(names)} of {len(recording.channels)} channels)"
    if bands:
        title += "; red bands are 95 % intervals"
    figure.suptitle(printable(title), parse_math=False)
    if legend:
        figure.legend(
            handles=legend, loc="outside lower center", ncols=_LEGEND_COLUMNS, fontsize=8, frameon=False
        )
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=130, format=path.suffix[1:].lower())


def _shades(states: Sequence[int], lengths: list[float]) -> dict[int, str]:
    """A shade each for the states that last longest."""
    times = np.bincount(np.array(states, int), lengths)
    longest = np.sort(np.argsort(-times, kind="stable")[: len(_SHADES)])
    return dict(zip(longest.tolist(), _SHADES, strict=False))


def _outline(values: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """A long signal's least and greatest value for each sliver of the picture, so that no spike is lost."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values)), values
    starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(np.int64)
    extremes = np.stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)], axis=1)
    return np.repeat(starts, 2), extremes.ravel()


def _short(name: str) -> str:
    return printable(name if len(name) <= 26 else "…" + name[-25:])
