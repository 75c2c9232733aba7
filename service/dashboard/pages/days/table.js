// The days that are shown, as a CSV with a row for each.

import { saveRows } from "../../analysis/tables.js";
import { stateText } from "../../widgets/states.js";

const TIMES = ["recorded", "still", "moving"];

const rounded = (number) => (number == null ? null : Number(number.toFixed(1)));

export function saveDays(id, days, states) {
  const keysOf = (table) => [...new Set(days.flatMap((day) => Object.keys(day[table])))];
  const [numbers, events] = [keysOf("states").sort((a, b) => a - b), keysOf("alarms").sort()];
  const hasHeartRate = days.some((day) => day.heart_rate !== null);
  const titleOf = (state) => `state ${state}: ${stateText(states.get(Number(state)) ?? { state })} (s)`;
  const rowOf = (day) =>
    new Map([
      ["date", day.date],
      ...TIMES.map((name) => [`${name} (s)`, rounded(day[`${name}_seconds`])]),
      ...(hasHeartRate ? [["heart_rate", rounded(day.heart_rate)]] : []),
      ...numbers.map((state) => [titleOf(state), rounded(day.states[state] ?? 0)]),
      ...events.map((event) => [`alarms: ${event}`, day.alarms[event] ?? 0]),
    ]);
  saveRows(`${id}-days.csv`, days.toReversed().map(rowOf), ["date"]);
}
