// The alarms of all sessions: the urgent ones that have no verdict, and then the latest.

import { request, serviceTime, sessionPath } from "../../api/client.js";
import { onEvent } from "../../api/events.js";
import { repeat } from "../../api/repeat.js";
import { timeOfDay, whole } from "../../core/format.js";
import {
  alarmFilters,
  alarmKey,
  alarmMark,
  alarmSummary,
  verdictBadge,
  verdictOf,
} from "../../widgets/alarms.js";
import { button, card, icon } from "../../widgets/controls.js";
import { fill, h, keyedList, oncePerFrame, say } from "../../widgets/dom.js";
import { sessionLink } from "../routes.js";
import { groupOf, newestFirst } from "./rows.js";
import { seenButton } from "./seen-button.js";

const KEPT = 2000;
const SHOWN = 100;
const RECALLED = { sessions: 10, alarms: 30 };
const SEARCHED_SECONDS = { unasked: 3600, asked: 86_400 };
// The service looks into each session, so a large fleet is searched only when a filter asks for it.
const MOST_SEARCHED_UNASKED = 200;

const isOrdinary = (alarm) => alarm.kind === "change" && !alarm.urgent;

// Collected on every page, so that the feed is whole on coming back to it.
let alarms = new Map();
let hasGap = false;

function remember(alarm) {
  alarms.set(alarmKey(alarm), alarm);
  if (alarms.size <= 2 * KEPT) return;
  const kept = [...alarms.values()].sort((a, b) => isOrdinary(a) - isOrdinary(b) || newestFirst(a, b));
  alarms = new Map(kept.slice(0, KEPT).map((each) => [alarmKey(each), each]));
}

onEvent("alarm", remember);
onEvent("review", (event) => {
  const alarm = alarms.get(alarmKey(event));
  if (alarm) remember({ ...alarm, review: event.review });
});
onEvent("expired", () => {
  // Some may be of sessions deleted in the meantime.
  alarms.clear();
  hasGap = true;
});
onEvent("session", ({ session, state }) => {
  if (state !== "deleted") return;
  for (const [key, alarm] of alarms) if (alarm.session === session) alarms.delete(key);
});

/** Adds the alarms from before the page was opened. */
async function recall(sessions, wanted, signal) {
  const alarmed = sessions
    .filter((each) => each.last_alarm)
    .sort((a, b) => b.last_alarm.at - a.last_alarm.at);
  for (const session of alarmed.slice(0, KEPT)) remember(session.last_alarm);
  const query = { ...wanted, order: "newest_first", limit: RECALLED.alarms };
  for (const session of alarmed.slice(0, RECALLED.sessions).filter((each) => each.alarm_count > 1)) {
    const { items } = await request(`${sessionPath(session.id)}/alarms`, { query, signal });
    items.forEach(remember);
  }
  // Urgent alarms, and those of one event, are seldom among the last few of the last few sessions.
  const isAsked = wanted.urgent === "true" || wanted.event;
  if (!isAsked && (wanted.urgent || alarmed.length > MOST_SEARCHED_UNASKED)) return;
  const from = serviceTime() - SEARCHED_SECONDS[isAsked ? "asked" : "unasked"];
  const rare = { ...query, ...(!isAsked && { urgent: true }), limit: SHOWN, from };
  (await request("alarms", { query: rare, signal })).items.forEach(remember);
}

