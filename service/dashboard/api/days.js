// A session's days, from its summary by the quarter of an hour. Every zone's days are made of whole quarters.

import { shifted, startOf } from "../core/days.js";
import { URGENT_EVENTS } from "../core/events.js";
import { request, sessionPath } from "./client.js";

const FIGURES = ["recorded_seconds", "still_seconds", "moving_seconds"];

/**
 * The `count` days that end with the date, newest first. Each is as an item of the summary, with its `date` and
 * its `quarters`.
 */
export async function readDays(id, lastDate, count, signal) {
  const query = { every: "15m", from: Math.max(0, startOf(lastDate, 1 - count)), to: startOf(lastDate, 1) };
  const { items } = await request(`${sessionPath(id)}/summary`, { query, signal });
  return Array.from({ length: count }, (_, back) => {
    const date = shifted(lastDate, -back);
    const [from, to] = [startOf(date), startOf(date, 1)];
    const quarters = items.filter((quarter) => from <= quarter.from && quarter.from < to);
    return { date, from, to, quarters, ...totalOf(quarters) };
  }).filter(({ quarters }) => quarters.length);
}

export function totalOf(items) {
  const total = { ...Object.fromEntries(FIGURES.map((name) => [name, 0])), states: {}, alarms: {} };
  for (const item of items) {
    for (const name of FIGURES) total[name] += item[name];
    for (const table of ["states", "alarms"])
      for (const [key, amount] of Object.entries(item[table])) total[table][key] = (total[table][key] ?? 0) + amount;
  }
  return total;
}

export const hasAnything = (item) => item.recorded_seconds > 0 || Object.keys(item.alarms).length > 0;

export const urgentCount = ({ alarms }) => URGENT_EVENTS.reduce((sum, event) => sum + (alarms[event] ?? 0), 0);

/** The service would look through all of a day's alarms, so it is asked only about the time that holds any. */
export async function readUrgent(id, day, signal) {
  const quarters = day.quarters.filter(urgentCount);
  const alarms = [];
  if (!quarters.length) return alarms;
  const [from, to] = [quarters[0].from, quarters.at(-1).to];
  let after = null;
  do {
    const page = await request(`${sessionPath(id)}/alarms`, { query: { urgent: true, from, to, after }, signal });
    // Where the clock was set back, the samples between two times include others.
    alarms.push(...page.items.filter(({ time }) => day.from <= time && time < day.to));
    after = page.next;
  } while (after !== null);
  return alarms;
}
