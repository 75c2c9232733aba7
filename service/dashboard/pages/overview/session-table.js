// The sessions as a sortable table, a page at a time.

import { serviceTime } from "../../api/client.js";
import { ago, counted, duration, hertz, timeOfDay, whole } from "../../core/format.js";
import { alarmMark, alarmSummary, verdictBadge, verdictOf } from "../../widgets/alarms.js";
import { button, iconButton, showState, STATE_NAMES, tagBadges } from "../../widgets/controls.js";
import { fill, h, keyedList, setText } from "../../widgets/dom.js";
import { sessionLink } from "../routes.js";
import { stateOf } from "../troubles.js";
import { sparklines } from "./sparklines.js";

const PAGE_SIZE = 25;
const RECENT_SECONDS = 10;
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const seconds = (session) => session.next_index / session.sample_rate;
const stateRank = (session) => Object.keys(STATE_NAMES).indexOf(session.state);

// `compare` gives the order of the first click.
const COLUMNS = [
  { title: "Session", compare: (a, b) => byName(a.id, b.id), order: "ascending" },
  { title: "State", compare: (a, b) => stateRank(a) - stateRank(b), order: "ascending" },
  { title: "Last seen", compare: (a, b) => b.updated_at - a.updated_at },
  { title: "Latest signal", class: "roomy-only" },
  { title: "Rate", compare: (a, b) => b.sample_rate - a.sample_rate, class: "number minor" },
  { title: "Length", compare: (a, b) => seconds(b) - seconds(a), class: "number minor" },
  { title: "Alarms", compare: (a, b) => b.alarm_count - a.alarm_count, class: "number wide-only" },
  { title: "Last alarm", compare: (a, b) => (b.last_alarm?.at ?? 0) - (a.last_alarm?.at ?? 0) },
];

/** `choices` holds the page and the order, and outlives the table. */
export function sessionTable(choices, signal) {
  const body = h("tbody");
  const showRows = keyedList(body, (session) => `${session.incarnation} ${session.id}`, row);
  const headers = COLUMNS.map(({ title, compare, class: classes }, column) =>
    h("th", { scope: "col", class: classes }, compare ? button(title, () => sortBy(column)) : title),
  );
  const place = h("span");
  const back = iconButton("left", "Previous page", () => turn(-1));
  const forward = iconButton("right", "Next page", () => turn(1));
  const pager = h("footer.pager", {}, place, back, forward);
  const showSignals = sparklines(signal);
  let sessions = [];

  function sortBy(column) {
    Object.assign(choices, { column, isReversed: column === choices.column && !choices.isReversed, page: 0 });
    show(sessions);
  }

  function turn(pages) {
    choices.page += pages;
    show(sessions);
  }

  function show(found) {
    const { compare, order } = COLUMNS[choices.column];
    sessions = found.sort((a, b) => compare(a, b) * (choices.isReversed ? -1 : 1) || byName(a.id, b.id));
    const direction = (order === "ascending") === choices.isReversed ? "descending" : "ascending";
    headers.forEach((header, column) => (header.ariaSort = column === choices.column ? direction : null));

    const lastPage = Math.max(0, Math.ceil(sessions.length / PAGE_SIZE) - 1);
    choices.page = Math.min(choices.page, lastPage);
    const first = choices.page * PAGE_SIZE;
    const page = sessions.slice(first, first + PAGE_SIZE);
    setText(place, `${whole(first + 1)}–${whole(first + page.length)} of ${whole(sessions.length)}`);
    [back.disabled, forward.disabled, pager.hidden] = [!first, choices.page === lastPage, !lastPage];

    const rows = showRows(page);
    rows.forEach((element, number) => refresh(element, page[number]));
    showSignals(rows.map((element, number) => [element.querySelector("canvas"), page[number]]));
  }

  const table = h("table.sessions", {}, h("thead", {}, h("tr", {}, headers)), body);
  return { element: h("div", {}, table, pager), show };
}

function row(session) {
  const link = h("a", { href: sessionLink(session.id), title: session.id }, h("bdi", {}, session.id));
  const facts = h(
    "span.detail",
    {},
    `${counted(session.channels.length, "channel")} · ${session.settings.preset}`,
    h("span.tags"),
  );
  const contents = [[link, facts], h("span.state"), null, h("canvas.sparkline"), hertz(session.sample_rate)];
  const onclick = ({ target }) => target.closest("a") || link.click();
  return h(
    "tr",
    { onclick },
    ...COLUMNS.map((column, number) => h("td", { class: column.class }, contents[number])),
  );
}

function refresh(element, session) {
  const [name, state, seen, , , length, count, last] = element.cells;
  showState(state.firstChild, stateOf(session));
  const silence = serviceTime() - session.updated_at;
  // The list is read only every few seconds, so a shorter silence means nothing.
  setText(seen, stateOf(session) === "open" && silence < RECENT_SECONDS ? "now" : ago(silence));
  seen.title = timeOfDay(session.updated_at);
  const tags = JSON.stringify([session.tags, session.keep]);
  if (name.dataset.tags !== tags) {
    name.dataset.tags = tags;
    fill(name.querySelector(".tags"), session.keep && " · kept", tagBadges(session.tags));
  }
  setText(length, session.next_index ? duration(session.next_index, session.sample_rate) : "empty");
  setText(count, whole(session.alarm_count));
  const alarm = session.last_alarm;
  const key = alarm ? `${alarm.key} ${verdictOf(alarm)}` : "none";
  if (last.dataset.alarm !== key) {
    last.dataset.alarm = key;
    if (alarm)
      fill(
        last,
        h("span.when", {}, alarmMark(alarm), h("time")),
        h("span.detail", {}, verdictBadge(alarm), alarmSummary(alarm, 2)),
      );
    else fill(last, h("span.muted", {}, "None"));
  }
  if (!alarm) return;
  const age = serviceTime() - alarm.at;
  setText(last.querySelector("time"), ago(age));
  element.classList.toggle("alarmed", age < RECENT_SECONDS);
}
