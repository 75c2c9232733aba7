// Where marks would run together, draws bars of how many there are.

import { countWhile } from "../../core/sorted.js";
import { roundTime } from "./axis.js";
import { box } from "./canvas.js";

// Where marks stand closer than this on average, they would hide the signal and each other.
const PIXELS_A_MARK = 12;
const LEAST_BAR_PIXELS = 4;

export const isCrowded = ({ filled }, marks) => marks.length * PIXELS_A_MARK > filled;

/** The samples that a bar spans: a round time, so that bars hold still as the view pans. */
export function barSpan({ start, end, filled, rate }) {
  const samples = (LEAST_BAR_PIXELS * Math.max(1, end - start)) / filled;
  return roundTime(samples / (rate ?? 1), rate) * (rate ?? 1);
}

/**
 * `items` are in the order of `indexOf`. Each counts towards one of a bar's layers, which have the `paints`.
 * Returns the greatest count, and the samples that a bar spans.
 */
export function drawCounts(frame, items, indexOf, { top, height }, { paints, layerOf = () => 0 }) {
  const span = barSpan(frame);
  const before = (index) => countWhile(items, (item) => indexOf(item) < index);
  const bars = [];
  // On a shared axis, a bar that holds a break must not fill it.
  const widest = Math.ceil((span * frame.filled) / (frame.end - frame.start));
  for (let bar = Math.floor(frame.start / span); bar * span < frame.end; bar++) {
    const [first, last] = [before(bar * span), before((bar + 1) * span)];
    const counts = paints.map(() => 0);
    for (let place = first; place < last; place++) counts[layerOf(items[place])]++;
    bars.push({
      edges: frame.pixels(bar * span, (bar + 1) * span).map(Math.round),
      counts,
      total: last - first,
    });
  }
  const most = Math.max(...bars.map((bar) => bar.total));
  for (const {
    edges: [left, right],
    counts,
    total,
  } of bars) {
    // A lone item must show beside a bar of hundreds.
    const each = Math.max(2, ((height - 4) * total) / most) / total;
    const width = Math.min(right - left, widest) - 1;
    let base = top + height - 1;
    counts.forEach((count, layer) => {
      if (count && width > 0)
        box(frame.context, left, (base -= count * each), width, count * each, paints[layer]);
    });
  }
  return { most, span };
}
