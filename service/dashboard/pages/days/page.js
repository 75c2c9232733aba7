// A session day by day: its states, its summary and its urgent alarms. It needs no samples.

import { request, serviceTime, sessionPath } from "../../api/client.js";
import { readDays, readUrgent, totalOf, urgentCount } from "../../api/days.js";
import { onEvent } from "../../api/events.js";
import { repeat } from "../../api/repeat.js";
import { nameState, readStates } from "../../api/states.js";
import { dateAt, isDate, shifted, startOf } from "../../core/days.js";
import { zoneAt } from "../../core/format.js";
import { BRIEF } from "../../core/shades.js";
import { stateNames } from "../../review/state-names.js";
import { alarmMark } from "../../widgets/alarms.js";
import { button, card, choice, icon, iconButton, problemLine } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";
import { statePaint, stateText, swatch } from "../../widgets/states.js";
import { daysLink, sessionLink } from "../routes.js";
import { whileSessionExists } from "../session/existence.js";
import { tagLinks } from "../session/heading.js";
import { dayRow } from "./row.js";
import { saveDays } from "./table.js";

const SPANS = { 1: "1 day", 7: "7 days", 14: "14 days", 31: "31 days" };
const SPAN_KEY = "hinkley.days";
const REFRESH_MS = 60_000;

export function daysPage(main, { id, date }, signal) {
  document.title = `Days of ${id} · Hinkley`;
  whileSessionExists(main, id, (...more) => showDays(main, isDate(date) ? date : null, ...more), signal);
}

