// A segmentation's result: its cost curve, its segments beside the earlier ones, and its downloads.

import { beats, counted, duration, sentences, value } from "../core/format.js";
import { shadesLike } from "../core/shades.js";
import { nearest } from "../core/sorted.js";
import { button, icon } from "../widgets/controls.js";
import { fill, h, say } from "../widgets/dom.js";
import { statePaint, swatch } from "../widgets/states.js";
import { costCurve } from "./cost-curve.js";
import { save, withoutSuffix } from "./download.js";
import { inPageWords } from "./option-fields.js";
import { saveRows, segmentRows } from "./tables.js";

const MOST_ROWS = 1000;

/** `baseline()` gives the segments to compare the first result with; later ones meet the one before. */
export function resultPanel({ clock, tools, onChange, onPick, baseline }, signal) {
  const summary = h("p.summary", { role: "status" });
  const curve = costCurve(choose, signal);
  const curveNote = h("p.hint");
  const notes = h("p.note");
  const table = h("table.segments");
  const downloads = h(
    "div.group",
    {},
    button([icon("download"), "CSV"], saveTable),
    button([icon("download"), "JSON"], saveJson),
  );
  const element = h(
    "div.result",
    { hidden: true },
    h("header", {}, summary, h("div.tools", {}, tools, downloads)),
    notes,
    h(
      "div.halves",
      {},
      h(
        "figure",
        {},
        h("figcaption", {}, "Least cost for each number of segments"),
        curve.element,
        curveNote,
      ),
      h("div.scroller", { tabindex: 0, role: "group", "aria-label": "Segments found" }, table),
    ),
  );
  /** `shown` is the job's own result, or another count's from `byCount`. */
  let job, byCount, shown, earlier;
  /** The segments of `shown` and of `earlier`, as the chart and the table take them. */
  let drawn, drawnEarlier;

  function show(finished) {
    [earlier, drawnEarlier, job, byCount] = [shown, drawn, finished, null];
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
    drawn = toDraw(shown, baseline().length ? baseline() : (drawnEarlier ?? []));
    const how = !isOwn ? "picked on the curve" : job.options.n_segments ? "as asked" : "chosen automatically";
    const described = result.representation === "samples" ? "" : ` on ${result.representation}`;
    const facts = ` ${how} · ${result.cost} cost${described} · ${clock().range(source.start, source.end)}`;
    say(notes, inPageWords(sentences(shown.notes ?? [])));
    fill(summary, h("strong", {}, counted(count, "segment")), h("span.muted", {}, facts));
    fillTable(
      table,
      { ...shown, segments: drawn },
      clock(),
      (earlier?.segments ?? baseline()).slice(1).map((each) => each.start),
      onPick,
    );
    onChange(shown);
  }

  function lanes() {
    const lane = (result, segments, name, tone) =>
      result && { names: [`${name} · ${result.cost}`, name], tone, segments };
    const both = [lane(earlier, drawnEarlier, "Earlier", "earlier"), lane(shown, drawn, "New", "result")];
    return both.filter(Boolean);
  }

  const stem = () => `${job.source.session ?? withoutSuffix(job.source.file_name)}-segmentation`;

  function saveJson() {
    const text = JSON.stringify({ source: job.source, ...shown }, null, 2);
    save(`${stem()}.json`, new Blob([text], { type: "application/json" }));
  }

  function saveTable() {
    saveRows(`${stem()}.csv`, segmentRows(job.source, shown));
  }

  return { element, show, addCurve, withoutCurve, lanes };
}

function toDraw({ segments, intervals, traits }, others) {
  const shades = traits && shadesLike(others, segments);
  return segments.map(({ start, end, state, heart_rate }, place) => ({
    start,
    end,
    number: place + 1,
    interval: intervals?.[place - 1],
    state,
    heart_rate,
    shade: shades?.get(state),
    stateText: traits?.[state],
  }));
}

/** The curve holds each count's change points and cost, but no strengths, states or summaries. */
function otherCount({ result }, byCount, count) {
  const points = byCount.change_points_by_count[count - 1];
  // Before a break, a segment ends where the job's own does, since a long gap belongs to none.
  const own = result.segments;
  const endBefore = (cut) =>
    result.breaks?.includes(cut) ? own[own.findIndex(({ start }) => start === cut) - 1].end : cut;
  const segments = [own[0].start, ...points].map((start, place) => ({
    start,
    end: endBefore(points[place]) ?? own.at(-1).end,
  }));
  const total = byCount.cost_curve[count - 1];
  return {
    cost: result.cost,
    sample_rate: result.sample_rate,
    change_points: points,
    breaks: result.breaks,
    total_cost: total,
    notes: result.notes,
    segments,
  };
}

function fillTable(table, { segments, strengths, intervals, breaks = [] }, clock, earlierCuts, onPick) {
  const { rate } = clock;
  const atCuts =
    (cell) =>
    ({ start }, place) =>
      place && !breaks.includes(start) ? cell(start, place - 1) : "";
  const interval = (start, cut) => {
    const [low, high] = intervals[cut];
    return low === high ? "exact" : `−${duration(start - low, rate)}, +${duration(high - start, rate)}`;
  };
  const strength = (_, place) =>
    place ? (strengths[place - 1] === null ? "after a break" : value(strengths[place - 1])) : "";
  const shift = (index) => {
    const other = nearest(earlierCuts, index);
    if (other === index) return "the same";
    return `${duration(Math.abs(other - index), rate)} ${other < index ? "before" : "after"}`;
  };
  const stateCell = ({ state, shade, stateText }) =>
    h(
      "span.state-cell",
      { title: `State ${state}: ${stateText}` },
      swatch(statePaint(shade)),
      h("span", {}, stateText),
    );
  const columns = [
    ["Segment", (segment, place) => button(`#${place + 1}`, () => onPick(segment), { class: "link" })],
    ["Start", ({ start }) => clock.label(start)],
    ["Length", ({ start, end }) => duration(end - start, rate)],
    segments[0]?.stateText != null && ["State", stateCell],
    segments.some((each) => each.heart_rate != null) && ["Heart rate", (each) => beats(each.heart_rate) ?? "–"],
    intervals?.length > 0 && ["95 % interval", atCuts(interval)],
    strengths && ["Strength", strength],
    earlierCuts.length > 0 && ["Nearest earlier cut", atCuts(shift)],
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
