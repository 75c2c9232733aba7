// Draws alarms: each with its mark where there is room, and as counts where there is not.

import { names, whatChanged } from "../../core/format.js";
import { verdictOf } from "../../widgets/alarms.js";
import { colour } from "../../widgets/theme.js";
import { box, line, upright, write } from "./canvas.js";
import { drawCounts, isCrowded } from "./counts.js";

const VERDICT_SIGNS = { seen: "• ", confirmed: "✓ ", false: "✕ " };

export const alarmsInView = ({ start, end }, alarms) =>
  alarms.filter(({ onset, index }) => index >= start && onset <= end);

/** The heights of a bar, from the bottom up: major, minor and false alarms. */
export const alarmLayers = (tone) => ({
  paints: [tone, `${tone}-light`, "faint"],
  layerOf: (alarm) => (verdictOf(alarm) === "false" ? 2 : alarm.severity === "major" ? 0 : 1),
});

/**
 * In the lane, a bar from onset to detection. With `rows`, also a band on each channel from its own onset.
 * Returns what a full bar stands for, if the alarms were counted.
 */
export function drawAlarms(frame, { alarms, tone, chosen, range }, row, rows) {
  const { context, x } = frame;
  const shown = alarmsInView(frame, alarms);
  if (range) {
    const [left, right] = frame.pixels(range.start, range.end);
    box(context, left, row.top + 2, right - left, row.height - 4, `${tone}-wash`, 4);
  }
  const own = shown.find(({ key }) => key === chosen);
  if (own && rows) {
    const [left, right] = frame.pixels(own.onset, own.index);
    box(context, left - 9, row.top + 2, right - left + 18, row.height - 4, "selection", 8);
    upright(context, x(own.index), rows.traces.top, rows.bottom, "accent", { width: 2 });
  }
  if (isCrowded(frame, shown))
    return drawCounts(frame, alarms, (alarm) => alarm.index, row, alarmLayers(tone));

  const middle = row.top + row.height / 2;
  shown.forEach((alarm, number) => {
    const isFalse = verdictOf(alarm) === "false";
    const paint = isFalse ? "faint" : tone;
    const [left, right] = frame.pixels(alarm.onset, alarm.index);
    const at = x(alarm.index);
    if (rows && !isFalse) drawOnTraces(frame, alarm, rows);
    const thickness = alarm.severity === "major" ? 4 : 2;
    box(context, left, middle - thickness / 2, right - left, thickness, paint, thickness / 2);
    drawMark(context, alarm, at, middle, paint);

    const what = whatChanged(alarm);
    const [chiefly] = what.split(",");
    const say = (change, most) => `${change} in ${names(alarm.channels, most)}`;
    const sign = alarm.matches === null ? "New: " : (VERDICT_SIGNS[verdictOf(alarm)] ?? "");
    const texts = [say(what, 4), say(what, 1), say(chiefly, 1), chiefly].map((text) => sign + text);
    const room = Math.min(frame.right, x(shown[number + 1]?.onset ?? Infinity)) - at - 16;
    const style = { paint: isFalse ? "muted" : `${tone}-text`, weight: 500, room, orNothing: true };
    write(context, [...texts, sign.replace(/:? $/, "")], at + 9, middle + 0.5, style);
  });
}

function drawOnTraces(frame, alarm, rows) {
  const [right] = frame.pixels(alarm.index);
  alarm.channels.forEach((channel, place) => {
    const row = rows.channels.get(channel);
    const from = Math.min(frame.pixels(alarm.channel_onsets[place])[0], right - 3);
    if (row) box(frame.context, from, row.top, right - from, row.height, "alarm-wash");
  });
  upright(frame.context, frame.x(alarm.index), rows.traces.top, rows.bottom, "alarm-line");
}

function drawMark(context, { kind, severity }, x, y, paint) {
  const size = severity === "major" ? 5 : 3.5;
  if (kind === "change") {
    const corners = [
      [-1, 0],
      [0, -1],
      [1, 0],
      [0, 1],
      [-1, 0],
    ];
    line(
      context,
      corners.map(([across, down]) => [x + size * across, y + size * down]),
      paint,
    );
    context.fillStyle = colour(paint);
    return context.fill();
  }
  const isRing = kind === "channel_restored";
  box(context, x - size, y - size, 2 * size, 2 * size, paint, isRing ? size : 0);
  if (isRing) box(context, x - size + 1.5, y - size + 1.5, 2 * size - 3, 2 * size - 3, "surface", size);
}
