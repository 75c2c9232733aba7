// The last seconds of each listed session's first channel.

import { request, sessionPath } from "../../api/client.js";
import { repeat } from "../../api/repeat.js";
import { clear } from "../../chart/draw/canvas.js";
import { drawTrace, extremes } from "../../chart/draw/traces.js";
import { colour, onThemeChange } from "../../widgets/theme.js";

const SECONDS = 20;
const REST_MS = 1000;

/** Returns a function that takes the [canvas, session] pairs of the page. */
export function sparklines(signal) {
  let pairs = [];
  let drawnUntil = new WeakMap();

  async function draw(canvas, { id, channels, next_index: end, sample_rate: rate }) {
    const start = end - Math.max(Math.round(SECONDS * rate), 100);
    const query = { start: Math.max(0, start), end, bins: canvas.clientWidth, channel: channels[0] };
    const envelope = await request(`${sessionPath(id)}/envelope`, { query, signal });
    const { context, width, height } = clear(canvas);
    const frame = { context, start, end, x: (index) => ((index - start) / (end - start)) * width };
    const range = extremes(frame, envelope, 0);
    if (range) drawTrace(frame, envelope, 0, { top: 0, height }, range, colour("trace"));
    drawnUntil.set(canvas, end);
  }

  // One at a time, and only those in sight, so that a full page is no burden on the service.
  const wake = repeat(async () => {
    for (const [canvas, session] of pairs) {
      const { top, bottom, width } = canvas.getBoundingClientRect();
      const isInSight = width > 0 && bottom > 0 && top < innerHeight;
      if (isInSight && drawnUntil.get(canvas) !== session.next_index) await draw(canvas, session);
    }
    return REST_MS;
  }, signal);
  onThemeChange(() => (drawnUntil = new WeakMap()), signal);

  return (next) => {
    const hasTurned = next[0]?.[0] !== pairs[0]?.[0];
    pairs = next;
    if (hasTurned) wake();
  };
}
