// The whole session in one strip, with the part in view framed. Click or drag to go there.

import { EnvelopeCache } from "../api/envelope.js";
import { repeat } from "../api/repeat.js";
import { h } from "../widgets/dom.js";
import { colour } from "../widgets/theme.js";
import { alarmLayers } from "./draw/alarms.js";
import { box, clear, keepDrawn, upright, write } from "./draw/canvas.js";
import { drawCounts } from "./draw/counts.js";
import { drawGaps, drawTrace, extremes, gaps } from "./draw/traces.js";
import { frameOf } from "./layout.js";

const REFRESH_MS = 1500;
const ALARM_ROW = 14;

/** `margins()` gives the chart's, and `alarms()` those that it shows. */
export function minimap(view, record, { firstChannel, margins, alarms }, signal) {
  const cache = new EnvelopeCache();
  const everything = () => ({ start: 0, end: view.widest, span: view.widest });
  const columns = () => Math.max(1, canvas.clientWidth - margins().gutter);
  const goTo = (event) => {
    if (event.buttons !== 1) return;
    canvas.setPointerCapture(event.pointerId);
    const middle = ((event.offsetX - margins().gutter) / columns()) * view.widest;
    view.show(middle - view.span / 2, middle + view.span / 2);
  };
  // The chart's keys do all that this does.
  const canvas = h("canvas.minimap", { "aria-hidden": "true", onpointerdown: goTo, onpointermove: goTo });
  const redraw = keepDrawn(canvas, draw, signal);
  view.addEventListener("change", redraw, { signal });

  repeat(async () => {
    const before = cache.envelope;
    await cache.cover(record.session, everything(), columns(), [firstChannel()], signal);
    if (cache.envelope !== before) redraw();
    return REFRESH_MS;
  }, signal);

  function draw() {
    const { context, width, height } = clear(canvas);
    const { gutter, inset } = margins();
    const frame = frameOf(context, everything(), gutter, width, { rate: record.clock.rate });
    write(context, "Whole session", inset, height / 2, { size: 12, room: gutter - inset });
    upright(context, gutter - 1, 0, height, "line");
    const row = { top: ALARM_ROW, height: height - ALARM_ROW };
    const { envelope } = cache;
    const range = envelope && extremes(frame, envelope, 0);
    if (envelope) drawGaps(frame, gaps(frame, envelope, envelope.min[0]), row);
    if (range) drawTrace(frame, envelope, 0, row, range, colour("faint"));
    drawCounts(
      frame,
      alarms(),
      (alarm) => alarm.index,
      { top: 0, height: ALARM_ROW + 1 },
      alarmLayers("alarm"),
    );
    for (const { index } of record.timeline.breaks) upright(context, frame.x(index), 0, height, "caution");
    const [left, right] = frame.pixels(view.start, view.end);
    box(context, left, 0, right - left, height, "selection");
    for (const x of [left + 1, right - 1]) upright(context, x, 0, height, "accent", { width: 2 });
  }

  return { element: canvas, redraw };
}
