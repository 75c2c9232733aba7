// Names a sample: by clock time in the viewer's zone, or by the time since the first sample. Fires "change".

import { parsePosition, position, timeOfDay } from "./format.js";
import { countWhile, nearest } from "./sorted.js";

const DAY = 86_400;
const CHOICE_KEY = "hinkley.time";

// "clock", "elapsed" or null. The user's choice holds on every page until the tab closes.
let preferred = sessionStorage.getItem(CHOICE_KEY);

export class Clock extends EventTarget {
  /** Whatever the user prefers. */
  isAlwaysShown = false;
  #anchors = [];
  #isMisleading = false;

  /** Without a rate, positions are in samples. */
  constructor(rate) {
    super();
    this.rate = rate;
  }

  /** `anchors` are those of /timeline. Misleading times, as of a file sent fast, show only when asked for. */
  date(anchors, isMisleading = false) {
    [this.#anchors, this.#isMisleading] = [anchors, isMisleading];
    this.dispatchEvent(new Event("change"));
  }

  get isKnown() {
    return this.#anchors.length > 0;
  }

  get isShown() {
    return this.isKnown && (this.isAlwaysShown || (preferred ? preferred === "clock" : !this.#isMisleading));
  }

  /** Calls `act` once, when the first anchors have come. */
  whenKnown(act, signal) {
    if (this.isKnown) act();
    else this.addEventListener("change", () => this.whenKnown(act, signal), { signal, once: true });
  }

  prefer(kind) {
    sessionStorage.setItem(CHOICE_KEY, (preferred = kind));
    this.dispatchEvent(new Event("change"));
  }

  anchorOf(index) {
    return this.#anchors[Math.max(0, countWhile(this.#anchors, (anchor) => anchor.index <= index) - 1)];
  }

  /** Epoch seconds. */
  timeAt(index) {
    const anchor = this.anchorOf(index);
    return anchor.time + (index - anchor.index) * anchor.period;
  }

  isByArrival(index) {
    return this.anchorOf(index)?.source === "arrival";
  }

  /** `date` is as for `timeOfDay`. */
  label(index, decimals = 2, date = "never") {
    if (!this.isShown) return position(index, this.rate, decimals);
    return timeOfDay(this.timeAt(index), { decimals, date: this.rate < 1 / 60 ? "always" : date });
  }

  /** For a row of a list. */
  brief(index) {
    return this.label(index, this.isShown ? 0 : 2, "unlessToday");
  }

  range(start, end, decimals = 2) {
    const day = (index) => new Date(1000 * this.timeAt(index)).toDateString();
    const date = this.isShown && day(start) !== day(end) ? "always" : "never";
    return `${this.label(start, decimals, "unlessToday")} – ${this.label(end, decimals, date)}`;
  }

  /** For a field: exact to the sample, and `parse` reads it back. */
  typed(index) {
    const decimals = Math.max(0, Math.ceil(Math.log10(this.rate) + 1e-9));
    return this.isShown
      ? timeOfDay(this.timeAt(index), { decimals, date: "never" })
      : this.label(index, decimals);
  }

  /** The index that the text names, or NaN. A time of day is taken on the day that is nearest to `near`. */
  parse(text, near) {
    if (!this.isShown) return parsePosition(text, this.rate);
    const [, hours, minutes, seconds = 0] = text.trim().match(/^(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?$/) ?? [];
    if (!(hours < 24 && minutes < 60 && seconds < 60)) return NaN;
    const around = this.timeAt(near);
    const times = [-DAY, 0, DAY].map(
      (shift) => new Date(1000 * (around + shift)).setHours(hours, minutes, 0, 0) / 1000,
    );
    return this.indexAt(nearest(times, around) + Number(seconds), near);
  }

  /** A time may come twice if the clock was set back, or never if it jumped; then the next sample stands in. */
  indexAt(time, near) {
    const places = this.#anchors.map((anchor, number) => {
      const [first, past] = [number ? anchor.index : -Infinity, this.#anchors[number + 1]?.index ?? Infinity];
      const index = Math.round(anchor.index + (time - anchor.time) / anchor.period);
      return {
        index: Math.max(first, index),
        isExact: first <= index && index < past,
        isPast: index >= past,
      };
    });
    const exact = places.filter((place) => place.isExact).map((place) => place.index);
    return exact.length ? nearest(exact, near) : places.find((place) => !place.isPast).index;
  }
}
