// The colours of labels. They repeat after a few, and a label is always written out as well.

import { swatch } from "./states.js";

const COLOURS = 8;

/** The name of its colour in the theme. */
export const labelPaint = (labels, label) =>
  label ? `label-${labels.indexOf(label) % COLOURS}` : "unlabelled";

export const labelSwatch = (labels, label) => swatch(labelPaint(labels, label));
