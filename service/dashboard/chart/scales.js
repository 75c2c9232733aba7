// The values at the bottom and the top of each channel's row.

import { binsInView, extremes } from "./draw/traces.js";

// Of the bins, at each end: a blink or a knock must not set the scale for all.
const IGNORED_SHARE = 0.05;
const HEADROOM = 1.3;
const LEAST_BINS = 20;

export class Scales extends Map {
  /** What a row stands for on the common scale, if there is one. */
  commonSpan = null;

  /** Each of `traces` has a `name`, an `envelope`, its `number` there, and `isFiltered`. */
  fit(frame, traces, display) {
    const common = traces.filter(({ name }) => display.isCommon(name));
    const bulks = new Map(common.map((trace) => [trace, bulk(frame, trace)]));
    const measure = () => {
      const spreads = [...bulks.values()]
        .filter((each) => each?.bins >= LEAST_BINS)
        .map(({ low, high }) => high - low);
      return HEADROOM * quantile(Float64Array.from(spreads).sort(), 0.5);
    };
    const span = (this.commonSpan = common.length ? display.commonSpan(common[0].isFiltered, measure) : null);
    if (!traces.length) this.clear();
    for (const trace of traces) {
      const before = this.get(trace.name);
      const isFixed = span && bulks.has(trace);
      this.set(
        trace.name,
        isFixed
          ? centred(before, bulks.get(trace), span)
          : steadied(before, extremes(frame, trace.envelope, trace.number)),
      );
    }
  }
}

const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

/** The range of most of what is in view. */
function bulk(frame, { envelope, number }) {
  const inView = (row) =>
    Float64Array.from(row.slice(...binsInView(frame, envelope)).filter((each) => each !== null)).sort();
  const [minima, maxima] = [inView(envelope.min[number]), inView(envelope.max[number])];
  if (!minima.length) return null;
  return {
    low: quantile(minima, IGNORED_SHARE),
    high: quantile(maxima, 1 - IGNORED_SHARE),
    bins: minima.length,
  };
}

/** Both keep a scale while it suits, so that a scrolling trace does not pump. */
function centred(scale, range, span) {
  if (!range) return null;
  const middle = (range.low + range.high) / 2;
  if (scale?.span === span && Math.abs(middle - (scale.low + scale.high) / 2) < span / 6) return scale;
  const round = Math.round((10 * middle) / span) * (span / 10);
  return { low: round - span / 2, high: round + span / 2, span };
}

function steadied(scale, range) {
  if (!range) return null;
  const size = range.high - range.low;
  const holds = scale && !scale.span && scale.low <= range.low && range.high <= scale.high;
  if (holds && size >= 0.6 * (scale.high - scale.low)) return scale;
  return { low: range.low - 0.04 * size, high: range.high + 0.04 * size };
}
