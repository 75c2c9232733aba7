// The colours of labels. They repeat after a few, and a label is always written out as well.

import { h } from "./dom.js";

const COLOURS = 8;

/** The name of its colour in the theme. */
export const labelPaint = (labels, label) =>
  label ? `label-${labels.indexOf(label) % COLOURS}` : "unlabelled";

export function labelSwatch(labels, label) {
  const swatch = h("span.swatch.plain");
  swatch.style.background = `var(--${labelPaint(labels, label)})`;
  return swatch;
}
