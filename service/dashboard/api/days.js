// A session's days, from its summary by the quarter of an hour. Every zone's days are made of whole quarters.

import { shifted, startOf } from "../core/days.js";
import { URGENT_EVENTS } from "../core/events.js";
import { everyItem, request, sessionPath } from "./client.js";

const FIGURES = ["recorded_seconds", "still_seconds", "moving_seconds"];
// Urgent alarms this close are read in one request.
const JOINED_SECONDS = 3600;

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
  const timed = items.filter((item) => item.heart_rate != null);
  const sum = (measure) => timed.reduce((before, item) => before + measure(item), 0);
  const seconds = sum((item) => item.heart_rate_seconds);
  total.heart_rate = seconds ? sum((item) => item.heart_rate * item.heart_rate_seconds) / seconds : null;
  return total;
}

export const hasAnything = (item) => item.recorded_seconds > 0 || Object.keys(item.alarms).length > 0;

export const urgentCount = ({ alarms }) => URGENT_EVENTS.reduce((sum, event) => sum + (alarms[event] ?? 0), 0);

/** The service would look through all of a day's alarms, so it is asked only about the times that hold any. */
export async function readUrgent(id, day, signal) {
  const spells = [];
  for (const { from, to } of day.quarters.filter(urgentCount)) {
    if (from - spells.at(-1)?.to <= JOINED_SECONDS) spells.at(-1).to = to;
    else spells.push({ from, to });
  }
  const found = await Promise.all(
    spells.map(async ({ from, to }) => {
      const alarms = await everyItem(`${sessionPath(id)}/alarms`, { urgent: true, from, to }, signal);
      // Where the clock was set back, the samples between two times include others.
      return alarms.filter(({ time }) => from <= time && time < to);
    }),
  );
  return found.flat();
}
