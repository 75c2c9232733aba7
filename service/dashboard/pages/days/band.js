// One day as a band of its states. Each quarter of an hour is shared out between them, from the bottom up.

import { hasAnything, urgentCount } from "../../api/days.js";
import { box, clear, keepDrawn, line, upright, write } from "../../chart/draw/canvas.js";
import { dayName, minuteOf } from "../../core/days.js";
import { beats, duration } from "../../core/format.js";
import { clamp } from "../../core/viewport.js";
import { verdictOf } from "../../widgets/alarms.js";
import { h, oncePerFrame, setText } from "../../widgets/dom.js";
import { statePaint, stateText } from "../../widgets/states.js";
import { colour } from "../../widgets/theme.js";
import { momentLink, sessionLink } from "../routes.js";

const ROWS = { marks: 12, axis: 16 };
const REACH_PIXELS = { mouse: 6, touch: 14 };
const LEAST_PIXELS_A_LABEL = 44;
// So that a minute's walk in the night still shows.
const LEAST_SLICE_PIXELS = 2;
const STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -4, PageDown: 4, Home: -Infinity, End: Infinity };

/** `scene()` gives the `day`, its `urgent` alarms, and the session's `states`. */
export function dayBand(id, scene, signal) {
  const canvas = h("canvas.band", {
    tabindex: 0,
    role: "slider",
    "aria-label": `States on ${dayName(scene().day.date)}`,
    "aria-valuemin": 0,
    onpointermove: (event) => point(event.pointerType === "touch" ? null : quarterAt(event.offsetX)),
    onpointerleave: () => point(null),
    onfocus: () => canvas.matches(":focus-visible") && point(cursor ?? firstRecorded()),
    onblur: () => point(null),
    onclick,
    onkeydown,
  });
  const tooltip = h("div.tooltip", { hidden: true, "aria-hidden": "true" });
  const redraw = keepDrawn(canvas, draw, signal);
  /** The number of the quarter that is pointed at, and of the one that last was. */
  let [pointed, cursor] = [null, null];

  const x = (time, { from, to } = scene().day) => ((time - from) / (to - from)) * canvas.clientWidth;
  const quarters = () => scene().day.quarters;
  const quarterAt = (across) => Math.floor((across / canvas.clientWidth) * quarters().length);
  const firstRecorded = () => Math.max(0, quarters().findIndex(hasAnything));
  const middleOf = ({ from, to }) => (from + to) / 2;

  function point(number) {
    pointed = number === null ? null : clamp(number, 0, quarters().length - 1);
    cursor = pointed ?? cursor;
    describe();
    redraw();
  }

  function describe() {
    const number = Math.min(cursor ?? firstRecorded(), quarters().length - 1);
    const text = quarterText(quarters()[number], scene().states);
    Object.assign(canvas, { ariaValueMax: quarters().length - 1, ariaValueNow: number, ariaValueText: text });
    tooltip.hidden = pointed === null;
    if (tooltip.hidden) return;
    setText(tooltip, text);
    const left = x(middleOf(quarters()[number])) - tooltip.offsetWidth / 2;
    tooltip.style.translate = `${Math.round(clamp(left, 0, canvas.clientWidth - tooltip.offsetWidth))}px -100%`;
  }

  /** A finger is wider than a quarter of an hour, so it takes the nearest thing within its reach. */
  function onclick({ offsetX, offsetY, pointerType }) {
    const reach = REACH_PIXELS[pointerType] ?? REACH_PIXELS.mouse;
    const nearest = (items, timeOf) => {
      const distance = (item) => Math.abs(x(timeOf(item)) - offsetX);
      return items.filter((item) => distance(item) <= reach).sort((a, b) => distance(a) - distance(b))[0];
    };
    const { day, urgent } = scene();
    const alarm = offsetY < ROWS.marks + reach && nearest(urgent, ({ time }) => time);
    const own = day.quarters[clamp(quarterAt(offsetX), 0, day.quarters.length - 1)];
    const other = nearest(day.quarters.filter(hasAnything), middleOf);
    if (alarm) location.hash = sessionLink(id, alarm);
    else if (hasAnything(own))
      location.hash = momentLink(id, day.from + (offsetX / canvas.clientWidth) * (day.to - day.from));
    else if (other) location.hash = momentLink(id, middleOf(other));
    else point(quarterAt(offsetX));
  }

  function onkeydown(event) {
    const number = cursor ?? firstRecorded();
    const bands = [...canvas.closest("ol").querySelectorAll(".plot:not([hidden]) > .band")];
    const neighbour = bands[bands.indexOf(canvas) + { ArrowUp: -1, ArrowDown: 1 }[event.key]];
    if (Object.hasOwn(STEPS, event.key)) point(number + STEPS[event.key]);
    else if (neighbour) neighbour.focus();
    else if (event.key === "Enter" && hasAnything(quarters()[number]))
      location.hash = momentLink(id, middleOf(quarters()[number]));
    else return;
    event.preventDefault();
  }

  function draw() {
    const { day, urgent, states } = scene();
    const { context, width, height } = clear(canvas);
    const [top, bottom] = [ROWS.marks, height - ROWS.axis];
    const edges = ({ from, to }) => [from, to].map((time) => Math.round(x(time, day)));
    box(context, 0, top, width, bottom - top, "sunken");
    for (const quarter of day.quarters) {
      const [left, right] = edges(quarter);
      let base = bottom;
      for (const [paint, pixels] of slicesOf(quarter, states, bottom - top))
        box(context, left, (base -= pixels), right - left, pixels, paint);
    }
    const hoursApart = [1, 2, 3].find((hours) => (hours * width) / 24 >= LEAST_PIXELS_A_LABEL) ?? 6;
    for (const { from } of day.quarters) {
      const [hour, minute] = minuteOf(from).split(":").map(Number);
      if (minute || hour % hoursApart) continue;
      upright(context, x(from, day), top, bottom, "grid");
      upright(context, x(from, day), bottom, height - 3, "line-strong");
      write(context, minuteOf(from), x(from, day) + 4, bottom + ROWS.axis / 2 + 1, { size: 10.5 });
    }
    for (const alarm of urgent) {
      const [at, paint] = [x(alarm.time, day), verdictOf(alarm) === "false" ? "faint" : "urgent-mark"];
      upright(context, at, top, bottom, paint, { width: 2 });
      line(context, [[at - 5, top - 1], [at, 1], [at + 5, top - 1], [at - 5, top - 1]], paint);
      context.fillStyle = colour(paint);
      context.fill();
    }
    if (pointed === null) return;
    const [left, right] = edges(day.quarters[pointed]);
    Object.assign(context, { strokeStyle: colour("accent"), lineWidth: 2 });
    context.strokeRect(left, top, right - left, bottom - top);
  }

  const refresh = oncePerFrame(() => (describe(), redraw()));
  return { element: h("div.plot", {}, canvas, tooltip), refresh };
}

