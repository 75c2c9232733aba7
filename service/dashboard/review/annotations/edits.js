// Works out the PATCH body for each thing that a person does to annotations. No I/O.

import { countWhile } from "../../core/sorted.js";
import { clamp } from "../../core/viewport.js";

const named = ({ key, version }) => ({ key, version });

export const overlapping = (items, { start, end }) =>
  items.filter((item) => item.start < end && item.end > start);

/** Annotations for the parts of `segments` that have none. */
export function fillIn(items, segments) {
  const covered = [];
  for (const { start, end } of items) {
    if (start <= covered.at(-1)?.end) covered.at(-1).end = Math.max(covered.at(-1).end, end);
    else covered.push({ start, end });
  }
  const add = [];
  for (const { start, end, label } of segments) {
    let place = countWhile(covered, (run) => run.end <= start);
    for (let from = start; from < end; from = covered[place++]?.end ?? end) {
      const until = Math.min(end, covered[place]?.start ?? end);
      if (from < until) add.push({ start: from, end: until, label: label ?? "" });
    }
  }
  return { add };
}

/** Makes `segments` the annotations of their range. What reaches out of the range keeps that part. */
export function replaceWith(items, segments) {
  const [start, end] = [segments[0].start, segments.at(-1).end];
  const edit = { ...fillIn([], segments), update: [], remove: [] };
  for (const item of overlapping(items, { start, end })) {
    const outside = [
      { ...item, end: start },
      { ...item, start: end },
    ];
    const [first, second] = outside.filter((part) => part.start < part.end);
    if (first) edit.update.push(first);
    else edit.remove.push(named(item));
    if (second) edit.add.push({ ...second, key: undefined });
  }
  return edit;
}

/** The item's `side` ("start" or "end"), and the side of the neighbour that touches it, go to `index`. */
export function moveBoundary(items, item, side, index, length) {
  const facing = side === "start" ? "end" : "start";
  const neighbour = items.find((other) => other[facing] === item[side]);
  const [before, after] = side === "start" ? [neighbour, item] : [item, neighbour];
  const at = clamp(Math.round(index), before ? before.start + 1 : 0, after ? after.end - 1 : length);
  return { update: [{ ...item, [side]: at }, ...(neighbour ? [{ ...neighbour, [facing]: at }] : [])] };
}

/** Both parts keep the label, and the first keeps the note. */
export function split(item, index) {
  if (item.end - item.start < 2) throw new Error("An annotation of one sample cannot be split.");
  const at = clamp(Math.round(index), item.start + 1, item.end - 1);
  return { update: [{ ...item, end: at }], add: [{ start: at, end: item.end, label: item.label }] };
}

/** The first one's label wins if it has one. Both notes are kept. */
export function mergeWithNext(items, item) {
  const next = items[items.indexOf(item) + 1];
  if (!next) throw new Error("No annotation follows this one.");
  const note = [...new Set([item.note, next.note])].filter(Boolean).join("; ");
  const merged = { ...item, end: Math.max(item.end, next.end), label: item.label || next.label, note };
  return { update: [merged], remove: [named(next)] };
}

export const remove = (item) => ({ remove: [named(item)] });
