// Says what lies under the pointer on a chart.

import { alarmMark, alarmSummary } from "./alarms.js";
import { fill, h } from "./dom.js";
import { duration, position, timeOfDay, value, whole } from "./format.js";

const REACH_PIXELS = 6;
const OFFSET = 14;

/** `place` is the pointer's `x`, `y` and sample `index`, or null. */
export function showTooltip(tooltip, place, frame, { rate, alarms = [], lanes }) {
  tooltip.hidden = !place;
  if (!place) return;
  const { x, y, index } = place;
  const near = alarms.filter(
    (each) => frame.x(each.onset) - REACH_PIXELS <= x && x <= frame.x(each.index) + REACH_PIXELS,
  );
  const holds = ({ start, end }) => start <= index && index < end;
  fill(
    tooltip,
    h(
      "p",
      {},
      h("strong", {}, position(index, rate)),
      rate && h("span.muted", {}, ` sample ${whole(index)}`),
    ),
    lanes.map((lane) => describeSegment(lane, lane.segments.find(holds), rate)),
    near.slice(0, 2).map((alarm) => describeAlarm(alarm, rate)),
  );
  const fitsRight = x + OFFSET + tooltip.offsetWidth < frame.right;
  const left = fitsRight ? x + OFFSET : Math.max(0, x - OFFSET - tooltip.offsetWidth);
  const top = Math.min(y + OFFSET, tooltip.parentElement.clientHeight - tooltip.offsetHeight);
  tooltip.style.translate = `${Math.round(left)}px ${Math.round(top)}px`;
}

function describeSegment(lane, segment, rate) {
  if (!segment) return null;
  const label = segment.label && [" ", h("bdi", {}, segment.label)];
  const length = ` · ${duration(segment.end - segment.start, rate)}`;
  return h("p", {}, h("span.muted", {}, `${lane.names.at(-1)}: `), `#${segment.number}`, label, length);
}

function describeAlarm(alarm, rate) {
  const facts = [
    `Began at ${position(alarm.onset, rate)}, detected ${duration(alarm.index - alarm.onset, rate)} later`,
    alarm.detectors.length > 0 && `Magnitude ${value(alarm.magnitude)}, by ${alarm.detectors.join(", ")}`,
    alarm.time && `${timeOfDay(alarm.time)} by the device's clock`,
  ];
  const title = h("p", {}, alarmMark(alarm), h("strong", {}, alarmSummary(alarm, 16)));
  return h(
    "div",
    {},
    title,
    facts.filter(Boolean).map((fact) => h("p.muted", {}, fact)),
  );
}
