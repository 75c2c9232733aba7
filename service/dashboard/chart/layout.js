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
 * has none, and gives each name a line above its row, so that it need not be cut.
 */
export function layOut(canvas, { alarmLanes, lanes, channels, detectors = [], display }) {
  const hasGutter = canvas.clientWidth >= NARROWEST_WITH_GUTTER;
  const nameLine = hasGutter ? 0 : HEIGHTS.name;
  let bottom = 0;
  const take = (height, above = nameLine) => ({ top: (bottom += above + height) - height, height, above });
  const axis = take(HEIGHTS.axis);
  const alarmRows = alarmLanes.map(() => take(HEIGHTS.alarms));
  const laneRows = lanes.map(() => take(HEIGHTS.lane));
  const room = Math.max(
    260,
    document.documentElement.clientHeight - SURROUNDINGS - detectors.length * HEIGHTS.detector,
  );
  const each = clamp(Math.floor(room / channels.length), HEIGHTS.leastChannel, HEIGHTS.mostChannel);
  const traces = { top: bottom, height: (nameLine + each) * channels.length };
  const byChannel = new Map(channels.map((name) => [name, take(each)]));
  const caption = detectors.length ? take(HEIGHTS.caption, 0) : null;
  const detectorRows = detectors.map(() => take(HEIGHTS.detector));

  const context = canvas.getContext("2d");
  const widths = channels.map((name) =>
    textWidth(context, `${name} ${display.unitOf(name)}`, { size: 12, weight: 600 }),
  );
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

export function frameOf(context, { start, end }, left, right, more) {
  const x = (index) => left + ((index - start) / (end - start)) * (right - left);
  const pixels = (...indices) => indices.map((index) => clamp(x(index), left, right));
  return { context, start, end, left, right, x, pixels, ...more };
}
