// The latest alarms of all sessions.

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

const KEPT = 2000;
const SHOWN = 100;
const RECALLED = { sessions: 10, alarms: 30 };
const PINNED_SECONDS = 3600;
const SEARCHED_SECONDS = 86_400;
const SEARCHED_FOR_URGENT = 50;

// Collected on every page, so that the feed is whole on coming back to it.
let alarms = new Map();
let hasGap = false;

function remember(alarm) {
  alarms.set(alarmKey(alarm), alarm);
  if (alarms.size > 2 * KEPT)
    alarms = new Map(
      newestFirst()
        .slice(0, KEPT)
        .map((each) => [alarmKey(each), each]),
    );
}

/** But a recent urgent alarm stays on top until it has a verdict, or others would push it out of sight. */
function newestFirst() {
  const since = serviceTime() - PINNED_SECONDS;
  const isPinned = (alarm) => alarm.urgent && !alarm.review && alarm.at > since;
  return [...alarms.values()].sort((a, b) => isPinned(b) - isPinned(a) || b.at - a.at || b.index - a.index);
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
  await recallRare(alarmed, query, signal);
}

/** Urgent alarms, and those of one event, are seldom among the last few of the last few sessions. */
async function recallRare(alarmed, query, signal) {
  const recallFrom = async (path, more) =>
    (await request(path, { query: { ...query, ...more }, signal })).items.forEach(remember);
  if (query.urgent === "true" || query.event)
    return recallFrom("alarms", { limit: SHOWN, from: serviceTime() - SEARCHED_SECONDS });
  const recent = alarmed.filter(
    ({ last_alarm: last, alarm_count: count }) => count > 1 && last.at > serviceTime() - PINNED_SECONDS,
  );
  for (const { id, next_index: end, sample_rate: rate } of recent.slice(0, SEARCHED_FOR_URGENT)) {
    const start = Math.max(0, Math.floor(end - PINNED_SECONDS * rate));
    await recallFrom(`${sessionPath(id)}/alarms`, { urgent: true, start });
  }
}

export function alarmFeed(directory, matches, signal) {
  const list = h("ol.rows");
  const showRows = keyedList(list, (alarm) => `${alarmKey(alarm)} ${verdictOf(alarm)}`, row);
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
  /** While paused, the keys of the alarms that were there by then. */
  let held = null;
  /** Set while alarms are to be recalled, as soon as the directory has a newer reading than this. */
  let outdated = { sessions: null };

  function row(alarm) {
    const href = sessionLink(alarm.session, alarm);
    const title = h("strong", {}, h("bdi", {}, alarm.session));
    const severity = !alarm.urgent && `${alarm.severity} · `;
    const detail = h("span.detail", {}, verdictBadge(alarm), severity, alarmSummary(alarm, 4));
    const time = `${alarm.time_source === "arrival" ? "arrived " : ""}${timeOfDay(alarm.time ?? alarm.at)}`;
    return h("li", {}, h("a.row", { href }, alarmMark(alarm), title, h("time", {}, time), detail));
  }

  const render = oncePerFrame(() => {
    const found = newestFirst().filter(
      (alarm) =>
        filters.passes(alarm) &&
        matches(alarm.session, alarm.channels, directory.sessions?.get(alarm.session)?.tags),
    );
    const shown = held ? found.filter((alarm) => held.has(alarmKey(alarm))) : found;
    const waiting = found.length - shown.length;
    const label = held ? `Resume${waiting ? ` (${whole(waiting)} new)` : ""}` : "Pause";
    if (pause.textContent !== label) fill(pause, icon(held ? "play" : "pause"), label);
    showRows(shown.slice(0, SHOWN));
    const nothing = alarms.size
      ? "No recent alarm matches."
      : "No alarms yet. They appear here as they are raised.";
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
    element: card("Alarms", { tools: pause }, filters.element, gap, empty, h("div.scroller", {}, list)),
    update,
  };
}
