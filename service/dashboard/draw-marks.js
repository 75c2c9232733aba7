// Draws what lies over and beside the traces: the time axis, alarms and segments.

import { box, hatch, line, upright, write } from "./canvas.js";
import { duration, names, position, whatChanged } from "./format.js";
import { colour } from "./theme.js";
import { clamp } from "./viewport.js";

const TICK_ROOM = { least: 56, most: 84 };
const ROUND_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
// Where alarms or cuts stand closer than this on average, their lines would hide the signal.
const PIXELS_A_MARK = 12;

/** The least of 1, 2 or 5 times a power of ten that is no less than `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((factor) => factor * power >= least) * power;
}

export function drawAxis(frame, rate, { top, height }, bottom) {
  const { context, start, end, left, right, x } = frame;
  const room = clamp((right - left) / 5, TICK_ROOM.least, TICK_ROOM.most);
  const least = (((end - start) / (right - left)) * room) / (rate ?? 1);
  let step = roundStep(rate ? least : Math.max(1, least));
  if (rate && least > 1)
    step = ROUND_SECONDS.find((each) => each >= least) ?? 86400 * roundStep(least / 86400);
  const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  const samples = step * (rate ?? 1);
  for (let tick = Math.ceil(start / samples); tick * samples <= end; tick++) {
    const at = x(tick * samples);
    upright(context, at, top + 5, top + height, "line-strong");
    upright(context, at, top + height, bottom, "grid");
    const style = { room: right - at - 6, orNothing: true };
    write(context, position(tick * samples, rate, decimals), at + 5, top + height / 2, style);
  }
}

const inView = ({ start, end }, segments) => segments.filter((each) => each.end > start && each.start < end);

/** `lane` has a `tone`, and `segments` with a `number` and perhaps a `label`. */
export function drawLane(frame, lane, rate, { top, height }) {
  const { context } = frame;
  const middle = top + height / 2 + 0.5;
  for (const segment of inView(frame, lane.segments)) {
    const [left, right] = frame.pixels(segment.start, segment.end);
    const width = right - left;
    const paint = `${lane.tone}-${segment.number % 2 ? "odd" : "even"}`;
    if (width < 5) box(context, left, top + 3, width, height - 6, paint);
    else box(context, left + 1, top + 3, width - 2, height - 6, paint, 4);
    const name = segment.label ?? `#${segment.number}`;
    const texts = [`${name} · ${duration(segment.end - segment.start, rate)}`, name];
    const style = { paint: "text", weight: 500, room: width - 9, orNothing: !segment.label || width < 40 };
    write(context, texts, left + 6, middle, style);
  }
  for (const { start, end, note, hasFailed } of inView(frame, lane.unsegmented ?? [])) {
    const [left, right] = frame.pixels(start, end);
    if (hasFailed) hatch(context, left, top + 3, right - left, height - 6);
    write(context, note, left + 7, middle, { room: right - left - 8, orNothing: true });
  }
}

/** Shades every other segment behind the traces. */
export function drawShading(frame, lane, { top, height }) {
  for (const segment of inView(frame, lane.segments).filter((each) => each.number % 2 === 0)) {
    const [left, right] = frame.pixels(segment.start, segment.end);
    box(frame.context, left, top, right - left, height, `${lane.tone}-wash`);
  }
}

export function drawCuts(frame, lane, { top, height }) {
  const cuts = inView(frame, lane.segments).filter((each) => each.number > 1);
  if (cuts.length * PIXELS_A_MARK > frame.right - frame.left) return;
  for (const { start } of cuts)
    upright(frame.context, frame.x(start), top, top + height, lane.tone, { dash: [5, 3] });
}

/** In the lane, a bar from onset to detection; below it, a band on each channel from its own onset. */
export function drawAlarms(frame, alarms, rows) {
  const { context, x } = frame;
  const shown = alarms.filter(({ onset, index }) => index >= frame.start && onset <= frame.end);
  const isCrowded = shown.length * PIXELS_A_MARK > frame.right - frame.left;
  const middle = rows.alarms.top + rows.alarms.height / 2;
  shown.forEach((alarm, number) => {
    const [left, right] = frame.pixels(alarm.onset, alarm.index);
    if (isCrowded) return box(context, left, middle - 5, Math.max(1, right - left), 10, "alarm");
    alarm.channels.forEach((channel, place) => {
      const row = rows.channels.get(channel);
      const from = Math.min(frame.pixels(alarm.channel_onsets[place], alarm.index)[0], right - 3);
      if (row) box(context, from, row.top, right - from, row.height, "alarm-wash");
    });
    const at = x(alarm.index);
    upright(context, at, rows.traces.top, rows.bottom, "alarm-line");
    box(context, left, middle - 2, right - left, 4, "alarm", 2);
    drawMark(context, alarm.kind, at, middle);
    const what = whatChanged(alarm);
    const [chiefly] = what.split(",");
    const say = (change, most) => `${change} in ${names(alarm.channels, most)}`;
    const texts = [say(what, 4), say(what, 1), say(chiefly, 1), chiefly];
    const room = Math.min(frame.right, x(shown[number + 1]?.onset ?? Infinity)) - at - 16;
    const style = { paint: "alarm-text", weight: 500, room, orNothing: true };
    write(context, texts, at + 9, middle + 0.5, style);
  });
}

function drawMark(context, kind, x, y) {
  if (kind === "channel_lost") return box(context, x - 4.5, y - 4.5, 9, 9, "alarm");
  if (kind === "channel_restored") {
    box(context, x - 4.5, y - 4.5, 9, 9, "alarm", 4.5);
    return box(context, x - 2.5, y - 2.5, 5, 5, "surface", 2.5);
  }
  line(
    context,
    [
      [x - 5, y],
      [x, y - 5],
      [x + 5, y],
      [x, y + 5],
      [x - 5, y],
    ],
    "alarm",
  );
  context.fillStyle = colour("alarm");
  context.fill();
}

/** The range chosen for re-segmenting. */
export function drawSelection(frame, { start, end }, { top, height }) {
  const [left, right] = frame.pixels(start, end);
  box(frame.context, left, top, right - left, height, "selection");
  for (const edge of [start, end]) upright(frame.context, frame.x(edge), top, top + height, "accent");
}
