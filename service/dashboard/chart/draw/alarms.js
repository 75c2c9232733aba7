// Draws alarms: each with its mark where there is room, and as counts where there is not.

import { names } from "../../core/format.js";
import { channelJoint, verdictOf, whatHappened } from "../../widgets/alarms.js";
import { colour } from "../../widgets/theme.js";
import { box, line, textWidth, upright, write } from "./canvas.js";
import { drawCounts, isCrowded } from "./counts.js";

const VERDICT_SIGNS = { seen: "• ", confirmed: "✓ ", false: "✕ " };
const FLAG_GAP = 9;
// Corners, across and down.
const DIAMOND = { across: [-1, 0, 1, 0, -1], down: [0, -1, 0, 1, 0] };
const TRIANGLE = { across: [-1, 0, 1, -1], down: [0.8, -0.9, 0.8, 0.8] };

const signOf = (alarm) => (alarm.matches === null ? "New: " : (VERDICT_SIGNS[verdictOf(alarm)] ?? ""));
/** Then it is drawn however crowded the lane is. */
const isFlagged = (alarm) => alarm.urgent && verdictOf(alarm) !== "false";

export const alarmsInView = ({ start, end }, alarms) =>
  alarms.filter(({ onset, index }) => index >= start && onset <= end);

/** The heights of a bar, from the bottom up: urgent, major, minor and false alarms. */
export const alarmLayers = (tone) => ({
  paints: ["urgent-mark", tone, `${tone}-light`, "faint"],
  layerOf: (alarm) => (verdictOf(alarm) === "false" ? 3 : alarm.urgent ? 0 : alarm.severity === "major" ? 1 : 2),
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
  const flags = flagsOf(frame, shown.filter(isFlagged));
  const counts = isCrowded(frame, shown)
    ? drawCounts(frame, alarms, (alarm) => alarm.index, row, alarmLayers(tone))
    : drawMarks(frame, shown, tone, flags, row, rows);
  for (const flag of flags) drawFlag(frame, flag, row, rows);
  return counts;
}

function drawMarks(frame, shown, tone, flags, row, rows) {
  const { context, x } = frame;
  const middle = row.top + row.height / 2;
  shown.forEach((alarm, number) => {
    const isFalse = verdictOf(alarm) === "false";
    const paint = isFalse ? "faint" : alarm.urgent ? "urgent-mark" : tone;
    const [left, right] = frame.pixels(alarm.onset, alarm.index);
    const at = x(alarm.index);
    if (rows && !isFalse) drawOnTraces(frame, alarm, rows);
    const thickness = alarm.severity === "major" ? 4 : 2;
    box(context, left, middle - thickness / 2, right - left, thickness, paint, thickness / 2);
    if (isFlagged(alarm)) return;
    drawMark(context, alarm, at, middle, paint);

    const [what, [before, after]] = [whatHappened(alarm), channelJoint(alarm)];
    const [chiefly] = what.split(",");
    const say = (change, most) => `${change}${before}${names(alarm.channels, most)}${after}`;
    const sign = signOf(alarm);
    const texts = [say(what, 4), say(what, 1), say(chiefly, 1), chiefly].map((text) => sign + text);
    const flagged = flags.find((flag) => flag.left + flag.width > at)?.left ?? Infinity;
    const room = Math.min(frame.right, flagged, x(shown[number + 1]?.onset ?? Infinity)) - at - 16;
    const style = { paint: isFalse ? "muted" : `${tone}-text`, weight: 500, room, orNothing: true };
    write(context, [...texts, sign.replace(/:? $/, "")], at + 9, middle + 0.5, style);
  });
}

/** The urgent alarms' marks and labels. Those that stand too close for a label each share one. */
function flagsOf({ context, x, right }, alarms) {
  const flagOf = (marks, words) => {
    const text = `Urgent: ${names([...new Set(words)], 3)}`;
    const width = textWidth(context, text, { weight: 600 }) + 14;
    const after = marks.at(-1) + FLAG_GAP;
    return { marks, words, text, width, left: after + width <= right ? after : marks[0] - FLAG_GAP - width };
  };
  const touch = (first, second) =>
    Math.min(second.left, second.marks[0] - FLAG_GAP) < Math.max(first.left + first.width, first.marks.at(-1));
  const flags = [];
  for (const alarm of alarms) {
    let flag = flagOf([x(alarm.index)], [signOf(alarm) + whatHappened(alarm)]);
    while (flags.length && touch(flags.at(-1), flag)) {
      const { marks, words } = flags.pop();
      flag = flagOf(marks.concat(flag.marks), [...new Set([...words, ...flag.words])]);
    }
    flags.push(flag);
  }
  return flags;
}

function drawFlag({ context, left: edge }, { marks, left: wanted, width, text }, row, rows) {
  const [middle, left] = [row.top + row.height / 2, Math.max(edge, wanted)];
  for (const at of new Set(marks.map(Math.round))) {
    if (rows) upright(context, at, rows.traces.top, rows.bottom, "urgent-mark", { width: 2 });
    drawShape(context, TRIANGLE, 7, at, middle, "urgent-mark");
  }
  box(context, left, middle - 9, width, 18, "urgent", 9);
  write(context, text, left + 7, middle + 0.5, { paint: "on-urgent", weight: 600 });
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
  if (kind === "change") return drawShape(context, DIAMOND, size, x, y, paint);
  const isRing = kind === "channel_restored";
  box(context, x - size, y - size, 2 * size, 2 * size, paint, isRing ? size : 0);
  if (isRing) box(context, x - size + 1.5, y - size + 1.5, 2 * size - 3, 2 * size - 3, "surface", size);
}

function drawShape(context, { across, down }, size, x, y, paint) {
  const corners = across.map((each, corner) => [x + size * each, y + size * down[corner]]);
  line(context, corners, paint);
  context.fillStyle = colour(paint);
  context.fill();
}
