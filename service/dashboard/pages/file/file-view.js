// One file: its chart with its own labels, its alarms, and the form that segments it.

import { withoutSuffix } from "../../analysis/download.js";
import { segmenter } from "../../analysis/segmenter.js";
import { ALARM_COLUMNS, alarmRows, saveRows } from "../../analysis/tables.js";
import { request } from "../../api/client.js";
import { chart } from "../../chart/chart.js";
import { displayMenu } from "../../chart/display-menu.js";
import { viewControls } from "../../chart/view-controls.js";
import { Clock } from "../../core/clock.js";
import { counted, duration, hertz, leftOutText, sentences } from "../../core/format.js";
import { Viewport } from "../../core/viewport.js";
import { AlarmList } from "../../review/alarm-list.js";
import { button, icon } from "../../widgets/controls.js";
import { h, say, setText } from "../../widgets/dom.js";
import { unwatched } from "../../widgets/limits.js";
import { labelLanes } from "./label-lanes.js";

export const NEEDS_RATE = "Alarms need a sample rate: give “Rate in Hz”.";
const TELLING_KINDS = ["acc", "gyro", "eeg", "meg", "ecg"];

/** `onOutcome` gets what was found, in the form that the list of files keeps. */
export function fileView(recording, settings, { tools, onOutcome }, signal) {
  document.title = `${recording.name} · Hinkley`;
  const facts = h("p.facts");
  const [notes, doubts] = [h("p.facts", { hidden: true }), h("p.note", { hidden: true })];
  const workCard = h("section.card.work-card", { "aria-label": "Segment" });
  const workspace = h("div.workspace.of-file", {}, workCard);
  let drawing, shown, asked;
  /** Null from the start of a run until its alarms are settled. */
  let outcome = null;
  let picked;

  function prepare() {
    [asked, outcome] = [settings.read(), null];
    return (options) => asked.segment(recording, options);
  }

  const report = () => outcome && onOutcome?.({ ...outcome, result: picked });

  async function onDone({ id, source, options }) {
    const envelope = await request(`jobs/${id}/envelope`, { signal });
    drawing?.abort();
    drawing = new AbortController();
    shown?.cards.forEach((card) => card.remove());
    shown = signalView(
      source,
      envelope,
      options.preset,
      work.lanes,
      AbortSignal.any([signal, drawing.signal]),
    );
    workspace.prepend(...shown.cards);
    setText(facts, factsOf(source, options.preset));
    const telling = source.notes.filter((note) => !source.warnings.includes(note));
    say(notes, telling.length ? work.explain(`How it was read: ${telling.join("; ")}.`) : "");
    say(doubts, work.explain(sentences([...source.warnings, ...(envelope.label_notes ?? [])])));
  }

  async function detect(solve, preset) {
    const { source, alarms, remark } = shown;
    const found = { asked, source, preset: shown.preset };
    alarms.show([], "Looking for alarms…");
    try {
      if (!source.sample_rate) found.problem = NEEDS_RATE;
      else {
        const { result } = await solve("Looking for alarms", () => asked.detect(recording));
        found.alarms = result.alarms;
        const advice =
          preset === "generic" &&
          source.kinds?.some((kind) => TELLING_KINDS.includes(kind)) &&
          "The auto preset chooses one that suits these channels, and reports only changes that matter";
        const leftOut = leftOutText(unwatched(result.left_out, result.settings.limits));
        say(remark, work.explain(sentences([...result.warnings, leftOut, advice])));
      }
    } catch (error) {
      // The segments stand without them.
      const cause = error.name === "AbortError" ? "it was cancelled" : work.explain(error.message);
      found.problem = `The alarms are not known: ${cause}.`;
    }
    alarms.show(found.alarms ?? [], found.problem ?? "No alarms. The detectors saw no change.");
    if (signal.aborted || found.asked !== asked) return;
    outcome = found;
    report();
  }

  const work = segmenter(
    {
      fields: settings.fields,
      folds: [settings.reading],
      choices: settings.choices,
      verb: "Segment",
      prepare,
      onDone,
      andThen: detect,
      result: {
        clock: () => shown.clock,
        onChange: (result) => {
          picked = result;
          report();
          shown.plot.redraw();
        },
        onPick: (segment) => shown.view.reveal(segment),
        baseline: () => [],
      },
    },
    signal,
  );
  workCard.append(work.element);
  work.run();

  const heading = h(
    "div.heading",
    {},
    h("h1", {}, h("bdi", {}, recording.name)),
    facts,
    h("div.tools", {}, tools),
  );
  return [heading, notes, doubts, workspace];
}

/** The chart and the list of alarms, for one reading of the file. */
function signalView(source, envelope, preset, lanes, signal) {
  const { sample_rate: rate, start_time: time, channels } = source;
  const clock = new Clock(rate);
  if (rate && time !== null) clock.date([{ index: 0, time, period: 1 / rate, source: "device" }]);
  const view = new Viewport(source.end, source.end);
  view.showAll();
  const save = () =>
    saveRows(`${withoutSuffix(source.file_name)}-alarms.csv`, alarmRows(source, alarms.shown), ALARM_COLUMNS);
  const download = button([icon("download"), "Alarms"], save, { "aria-label": "Alarms as CSV" });
  const alarms = new AlarmList({ channels, clock, view, tools: download, isReviewed: false }, signal);
  const remark = h("p.note", { hidden: true });
  alarms.filters.element.before(remark);
  const display = displayMenu({ ...source, preset }, () => plot.redraw());
  const own = labelLanes(envelope.labels ?? []);
  const scene = () => ({
    ...{ clock, channels, envelope, display },
    lanes: [...own, ...lanes()],
    alarmLanes: [alarms.lane()],
  });
  const plot = chart(view, scene, null, signal);
  alarms.addEventListener("change", () => {
    download.disabled = !alarms.shown.length;
    plot.redraw();
  });
  clock.addEventListener("change", plot.redraw);
  const toolbar = h("header", {}, viewControls(view, clock, signal), h("div.tools", {}, display.element));
  const chartCard = h("section.card.chart-card", { "aria-label": "Chart" }, toolbar, plot.element);
  return { source, preset, clock, view, plot, alarms, remark, cards: [alarms.element, chartCard] };
}

export function factsOf({ sample_rate: rate, channels, end }, preset) {
  const pace = rate ? hertz(rate) : "No rate is known, so positions are in samples";
  return [pace, counted(channels.length, "channel"), duration(end, rate), `${preset} preset`].join(" · ");
}
