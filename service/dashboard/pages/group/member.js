// One session of a group: its name, its links, and its chart on the shared axis.

import { SessionRecord } from "../../api/session-record.js";
import { hertz } from "../../core/format.js";
import { Placement } from "../../core/placement.js";
import { clamp } from "../../core/viewport.js";
import { h } from "../../widgets/dom.js";
import { daysLink, sessionLink } from "../routes.js";
import { sessionPlot } from "../session/chart.js";
import { liveness } from "../session/heading.js";

// Pixels for the traces, so that a few sessions fit a screen together.
const ROOM = { aChannel: 32, least: 64, most: 192 };

export function groupMember(session, group, pageSignal) {
  const { view, clock, alarms, records, onPlaced, onAlarms, onProblem } = group;
  const { id, incarnation } = session;
  const leaving = new AbortController();
  const signal = AbortSignal.any([pageSignal, leaving.signal]);
  const [record, placement] = [new SessionRecord(session, signal), new Placement(clock)];
  record.clock.isAlwaysShown = true;

  function place() {
    placement.update(record.timeline.anchors, record.session.next_index);
    onPlaced();
  }

  record.clock.addEventListener("change", place, { signal });
  record.addEventListener("session", place, { signal });
  record.addEventListener("alarms", onAlarms, { signal });
  record.addEventListener("problem", ({ detail }) => onProblem(detail), { signal });

  const overlay = () => ({
    room: clamp(ROOM.aChannel * session.channels.length, ROOM.least, ROOM.most),
    gutterNames: records().flatMap(({ session: { channels, units } }) =>
      channels.map((name, number) => `${name} ${units?.[number] ?? ""}`),
    ),
  });
  const options = { alarms, alarmLane: () => alarms.lane(id), overlay, placement, title: id, onProblem };
  const { element, tools } = sessionPlot(record, view, options, signal);
  tools.prepend(h("a.button", { href: daysLink(id) }, "Days"));
  const title = h("h2", {}, h("a", { href: sessionLink(id) }, h("bdi", {}, id)));
  const rate = h("span.facts.wide-only", {}, hertz(session.sample_rate));
  element.prepend(h("header", {}, title, liveness(record, signal), rate, tools));
  return { record, placement, incarnation, element, leave: () => leaving.abort() };
}
