// Says what lies under the pointer on a chart.

import { beats, counted, duration, position, timeOfDay, value, whole } from "../core/format.js";
import { alarmMark, alarmSummary, verdictBadge } from "../widgets/alarms.js";
import { fill, h } from "../widgets/dom.js";
import { alarmsInView } from "./draw/alarms.js";
import { barSpan, isCrowded } from "./draw/counts.js";
import { lengthOf } from "./draw/marks.js";

const REACH_PIXELS = 6;
const OFFSET = 14;

const reachOf = ({ start, end, filled }) => (REACH_PIXELS * (end - start)) / filled;

/** `place` is the pointer's `x`, `y` and sample `index`, or null. */
export function showTooltip(tooltip, place, frame, { clock, alarmLanes, lanes }) {
  tooltip.hidden = !place;
  if (!place) return;
  const { x, y, index } = place;
  const holds = ({ start, end }) => start <= index && index < end;
  fill(
    tooltip,
    describeTime(index, clock),
    lanes.map((lane) =>
      lane.tone === "instants"
        ? describeInstants(lane, index, frame, clock)
        : describeSegment(lane, lane.segments.findLast(holds), clock),
    ),
    alarmLanes.map((lane) => describeAlarms(lane, index, frame, clock)),
  );
  const fitsRight = x + OFFSET + tooltip.offsetWidth < frame.right;
  const left = fitsRight ? x + OFFSET : Math.max(0, x - OFFSET - tooltip.offsetWidth);
  const top = Math.min(y + OFFSET, tooltip.parentElement.clientHeight - tooltip.offsetHeight);
  tooltip.style.translate = `${Math.round(left)}px ${Math.round(top)}px`;
}

/** Both kinds of time, the one that the page shows first. */
function describeTime(index, clock) {
  const byClock =
    clock.isKnown &&
    `${clock.isByArrival(index) ? "arrived " : ""}${timeOfDay(clock.timeAt(index), { decimals: 2 })}`;
  const elapsed = position(index, clock.rate);
  const [first, second] = clock.isShown ? [byClock, `${elapsed} elapsed`] : [elapsed, byClock];
  const rest = [second, clock.rate && `sample ${whole(index)}`].filter(Boolean).map((text) => ` · ${text}`);
  return h("p", {}, h("strong", {}, first), h("span.muted", {}, rest));
}

function describeSegment(lane, segment, clock) {
  if (!segment) return null;
  const { number, label, stateText, note, interval } = segment;
  const parts = [
    number && `#${number} `,
    label && [h("bdi", {}, label), " "],
    stateText && [h("bdi", {}, stateText), " "],
    (number || label || stateText) && "· ",
  ].filter(Boolean);
  const heartRate = beats(segment.heart_rate);
  const isUnsure = interval && interval[0] < interval[1];
  return [
    h("p", {}, h("span.muted", {}, `${lane.names.at(-1)}: `), parts, lengthOf(segment, clock.rate)),
    heartRate ? h("p.muted", {}, `Heart rate ${heartRate}`) : null,
    isUnsure
      ? h("p.muted", {}, `Starts ${interval.map((each) => clock.label(each)).join(" to ")} (95 %)`)
      : null,
    note ? h("p.muted", {}, h("bdi", {}, `“${note}”`)) : null,
  ];
}

function describeInstants(lane, index, frame, clock) {
  const distance = ({ start }) => Math.abs(start - index);
  const near = lane.segments.filter((instant) => distance(instant) <= reachOf(frame));
  return near
    .sort((a, b) => distance(a) - distance(b))
    .slice(0, 3)
    .map(({ start, label }) =>
      h("p", {}, h("span.muted", {}, `${lane.names.at(-1)}: `), h("bdi", {}, label), ` · ${clock.label(start)}`),
    );
}

function describeAlarms(lane, index, frame, clock) {
  if (isCrowded(frame, alarmsInView(frame, lane.alarms))) {
    const span = barSpan(frame);
    const inBar = lane.alarms.filter((alarm) => Math.floor(alarm.index / span) === Math.floor(index / span));
    const urgent = inBar.filter((alarm) => alarm.urgent).length;
    return h(
      "p",
      {},
      h("span.muted", {}, `${lane.name}: `),
      `${counted(inBar.length, "alarm")} in these ${duration(span, clock.rate)}`,
      urgent > 0 && h("strong", {}, `, ${whole(urgent)} urgent`),
    );
  }
  const reach = reachOf(frame);
  const near = alarmsInView({ start: index - reach, end: index + reach }, lane.alarms);
  return urgentFirst(near)
    .slice(0, 2)
    .map((alarm) => describeAlarm(alarm, lane, clock));
}

const urgentFirst = (alarms) => alarms.toSorted((a, b) => b.urgent - a.urgent);

function describeAlarm(alarm, lane, clock) {
  const facts = [
    `Began at ${clock.label(alarm.onset)}, detected ${duration(alarm.index - alarm.onset, clock.rate)} later`,
    `${alarm.severity === "major" ? "Major" : "Minor"}${
      alarm.detectors.length ? `, magnitude ${value(alarm.magnitude)}, by ${alarm.detectors.join(", ")}` : ""
    }`,
    alarm.changes.includes(alarm.event) || !alarm.detectors.length
      ? null
      : `Changed: ${alarm.changes.join(", ")}`,
    alarm.review?.note && h("bdi", {}, `“${alarm.review.note}”`),
  ];
  const source = lane.tone === "replay" && "Replay: ";
  const title = h(
    "p",
    {},
    alarmMark(alarm),
    verdictBadge(alarm),
    source,
    h("strong", {}, alarmSummary(alarm, 16)),
  );
  return h(
    "div",
    {},
    title,
    facts.filter(Boolean).map((fact) => h("p.muted", {}, fact)),
  );
}
