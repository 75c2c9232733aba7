// Draws an envelope's rows. A `frame` holds the context, the range in view, and `x`, from sample to pixel.

import { colour } from "../../widgets/theme.js";
import { hatch, line } from "./canvas.js";

/** The top of a detector's row, in thresholds. Higher peaks are cut off there. */
const STATISTIC_CEILING = 1.6;

/** The bins in view, and one more on each side. */
export function binsInView({ start, end }, envelope) {
  const count = Math.ceil((envelope.end - envelope.start) / envelope.step);
  const binAt = (index) => Math.floor((index - envelope.start) / envelope.step);
  return [Math.max(0, binAt(start) - 1), Math.min(count, binAt(end) + 2)];
}

const middleOf = (envelope, bin) => envelope.start + (bin + 0.5) * envelope.step - 0.5;

/** A bin with a break inside it is joined to neither side. */
const binsAfterBreaks = ({ breaks = [] }, { start, step }) =>
  new Set(breaks.flatMap(({ index }) => [Math.floor, Math.ceil].map((round) => round((index - start) / step))));

/** The [first, past the last) bins of each stretch in view that has values, or of each that has none. */
function stretches(frame, envelope, values, areMissing) {
  const [first, last] = binsInView(frame, envelope);
  const broken = areMissing ? null : binsAfterBreaks(frame, envelope);
  const found = [];
  for (let bin = first; bin < last; bin++) {
    if ((values[bin] === null) !== areMissing) continue;
    if (found.at(-1)?.[1] === bin && !broken?.has(bin)) found.at(-1)[1]++;
    else found.push([bin, bin + 1]);
  }
  return found;
}

/** The least and the greatest value in view, or null if there is none. */
export function extremes(frame, envelope, row) {
  const [first, last] = binsInView(frame, envelope);
  let [low, high] = [Infinity, -Infinity];
  for (let bin = first; bin < last; bin++) {
    low = Math.min(low, envelope.min[row][bin] ?? Infinity);
    high = Math.max(high, envelope.max[row][bin] ?? -Infinity);
  }
  return low <= high ? { low, high } : null;
}

/** A band from the minima to the maxima, broken at breaks and wherever samples are missing. */
export function drawTrace(frame, envelope, row, { top, height }, { low, high, span }, paint) {
  const { context, x } = frame;
  const margin = span ? 0 : Math.min(5, height / 10);
  // On a fixed scale, a trace may reach over the next row but no further.
  const share = (value) => (high > low ? Math.max(-1, Math.min(2, (value - low) / (high - low))) : 0.5);
  const y = (value) => top + height - margin - (height - 2 * margin) * share(value);
  const [minima, maxima] = [envelope.min[row], envelope.max[row]];
  // Only lines one screen pixel wide: with no GPU, wider ones and filled polygons are several times slower.
  const pixel = 1 / devicePixelRatio;
  const swell = (1 - pixel) / 2;
  const [outline, band] = [new Path2D(), new Path2D()];
  for (const [first, last] of stretches(frame, envelope, minima, false)) {
    const points = [];
    for (let bin = first; bin < last; bin++) {
      points.push([x(middleOf(envelope, bin)), y(maxima[bin]) - swell, y(minima[bin]) + swell]);
    }
    // A lone bin between two gaps must still show.
    if (points.length === 1) points.push([points[0][0] + 1.5, ...points[0].slice(1)]);
    outline.moveTo(points[0][0], points[0][2]);
    for (const [across, upper] of points) outline.lineTo(across, upper);
    for (const [across, , lower] of points.toReversed()) outline.lineTo(across, lower);
    addColumns(band, points, pixel);
  }
  Object.assign(context, { strokeStyle: paint, lineWidth: pixel, globalAlpha: 0.72 });
  context.stroke(band);
  context.globalAlpha = 1;
  context.stroke(outline);
}

/** An upright line in each column of pixels, wherever the outline leaves room between its two sides. */
function addColumns(path, points, pixel) {
  for (let next = 1; next < points.length; next++) {
    const [[left, upperLeft, lowerLeft], [right, upperRight, lowerRight]] = [points[next - 1], points[next]];
    if (Math.max(lowerLeft - upperLeft, lowerRight - upperRight) <= 1.5 * pixel) continue;
    for (let x = (Math.ceil(left / pixel - 0.5) + 0.5) * pixel; x < right; x += pixel) {
      const part = (x - left) / (right - left);
      path.moveTo(x, upperLeft + part * (upperRight - upperLeft));
      path.lineTo(x, lowerLeft + part * (lowerRight - lowerLeft));
    }
  }
}

/** The ranges of samples in view where `values` has none. */
export function gaps(frame, envelope, values) {
  const indexOf = (bin) => Math.min(envelope.start + bin * envelope.step, envelope.end);
  return stretches(frame, envelope, values, true).map((bins) => bins.map(indexOf));
}

export function drawGaps(frame, ranges, { top, height }) {
  for (const range of ranges) {
    const [left, right] = frame.pixels(...range);
    if (right > left) hatch(frame.context, left, top, right - left, height);
  }
}

/** `spacing` is the samples from one value of the statistic to the next; bins in between are empty. */
export function drawStatistic(frame, envelope, row, { top, height }, spacing) {
  const { context, x } = frame;
  const y = (value) =>
    top + height - 1 - ((height - 4) * Math.max(0, Math.min(value, STATISTIC_CEILING))) / STATISTIC_CEILING;
  const reach = Math.ceil(spacing / envelope.step);
  const [first, last] = binsInView(frame, envelope);
  const values = envelope.statistics[row];
  const [runs, broken] = [[], [...binsAfterBreaks(frame, envelope)]];
  for (let bin = Math.max(0, first - reach), previous = -Infinity; bin < last + reach; bin++) {
    if (values[bin] == null) continue;
    if (bin - previous > reach || broken.some((each) => previous < each && each <= bin)) runs.push([]);
    runs.at(-1).push([x(middleOf(envelope, bin)), y(values[bin])]);
    previous = bin;
  }

  const threshold = Math.round(y(1)) + 0.5;
  for (const [paint, from, to] of [
    ["statistic", threshold, top + height],
    ["alarm", top, threshold],
  ]) {
    context.save();
    context.beginPath();
    context.rect(frame.left, from, frame.right - frame.left, to - from);
    context.clip();
    for (const points of runs) {
      line(context, points, paint);
      context.lineTo(points.at(-1)[0], top + height);
      context.lineTo(points[0][0], top + height);
      context.fillStyle = colour(`${paint}-wash`);
      context.fill();
    }
    context.restore();
  }
  line(
    context,
    [
      [frame.left, threshold],
      [frame.right, threshold],
    ],
    "muted",
    { dash: [2, 3] },
  );
}
