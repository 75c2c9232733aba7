"""Draws a recording with its segments or alarms."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._core.text import printable
from ...recordings import Annotation, Recording

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_MOST_CHANNELS = 16
_MOST_POINTS = 4000
_MOST_LABELS = 40
_SHADES = ("#dbe9f6", "#fdebd3")


def draw(
    recording: Recording,
    events: list[Annotation],
    title: str,
    path: Path,
    intervals: Sequence[tuple[int, int]] = (),
) -> None:
    """An event with a length is shaded and numbered; one without is a line. An interval is a red band."""
    from matplotlib.figure import Figure

    rate, names = recording.sample_rate or 1.0, recording.channels[:_MOST_CHANNELS]
    figure = Figure(figsize=(12, 1.2 + max(0.8 * len(names), 2.4)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    spans = [(event.index / rate, event.length / rate) for event in events if event.length]
    lines = [event.index / rate for event in events if event.index or not event.length]
    bands = [((first - 0.5) / rate, (last - first + 1) / rate) for first, last in intervals]
    for panel, name, values in zip(panels, names, recording.signal.T, strict=False):
        full_height = panel.get_xaxis_transform()
        panel.broken_barh(spans, (0, 1), facecolors=_SHADES, transform=full_height)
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
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=130, format=path.suffix[1:].lower())


def _outline(values: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """A long signal's least and greatest value for each sliver of the picture, so that no spike is lost."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values)), values
    starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(np.int64)
    extremes = np.stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)], axis=1)
    return np.repeat(starts, 2), extremes.ravel()


def _short(name: str) -> str:
    return printable(name if len(name) <= 26 else "…" + name[-25:])
