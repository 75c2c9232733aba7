// The chart of one signal: lanes of alarms and segments, a row a channel, and a row a detector.

import { box, clear, keepDrawn, upright, write } from "./canvas.js";
import { h } from "./dom.js";
import { drawAlarms, drawAxis, drawCuts, drawLane, drawSelection, drawShading } from "./draw-marks.js";
import { drawGaps, drawStatistic, drawTrace, extremes, gaps } from "./draw-traces.js";
import { duration, value } from "./format.js";
import { handleGestures } from "./gestures.js";
import { colour } from "./theme.js";
import { showTooltip } from "./tooltip.js";
import { clamp } from "./viewport.js";

const HEIGHTS = { axis: 24, lane: 26, detector: 36, leastChannel: 16, mostChannel: 140, caption: 24 };
// The height of the page's other parts, which should stay in sight.
const SURROUNDINGS = 420;
const GUTTERS = { wide: { width: 132, inset: 14 }, narrow: { width: 72, inset: 7 } };

/** The column of names at the left of a canvas. */
export const gutterOf = (canvas) => (canvas.clientWidth < 600 ? GUTTERS.narrow : GUTTERS.wide);

/**
 * `scene()` gives what to draw: `rate`, `channels`, `envelope`, `lanes` and, for a session, `alarms`,
 * `detectors`, `statisticsStep`, `firstIndex` and `selection`. `onSelect` gets a range dragged with Shift.
 */
export function chart(view, scene, onSelect, signal) {
  const canvas = h("canvas.chart", { tabindex: 0, role: "img", "aria-label": "Traces, alarms and segments" });
  const tooltip = h("div.tooltip", { hidden: true });
  const scales = new Map();
  let pointer = null;

  const gutter = () => gutterOf(canvas).width;
  const columns = () => Math.max(1, canvas.clientWidth - gutter());
  const redraw = keepDrawn(canvas, draw, signal);
  view.addEventListener("change", redraw, { signal });
  handleGestures(canvas, view, {
    fractionAt: (x) => (x - gutter()) / columns(),
    onSelect,
    onHover: (place) => {
      pointer = place;
      redraw();
    },
  });

  function draw() {
    const shown = scene();
    const rows = layOut(shown);
    canvas.style.height = `${rows.bottom}px`;
    const { context, width } = clear(canvas);
    const frame = frameOf(context, view, gutter(), width);
    const hovered =
      pointer?.x >= frame.left ? view.start + (view.span * (pointer.x - frame.left)) / columns() : null;

    drawRules(frame, rows);
    context.save();
    context.beginPath();
    context.rect(frame.left, 0, width, rows.bottom);
    context.clip();
    drawBackground(frame, shown, rows);
    if (shown.envelope) drawMissing(frame, shown, rows);
    if (shown.selection) drawSelection(frame, shown.selection, rows.traces);
    if (shown.alarms) drawAlarms(frame, shown.alarms, rows);
    if (shown.envelope) drawSignal(frame, shown, rows, scales);
    if (hovered !== null) upright(context, pointer.x, rows.axis.height, rows.bottom, "muted");
    context.restore();

    drawNames(frame, shown, rows, scales, hovered);
    showTooltip(tooltip, hovered === null ? null : { ...pointer, index: hovered }, frame, shown);
  }

  return { element: h("div.plot", {}, canvas, tooltip), redraw, columns };
}

export function frameOf(context, { start, end }, left, right) {
  const x = (index) => left + ((index - start) / (end - start)) * (right - left);
  const pixels = (...indices) => indices.map((index) => clamp(x(index), left, right));
  return { context, start, end, left, right, x, pixels };
}

function layOut({ alarms, lanes, channels, detectors = [] }) {
  let bottom = 0;
  const take = (height) => ({ top: (bottom += height) - height, height });
  const axis = take(HEIGHTS.axis);
  const alarmLane = alarms && take(HEIGHTS.lane);
  const laneRows = lanes.map(() => take(HEIGHTS.lane));
  const room = Math.max(
    260,
    document.documentElement.clientHeight - SURROUNDINGS - detectors.length * HEIGHTS.detector,
  );
  const each = clamp(Math.floor(room / channels.length), HEIGHTS.leastChannel, HEIGHTS.mostChannel);
  const traces = { top: bottom, height: each * channels.length };
  const byChannel = new Map(channels.map((name) => [name, take(each)]));
  const caption = detectors.length ? take(HEIGHTS.caption) : null;
  const detectorRows = detectors.map(() => take(HEIGHTS.detector));
  return {
    axis,
    alarms: alarmLane,
    lanes: laneRows,
    traces,
    channels: byChannel,
    caption,
    detectors: detectorRows,
    bottom,
  };
}

function drawRules({ context, left, right }, { axis, traces, channels, detectors, bottom }) {
  const roomy = [...channels.values()].filter((row) => row.height >= 24);
  const tops = [axis.height - 1, ...[traces, ...roomy, ...detectors].map((row) => row.top)];
  for (const top of tops) box(context, 0, top, right, 1, "line");
  upright(context, left - 1, 0, bottom, "line");
}

