// What the pages agree on about an alarm.

import { names, whatChanged } from "../core/format.js";
import { choice } from "./controls.js";
import { h } from "./dom.js";

const CONTEXT_SECONDS = 8;
export const VERDICT_NAMES = { seen: "Seen", confirmed: "Confirmed", false: "False" };
const FILTERS = {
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

/** The kinds differ in shape, and the severities in size. */
export const alarmMark = (alarm) =>
  h("span.mark", {
    "data-kind": alarm.kind,
    "data-severity": alarm.severity,
    "data-verdict": verdictOf(alarm),
  });

export function alarmSummary(alarm, mostChannels) {
  const channels = h("bdi", { title: alarm.channels.join(", ") }, names(alarm.channels, mostChannels));
  return [whatChanged(alarm), " in ", channels];
}

export function verdictBadge({ review }) {
  return review && h("span.badge", { "data-verdict": review.verdict }, VERDICT_NAMES[review.verdict]);
}

/** A row of menus. `query()` gives the choices as the service takes them. */
export function alarmFilters({ channels = [], isReviewed = true }, onChange) {
  const filters = Object.entries(FILTERS).map(([name, [title, values]]) => [
    name,
    title,
    Object.entries(values),
  ]);
  if (!isReviewed) filters.pop();
  if (channels.length > 1) filters.splice(2, 0, ["channel", "Channel", channels.map((name) => [name, name])]);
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
    (wanted.severity ?? alarm.severity) === alarm.severity &&
    (wanted.kind ?? alarm.kind) === alarm.kind &&
    (wanted.verdict ?? verdictOf(alarm)) === verdictOf(alarm) &&
    (wanted.channel === undefined || alarm.channels.includes(wanted.channel));

  return { element: h("div.filters", {}, menus), passes, query: () => wanted };
}