/** With no date, it shows the day of the session's last sample, and keeps to that. */
function showDays(main, chosenDate, { id, tags }, onGone, signal) {
  const [problem, zone, rows] = [problemLine(), h("span.count"), h("ol.days")];
  /** By date: the `day`, its `urgent` alarms and its `row`. */
  let shown = new Map();
  let [states, lastDate] = [new Map(), chosenDate ?? dateAt(serviceTime())];
  let rowsShowing = new AbortController();

  // A date that is half typed has a year such as 0002.
  const onchange = () => isDate(picker.value) && go(picker.value);
  const picker = h("input", { type: "date", "aria-label": "Last day", min: "1970-01-01", onchange });
  picker.value = chosenDate ?? "";
  const span = choice(Object.entries(SPANS), {
    "aria-label": "Days shown",
    onchange: () => (sessionStorage.setItem(SPAN_KEY, span.value), go(chosenDate)),
  });
  span.value = sessionStorage.getItem(SPAN_KEY) ?? 7;
  const step = (direction) => () => go(shifted(lastDate, direction * span.value));
  const legend = h("div.legend");
  const latest = button("Latest", () => go(null), { disabled: !chosenDate });
  const names = stateNames(async (state, name) => (await nameState(id, state, name), readNames()));

  function go(date) {
    if (date && !isDate(date)) return;
    [chosenDate, lastDate, rows.ariaBusy] = [date, date ?? lastDate, "true"];
    latest.disabled = !date;
    if (picker.value !== lastDate) picker.value = lastDate;
    // With no new visit, which would take the focus from the picker.
    history.replaceState(null, "", daysLink(id, date));
    read();
  }

  function refresh() {
    for (const { row } of shown.values()) row.refresh();
    const { states: seconds } = totalOf([...shown.values()].map(({ day }) => day));
    const present = [...states.values()].filter(({ state }) => state in seconds);
    names.show(present.map((each) => ({ ...each, seconds: seconds[each.state] })));
    fill(legend, legendOf(present));
    namesCard.hidden = !present.length;
  }

  function showRows(days) {
    if (days.map(({ date }) => date).join() !== [...shown.keys()].join()) {
      rowsShowing.abort();
      rowsShowing = new AbortController();
      const showing = AbortSignal.any([signal, rowsShowing.signal]);
      shown = new Map(days.map((day) => [day.date, { day, urgent: [] }]));
      for (const each of shown.values()) each.row = dayRow(id, () => ({ ...each, states }), showing);
      fill(
        rows,
        [...shown.values()].map(({ row }) => row.element),
      );
    }
    for (const day of days) shown.get(day.date).day = day;
    setText(zone, `Times in ${zoneAt(startOf(lastDate, 1) - 1)}`);
    refresh();
  }

  async function readAll() {
    const [asked, count] = [chosenDate, Number(span.value)];
    const isOutdated = () => asked !== chosenDate || count !== Number(span.value);
    const date = asked ?? (await lastRecordedDate(id, signal));
    const [days, known] = await Promise.all([readDays(id, date, count, signal), readStates(id, states, signal)]);
    if (isOutdated()) return;
    [lastDate, states] = [date, known];
    if (!asked && picker !== document.activeElement) picker.value = date;
    say(problem, "");
    showRows(days);
    for (const each of shown.values()) {
      if (each.urgent.length !== urgentCount(each.day)) each.urgent = await readUrgent(id, each.day, signal);
      if (isOutdated()) return;
      each.row.refresh();
    }
    rows.ariaBusy = "false";
    // Past days too, which a backlog may still be filling.
    return REFRESH_MS;
  }

  const onProblem = (error) => (error.code === "not_found" ? onGone() : say(problem, error.message));
  const read = repeat(readAll, signal, onProblem);
  const readNames = repeat(async () => ((states = await readStates(id, states, signal)), refresh()), signal);
  const onOwn = (type, act) => onEvent(type, (event) => event.session === id && act(event), signal);
  onOwn("state", readNames);
  onOwn("session", ({ state }) => (state === "deleted" ? onGone() : read()));
  onOwn("alarm", ({ urgent }) => urgent && read());
  onOwn("review", ({ key, review }) => {
    for (const { urgent, row } of shown.values()) {
      const alarm = urgent.find((each) => each.key === key);
      if (!alarm) continue;
      alarm.review = review;
      row.refresh();
    }
  });
  onEvent("expired", () => (shown.clear(), read()), signal);

  const tools = [
    h("div.group", {}, iconButton("left", "Earlier days", step(-1)), picker, iconButton("right", "Later days", step(1))),
    span,
    latest,
  ];
  const namesCard = card("Name states", {}, names.element);
  const daysCard = card("Days", { count: zone, tools }, legend, rows);
  const title = h("h1", {}, h("bdi", {}, id));
  const save = () => saveDays(id, [...shown.values()].map(({ day }) => day), states);
  const download = button([icon("download"), "CSV"], save, { "aria-label": "Days as CSV" });
  const back = h("div.tools", {}, download, h("a.button", { href: sessionLink(id) }, "Signal"));
  [rows.ariaBusy, namesCard.hidden] = ["true", true];
  fill(
    main,
    h("div.heading", {}, title, h("span.tags", {}, tagLinks(tags)), back),
    problem,
    h("div.days-space", {}, daysCard, namesCard),
  );
}

function legendOf(states) {
  const entry = (mark, text) => h("span", {}, mark, h("bdi", {}, text));
  const [brief, main] = [true, false].map((is) => states.filter(({ shade }) => (shade === BRIEF) === is));
  return [
    main.map((each) => entry(swatch(statePaint(each.shade)), stateText(each))),
    brief.length > 0 && entry(swatch(statePaint(BRIEF)), "brief states"),
    entry(swatch(statePaint(null)), "in no state"),
    entry(alarmMark({ kind: "change", urgent: true }), "urgent alarm"),
  ];
}

/** By the session's own clock, which may be far from the time at which it was sent. */
async function lastRecordedDate(id, signal) {
  const { next_index: end, updated_at: seen } = await request(sessionPath(id), { signal });
  if (!end) return dateAt(seen);
  const { anchors } = await request(`${sessionPath(id)}/timeline`, { query: { start: end - 1, end }, signal });
  const { time, index, period } = anchors.at(-1);
  return dateAt(time + (end - 1 - index) * period);
}