function drawBackground(frame, { rate, lanes }, rows) {
  const shaded = lanes.find((lane) => lane.tone === "worker") ?? lanes.at(-1);
  if (shaded) drawShading(frame, shaded, rows.traces);
  drawAxis(frame, rate, rows.axis, rows.bottom);
  lanes.forEach((lane, number) => drawLane(frame, lane, rate, rows.lanes[number]));
}

/** The envelope may be from before the choice of channels changed. */
function channelRows(envelope, rows) {
  const every = envelope.channels.map((name, number) => ({ name, number, row: rows.channels.get(name) }));
  return every.filter(({ row }) => row);
}

function drawMissing(frame, { envelope, rate, firstIndex = 0 }, rows) {
  for (const { number, row } of channelRows(envelope, rows)) {
    drawGaps(frame, gaps(frame, envelope, envelope.min[number]), row);
  }
  const anyChannel = envelope.min[0].map((_, bin) => envelope.min.find((row) => row[bin] !== null) ?? null);
  for (const [start, end] of gaps(frame, envelope, anyChannel)) {
    const [left, right] = frame.pixels(start, end);
    if (right - left < 120) continue;
    const length = start > frame.start && end < frame.end ? ` · ${duration(end - start, rate)}` : "";
    const texts = [start < firstIndex ? "Samples expired" : `No data${length}`, "No data"];
    const [x, y] = [(left + right) / 2, rows.traces.top + rows.traces.height / 2];
    box(frame.context, x - 56, y - 11, 112, 22, "hover", 11);
    write(frame.context, texts, x, y, { paint: "text", align: "center", weight: 500, room: 104 });
  }
}

function drawSignal(frame, { envelope, lanes, statisticsStep }, rows, scales) {
  for (const { name, number, row } of channelRows(envelope, rows)) {
    const scale = steadied(scales.get(name), extremes(frame, envelope, number));
    scales.set(name, scale);
    if (scale) drawTrace(frame, envelope, number, row, scale, colour("trace"));
  }
  rows.detectors.forEach((row, number) => drawStatistic(frame, envelope, number, row, statisticsStep));
  if (lanes.at(-1)?.tone === "result") drawCuts(frame, lanes.at(-1), rows.traces);
}

/** Keeps a channel's scale while it suits, so that a scrolling trace does not pump. */
function steadied(scale, range) {
  if (!range) return null;
  const size = range.high - range.low;
  if (scale && scale.low <= range.low && range.high <= scale.high && size >= 0.6 * (scale.high - scale.low)) {
    return scale;
  }
  return { low: range.low - 0.04 * size, high: range.high + 0.04 * size };
}

function drawNames(
  { context, left, right },
  { envelope, lanes, detectors = [], rate, statisticsStep },
  rows,
  scales,
  hovered,
) {
  const { inset } = gutterOf(context.canvas);
  const room = left - inset - 5;

  const name = (row, text, detail, weight = 600) => {
    const middle = row.top + row.height / 2 + 0.5;
    const hasTwoLines = detail && row.height >= 32;
    const style = { paint: "text", size: row.height < 20 ? 11 : 12, weight, room };
    write(context, text, inset, middle - (hasTwoLines ? 7 : 0), style);
    if (hasTwoLines) write(context, detail, inset, middle + 8, { size: 10.5, room, orNothing: true });
  };
  const bin =
    hovered === null || !envelope ? -1 : Math.floor((hovered + 0.5 - envelope.start) / envelope.step);

  write(context, rate ? "Time" : "Sample", inset, rows.axis.height / 2);
  const laneName = (row, text) =>
    write(context, text, inset, row.top + row.height / 2 + 0.5, { size: 12, room });
  if (rows.alarms) laneName(rows.alarms, "Alarms");
  lanes.forEach((lane, number) => laneName(rows.lanes[number], lane.names));

  for (const [channel, row] of rows.channels) {
    const number = envelope?.channels.indexOf(channel);
    const scale = scales.get(channel);
    const pointedAt = [envelope?.min[number]?.[bin], envelope?.max[number]?.[bin]];
    const ends = scale && (pointedAt[0] == null ? [scale.low, scale.high] : pointedAt);
    name(
      row,
      channel,
      ends && [...new Set(ends.map((end) => value(end, scale.high - scale.low)))].join(" to "),
    );
  }
  if (!rows.caption) return;
  const { top, height } = rows.caption;
  box(context, 0, top, right, height, "sunken");
  box(context, 0, top, right, 1, "line");
  const captions = ["Detectors, each against its dotted threshold", "Detectors"];
  write(context, captions, inset, top + height / 2 + 1, { room: right - inset });
  detectors.forEach((detector, number) => {
    // Zoomed in, only every few bins hold a value.
    const ahead =
      envelope && bin >= 0
        ? envelope.statistics[number].slice(bin, bin + Math.ceil(statisticsStep / envelope.step))
        : [];
    const peak = ahead.find((each) => each !== null);
    name(rows.detectors[number], detector, peak === undefined ? null : `${peak.toFixed(2)} × threshold`, 400);
  });
}