/** The [paint, height] of each state's share. What is recorded but in no state comes last. */
function slicesOf({ from, to, states: shares, recorded_seconds: recorded }, states, height) {
  const slices = Object.entries(shares).map(([state, seconds]) => [
    statePaint(states.get(Number(state))?.shade),
    seconds,
  ]);
  const rest = slices.reduce((left, [, seconds]) => left - seconds, recorded);
  if (rest >= 1) slices.push([statePaint(null), rest]);
  for (const slice of slices) slice[1] = Math.max(LEAST_SLICE_PIXELS, (height * slice[1]) / (to - from));
  // More than fits, as where the clock was set back.
  const fit = Math.min(1, height / slices.reduce((sum, [, pixels]) => sum + pixels, 0));
  return slices.map(([paint, pixels]) => [paint, pixels * fit]);
}

function quarterText(quarter, states) {
  const shares = Object.entries(quarter.states)
    .sort((a, b) => b[1] - a[1])
    .slice(0, 4)
    .map(([state, seconds]) => `${duration(seconds, 1)}: ${stateText(states.get(Number(state)) ?? { state })}`);
  const { recorded_seconds: recorded } = quarter;
  const content = shares.length ? shares : [recorded ? `${duration(recorded, 1)} recorded` : "not recorded"];
  const urgent = urgentCount(quarter) ? [`${urgentCount(quarter)} urgent`] : [];
  return [`${minuteOf(quarter.from)} – ${minuteOf(quarter.to)}`, ...content, beats(quarter.heart_rate), ...urgent]
    .filter(Boolean)
    .join(" · ");
}
