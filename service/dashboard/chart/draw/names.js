// Writes what each row of a chart is, with its unit and its range or the value pointed at.

import { duration, value, whole, zoneAt } from "../../core/format.js";
import { box, textWidth, write } from "./canvas.js";

/** `counts` gives, by row, what a full bar stands for. `hovered` is the index pointed at, or null. */
export function drawNames(frame, scene, rows, { traces, scales, counts, hovered }) {
  const { context, right, rate } = frame;
  const { envelope, clock, alarmLanes, lanes, detectors = [], display, leftOut = {}, statisticsStep } = scene;
  const name = (row, texts, more) => writeName(frame, rows, row, texts, more);
  const binOf = (bins) =>
    hovered === null || !bins ? -1 : Math.floor((hovered + 0.5 - bins.start) / bins.step);

  name(rows.axis, axisTitles(frame, clock), { paint: "muted", size: 11 });
  const laneName = (row, texts) => {
    const { most, span } = counts.get(row) ?? {};
    name(row, texts, { paint: "muted", detail: most && `up to ${whole(most)} in ${duration(span, rate)}` });
  };
  alarmLanes.forEach((lane, number) => laneName(rows.alarms[number], lane.name));
  lanes.forEach((lane, number) => laneName(rows.lanes[number], lane.names));

  for (const [channel, row] of rows.channels) {
    const { envelope: bins, number } = traces.find((trace) => trace.name === channel) ?? {};
    const scale = scales.get(channel);
    const pointedAt = [bins?.min, bins?.max].map((table) => table?.[number][binOf(bins)]);
    const ends = scale && (pointedAt[0] == null ? [scale.low, scale.high] : pointedAt);
    const range = ends && [...new Set(ends.map((end) => value(end, scale.high - scale.low)))].join(" to ");
    const isLeftOut = Object.hasOwn(leftOut, channel);
    const unit = display.unitOf(channel);
    name(row, channel, {
      weight: 600,
      paint: isLeftOut ? "muted" : "text",
      // A file's names often hold their units.
      unit: channel.includes(`(${unit})`) || channel.includes(`[${unit}]`) ? "" : unit,
      detail: isLeftOut && pointedAt[0] == null ? "not watched" : range,
    });
  }
  if (!rows.caption) return;
  const captions = ["Detectors, each against its dotted threshold", "Detectors"];
  const { top, height } = rows.caption;
  const room = scene.sensitivities.length ? Math.max(60, rows.gutter - rows.inset) : right - rows.inset;
  write(context, captions, rows.inset, top + height / 2 + 1, { room });
  const bin = binOf(envelope);
  detectors.forEach((detector, number) => {
    // Zoomed in, only every few bins hold a value.
    const ahead =
      bin < 0 ? [] : envelope.statistics[number].slice(bin, bin + Math.ceil(statisticsStep / envelope.step));
    const peak = ahead.find((each) => each !== null);
    name(rows.detectors[number], detector, {
      detail: peak !== undefined && `${peak.toFixed(2)} × threshold`,
    });
  });
}

function axisTitles({ start, end }, clock) {
  if (!clock.isShown) return clock.rate ? "Elapsed time" : "Sample";
  const kind = clock.isByArrival(start) || clock.isByArrival(end) ? "Arrival" : "Time";
  return [`${kind}, ${zoneAt(clock.timeAt(start))}`, kind];
}

function writeName(
  { context, right },
  { gutter, inset },
  row,
  texts,
  { paint = "text", weight = 400, size = 12, unit, detail },
) {
  const room = (gutter || right) - inset - 5;
  const hasTwoLines = gutter && detail && row.height >= 26;
  const y = gutter ? row.top + row.height / 2 + 0.5 - (hasTwoLines ? 6 : 0) : row.top - row.above / 2 + 2;
  const style = { paint, size: gutter && row.height < 20 ? 11 : size, weight };
  const unitRoom = unit ? Math.min(room / 2, textWidth(context, unit) + 5) : 0;
  write(context, texts, inset, y, { ...style, room: room - unitRoom });
  const used = Math.min(room - unitRoom, textWidth(context, [texts].flat()[0], style));
  if (unit) write(context, unit, inset + used + 5, y, { room: Math.max(12, unitRoom - 4) });
  const small = { size: 10.5, orNothing: true };
  if (hasTwoLines) write(context, detail, inset, y + 13, { ...small, room });
  else if (detail && !gutter)
    write(context, detail, right - inset, y, { ...small, align: "right", room: room - used - unitRoom - 12 });
}

/** At the end of a row: how high the common scale's span stands, and how the traces are filtered. */
export function drawLegend({ context, right }, { top, height }, span, unit, remark) {
  const bottom = top + height;
  const text = [remark, span && `${value(span)} ${unit}`.trim()].filter(Boolean).join(" · ");
  if (!text) return;
  const edge = right - (span ? 16 : 8);
  const width = textWidth(context, text, { weight: 500 });
  box(context, edge - width - 6, bottom - 20, width + 10, 18, "surface", 5);
  write(context, text, edge, bottom - 10.5, { paint: "text", weight: 500, align: "right" });
  if (!span) return;
  box(context, right - 12, bottom - height, 8, height, "surface");
  box(context, right - 9, bottom - height, 2, height, "text");
}
