// Where a session's samples lie on a time axis that it shares with others. A place on the axis is in ticks.

import { Clock } from "./clock.js";
import { countWhile } from "./sorted.js";
import { clamp } from "./viewport.js";

export const TICKS_A_SECOND = 100;
// A shorter step between two anchors is the clock's jitter, or the wait between two frames.
const LEAST_HOLE_SECONDS = 5;

/** The clock of the shared axis. */
export class SharedClock extends Clock {
  isAlwaysShown = true;
  /** The time of tick 0. */
  origin = 0;

  constructor() {
    super(TICKS_A_SECOND);
  }

  startAt(origin) {
    this.origin = origin;
    this.date([{ index: 0, time: origin, period: 1 / TICKS_A_SECOND }]);
  }
}

export class Placement {
  /** Runs of samples through which time goes evenly, each with its `start`, `end`, `time`, `period` and `until`. */
  #runs = [];

  constructor(axis) {
    this.axis = axis;
  }

  /** Where the clock was set back, the later samples win, and those that they cover shrink to nothing. */
  update(anchors, length) {
    let [end, limit] = [length, Infinity];
    const backwards = anchors.filter(({ index }) => index < length).toReversed();
    this.#runs = backwards
      .map(({ index: start, time, period }) => {
        const until = Math.min(time + (end - start) * period, limit);
        const run = { start, end, time: Math.min(time, limit), period, until };
        [end, limit] = [start, run.time];
        return run;
      })
      .toReversed();
  }

  /** The times of its start and its end, or null if it has no samples. */
  get extent() {
    return this.#runs.length ? [this.#runs[0].time, this.#runs.at(-1).until] : null;
  }

  tickOf(index) {
    const run = this.#lastRun(({ start }) => start <= index);
    return run ? this.#tick(clamp(run.time + (index - run.start) * run.period, run.time, run.until)) : 0;
  }

  /** Where there is no sample, the index of the next. */
  indexAt(tick) {
    const time = this.axis.origin + tick / TICKS_A_SECOND;
    const run = this.#lastRun((each) => each.time <= time);
    if (!run) return 0;
    return time >= run.until ? run.end : run.start + Math.max(0, time - run.time) / run.period;
  }

  /** The ranges of ticks in the view that lie before the session, in a break, or after it. */
  holesIn({ start, end }) {
    const holes = [];
    let from = -Infinity;
    for (const { time, until } of [...this.#runs, { time: Infinity }]) {
      const [first, last] = [Math.max(start, this.#tick(from)), Math.min(end, this.#tick(time))];
      if (time - from >= LEAST_HOLE_SECONDS && first < last) holes.push([first, last]);
      from = until;
    }
    return holes;
  }

  /** The samples in the view, and the `share` of its width that they take. */
  samplesIn(view) {
    const [start, end] = [this.indexAt(view.start), this.indexAt(view.end)];
    const empty = this.holesIn(view).reduce((sum, [first, last]) => sum + last - first, 0);
    return { start, end, span: end - start, share: 1 - empty / view.span };
  }

  #tick(time) {
    return (time - this.axis.origin) * TICKS_A_SECOND;
  }

  #lastRun(hasBegun) {
    return this.#runs[Math.max(0, countWhile(this.#runs, hasBegun) - 1)];
  }
}
