// Draws segments and annotations, in their lanes and over the traces.

import { duration } from "../../core/format.js";
import { labelPaint } from "../../widgets/labels.js";
import { colour } from "../../widgets/theme.js";
import { box, hatch, upright, write } from "./canvas.js";
import { drawCounts, isCrowded } from "./counts.js";

const LEAST_INTERVAL_PIXELS = 6;

const inView = ({ start, end }, segments) => segments.filter((each) => each.end > start && each.start < end);

function paintOf({ tone, labels }, { number, label }) {
  if (labels && (label || tone === "annotation")) return labelPaint(labels, label);
  return `${tone}-${number % 2 ? "odd" : "even"}`;
}

/**
 * `lane` has a `tone`, `segments` in order and perhaps the `labels` that give them colours. Returns what a full
 * bar stands for, if the segments were counted.
 */
export function drawLane(frame, lane, row) {
  const { context } = frame;
  const { top, height } = row;
  const shown = inView(frame, lane.segments);
  let counts;
  if (!isCrowded(frame, shown)) for (const segment of shown) drawSegment(frame, lane, segment, row);
  else if (lane.tone === "annotation" || shown.some(({ label }) => label))
    drawCommonest(frame, lane, shown, row);
  else counts = drawCounts(frame, lane.segments, ({ start }) => start, row, { paints: [`${lane.tone}-bar`] });

  for (const { start, end, note, hasFailed } of inView(frame, lane.unsegmented ?? [])) {
    const [left, right] = frame.pixels(start, end);
    if (hasFailed) hatch(context, left, top + 3, right - left, height - 6);
    write(context, note, left + 7, top + height / 2 + 0.5, { room: right - left - 8, orNothing: true });
  }
  const chosen = lane.chosen && shown.find(({ key }) => key === lane.chosen);
  if (chosen) {
    const [left, right] = frame.pixels(chosen.start, chosen.end);
    Object.assign(context, { strokeStyle: colour("accent"), lineWidth: 2 });
    context.beginPath();
    context.roundRect(left + 1, top + 3, Math.max(1, right - left - 2), height - 6, 4);
    context.stroke();
  }
  return counts;
}

function drawSegment(frame, lane, segment, { top, height }) {
  const { context, rate } = frame;
  const [left, right] = frame.pixels(segment.start, segment.end);
  const width = right - left;
  if (width < 5) box(context, left, top + 3, width, height - 6, paintOf(lane, segment));
  else box(context, left + 1, top + 3, width - 2, height - 6, paintOf(lane, segment), 4);
  const [name, length] = [
    segment.label || (segment.number && `#${segment.number}`),
    duration(segment.end - segment.start, rate),
  ];
  const texts = name ? [`${name} · ${length}`, name] : length;
  const style = {
    paint: "text",
    weight: name ? 500 : 400,
    room: width - 9,
    orNothing: !segment.label || width < 60,
  };
  write(context, texts, left + 6, top + height / 2 + 0.5, style);
}

/** Each few pixels take the colour of the label that fills most of them. */
function drawCommonest(frame, lane, segments, { top, height }) {
  const width = 3;
  const columns = new Map();
  for (const { start, end, label } of segments) {
    const [left, right] = frame.pixels(start, end);
    for (let at = Math.floor(left / width) * width; at < right; at += width) {
      const shares = columns.get(at) ?? columns.set(at, new Map()).get(at);
      shares.set(label, (shares.get(label) ?? 0) + Math.min(right, at + width) - Math.max(left, at));
    }
  }
  for (const [at, shares] of columns) {
    const [label] = [...shares].reduce((a, b) => (b[1] > a[1] ? b : a));
    box(frame.context, at, top + 3, width, height - 6, paintOf(lane, { label, number: 1 }));
  }
}

/** Shades every other segment behind the traces. */
export function drawShading(frame, lane, { top, height }) {
  const shown = inView(frame, lane.segments);
  if (isCrowded(frame, shown)) return;
  for (const segment of shown.filter((each) =>
    lane.chosen ? each.key === lane.chosen : each.number % 2 === 0,
  )) {
    const [left, right] = frame.pixels(segment.start, segment.end);
    box(frame.context, left, top, right - left, height, `${lane.tone}-wash`);
  }
}

/** Lines over the traces at the lane's boundaries. */
export function drawCuts(frame, lane, { top, height }) {
  const shown = inView(frame, lane.segments);
  if (isCrowded(frame, shown)) return;
  const isOwn = lane.tone === "annotation";
  const cuts = shown.flatMap(({ start, end, number }) => (isOwn ? [start, end] : number > 1 ? [start] : []));
  for (const cut of new Set(cuts))
    upright(frame.context, frame.x(cut), top, top + height, lane.tone, { dash: isOwn ? [] : [5, 3] });
}

/** A whisker along the foot of the lane for each cut's 95 % interval, where that is wide enough to see. */
export function drawIntervals(frame, lane, { top, height }) {
  const shown = inView(frame, lane.segments);
  if (isCrowded(frame, shown)) return;
  for (const { interval } of shown.filter((each) => each.interval)) {
    const [left, right] = interval.map(frame.x);
    if (right - left < LEAST_INTERVAL_PIXELS) continue;
    box(frame.context, left, top + height - 4, right - left, 2, "interval");
    for (const x of [left, right - 1]) box(frame.context, x, top + height - 7, 1, 7, "interval");
  }
}

/** The range chosen for a job or a new annotation. */
export function drawSelection(frame, { start, end }, { top, height }) {
  const [left, right] = frame.pixels(start, end);
  box(frame.context, left, top, right - left, height, "selection");
  for (const edge of [start, end]) upright(frame.context, frame.x(edge), top, top + height, "accent");
}
