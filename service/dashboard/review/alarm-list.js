// The alarms of one signal, newest first, with their filters. One may be chosen. Fires "change".

import { duration, whole } from "../core/format.js";
import {
  alarmChannels,
  alarmFilters,
  alarmMark,
  surroundings,
  urgentBadge,
  verdictBadge,
  whatHappened,
} from "../widgets/alarms.js";
import { card } from "../widgets/controls.js";
import { h, onKeys, say, setText } from "../widgets/dom.js";
import { longList } from "../widgets/long-list.js";

export class AlarmList extends EventTarget {
  /** Those that pass the filters, oldest first. The chart shows the same. */
  shown = [];
  #all = [];
  #chosenKey = null;
  #total = 0;
  #whenEmpty = "Loading…";
  #count = h("span.count");
  #hint = h("p.hint");
  #rows;
  #view;
  #clock;
  /** Where the view stood after the last choice. Once it is moved away, the keys step on from the view. */
  #viewStart;

  constructor({ channels, clock, view, tools, isReviewed = true }, signal) {
    super();
    [this.#view, this.#clock] = [view, clock];
    this.filters = alarmFilters({ channels, isReviewed }, () => this.#update());
    this.#rows = longList({
      height: 50,
      keyOf: (alarm) => alarm.key,
      versionOf: (alarm) => JSON.stringify([alarm.review, this.#time(alarm)]),
      describe: (alarm) => describeAlarm(alarm, this.#time(alarm), clock.rate),
      onPick: (alarm) => this.choose(alarm),
    });
    const parts = [this.filters.element, this.#hint, this.#rows.element];
    this.element = card("Alarms", { count: this.#count, tools }, ...parts);
    this.element.classList.add("list-card", "alarm-card");
    clock.addEventListener("change", () => this.#render(), { signal });
    onKeys({ "[": () => this.step(-1), "]": () => this.step(1) }, signal);
  }

  get chosen() {
    return this.#chosenKey && this.#all.find((alarm) => alarm.key === this.#chosenKey);
  }

  /** For the chart. */
  lane() {
    const onTap = (alarm) => this.choose(alarm, { movesView: false });
    return { name: "Alarms", tone: "alarm", alarms: this.shown, chosen: this.#chosenKey, onTap };
  }

  /** `total` counts also those that the page does not hold. */
  show(alarms, whenEmpty, total = alarms.length) {
    [this.#all, this.#whenEmpty, this.#total] = [alarms, whenEmpty, total];
    this.#update();
  }

  choose(alarm, { movesView = true } = {}) {
    this.#chosenKey = alarm?.key ?? null;
    if (alarm && movesView) this.#view.reveal(surroundings(alarm, this.#clock.rate));
    this.#viewStart = this.#view.start;
    this.#render();
  }

  /** The alarms on one side of the chosen one, nearest first. */
  beyond(direction) {
    const place = this.#all.indexOf(this.chosen);
    const side = direction > 0 ? this.#all.slice(place + 1) : this.#all.slice(0, place).reverse();
    return side.filter(this.filters.passes);
  }

  step(direction) {
    const [{ start, end }, { chosen }] = [this.#view, this];
    const isThere = chosen && (start === this.#viewStart || (start <= chosen.index && chosen.index <= end));
    const fromView = () =>
      direction > 0
        ? this.shown.find(({ index }) => index >= start)
        : this.shown.findLast(({ index }) => index <= end);
    const next = isThere ? this.beyond(direction)[0] : fromView();
    if (next) this.choose(next);
    // A menu would take the keys for verdicts.
    if (document.activeElement.matches("select")) this.#rows.focus();
  }

  #time(alarm) {
    return this.#clock.brief(alarm.onset);
  }

  #update() {
    this.shown = this.#all.filter(this.filters.passes);
    const isFiltered = Object.keys(this.filters.query()).length > 0;
    const urgent = this.#all.filter((alarm) => alarm.urgent).length;
    const total = whole(this.#total);
    const unfiltered = urgent ? `${total}, ${whole(urgent)} urgent` : total;
    setText(this.#count, isFiltered ? `${whole(this.shown.length)} of ${total}` : unfiltered);
    say(
      this.#hint,
      this.shown.length ? "" : this.#all.length ? "No alarm passes the filters." : this.#whenEmpty,
    );
    this.filters.element.hidden = !this.#all.length;
    this.#render();
  }

  #render() {
    this.#rows.show(this.shown.toReversed(), this.#chosenKey);
    this.dispatchEvent(new Event("change"));
  }
}

function describeAlarm(alarm, time, rate) {
  const note = alarm.review?.note;
  const rest = note
    ? h("bdi", { title: note }, `“${note}”`)
    : `${duration(alarm.index - alarm.onset, rate)} delay`;
  return [
    alarmMark(alarm),
    h(alarm.severity === "major" ? "strong" : "span", {}, urgentBadge(alarm), whatHappened(alarm)),
    h("time", {}, time),
    h("span.detail", {}, verdictBadge(alarm), `${alarm.severity} · `, alarmChannels(alarm, 2), " · ", rest),
  ];
}
