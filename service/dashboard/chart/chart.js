// The chart of one signal: lanes of alarms and segments, a row a channel, and a row a detector.

import { duration } from "../core/format.js";
import { h } from "../widgets/dom.js";
import { colour } from "../widgets/theme.js";
import { alarmsInView, drawAlarms } from "./draw/alarms.js";
import { drawAxis, drawBreaks, drawSensitivities } from "./draw/axis.js";
import { box, clear, hatch, keepDrawn, upright, write } from "./draw/canvas.js";
import { drawCuts, drawIntervals, drawLane, drawSelection, drawShading } from "./draw/marks.js";
import { drawLegend, drawNames } from "./draw/names.js";
import { drawGaps, drawStatistic, drawTrace, gaps } from "./draw/traces.js";
import { handleGestures } from "./gestures.js";
import { frameOf, layOut, placedFrame } from "./layout.js";
import { Scales } from "./scales.js";
import { showTooltip } from "./tooltip.js";

const REACH_PIXELS = { mouse: 6, touch: 14 };

/**
 * `scene()` gives what to draw: `clock`, `channels`, `display`, `envelope`, `alarmLanes` and `lanes`; and for a
 * session `filtered`, `filterRemark`, `detectors`, `statisticsStep`, `firstIndex`, `leftOut`, `breaks`,
 * `sensitivities`, `selection` and `moment`. A lane may take `onTap`, `onDoubleTap` and `grab`. `onSelect` gets a
 * range dragged with Shift. The view counts samples, or the ticks of a shared axis if there is a `placement`.
 */
export function chart(view, scene, onSelect, signal) {
  const canvas = h("canvas.chart", { tabindex: 0, role: "img", "aria-label": "Traces, alarms and segments" });
  const tooltip = h("div.tooltip", { hidden: true });
  const scales = new Scales();
  /** `shown` and `rows` are those of the latest drawing. */
  let [pointer, shown, rows] = [null, null, null];

  const margins = () => rows ?? layOut(canvas, scene());
  const columns = () => Math.max(1, canvas.clientWidth - margins().gutter);
  const fractionAt = (x) => (x - margins().gutter) / columns();
  const placeAt = ({ x }) => view.start + view.span * fractionAt(x);
  const indexAt = (place) => shown?.placement?.indexAt(placeAt(place)) ?? placeAt(place);
  const isInHole = (at) => shown?.placement?.holesIn(view).some(([first, last]) => first <= at && at <= last);
  const pointedAt = () =>
    pointer && fractionAt(pointer.x) >= 0 && !isInHole(placeAt(pointer)) ? indexAt(pointer) : null;
  const reachOf = ({ x, isTouch }) => {
    const reach = REACH_PIXELS[isTouch ? "touch" : "mouse"];
    return (indexAt({ x: x + reach }) - indexAt({ x: x - reach })) / 2;
  };
  const laneAt = ({ x, y }, kind, lanes) =>
    fractionAt(x) >= 0
      ? lanes?.[rows[kind].findIndex(({ top, height, above }) => top - above <= y && y < top + height)]
      : null;
  const grab = (place) => laneAt(place, "lanes", shown?.lanes)?.grab?.(indexAt(place), reachOf(place));

  function onTap(place) {
    const [index, reach] = [indexAt(place), reachOf(place)];
    laneAt(place, "lanes", shown?.lanes)?.onTap?.(index);
    const lane = laneAt(place, "alarms", shown?.alarmLanes);
    const near = lane?.onTap ? alarmsInView({ start: index - reach, end: index + reach }, lane.alarms) : [];
    if (near.length)
      lane.onTap(near.reduce((a, b) => (Math.abs(b.index - index) < Math.abs(a.index - index) ? b : a)));
  }

  const redraw = keepDrawn(canvas, draw, signal);
  view.addEventListener("change", redraw, { signal });
  view.addEventListener("reveal", () => shown?.placement || bringIntoSight(canvas), { signal });
  handleGestures(canvas, view, {
    fractionAt,
    onSelect,
    grab,
    onTap,
    onDoubleTap: (place) => laneAt(place, "lanes", shown?.lanes)?.onDoubleTap?.(indexAt(place)),
    onHover: (place) => {
      pointer = place;
      if (place) canvas.classList.toggle("resizing", Boolean(grab(place)));
      redraw();
    },
  });

  function draw() {
    shown = scene();
    rows = layOut(canvas, shown);
    canvas.style.height = `${rows.bottom}px`;
    const { context, width } = clear(canvas);
    const { placement, clock } = shown;
    const { start, end } = placement?.samplesIn(view) ?? view;
    const breaks = (shown.breaks ?? []).filter(({ index }) => start <= index && index <= end + 1);
    const axis = frameOf(context, view, rows.gutter, width, { rate: clock.rate, breaks });
    const frame = placement ? placedFrame(axis, placement, view) : axis;
    const [hovered, traces] = [pointedAt(), tracesOf(shown, rows)];
    scales.fit(frame, traces, shown.display);

    drawRules(frame, rows);
    context.save();
    context.beginPath();
    context.rect(frame.left, 0, width, rows.bottom);
    context.clip();
    drawBackground(frame, axis, shown, rows);
    const counts = drawLanes(frame, shown, rows);
    drawSignal(frame, shown, rows, traces, scales);
    drawBreaks(
      frame,
      breaks,
      frame.rate,
      rows.traces.top,
      rows.bottom,
      rows.channels.get(shown.channels[0]).top,
    );
    const [, last] = [...rows.channels].findLast(([name]) => shown.display.affects(name)) ?? [];
    if (last) drawLegend(frame, last, scales.commonSpan, shown.display.commonUnit, shown.filterRemark);
    if (shown.moment != null) upright(context, frame.x(shown.moment), 0, rows.bottom, "accent", { width: 2 });
    if (hovered !== null) upright(context, pointer.x, rows.axis.top + rows.axis.height, rows.bottom, "muted");
    context.restore();

    drawNames(frame, shown, rows, { traces, scales, counts, hovered });
    showTooltip(tooltip, hovered === null ? null : { ...pointer, index: hovered }, frame, shown);
  }

  return { element: h("div.plot", {}, canvas, tooltip), redraw, columns, margins, pointedAt };
}

