// Keeps the samples around a view, filters them, and bins them as the service does.

import { applyFilter } from "../core/filter.js";
import { request, sessionPath } from "./client.js";

// Of all channels, since the service sends them all. With the margins, this stays under its limit.
const MOST_VALUES = 600_000;
// Of the view's span, loaded on each side so that panning shows no blank.
const MARGIN = 0.25;

/** The widest view that is filtered, in samples. */
export const filterReach = ({ channels }) => Math.floor(MOST_VALUES / channels.length);

export class FilteredCache {
  /** The `start`, `end`, `step`, `channels`, `min` and `max` of an envelope; null if nothing is filtered. */
  envelope = null;
  #start = 0;
  #rows = [];
  #madeFor;

  async cover({ session, timeline }, view, step, channels, filter, signal) {
    const reach = filterReach(session);
    if (!filter || !channels.length || view.span > reach) return void (this.envelope = this.#madeFor = null);
    // Time for the filter to settle.
    const leadIn = Math.min(reach / 2, session.sample_rate * Math.max(1, 2 / (filter.highPass ?? Infinity)));
    const around = (margin) => [
      Math.max(session.first_index, Math.floor(view.start - margin)),
      Math.min(session.next_index, Math.ceil(view.end + margin)),
    ];
    const [[first, last], [start, end]] = [around(leadIn), around(leadIn + MARGIN * view.span)];
    if (first >= last) return void (this.envelope = this.#madeFor = null);
    const fetchRows = async (from) =>
      (await request(`${sessionPath(session.id)}/samples`, { query: { start: from, end }, signal })).data;

    const heldEnd = this.#start + this.#rows.length;
    if (first < this.#start || start >= heldEnd) {
      [this.#rows, this.#start] = [await fetchRows(start), start];
    } else if (last > heldEnd) {
      const dropped = Math.max(0, start - this.#start);
      [this.#rows, this.#start] = [
        this.#rows.slice(dropped).concat(await fetchRows(heldEnd)),
        this.#start + dropped,
      ];
    }

    const wanted = JSON.stringify([
      this.#start,
      this.#rows.length,
      step,
      channels,
      filter,
      timeline.breaks.length,
    ]);
    if (wanted === this.#madeFor) return;
    const breaks = new Set(timeline.breaks.map(({ index }) => index - this.#start));
    const tables = channels.map((name) => {
      const values = column(this.#rows, session.channels.indexOf(name));
      for (const run of unbroken(values, breaks)) applyFilter(run, filter, session.sample_rate);
      return binned(values, this.#start % step, step);
    });
    const [min, max] = ["min", "max"].map((name) => tables.map((table) => table[name]));
    const span = { start: this.#start - (this.#start % step), end: this.#start + this.#rows.length };
    [this.envelope, this.#madeFor] = [{ ...span, step, channels, min, max }, wanted];
  }
}

function column(rows, number) {
  const values = new Float64Array(rows.length);
  for (let index = 0; index < rows.length; index++) values[index] = rows[index][number] ?? NaN;
  return values;
}

/** Views of the stretches between missing values and breaks. */
function unbroken(values, breaks) {
  const runs = [];
  for (let [first, index] = [0, 0]; index <= values.length; index++) {
    const isMissing = index === values.length || Number.isNaN(values[index]);
    if (!isMissing && !(breaks.size && breaks.has(index))) continue;
    if (index > first) runs.push(values.subarray(first, index));
    first = isMissing ? index + 1 : index;
  }
  return runs;
}

/** The first bin lacks `offset` values. */
function binned(values, offset, step) {
  const [min, max] = [0, 1].map(() => Array(Math.ceil((offset + values.length) / step)).fill(null));
  for (let index = 0; index < values.length; index++) {
    const bin = Math.floor((offset + index) / step);
    if (Number.isNaN(values[index])) continue;
    min[bin] = Math.min(min[bin] ?? Infinity, values[index]);
    max[bin] = Math.max(max[bin] ?? -Infinity, values[index]);
  }
  return { min, max };
}
