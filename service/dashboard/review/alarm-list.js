// The alarms of a signal or of a group, newest first, with their filters. One may be chosen. Fires "change",
// and before it "choice" whenever one is chosen.

import { duration, timeOfDay, whole } from "../core/format.js";
import {
  alarmChannels,
  alarmFilters,
  alarmKey,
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
  #chosen = null;
  #total = 0;
  #whenEmpty = "Loading…";
  #count = h("span.count");
  #hint = h("p.hint");
  #rows;
  #view;
  #clock;
  #clockOf;
  #placeOf;
  /** Where the view stood after the last choice. Once it is moved away, the keys step on from the view. */
  #viewStart;

  /**
   * `clock` is the view's. For a group, `clockOf(alarm)` gives that of an alarm's session, `placeOf(alarm)` its
   * `onset` and `index` in the view, and the rows name their sessions.
   */
  constructor({ channels, clock, view, tools, isReviewed = true, clockOf, placeOf }, signal) {
    super();
    [this.#view, this.#clock] = [view, clock];
    [this.#clockOf, this.#placeOf] = [clockOf ?? (() => clock), placeOf ?? ((alarm) => alarm)];
    this.filters = alarmFilters({ channels, isReviewed }, () => this.#update());
    this.#rows = longList({
      height: 50,
      keyOf: alarmKey,
      versionOf: (alarm) => JSON.stringify([alarm.review, this.#time(alarm)]),
      describe: (alarm) => describeAlarm(alarm, this.#time(alarm), this.#clockOf(alarm).rate, clockOf),
      onPick: (alarm) => this.choose(alarm),
    });
    const parts = [this.filters.element, this.#hint, this.#rows.element];
    this.element = card("Alarms", { count: this.#count, tools }, ...parts);
    this.element.classList.add("list-card", "alarm-card");
    clock.addEventListener("change", () => this.#render(), { signal });
    onKeys({ "[": () => this.step(-1), "]": () => this.step(1) }, signal);
  }

  get chosen() {
    const { session, key } = this.#chosen ?? {};
    return key && this.#all.findLast((alarm) => alarm.key === key && alarm.session === session);
  }

  /** For the chart of one session, or of all the alarms. */
  lane(session) {
    const isOwn = (alarm) => !session || alarm?.session === session;
    return {
      name: "Alarms",
      tone: "alarm",
      alarms: session ? this.shown.filter(isOwn) : this.shown,
      chosen: isOwn(this.#chosen) ? this.#chosen?.key : null,
      onTap: (alarm) => this.choose(alarm, { movesView: false }),
    };
  }

  /** `total` counts also those that the page does not hold. */
  show(alarms, whenEmpty, total = alarms.length) {
    [this.#all, this.#whenEmpty, this.#total] = [alarms, whenEmpty, total];
    this.#update();
  }

  choose(alarm, { movesView = true } = {}) {
    this.#chosen = alarm;
    if (alarm && movesView) this.#view.reveal(surroundings(this.#placeOf(alarm), this.#clock.rate));
    this.#viewStart = this.#view.start;
    this.dispatchEvent(new Event("choice"));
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
    const indexOf = (alarm) => this.#placeOf(alarm).index;
    const isInView = (alarm) => start <= indexOf(alarm) && indexOf(alarm) <= end;
    const isThere = chosen && (start === this.#viewStart || isInView(chosen));
    const fromView = () =>
      direction > 0
        ? this.shown.find((alarm) => indexOf(alarm) >= start)
        : this.shown.findLast((alarm) => indexOf(alarm) <= end);
    const next = isThere ? this.beyond(direction)[0] : fromView();
    if (next) this.choose(next);
    // A menu would take the keys for verdicts.
    if (document.activeElement.matches("select")) this.#rows.focus();
  }

  #time(alarm) {
    const clock = this.#clockOf(alarm);
    // Its own time holds also where the samples are still to come.
    return clock.isShown && alarm.onset_time ? timeOfDay(alarm.onset_time) : clock.brief(alarm.onset);
  }

  #update() {
    this.shown = this.#all.filter(this.filters.passes);
    const isFiltered = Object.keys(this.filters.query()).length > 0;
    const urgent = this.#all.filter((alarm) => alarm.urgent).length;
    const total = whole(this.#total);
    const unfiltered = urgent ? `${total}, ${whole(urgent)}\u00a0urgent` : total;
    setText(this.#count, isFiltered ? `${whole(this.shown.length)} of ${total}` : unfiltered);
    say(
      this.#hint,
      this.shown.length ? "" : this.#all.length ? "No alarm passes the filters." : this.#whenEmpty,
    );
    this.filters.element.hidden = !this.#all.length;
    this.#render();
  }

  #render() {
    // First, since the verdict bar takes some of the room in which the chosen row is to show.
    this.dispatchEvent(new Event("change"));
    this.#rows.show(this.shown.toReversed(), this.#chosen && alarmKey(this.#chosen));
  }
}

function describeAlarm(alarm, time, rate, namesSession) {
  const note = alarm.review?.note;
  const rest = note
    ? h("bdi", { title: note }, `“${note}”`)
    : `${duration(alarm.index - alarm.onset, rate)} delay`;
  const source = [namesSession ? h("bdi", {}, alarm.session) : alarm.severity, alarm.backlog && " · backlog"];
  return [
    alarmMark(alarm),
    h(alarm.severity === "major" ? "strong" : "span", {}, urgentBadge(alarm), whatHappened(alarm)),
    h("time", {}, time),
    h("span.detail", {}, verdictBadge(alarm), source, " · ", alarmChannels(alarm, 2), " · ", rest),
  ];
}
