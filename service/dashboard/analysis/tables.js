// The rows of the tables that a result is downloaded as. A row is a Map from a column's name to its cell.

import { saveCsv } from "./download.js";

const SUMMARIES = ["mean", "spread", "dominant_frequency"];
const ALARM_FIELDS = ["index", "onset", "kind", "severity", "channels", "changes", "magnitude", "time"];

const rowOf = (...cells) => new Map(cells.filter(Boolean));

export function segmentRows({ sample_rate: rate, channels }, { segments, traits }) {
  const hasHeartRates = segments.some((part) => part.heart_rate != null);
  return segments.map((part) =>
    rowOf(
      ["start", part.start],
      ["end", part.end],
      rate && ["onset (s)", part.start / rate],
      rate && ["duration (s)", (part.end - part.start) / rate],
      // A count picked on the curve has no summaries.
      ...(part.mean ? SUMMARIES : []).flatMap((figure) =>
        channels.map((channel, place) => [`${figure} ${channel}`, part[figure][place]]),
      ),
      traits && ["state", part.state],
      hasHeartRates && ["heart_rate", part.heart_rate],
    ),
  );
}

export const ALARM_COLUMNS = [...ALARM_FIELDS, "onset (s)", "event", "urgent"];

export function alarmRows({ sample_rate: rate }, alarms) {
  const cell = (content) => (Array.isArray(content) ? content.join("|") : content);
  return alarms.map((alarm) =>
    rowOf(
      ...ALARM_FIELDS.map((name) => [name, cell(alarm[name])]),
      ["onset (s)", alarm.onset / rate],
      ["event", alarm.event],
      ["urgent", Number(alarm.urgent)],
    ),
  );
}

/** The `first` columns lead, and the others follow as they come. A row that lacks one has an empty cell. */
export function saveRows(name, rows, first = []) {
  const columns = new Set(first);
  for (const row of rows) for (const column of row.keys()) columns.add(column);
  const header = [...columns];
  saveCsv(name, [header, ...rows.map((row) => header.map((column) => row.get(column)))]);
}
