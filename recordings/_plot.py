"""Draws a recording with its own labels, and with segments or alarms."""

import io
import math
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._core.long_signal import outline
from .._core.text import counted, printable
from ._recording import Annotation, Recording

_MOST_CHANNELS = 16
_MOST_POINTS = 4000
_MOST_CAPTIONS = 40
# The lines between more segments than this would hide their shades.
_MOST_OUTLINED = 200
# Pale enough to draw on, and without the red of the change points. States beyond these share the grey.
_SHADES = (
    *("#a9cdf0", "#fdd0a2", "#b5e3b0", "#d7c3ee", "#fbf09a", "#9fe3e0"),
    *("#f7c1df", "#d2b9a5", "#cdd67e", "#9aa5e8", "#f2b45f", "#74c2a3"),
)
# Dark, so that no label is taken for a state.
_LABEL_COLOURS = (
    *("#1f5f99", "#b3590a", "#2b7a2b", "#6f45a0", "#857400", "#0f7c80", "#a83279"),
    *("#6b4430", "#26306e", "#55661a", "#7a1f2b", "#3d4f57", "#4a7fb5", "#a9744f"),
)
_GREY, _DARK_GREY, _INK, _RED = "#e4e4e4", "#8a8a8a", "#1f2d3d", "#c0392b"
_LEGEND_COLUMNS, _INCHES_A_ROW, _STRIP_INCHES = 3, 0.22, 0.3
# About so many small letters fit across the picture, and so many digits of a segment's number.
_LETTERS, _DIGITS = 190, 110
_LONGEST_IN_SECONDS = 4 * 3600


class Plot(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with warnings.catch_warnings():
            # A letter that the font lacks is drawn as a box, which says enough.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def draw(
    recording: Recording,
    events: Sequence[Annotation],
    title: str = "",
    intervals: Sequence[tuple[int, int]] = (),
    states: Sequence[int] = (),
    traits: Sequence[str] = (),
) -> Figure:
    """An event is a line under its text, and an interval a red band. Events that have states are shaded."""
    names, (rate, unit) = recording.channels[:_MOST_CHANNELS], _time_scale(recording)
    whole = len(recording.signal) / rate
    spans = [(event.index / rate, event.length / rate) for event in events if states]
    shades = _shades(states, [length for _, length in spans])
    legend = [
        Patch(color=shades[state], label=_literal(f"state {state}: {traits[state]}"))
        for state in sorted(shades)
    ]
    if others := len(traits) - len(shades):
        legend.append(Patch(color=_GREY, label=counted(others, "other state")))
    figure = Plot(layout="constrained")
    heights = [max(0.8, 2.4 / len(names))] * len(names) + [_STRIP_INCHES] * bool(recording.annotations)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    lines = [event.index / rate for event in events if event.index or not event.length]
    bands = [((first - 0.5) / rate, (last - first + 1) / rate) for first, last in intervals]
    if len(spans) > _MOST_OUTLINED:
        lines, bands = [], []
    colours = [shades.get(state, _GREY) for state in states]
    if len(spans) > _MOST_POINTS:
        # With more spans than pixels, each sliver of the picture takes the shade at its middle.
        step = whole / _MOST_POINTS
        shown = np.searchsorted([start for start, _ in spans], (np.arange(_MOST_POINTS) + 0.5) * step) - 1
        spans, colours = [(n * step, step) for n in range(_MOST_POINTS)], [colours[n] for n in shown]
    indices, rows = outline(recording.signal, _MOST_POINTS)
    for panel, name, values in zip(panels, names, rows.T, strict=False):
        full_height = panel.get_xaxis_transform()
        panel.broken_barh(spans, (0, 1), facecolors=colours, transform=full_height)
        panel.broken_barh(bands, (0, 1), facecolors=_RED, alpha=0.25, transform=full_height, gid="intervals")
        panel.plot(indices / rate, values, color=_INK, linewidth=0.6)
        # Many alarms would hide the signal, so they shrink to ticks.
        foot = 0.9 if len(lines) > _MOST_OUTLINED else 0
        panel.vlines(lines, foot, 1, color=_RED, linewidth=1, transform=full_height)
        _name(panel, name)
    if len(events) <= _MOST_CAPTIONS:
        _caption(panels[0], events, rate, whole)
    if recording.annotations:
        legend += _draw_labels(panels[-1], recording.annotations, rate, whole)
    panels[-1].set_xlim(0, whole)
    panels[-1].set_xlabel(unit)
    if len(names) < len(recording.channels):
        title += f" (the first {len(names)} of {len(recording.channels)} channels)"
    if bands:
        title += "; red bands are 95 % intervals"
    figure.suptitle(printable(title), parse_math=False)
    if legend:
        figure.legend(
            handles=legend, loc="outside lower center", ncols=_LEGEND_COLUMNS, fontsize=8, frameon=False
        )
    figure.set_size_inches(12, 1.2 + sum(heights) + _INCHES_A_ROW * math.ceil(len(legend) / _LEGEND_COLUMNS))
    return figure


