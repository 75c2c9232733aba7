// Keeps the service's min/max bins for a moving view, and fetches only the tail where that is enough.

import { request, sessionPath } from "./client.js";

// Of the view's span, loaded on each side so that panning shows no blank.
const MARGIN = 0.25;
// With the margins, this stays under the service's 4,000 bins.
const MOST_COLUMNS = 1600;
const TABLES = ["min", "max", "statistics"];

/** The samples in a bin. A power of two, so that bins suit many views. */
export const stepFor = (view, columns) =>
  2 ** Math.max(0, Math.round(Math.log2(view.span / Math.min(columns, MOST_COLUMNS))));

export class EnvelopeCache {
  /** An answer of /envelope, whose `end` is where its samples end. */
  envelope = null;
  #askedFor;

  async cover(session, view, columns, channels, signal) {
    const step = stepFor(view, columns);
    const start = Math.max(0, view.start - MARGIN * view.span);
    const end = Math.min(session.next_index, Math.ceil(view.end + MARGIN * view.span));
    const wanted = JSON.stringify([step, channels]);
    const held = this.envelope;
    const fetchBins = async (from, size) => {
      // Whole bins, so that the service comes to the same step.
      const first = Math.floor(from / size) * size;
      const bins = Math.max(1, Math.ceil((end - first) / size));
      const channel = channels.length < session.channels.length ? channels : null;
      const query = { start: first, end: first + bins * size, bins, channel };
      const answer = await request(`${sessionPath(session.id)}/envelope`, { query, signal });
      return { ...answer, end: Math.min(answer.end, session.next_index) };
    };

    if (wanted !== this.#askedFor || view.start < held.start || view.start > held.end) {
      this.envelope = await fetchBins(start, step);
      this.#askedFor = wanted;
    } else if (held.end < Math.min(end, view.end + (MARGIN / 2) * view.span)) {
      this.envelope = join(held, await fetchBins(held.end, held.step), start);
    }
  }
}

function join(head, tail, keepFrom) {
  const until = (tail.start - head.start) / head.step;
  const dropped = Math.min(until, Math.max(0, Math.floor((keepFrom - head.start) / head.step)));
  const joined = { ...tail, start: head.start + dropped * head.step };
  for (const table of TABLES) {
    joined[table] = tail[table].map((bins, row) => head[table][row].slice(dropped, until).concat(bins));
  }
  return joined;
}
