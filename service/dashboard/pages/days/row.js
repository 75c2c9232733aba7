// A day's row: its date, its band, its summary and its urgent alarms.

import { hasAnything } from "../../api/days.js";
import { dayName, minuteOf } from "../../core/days.js";
import { beats, counted, duration, whole } from "../../core/format.js";
import { alarmMark, inWords, verdictBadge, whatHappened } from "../../widgets/alarms.js";
import { button } from "../../widgets/controls.js";
import { fill, h, setText } from "../../widgets/dom.js";
import { sessionLink } from "../routes.js";
import { dayBand } from "./band.js";

const URGENT_AT_FIRST = 6;
const EVENTS_NAMED = 4;

/** `scene()` is as for the band. */
export function dayRow(id, scene, signal) {
  const { date, from, to } = scene().day;
  const hours = (to - from) / 3600;
  const [band, summary, links] = [dayBand(id, scene, signal), h("p.facts"), h("div.urgent-links")];
  const title = h("div", {}, h("h3", {}, dayName(date)), hours !== 24 && h("p.facts", {}, `${hours} hours`));
  let [most, listed] = [URGENT_AT_FIRST, null];

  function showAll() {
    most = Infinity;
    refresh();
    links.children[URGENT_AT_FIRST].focus();
  }

  function refresh() {
    const { day, urgent } = scene();
    band.refresh();
    band.element.hidden = !hasAnything(day);
    setText(summary, hasAnything(day) ? summaryText(day) : "Nothing recorded");
    const wanted = JSON.stringify([String(most), urgent.map(({ key, review }) => [key, review?.version])]);
    if (listed === (listed = wanted)) return;
    const link = (alarm) =>
      h(
        "a.button",
        { href: sessionLink(id, alarm) },
        alarmMark(alarm),
        `${minuteOf(alarm.onset_time ?? alarm.time)} ${whatHappened(alarm)}`,
        verdictBadge(alarm),
      );
    const more = urgent.length > most && button(`${whole(urgent.length - most)} more`, showAll);
    fill(links, urgent.slice(0, most).map(link), more);
  }

  return { element: h("li.day", { "data-date": date }, title, band.element, summary, links), refresh };
}

function heartText({ heart_rate: mean, quarters }) {
  const rates = quarters.flatMap(({ heart_rate: rate }) => rate ?? []);
  const [low, high] = [whole(Math.min(...rates)), whole(Math.max(...rates))];
  return `heart rate ${beats(mean)}${low === high ? "" : ` (${low} to ${high} by the quarter hour)`}`;
}

function summaryText(day) {
  const { recorded_seconds: recorded, still_seconds: still, moving_seconds: moving, alarms } = day;
  const counts = Object.entries(alarms).sort((a, b) => b[1] - a[1]);
  const time = (seconds) => (seconds ? duration(seconds, 1) : "0 min");
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  const events = counts.slice(0, EVENTS_NAMED).map(([event, n]) => `${inWords(event).toLowerCase()} ${whole(n)}`);
  if (counts.length > EVENTS_NAMED) events.push("…");
  return [
    `Recorded ${time(recorded)}`,
    ...(still || moving ? [`still ${time(still)}`, `moving ${time(moving)}`] : []),
    ...(day.heart_rate === null ? [] : [heartText(day)]),
    `${counted(total, "alarm")}${total ? ` (${events.join(", ")})` : ""}`,
  ].join(" · ");
}