def _time_scale(recording: Recording) -> tuple[float, str]:
    """The samples in a unit of the time axis, and its name."""
    if not (rate := recording.sample_rate):
        return 1.0, "samples"
    return (3600 * rate, "hours") if len(recording.signal) / rate > _LONGEST_IN_SECONDS else (rate, "seconds")


def _name(panel: Axes, name: str) -> None:
    panel.set_ylabel(_short(name), rotation=0, ha="right", va="center", fontsize=9, parse_math=False)
    panel.tick_params(labelsize=8)
    panel.spines[["top", "right"]].set_visible(False)


def _caption(panel: Axes, events: Sequence[Annotation], rate: float, whole: float) -> None:
    """Where the numbers of two segments would touch, only the longer segment gets its own."""
    taken, place = list[tuple[float, float]](), panel.get_xaxis_transform()
    for event in sorted(events, key=lambda event: -event.length):
        style: dict[str, Any] = {"ha": "center"} if event.length else {"rotation": 45, "fontsize": 8}
        middle = (event.index + event.length / 2) / rate
        if event.length:
            reach = (len(event.text) + 0.5) / _DIGITS * whole / 2
            if any(abs(middle - other) < reach + its_reach for other, its_reach in taken):
                continue
            taken.append((middle, reach))
        panel.text(middle, 1.03, event.text, va="bottom", transform=place, parse_math=False, **style)


def _draw_labels(strip: Axes, labels: Sequence[Annotation], rate: float, whole: float) -> list[Patch]:
    """Spans as bars and markers as ticks. Returns the legend for the texts that found no room in a bar."""
    thinnest = rate * whole / _MOST_POINTS
    spans = sorted((label for label in labels if label.length > thinnest), key=lambda span: -span.length)
    markers = [label for label in labels if label.length <= thinnest]
    weights = Counter[str]()
    for label in labels:
        if label.text.lower() not in ("unlabelled", "unlabeled"):
            weights[label.text] += label.length + 1
    # In the order of the alphabet, so that files with the same labels have the same colours.
    texts = sorted(text for text, _ in weights.most_common(len(_LABEL_COLOURS)))
    colours = dict(zip(texts, _LABEL_COLOURS, strict=False))
    strip.broken_barh(
        [(span.index / rate, span.length / rate) for span in spans],
        (0, 1),
        facecolors=[colours.get(span.text, _DARK_GREY) for span in spans],
        gid="labels",
    )
    strip.vlines(
        [marker.index / rate for marker in markers],
        0,
        # Many ticks would hide the bars.
        0.2 if spans and len(markers) > _MOST_CAPTIONS else 1,
        colors=[colours.get(marker.text, _DARK_GREY) for marker in markers],
        gid="markers",
    )
    unwritten, taken = {marker.text for marker in markers}, list[tuple[float, float]]()
    for span in reversed(spans):
        start, end = max(span.index / rate, 0), min((span.index + span.length) / rate, whole)
        text, middle = _short(span.text), (start + end) / 2
        reach = (len(text) + 1) / _LETTERS * whole / 2
        if end - start < 2 * reach or any(a < middle + reach and middle - reach < b for a, b in taken):
            unwritten.add(span.text)
        else:
            strip.text(middle, 0.45, text, ha="center", va="center", color="white", size=8, parse_math=False)
        taken += [(start, end)] * (end - start > whole / _LETTERS)
    _name(strip, "labels")
    strip.set(ylim=(0, 1), yticks=[])
    legend = [Patch(color=colours[t], label=_literal(f"label: {_short(t)}")) for t in texts if t in unwritten]
    if others := sorted(unwritten - {*texts}):
        name = f"label: {_short(others[0])}" if len(others) == 1 else counted(len(others), "other label")
        legend.append(Patch(color=_DARK_GREY, label=_literal(name)))
    return legend


def _shades(states: Sequence[int], lengths: list[float]) -> dict[int, str]:
    """A shade each for the states that last longest."""
    times = np.bincount(np.array(states, int), lengths)
    longest = np.sort(np.argsort(-times, kind="stable")[: len(_SHADES)])
    return dict(zip(longest.tolist(), _SHADES, strict=False))


def _short(name: str) -> str:
    return printable(name if len(name) <= 26 else "…" + name[-25:])


def _literal(text: str) -> str:
    """A legend would take what stands between dollar signs for a formula."""
    return text.replace("$", r"\$")
