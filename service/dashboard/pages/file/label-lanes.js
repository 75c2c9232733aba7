// A file's own labels as lanes of the chart: spans, and instants.

const MOST_SPAN_LANES = 3;

export function labelLanes(items) {
  const named = items.map((each) => ({ ...each, label: each.label || "(no text)" }));
  const labels = [...new Set(named.map(({ label }) => label))];
  const { instants, spans = [] } = Object.groupBy(named, ({ start, end }) =>
    end - start > 1 ? "spans" : "instants",
  );
  // Spans that overlap stand under each other. One sample of overlap comes from rounding.
  const rows = [];
  for (const span of spans) {
    const free = rows.find((row) => row.at(-1).end <= span.start + 1);
    if (free || rows.length === MOST_SPAN_LANES) (free ?? rows.at(-1)).push(span);
    else rows.push([span]);
  }
  return [
    ...rows.map((segments) => ({ names: ["File’s labels"], tone: "labels", labels, segments })),
    ...(instants ? [{ names: ["File’s marks"], tone: "instants", labels, segments: instants }] : []),
  ];
}
