// Draws the time axis, and what interrupts time.

import { dayOf, duration, position, timeOfDay } from "../../core/format.js";
import { clamp } from "../../core/viewport.js";
import { box, textWidth, upright, write } from "./canvas.js";

const TICK_ROOM = { least: 64, most: 84 };
const DAY = 86_400;
const ROUND_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const SEAM = 5;

/** The least of 1, 2 or 5 times a power of ten that is no less than `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((factor) => factor * power >= least) * power;
}

/** In seconds, or in samples if there is no rate. */
export function roundTime(least, rate) {
  if (!rate) return roundStep(Math.max(1, least));
  return least <= 1
    ? roundStep(least)
    : (ROUND_SECONDS.find((each) => each >= least) ?? DAY * roundStep(least / DAY));
}

export function drawAxis(frame, clock, { top, height }, bottom) {
  const { context, start, end, left, right, x } = frame;
  const { rate } = clock;
  const samplesApart =
    ((end - start) / (right - left)) * clamp((right - left) / 5, TICK_ROOM.least, TICK_ROOM.most);
  const step = roundTime(samplesApart / (rate ?? 1), rate);
  const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  let ticks = clock.isShown ? clockTicks(frame, clock, step, decimals, samplesApart) : [];
  // Also where the clock hardly moves, as for a file sent fast.
  if (!ticks.length) {
    const samples = step * (rate ?? 1);
    const first = Math.ceil(start / samples);
    const indices = Array.from(
      { length: Math.floor(end / samples) - first + 1 },
      (_, tick) => (first + tick) * samples,
    );
    ticks = indices.map((index) => [
      index,
      clock.isShown ? clock.label(index, decimals) : position(index, rate, decimals),
    ]);
  }
  for (const [index, text] of ticks) {
    const at = x(index);
    upright(context, at, top + 5, top + height, "line-strong");
    upright(context, at, top + height, bottom, "grid");
    write(context, text, at + 5, top + height / 2, { room: right - at - 6, orNothing: true });
  }
}

/** The [index, text] of round local times. The clock may jump anywhere, so each is found from the one before. */
function clockTicks({ start, end }, clock, step, decimals, samplesApart) {
  const ticks = [];
  for (let from = start; from <= end;) {
    const now = clock.timeAt(from);
    const offset = -60 * new Date(1000 * now).getTimezoneOffset();
    const local = Math.ceil((now + offset) / step - 1e-6) * step;
    const time = local - offset;
    const index = from + (time - now) / clock.anchorOf(from).period;
    const isThere = index <= end && Math.abs(clock.timeAt(index) - time) < step / 4;
    const text = timeOfDay(time, { decimals, date: "never" });
    if (isThere)
      ticks.push([
        index,
        local % DAY === 0 ? dayOf(time + 3600) : step < 60 ? text : text.slice(0, -":00".length),
      ]);
    from = isThere ? index + 0.8 * samplesApart : from + samplesApart / 4;
  }
  return ticks;
}

/** A seam where the clock jumped, or where a long gap is too narrow to show its stripes. */
export function drawBreaks(frame, breaks, rate, top, bottom, labelTop) {
  const { context, x } = frame;
  const shown = breaks.filter(
    ({ index, missing }) => frame.start < index && index < frame.end && x(index) - x(index - missing) < SEAM,
  );
  let written = -Infinity;
  for (const { index, seconds, missing } of shown) {
    const at = x(index - 0.5);
    box(context, at - SEAM / 2, top, SEAM, bottom - top, "surface");
    for (const side of [-1, 1]) upright(context, at + (side * SEAM) / 2, top, bottom, "caution");
    const length = duration(Math.abs(seconds) * rate, rate);
    const text = missing ? `Gap · ${length}` : `Break · ${seconds < 0 ? "−" : "+"}${length}`;
    const width = textWidth(context, text, { weight: 600 }) + 14;
    const left = clamp(at - width / 2, frame.left, frame.right - width);
    if (left < written) continue;
    box(context, left, labelTop + 3, width, 18, "caution-wash", 9);
    write(context, text, left + 7, labelTop + 12.5, { paint: "caution", weight: 600 });
    written = left + width + 4;
  }
}

export function drawSensitivities(frame, changes, { top, height }, bottom) {
  const shown = changes.filter(({ index }) => frame.start <= index && index < frame.end);
  shown.forEach(({ index, sensitivity }, number) => {
    const [at, next] = frame.pixels(index, shown[number + 1]?.index ?? frame.end);
    upright(frame.context, at, top, bottom, "accent", { dash: [3, 3] });
    const style = { paint: "accent", weight: 500, room: next - at - 8, orNothing: true };
    write(frame.context, [`sensitivity ${sensitivity}`, `${sensitivity}`], at + 5, top + height / 2, style);
  });
}
