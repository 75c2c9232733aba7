// Finds the segments and the alarms of a file that the user drops or chooses.

import { saveCsv, withoutSuffix } from "../../analysis/download.js";
import { sensitivityInput } from "../../analysis/option-fields.js";
import { segmenter } from "../../analysis/segmenter.js";
import { request } from "../../api/client.js";
import { chart } from "../../chart/chart.js";
import { displayMenu } from "../../chart/display-menu.js";
import { viewControls } from "../../chart/view-controls.js";
import { Clock } from "../../core/clock.js";
import { counted, duration, hertz, leftOutText, sentences } from "../../core/format.js";
import { Viewport } from "../../core/viewport.js";
import { AlarmList } from "../../review/alarm-list.js";
import { button, emptyState, field, icon } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";
import { LIMITS_ADVICE, unwatched } from "../../widgets/limits.js";
import { readingFields } from "./reading-fields.js";

const FORMATS =
  "CSV and other text exports, Excel, EDF, BDF, WAV, NumPy, Parquet and MATLAB; XDF, WFDB, BrainVision, " +
  "EEGLAB, FIF and GDF if the service has their extras. Zip a recording that comes in several files.";
const TELLING_KINDS = ["acc", "gyro", "eeg", "meg"];

export function filePage(main, { file }, signal) {
  const chooser = h("input", {
    type: "file",
    hidden: true,
    onchange: () => chooser.files.length && open(chooser.files[0]),
  });
  const choose = (label, attributes) => button([icon("upload"), label], () => chooser.click(), attributes);
  let showing;

  function open(chosen) {
    showing?.abort();
    showing = new AbortController();
    const parts = fileView(chosen, choose("Another file"), AbortSignal.any([signal, showing.signal]));
    fill(main, parts, chooser);
    // So that the same file can be chosen again once it has been mended.
    chooser.value = "";
  }

  if (file) return open(file);
  document.title = "Files · Hinkley";
  const invitation = emptyState(
    "Drop a recording anywhere on this page",
    h("p", {}, FORMATS),
    choose("Choose a file", { class: "primary" }),
  );
  fill(
    main,
    h("div.heading", {}, h("h1", {}, "Find the changes in a file")),
    h("div.drop-zone", {}, invitation),
    chooser,
  );
}

function fileView(file, another, signal) {
  document.title = `${file.name} · Hinkley`;
  const reading = readingFields();
  const sensitivity = sensitivityInput(1);
  const limits = h("input", { placeholder: "Such as hr=40:150", autocomplete: "off", title: LIMITS_ADVICE });
  const facts = h("p.facts");
  const [notes, doubts] = [h("p.facts", { hidden: true }), h("p.note", { hidden: true })];
  const workCard = h("section.card.work-card", { "aria-label": "Segment" });
  const workspace = h("div.workspace.of-file", {}, workCard);
  let drawing, shown, post;

  function prepare() {
    const given = reading.entries();
    post = (route, options) => {
      const body = new FormData();
      for (const [name, values] of [...given, ...Object.entries(options), ["file", file]]) {
        for (const value of [values].flat()) body.append(name, value);
      }
      return request(route, { method: "POST", body });
    };
    return (options) => post("segmentations", options);
  }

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
    say(doubts, work.explain(sentences(source.warnings)));
  }

  async function detect(solve, preset) {
    const { source, alarms, remark } = shown;
    if (!source.sample_rate) return alarms.show([], "Alarms need a sample rate: give “Rate in Hz”.");
    alarms.show([], "Looking for alarms…");
    try {
      const options = { preset, sensitivity: sensitivity.value, limits: limits.value.trim() || [] };
      const { result } = await solve("Looking for alarms", () => post("detections", options));
      alarms.show(result.alarms, "No alarms. The detectors saw no change.");
      const advice =
        preset === "generic" &&
        source.kinds?.some((kind) => TELLING_KINDS.includes(kind)) &&
        "The auto preset chooses one that suits these channels, and reports only changes that matter";
      const leftOut = leftOutText(unwatched(result.left_out, result.settings.limits));
      say(remark, work.explain(sentences([...result.warnings, leftOut, advice])));
    } catch (error) {
      // The segments stand without them.
      alarms.show(
        [],
        `The alarms are not known: ${error.name === "AbortError" ? "it was cancelled" : work.explain(error.message)}.`,
      );
    }
  }

  const work = segmenter(
    {
      fields: [...reading.usual, field("Sensitivity", sensitivity), field("Limits", limits)],
      folds: [reading],
      preset: "auto",
      verb: "Segment",
      prepare,
      onDone,
      andThen: detect,
      result: {
        clock: () => shown.clock,
        onChange: () => shown.plot.redraw(),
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
    h("h1", {}, h("bdi", {}, file.name)),
    facts,
    h("div.tools", {}, another),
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
  const download = button([icon("download"), "Alarms"], () => saveAlarms(source, alarms.shown), {
    "aria-label": "Alarms as CSV",
  });
  const alarms = new AlarmList({ channels, clock, view, tools: download, isReviewed: false }, signal);
  const remark = h("p.note", { hidden: true });
  alarms.filters.element.before(remark);
  const display = displayMenu({ ...source, preset }, () => plot.redraw());
  const scene = () => ({ clock, channels, envelope, lanes: lanes(), alarmLanes: [alarms.lane()], display });
  const plot = chart(view, scene, null, signal);
  alarms.addEventListener("change", () => {
    download.disabled = !alarms.shown.length;
    plot.redraw();
  });
  clock.addEventListener("change", plot.redraw);
  const toolbar = h("header", {}, viewControls(view, clock, signal), h("div.tools", {}, display.element));
  const chartCard = h("section.card.chart-card", { "aria-label": "Chart" }, toolbar, plot.element);
  return { source, clock, view, plot, alarms, remark, cards: [alarms.element, chartCard] };
}

function saveAlarms({ file_name: name, sample_rate: rate }, alarms) {
  const columns = ["index", "onset", "kind", "severity", "channels", "changes", "magnitude", "time"];
  const cell = (content) => (Array.isArray(content) ? content.join("|") : content);
  const rows = alarms.map((alarm) => [
    ...columns.map((column) => cell(alarm[column])),
    ...[alarm.onset / rate, alarm.event, Number(alarm.urgent)],
  ]);
  saveCsv(`${withoutSuffix(name)}-alarms.csv`, [[...columns, "onset (s)", "event", "urgent"], ...rows]);
}

function factsOf({ sample_rate: rate, channels, end }, preset) {
  const pace = rate ? hertz(rate) : "No rate is known, so positions are in samples";
  return [pace, counted(channels.length, "channel"), duration(end, rate), `${preset} preset`].join(" · ");
}
