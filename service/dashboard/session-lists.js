// A session's alarms and segments as lists, newest first. A click on one brings it into view.

import { alarmKey, alarmMark, alarmSummary, surroundings } from "./alarms.js";
import { h, keyedList, say, setText } from "./dom.js";
import { duration, position, whole } from "./format.js";
import { button, card } from "./widgets.js";

const BATCH = 100;

function listCard(title, keyOf, build) {
  const list = h("ol.rows");
  const showRows = keyedList(list, keyOf, (item) => h("li", {}, build(item)));
  const count = h("span.count");
  const hint = h("p.hint", { hidden: true });
  let [items, limit] = [[], BATCH];
  const older = button(
    "Show older",
    () => {
      limit += BATCH;
      render();
    },
    { class: "more", hidden: true },
  );

  function render() {
    showRows(items.slice(-limit).reverse());
    older.hidden = items.length <= limit;
  }

  function show(next, total, whenEmpty) {
    items = next;
    setText(count, whole(total));
    say(hint, items.length ? "" : whenEmpty);
    render();
  }

  return { element: card(title, { count }, hint, h("div.scroller", {}, list, older)), show };
}

export function alarmList(record, goTo, signal) {
  const rate = record.session.sample_rate;
  const { element, show } = listCard("Alarms", alarmKey, (alarm) => {
    const [what, , channels] = alarmSummary(alarm, 3);
    const delay = ` · detected in ${duration(alarm.index - alarm.onset, rate)}`;
    const content = [
      alarmMark(alarm),
      h("strong", {}, what),
      h("time", {}, position(alarm.onset, rate)),
      h("span.detail", {}, channels, delay),
    ];
    return button(content, () => goTo(surroundings(alarm, rate)), { class: "row" });
  });
  const update = () => {
    const total = Math.max(record.alarms.length, record.session.alarm_count);
    show(record.alarms, total, "No alarms. The detectors have seen no change.");
  };
  record.addEventListener("alarms", update, { signal });
  // Read out as they come.
  element.querySelector(".scroller").role = "log";
  return element;
}

export function segmentList(record, goTo, signal) {
  const { sample_rate: rate, buffering } = record.session;
  const keyOf = ({ number, start, end, label }) => JSON.stringify([number, start, end, label]);
  const { element, show } = listCard("Segments", keyOf, (segment) => {
    const { number, start, end, label } = segment;
    const title = h(
      "span",
      {},
      h("strong", {}, `#${number}`, label && [" ", h("bdi", {}, label)]),
      h("span.muted", {}, ` · ${duration(end - start, rate)}`),
    );
    const content = [
      h(`span.swatch.${number % 2 ? "odd" : "even"}`),
      title,
      h("time", {}, position(start, rate)),
    ];
    return button(content, () => goTo(segment), { class: "row" });
  });
  const waiting = `None yet. The worker segments every ${duration(buffering.buffer, rate)} of signal, and the rest when the stream ends.`;
  record.addEventListener("segments", () => show(record.segments, record.segments.length, waiting), {
    signal,
  });
  return element;
}
