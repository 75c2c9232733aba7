// Where each row of a chart lies.

import { clamp } from "../core/viewport.js";
import { textWidth } from "./draw/canvas.js";

const HEIGHTS = {
  axis: 24,
  lane: 26,
  alarms: 32,
  detector: 30,
  leastChannel: 16,
  mostChannel: 140,
  caption: 24,
  name: 16,
};
// The height of the page's other parts, which should stay in sight.
const SURROUNDINGS = 520;
const GUTTER = { least: 132, most: 260, inset: 14 };
const NARROWEST_WITH_GUTTER = 600;

/**
 * A row has a `top` and a `height`. Names stand in a gutter at the left, as wide as they need. A narrow chart
 * has none, and gives each name a line above its row, so that it need not be cut. Charts that stand above each
 * other share `gutterNames`, so that their axes line up, and each has its own `room` for the traces.
 */
export function layOut(canvas, scene) {
  const { alarmLanes, lanes, channels, detectors = [], display } = scene;
  const hasGutter = canvas.clientWidth >= NARROWEST_WITH_GUTTER;
  const nameLine = hasGutter ? 0 : HEIGHTS.name;
  let bottom = 0;
  const take = (height, above = nameLine) => ({ top: (bottom += above + height) - height, height, above });
  const axis = take(HEIGHTS.axis);
  const alarmRows = alarmLanes.map(() => take(HEIGHTS.alarms));
  const laneRows = lanes.map(() => take(HEIGHTS.lane));
  const free = document.documentElement.clientHeight - SURROUNDINGS - detectors.length * HEIGHTS.detector;
  const room = scene.room ?? Math.max(260, free);
  const each = clamp(Math.floor(room / channels.length), HEIGHTS.leastChannel, HEIGHTS.mostChannel);
  const traces = { top: bottom, height: (nameLine + each) * channels.length };
  const byChannel = new Map(channels.map((name) => [name, take(each)]));
  const caption = detectors.length ? take(HEIGHTS.caption, 0) : null;
  const detectorRows = detectors.map(() => take(HEIGHTS.detector));

  const context = canvas.getContext("2d");
  const names = scene.gutterNames ?? channels.map((name) => `${name} ${display.unitOf(name)}`);
  const widths = names.map((name) => textWidth(context, name, { size: 12, weight: 600 }));
  const needed = Math.ceil(Math.max(...widths)) + GUTTER.inset + 8;
  const [gutter, inset] = hasGutter ? [clamp(needed, GUTTER.least, GUTTER.most), GUTTER.inset] : [0, 8];
  return {
    gutter,
    inset,
    axis,
    alarms: alarmRows,
    lanes: laneRows,
    traces,
    channels: byChannel,
    caption,
    detectors: detectorRows,
    bottom,
  };
}

/** `filled` is the width that the samples in view take. */
export function frameOf(context, { start, end }, left, right, more) {
  const x = (index) => left + ((index - start) / (end - start)) * (right - left);
  const pixels = (...indices) => indices.map((index) => clamp(x(index), left, right));
  return { context, start, end, left, right, x, pixels, filled: right - left, ...more };
}

/** The frame of a session's samples, on the frame of a shared time axis. */
export function placedFrame(axis, placement, view) {
  const { start, end, share } = placement.samplesIn(view);
  const x = (index) => axis.x(placement.tickOf(index));
  // A range that ends at a break does not reach across it.
  const pixels = (...indices) =>
    indices.map((index, side) => clamp(x(index - side * 1e-3), axis.left, axis.right));
  return { ...axis, start, end, x, pixels, filled: Math.max(1, share * axis.filled) };
}
