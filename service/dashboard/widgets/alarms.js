// What the pages agree on about an alarm.

import { EVENTS } from "../core/events.js";
import { names, timeOfDay } from "../core/format.js";
import { choice } from "./controls.js";
import { h } from "./dom.js";

const CONTEXT_SECONDS = 8;
export const VERDICT_NAMES = { seen: "Seen", confirmed: "Confirmed", false: "False" };
const KINDS = { channel_lost: "Signal lost", channel_restored: "Signal restored" };
export const inWords = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("_", " ");
const FILTERS = {
  urgent: ["Urgency", { true: "Urgent", false: "Not urgent" }],
  event: ["Event", Object.fromEntries(EVENTS.map((event) => [event, inWords(event)]))],
  severity: ["Severity", { major: "Major", minor: "Minor" }],
  kind: ["Kind", { change: "Change", channel_lost: "Lost", channel_restored: "Restored" }],
  verdict: ["Verdict", { none: "No verdict", ...VERDICT_NAMES }],
};

/** Unique among the alarms of all sessions. */
export const alarmKey = ({ session, key }) => `${session}/${key}`;

export const verdictOf = (alarm) => alarm.review?.verdict ?? "none";

/** The range to show for a look at it. */
export function surroundings({ onset, index }, rate) {
  const margin = Math.max(CONTEXT_SECONDS * rate, index - onset, 20);
  return { start: onset - margin, end: index + margin };
}

/** The kinds differ in shape, and the severities in size. An urgent alarm has a shape of its own. */
export const alarmMark = (alarm) =>
  h("span.mark", {
    "data-kind": alarm.kind,
    "data-severity": alarm.severity,
    "data-urgent": alarm.urgent,
    "data-verdict": verdictOf(alarm),
  });

/** Whether its event is only the first of the properties that changed, as with the generic preset. */
const namesProperty = ({ event, changes }) => changes.includes(event);

export function whatHappened(alarm) {
  return KINDS[alarm.kind] ?? inWords(namesProperty(alarm) ? alarm.changes.join(", ") : alarm.event);
}

/** What stands around its channels. "Fall in ax" would read as a drop of that channel. */
export const channelJoint = (alarm) =>
  alarm.kind !== "change" || namesProperty(alarm) ? [" in ", ""] : [" (", ")"];

export const urgentBadge = ({ urgent }) => urgent && h("span.badge", { "data-urgent": true }, "Urgent");

export const alarmChannels = ({ channels }, most) =>
  h("bdi", { title: channels.join(", ") }, names(channels, most));

export function alarmSummary(alarm, mostChannels) {
  const [before, after] = channelJoint(alarm);
  return [urgentBadge(alarm), whatHappened(alarm), before, alarmChannels(alarm, mostChannels), after];
}

/** For a screen reader. */
export function alarmNews(alarm) {
  const [before, after] = channelJoint(alarm);
  const what = `${whatHappened(alarm)}${before}${alarm.channels.join(", ")}${after}`;
  return `New ${alarm.urgent ? "urgent" : alarm.severity} alarm: ${what}`;
}

export const onlyStores = ({ detectors }) => detectors?.length === 0;

export const noAlarmsText = (settings) =>
  onlyStores(settings)
    ? "No alarms. No detector runs, so only limits and lost channels raise any."
    : "No alarms. The detectors have seen no change.";

/** As in "Confirmed by night desk". An earlier review with no verdict is a withdrawal. */
export const verdictText = ({ verdict, by }) => [
  VERDICT_NAMES[verdict] ?? "Withdrawn",
  by && [" by ", h("bdi", {}, by)],
];

/** With its time and its note. */
export const reviewText = (review) => [
  h("strong", {}, verdictText(review)),
  ` at ${timeOfDay(review.at)}`,
  review.note ? [": ", h("bdi", {}, `“${review.note}”`)] : null,
];

export function verdictBadge({ review }) {
  return review && h("span.badge", { "data-verdict": review.verdict }, verdictText(review));
}

/** A row of menus. `query()` gives the choices as the service takes them. */
export function alarmFilters({ channels = [], isReviewed = true }, onChange) {
  const filters = Object.entries(FILTERS).map(([name, [title, values]]) => [
    name,
    title,
    Object.entries(values),
  ]);
  if (!isReviewed) filters.pop();
  if (channels.length > 1) filters.splice(4, 0, ["channel", "Channel", channels.map((name) => [name, name])]);
  let wanted = {};
  const menus = filters.map(([name, title, options]) =>
    choice([["", title], ...options], { name, "aria-label": `Filter by ${name}`, onchange: changed }),
  );

  function changed() {
    wanted = Object.fromEntries(
      menus.filter((menu) => menu.selectedIndex).map((menu) => [menu.name, menu.value]),
    );
    for (const menu of menus) menu.classList.toggle("set", menu.selectedIndex > 0);
    onChange();
  }

  const passes = (alarm) =>
    (wanted.urgent ?? String(alarm.urgent)) === String(alarm.urgent) &&
    (wanted.event ?? alarm.event) === alarm.event &&
    (wanted.severity ?? alarm.severity) === alarm.severity &&
    (wanted.kind ?? alarm.kind) === alarm.kind &&
    (wanted.verdict ?? verdictOf(alarm)) === verdictOf(alarm) &&
    (wanted.channel === undefined || alarm.channels.includes(wanted.channel));

  return { element: h("div.filters", {}, menus), passes, query: () => wanted };
}
