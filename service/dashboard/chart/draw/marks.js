// Draws segments and annotations, in their lanes and over the traces.

import { duration } from "../../core/format.js";
import { labelPaint } from "../../widgets/labels.js";
import { statePaint } from "../../widgets/states.js";
import { colour } from "../../widgets/theme.js";
import { box, hatch, upright, write } from "./canvas.js";
import { drawCounts, isCrowded } from "./counts.js";

const LEAST_INTERVAL_PIXELS = 6;
const WASH_OPACITY = 0.25;

const inView = ({ start, end }, segments) => segments.filter((each) => each.end > start && each.start < end);

export const lengthOf = ({ start, end, isCutOff }, rate) =>
  `${isCutOff ? "over " : ""}${duration(end - start, rate)}`;

function paintOf({ tone, labels }, { shade, label }) {
  if (labels && (label || tone === "annotation")) return labelPaint(labels, label);
  return statePaint(shade);
}

/**
 * `lane` has a `tone`, `segments` in order and perhaps the `labels` that give them colours. A segment with no
 * label has the colour of its `shade`. Returns what a full bar stands for, if the segments were counted.
 */
export function drawLane(frame, lane, row) {
  const { context } = frame;
  const { top, height } = row;
  const shown = inView(frame, lane.segments);
  let counts;
  if (lane.tone === "instants") drawInstants(frame, lane, shown, row);
  else if (!isCrowded(frame, shown)) for (const segment of shown) drawSegment(frame, lane, segment, row);
  else if (lane.tone === "annotation" || shown.some(({ label, shade }) => label || shade != null))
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
  if (width < 5) box(context, left, top + 3, lane.tone === "annotation" ? Math.max(width, 2) : width, height - 6, paintOf(lane, segment));
  else box(context, left + 1, top + 3, width - 2, height - 6, paintOf(lane, segment), 4);
  const name = segment.label || segment.stateText || (segment.number ? `#${segment.number}` : null);
  const length = lengthOf(segment, rate);
  // Traits start with what matters most.
  const gist = segment.label ? name : name?.split(",")[0];
  const texts = name ? [`${name} · ${length}`, name, gist] : length;
  const style = {
    paint: "text",
    weight: name ? 500 : 400,
    room: width - 9,
    orNothing: !segment.label || width < 60,
  };
  write(context, texts, left + 6, top + height / 2 + 0.5, style);
}

/** A tick for each, and its text where there is room before the next. */
function drawInstants(frame, lane, instants, { top, height }) {
  const places = instants.map(({ start }) => frame.x(start));
  instants.forEach((instant, number) => {
    const x = places[number];
    box(frame.context, x - 1, top + 3, 3, height - 6, paintOf(lane, instant));
    upright(frame.context, x, top + 3, top + height - 3, "annotation");
    const room = (places[number + 1] ?? frame.right) - x - 8;
    if (room > 8) write(frame.context, instant.label, x + 5, top + height / 2 + 0.5, { paint: "text", room });
  });
}

/** Each few pixels take the colour that fills most of them. */
function drawCommonest(frame, lane, segments, { top, height }) {
  const width = 3;
  const columns = new Map();
  for (const segment of segments) {
    const [[left, right], paint] = [frame.pixels(segment.start, segment.end), paintOf(lane, segment)];
    for (let at = Math.floor(left / width) * width; at < right; at += width) {
      const shares = columns.get(at) ?? columns.set(at, new Map()).get(at);
      shares.set(paint, (shares.get(paint) ?? 0) + Math.min(right, at + width) - Math.max(left, at));
    }
  }
  for (const [at, shares] of columns) {
    const [paint] = [...shares].reduce((a, b) => (b[1] > a[1] ? b : a));
    box(frame.context, at, top + 3, width, height - 6, paint);
  }
}

/** Behind the traces: the chosen annotation, or each segment's colour. One with no state gets a line. */
export function drawShading(frame, lane, { top, height }) {
  const { context } = frame;
  const shown = inView(frame, lane.segments);
  if (isCrowded(frame, shown)) return;
  for (const segment of shown) {
    const [left, right] = frame.pixels(segment.start, segment.end);
    if (lane.tone === "annotation") {
      if (segment.key === lane.chosen) box(context, left, top, right - left, height, "annotation-wash");
    } else if (segment.shade == null) {
      upright(context, frame.x(segment.start), top, top + height, "line-strong");
    } else {
      context.globalAlpha = WASH_OPACITY;
      box(context, left, top, right - left, height, paintOf(lane, segment));
      context.globalAlpha = 1;
    }
  }
}

/** Lines over the traces at the lane's boundaries. */
export function drawCuts(frame, lane, { top, height }) {
  const shown = inView(frame, lane.segments);
  if (isCrowded(frame, shown)) return;
  const isOwn = lane.tone !== "result";
  const cuts = shown.flatMap(({ start, end, number }) => (isOwn ? [start, end] : number > 1 ? [start] : []));
  for (const cut of new Set(cuts))
    upright(frame.context, frame.x(cut), top, top + height, isOwn ? "annotation" : "result", {
      dash: isOwn ? [] : [5, 3],
    });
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
