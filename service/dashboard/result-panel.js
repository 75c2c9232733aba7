// A segmentation's result: its cost curve, its segments beside the earlier ones, and its downloads.

import { costCurve } from "./cost-curve.js";
import { fill, h, say } from "./dom.js";
import { save } from "./download.js";
import { counted, duration, position, value } from "./format.js";
import { button, icon } from "./widgets.js";

const MOST_ROWS = 1000;

/** `baseline()` gives the segments to compare the first result with; later ones meet the one before. */
export function resultPanel({ onChange, onPick, baseline }, signal) {
  const summary = h("p.summary", { role: "status" });
  const curve = costCurve(choose, signal);
  const curveNote = h("p.hint");
  const table = h("table.segments");
  const downloads = h(
    "div.group",
    {},
    button([icon("download"), "CSV"], saveCsv),
    button([icon("download"), "JSON"], saveJson),
  );
  const element = h(
    "div.result",
    { hidden: true },
    h("header", {}, summary, downloads),
    h("figure", {}, h("figcaption", {}, "Least cost for each number of segments"), curve.element, curveNote),
    h("div.scroller", { tabindex: 0, role: "group", "aria-label": "Segments found" }, table),
  );
  /** `shown` is the job's own result, or another count's from `byCount`. */
  let job, byCount, shown, earlier;

  function show(finished) {
    [earlier, job, byCount] = [shown, finished, null];
    curve.element.hidden = true;
    say(curveNote, "Tracing…");
    element.hidden = false;
    choose(job.result.segments.length);
    if (job.result.cost_curve) addCurve(job.result);
  }

  function addCurve(result) {
    byCount = result;
    curve.show(result.cost_curve, shown.segments.length);
    curve.element.hidden = false;
    say(curveNote, "");
  }

  function withoutCurve(reason) {
    if (!byCount) say(curveNote, `No cost curve: ${reason}`);
  }

  function choose(count) {
    const { result, source } = job;
    const isOwn = count === result.segments.length;
    shown = isOwn ? result : otherCount(job, byCount, count);
    const how = !isOwn ? "picked on the curve" : job.options.n_segments ? "as asked" : "chosen automatically";
    const range = [source.start, source.end].map((index) => position(index, source.sample_rate)).join(" to ");
    const facts = ` ${how} · ${result.cost} cost · ${range}`;
    fill(summary, h("strong", {}, counted(count, "segment")), h("span.muted", {}, facts));
    fillTable(
      table,
      shown,
      (earlier?.segments ?? baseline()).slice(1).map((each) => each.start),
      onPick,
    );
    onChange();
  }

  function lanes() {
    const lane = (result, name, tone) => ({
      names: [`${name} · ${result.cost}`, name],
      tone,
      segments: result.segments.map(({ start, end }, place) => ({ start, end, number: place + 1 })),
    });
    return [earlier && lane(earlier, "Earlier", "earlier"), shown && lane(shown, "New", "result")].filter(
      Boolean,
    );
  }

  const stem = () =>
    `${job.source.session ?? job.source.file_name.replace(/(?<=.)\.[^.]*$/, "")}-segmentation`;

  function saveJson() {
    const text = JSON.stringify({ source: job.source, ...shown }, null, 2);
    save(`${stem()}.json`, new Blob([text], { type: "application/json" }));
  }

  function saveCsv() {
    const rate = job.source.sample_rate;
    const rows = shown.segments.map(({ start, end }) => [
      start,
      end,
      ...(rate ? [start / rate, (end - start) / rate] : []),
    ]);
    const header = ["start", "end", ...(rate ? ["onset (s)", "duration (s)"] : [])];
    save(
      `${stem()}.csv`,
      new Blob(
        [header, ...rows].map((row) => `${row.join(",")}\r\n`),
        { type: "text/csv" },
      ),
    );
  }

  return { element, show, addCurve, withoutCurve, lanes };
}

/** The curve holds each count's change points and cost, but no strengths or summaries. */
function otherCount({ source, result }, byCount, count) {
  const points = byCount.change_points_by_count[count - 1];
  const segments = [source.start, ...points].map((start, place) => ({
    start,
    end: points[place] ?? source.end,
  }));
  const total = byCount.cost_curve[count - 1];
  return {
    cost: result.cost,
    sample_rate: result.sample_rate,
    change_points: points,
    total_cost: total,
    segments,
  };
}

function fillTable(table, { segments, strengths, sample_rate: rate }, earlierCuts, onPick) {
  const shift = (index) => {
    const nearest = earlierCuts.reduce((a, b) => (Math.abs(b - index) < Math.abs(a - index) ? b : a));
    if (nearest === index) return "the same";
    return `${duration(Math.abs(nearest - index), rate)} ${nearest < index ? "before" : "after"}`;
  };
  const columns = [
    ["Segment", (segment, place) => button(`#${place + 1}`, () => onPick(segment), { class: "link" })],
    ["Start", ({ start }) => position(start, rate)],
    ["Length", ({ start, end }) => duration(end - start, rate)],
    strengths && ["Strength", (_, place) => (place ? value(strengths[place - 1]) : "")],
    earlierCuts.length > 0 && ["Nearest earlier cut", ({ start }, place) => (place ? shift(start) : "")],
  ].filter(Boolean);
  const rows = segments.slice(0, MOST_ROWS).map((segment, place) =>
    h(
      "tr",
      {},
      columns.map(([, cell]) => h("td", {}, cell(segment, place))),
    ),
  );
  const caption =
    segments.length > MOST_ROWS &&
    h("caption", {}, `The first ${counted(MOST_ROWS, "segment")}; the downloads hold all.`);
  fill(
    table,
    caption,
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        columns.map(([title]) => h("th", { scope: "col" }, title)),
      ),
    ),
    h("tbody", {}, rows),
  );
}