/** On a narrow screen, some lists lie far below the chart. One that is being typed in stays in sight. */
function bringIntoSight(canvas) {
  const isFarAbove = canvas.getBoundingClientRect().bottom < innerHeight / 3;
  if (isFarAbove && !document.activeElement.matches("input")) canvas.closest(".card").scrollIntoView();
}

/** The envelopes may be from before the choice of channels changed. */
function tracesOf({ envelope, filtered }, rows) {
  const traces = [...rows.channels].map(([name, row]) => {
    const bins = filtered?.channels.includes(name) ? filtered : envelope;
    return { name, row, envelope: bins, number: bins?.channels.indexOf(name), isFiltered: bins === filtered };
  });
  return traces.filter(({ number }) => number >= 0);
}

function drawRules({ context, left, right }, { axis, traces, channels, caption, detectors, bottom }) {
  const roomy = [...channels.values()].filter((row) => row.height >= 24);
  const tops = [
    axis.top + axis.height - 1,
    traces.top,
    ...[...roomy, ...detectors].map((row) => row.top - row.above),
  ];
  for (const top of tops) box(context, 0, top, right, 1, "line");
  upright(context, left - 1, 0, bottom, "line");
  if (!caption) return;
  box(context, 0, caption.top, right, caption.height, "sunken");
  box(context, 0, caption.top, right, 1, "line");
}

function drawBackground(frame, axis, shown, rows) {
  const { lanes, envelope, selection, placement } = shown;
  // The person's own timeline comes before the worker's.
  const shaded = ["annotation", "worker", "result"]
    .map((tone) => lanes.find((lane) => lane.tone === tone))
    .find(Boolean);
  if (shaded) drawShading(frame, shaded, rows.traces);
  drawAxis(axis, placement?.axis ?? shown.clock, rows.axis, rows.traces.top + rows.traces.height);
  for (const hole of placement?.holesIn(axis) ?? []) {
    const [left, right] = axis.pixels(...hole);
    hatch(axis.context, left, rows.traces.top + 1, right - left, rows.traces.height - 1);
    labelStretch(axis.context, [left, right], rows.traces, "No data");
  }
  if (envelope) drawMissing(frame, shown, rows);
  if (selection) drawSelection(frame, selection, rows.traces);
}

/** Returns, by row, what a full bar stands for in those that were counted. */
function drawLanes(frame, { alarmLanes, lanes }, rows) {
  const counts = new Map();
  alarmLanes.forEach((lane, number) => {
    counts.set(rows.alarms[number], drawAlarms(frame, lane, rows.alarms[number], number ? null : rows));
  });
  lanes.forEach((lane, number) => {
    counts.set(rows.lanes[number], drawLane(frame, lane, rows.lanes[number]));
    drawIntervals(frame, lane, rows.lanes[number]);
  });
  return counts;
}

function drawMissing(frame, { envelope, firstIndex = 0 }, rows) {
  for (const { number, row } of tracesOf({ envelope }, rows))
    drawGaps(frame, gaps(frame, envelope, envelope.min[number]), row);
  const anyChannel = envelope.min[0].map((_, bin) => envelope.min.find((row) => row[bin] !== null) ?? null);
  for (const [start, end] of gaps(frame, envelope, anyChannel)) {
    const length = start > frame.start && end < frame.end ? ` · ${duration(end - start, frame.rate)}` : "";
    const texts = [start < firstIndex ? "Samples expired" : `No data${length}`, "No data"];
    labelStretch(frame.context, frame.pixels(start, end), rows.traces, texts);
  }
}

function labelStretch(context, [left, right], { top, height }, texts) {
  if (right - left < 120) return;
  const [x, y] = [(left + right) / 2, top + height / 2];
  box(context, x - 56, y - 11, 112, 22, "hover", 11);
  write(context, texts, x, y, { paint: "text", align: "center", weight: 500, room: 104 });
}

function drawSignal(
  frame,
  { envelope, lanes, statisticsStep, sensitivities, leftOut = {} },
  rows,
  traces,
  scales,
) {
  const { context } = frame;
  context.save();
  context.beginPath();
  context.rect(frame.left, rows.traces.top, frame.right, rows.traces.height);
  context.clip();
  for (const { name, envelope: bins, number, row } of traces) {
    const paint = colour(Object.hasOwn(leftOut, name) ? "faint" : "trace");
    if (scales.get(name)) drawTrace(frame, bins, number, row, scales.get(name), paint);
  }
  context.restore();
  if (envelope)
    rows.detectors.forEach((row, number) => drawStatistic(frame, envelope, number, row, statisticsStep));
  if (rows.caption) drawSensitivities(frame, sensitivities, rows.caption, rows.bottom);
  for (const lane of lanes)
    if (["result", "annotation", "labels"].includes(lane.tone)) drawCuts(frame, lane, rows.traces);
}