/** `view` has `matches(id, channels, tags)`, `tag()` by which sessions are grouped, and `onSeen(alarms)`. */
export function alarmFeed(directory, view, signal) {
  const list = h("ol.rows");
  const showRows = keyedList(
    list,
    (alarm) => `${alarmKey(alarm)} ${verdictOf(alarm)} ${wearerOf(alarm)}`,
    row,
  );
  const wearerOf = (alarm) => groupOf(directory.sessions?.get(alarm.session), view.tag());
  const filters = alarmFilters({}, () => {
    render();
    catchUp();
  });
  const empty = h("p.hint", { hidden: true });
  const gap = h("p.note", { hidden: true });
  const pause = button([icon("pause"), "Pause"], () => {
    held = held ? null : new Set(alarms.keys());
    render();
  });
  const seen = seenButton(view.onSeen);
  const withOrdinary = h("input", { type: "checkbox", onchange: () => render() });
  const ordinary = h(
    "label.check.ordinary",
    { hidden: true },
    withOrdinary,
    "Also wearers' ordinary changes",
  );
  /** While paused, the keys of the alarms that were there by then. */
  let held = null;
  /** Set while alarms are to be recalled, as soon as the directory has a newer reading than this. */
  let outdated = { sessions: null };

  function row(alarm) {
    const href = sessionLink(alarm.session, alarm);
    const title = h("strong", {}, h("bdi", { title: alarm.session }, wearerOf(alarm) ?? alarm.session));
    const late = alarm.backlog && h("span.badge", { title: "Its gateway sent it late" }, "Backlog");
    const severity = !alarm.urgent && `${alarm.severity} · `;
    const detail = h("span.detail", {}, verdictBadge(alarm), late, severity, alarmSummary(alarm, 4));
    const time = `${alarm.time_source === "arrival" ? "arrived " : ""}${timeOfDay(alarm.time ?? alarm.at)}`;
    return h("li", {}, h("a.row", { href }, alarmMark(alarm), title, h("time", {}, time), detail));
  }

  function inOrder() {
    const unseen = [...(directory.sessions?.values() ?? [])].flatMap((session) => session.unseen_urgent);
    const pinned = new Set(unseen.map(alarmKey));
    // So that one which is judged now keeps a place among the others.
    for (const alarm of unseen) if (!alarms.has(alarmKey(alarm))) remember(alarm);
    const others = [...alarms.values()].filter((alarm) => !pinned.has(alarmKey(alarm)));
    return [...unseen.sort(newestFirst), ...others.sort(newestFirst)];
  }

  const render = oncePerFrame(() => {
    const passing = inOrder().filter(
      (alarm) =>
        filters.passes(alarm) &&
        view.matches(alarm.session, alarm.channels, directory.sessions?.get(alarm.session)?.tags),
    );
    // A ward starts, stops and turns all day long.
    const isFiltered = Object.keys(filters.query()).length > 0;
    const mattering = passing.filter((alarm) => isFiltered || !isOrdinary(alarm) || !wearerOf(alarm));
    const found = withOrdinary.checked ? passing : mattering;
    ordinary.hidden = mattering.length === passing.length;
    const shown = held ? found.filter((alarm) => held.has(alarmKey(alarm))) : found;
    const waiting = found.length - shown.length;
    const label = held ? `Resume${waiting ? ` (${whole(waiting)} new)` : ""}` : "Pause";
    if (pause.textContent !== label) fill(pause, icon(held ? "play" : "pause"), label);
    showRows(shown.slice(0, SHOWN));
    const unjudged = shown.slice(0, SHOWN).filter((alarm) => !alarm.review);
    seen.offer(unjudged, `Mark ${whole(unjudged.length)} seen`);
    let nothing = "No alarms yet. They appear here as they are raised.";
    if (alarms.size) nothing = passing.length ? "Nothing urgent lately." : "No recent alarm matches.";
    say(empty, found.length ? "" : nothing);
    say(
      gap,
      hasGap
        ? "The connection was away too long to replay every alarm here. Each session's page has them all."
        : "",
    );
  });

  const catchUp = repeat(async () => {
    if (!directory.sessions) return;
    await recall([...directory.sessions.values()], filters.query(), signal);
    render();
  }, signal);
  onEvent("expired", () => (outdated = { sessions: directory.sessions }), signal);

  onEvent("review", render, signal);

  function update() {
    if (outdated && directory.sessions !== outdated.sessions) {
      outdated = null;
      catchUp();
    }
    render();
  }

  return {
    element: card(
      "Alarms",
      { tools: [seen.element, pause] },
      filters.element,
      ordinary,
      gap,
      empty,
      h("div.scroller", {}, list),
    ),
    update,
  };
}
