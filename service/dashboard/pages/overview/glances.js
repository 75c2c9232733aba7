// The present state and the sparkline of the listed sessions, read together.

import { request } from "../../api/client.js";
import { onEvent } from "../../api/events.js";
import { repeat } from "../../api/repeat.js";
import { clear } from "../../chart/draw/canvas.js";
import { drawTrace } from "../../chart/draw/traces.js";
import { colour } from "../../widgets/theme.js";

const LEAST_REST_MS = 1500;
const REST_PER_WORK = 10;
// Proxies refuse addresses of over about 8,000 characters.
const MOST_QUERY_LENGTH = 4000;

/** `watch(sessions)` says which are listed, and `of(session)` gives the latest glance at one, if any. */
export function glances(onChange, signal) {
  let watched = [];
  let known = new Map();
  const versionOf = (each) => `${each.incarnation} ${each.state} ${each.next_index} ${each.segmented_until}`;

  const wake = repeat(async () => {
    const began = performance.now();
    const stale = watched.filter((session) => known.get(session.id)?.version !== versionOf(session));
    while (stale.length) {
      const some = new Map(stale.splice(0, fitting(stale)).map((session) => [session.id, session]));
      const { items } = await request("glances", { query: { session: [...some.keys()] }, signal });
      for (const item of items)
        known.set(item.session, { ...item, version: versionOf(some.get(item.session)) });
      onChange();
    }
    return Math.max(LEAST_REST_MS, REST_PER_WORK * (performance.now() - began));
  }, signal);

  function renamed({ session, state, name }) {
    const current = known.get(session)?.current;
    if (current?.state === state) current.name = name;
  }
  onEvent("state", renamed, signal);

  function watch(sessions) {
    const before = new Set(watched.map(({ id }) => id));
    watched = sessions;
    known = new Map(sessions.filter(({ id }) => known.has(id)).map(({ id }) => [id, known.get(id)]));
    if (sessions.some(({ id }) => !before.has(id))) wake();
  }

  return { watch, of: (session) => known.get(session.id) };
}

function fitting(sessions) {
  let length = 0;
  return sessions.filter(
    ({ id }) => (length += `&session=${encodeURIComponent(id)}`.length) < MOST_QUERY_LENGTH,
  ).length;
}

export function drawSparkline(canvas, bins) {
  const { context, width, height } = clear(canvas);
  if (!bins) return;
  const [min, max] = [0, 1].map((side) => [bins.map((bin) => bin?.[side] ?? null)]);
  const range = { start: 0, end: bins.length };
  const frame = { context, ...range, x: (bin) => (bin / bins.length) * width };
  drawTrace(
    frame,
    { ...range, step: 1, min, max },
    0,
    { top: 0, height },
    { low: -1, high: 1 },
    colour("trace"),
  );
}
