// Several files: a row for each with its result or its error, and one table of them all to download.

import { jobForm } from "../../analysis/job-form.js";
import { inPageWords } from "../../analysis/option-fields.js";
import { ALARM_COLUMNS, alarmRows, saveRows, segmentRows } from "../../analysis/tables.js";
import { counted, sentences, whole } from "../../core/format.js";
import { button, icon } from "../../widgets/controls.js";
import { fill, h, setText } from "../../widgets/dom.js";
import { factsOf, fileView, NEEDS_RATE } from "./file-view.js";

const SEGMENT_COLUMNS = ["start", "end", "onset (s)", "duration (s)", "state"];

/**
 * `show(parts)` fills the page, with the list or with one of its files. An entry's `outcome` has the `asked`
 * settings, and then the `source`, `preset` and `result`, the `alarms`, or a `problem` in place of either.
 */
export function fileList(recordings, settings, { tools, show }, signal) {
  const entries = recordings.map((recording) => ({ recording, outcome: {}, row: h("li") }));
  const summary = h("p.summary", { role: "status" });
  const download = (label, save) => button([icon("download"), label], save, { "aria-label": `${label} as CSV` });
  const downloads = [
    download("All segments", () => save("segments.csv", "result", segmentRows, SEGMENT_COLUMNS)),
    download("All alarms", () => save("alarms.csv", "alarms", alarmRows, ALARM_COLUMNS)),
  ];
  let isRunning = false;

  function save(name, part, rowsOf, columns) {
    const rows = entries.flatMap(({ recording, outcome }) =>
      (outcome[part] ? rowsOf(outcome.source, outcome[part]) : []).map((row) => row.set("file", recording.name)),
    );
    saveRows(name, rows, ["file", ...columns]);
  }

  function record(entry, outcome) {
    entry.outcome = outcome;
    describe(entry, isRunning ? "Waiting…" : "Not segmented", () => open(entry));
  }

  function summarise() {
    const having = (test) => entries.filter(({ outcome }) => test(outcome)).length;
    const [done, watched] = [having(({ result }) => result), having(({ alarms }) => alarms)];
    const failed = having(({ result, problem }) => problem && !result);
    const remarks = [
      failed > 0 && `${whole(failed)} failed`,
      done > watched && `${whole(done - watched)} with alarms not known`,
      watched < entries.length && "the downloads hold only what was found",
    ];
    const count = h("strong", {}, `${whole(done)} of ${counted(entries.length, "file")} segmented`);
    fill(summary, count, h("span.muted", {}, remarks.filter(Boolean).map((text) => ` · ${text}`)));
    [downloads[0].disabled, downloads[1].disabled] = [isRunning || !done, isRunning || !watched];
  }

  async function work({ solve, signal: own }) {
    const asked = settings.read();
    isRunning = true;
    for (const entry of entries) record(entry, {});
    for (const [place, entry] of entries.entries()) {
      summarise();
      const activity = `File ${place + 1} of ${entries.length}`;
      const outcome = await analyse(entry.recording, asked, (submit) => solve(activity, submit));
      own.throwIfAborted();
      record(entry, outcome);
    }
    isRunning = false;
    summarise();
  }

  function onStop() {
    isRunning = false;
    for (const entry of entries) record(entry, entry.outcome);
    summarise();
  }

  /** With the settings that it was last run with. What is found there replaces its row. */
  function open(entry) {
    const [viewing, typed, scrolled] = [new AbortController(), settings.read(), scrollY];
    const back = button([icon("left"), "All files"], () => {
      viewing.abort();
      typed.restore();
      showList();
      entry.row.querySelector("button").focus({ preventScroll: true });
      scrollTo(0, scrolled);
    });
    const onOutcome = (outcome) => (record(entry, outcome), summarise());
    entry.outcome.asked.restore();
    show(fileView(entry.recording, settings, { tools: back, onOutcome }, AbortSignal.any([signal, viewing.signal])));
    back.focus({ preventScroll: true });
    scrollTo(0, 0);
  }

  const fields = [...settings.fields, ...settings.choices.fields];
  const folds = [settings.reading, settings.choices.fold];
  const { form, problem, run } = jobForm({ fields, folds, verb: "Segment all", work, onStop }, signal);
  const title = counted(entries.length, "file");
  const parts = [
    h("div.heading", {}, h("h1", {}, title), h("div.tools", {}, tools)),
    h(
      "section.card.file-card",
      { "aria-label": "Files" },
      form,
      problem,
      h(
        "div.result",
        {},
        h("header", {}, summary, h("div.group", {}, downloads)),
        h("ol.rows.file-rows", {}, entries.map(({ row }) => row)),
      ),
    ),
  ];

  function showList() {
    document.title = `${title} · Hinkley`;
    // A file's view has borrowed them.
    form.prepend(...fields);
    form.append(...folds.map(({ element }) => element));
    show(parts);
  }

  showList();
  run();
}

async function analyse(recording, asked, solve) {
  const outcome = { asked };
  try {
    const { source, options, result } = await solve(() => asked.segment(recording));
    Object.assign(outcome, { source, preset: options.preset, result });
    if (source.sample_rate) outcome.alarms = (await solve(() => asked.detect(recording))).result.alarms;
    else outcome.problem = NEEDS_RATE;
  } catch (error) {
    outcome.problem = `${outcome.result ? "the alarms are not known: " : ""}${error.message}`;
  }
  return outcome;
}

function describe({ recording, outcome, row }, waiting, open) {
  const { asked, source, preset, result, alarms, problem } = outcome;
  const urgent = alarms?.filter((alarm) => alarm.urgent).length;
  const counts = h("span.counts");
  if (result) {
    const found = [counted(result.segments.length, "segment"), alarms && ` · ${counted(alarms.length, "alarm")}`];
    fill(counts, found, urgent > 0 && h("strong.bad", {}, `, ${whole(urgent)} urgent`));
  } else setText(counts, problem ? "Failed" : waiting);
  const name = h("bdi", {}, recording.name);
  const doubts = [problem, ...(source?.warnings ?? [])].filter(Boolean);
  fill(
    row,
    asked ? button(name, open, { class: "link" }) : h("span", {}, name),
    counts,
    source && h("p.muted", {}, factsOf(source, preset)),
    doubts.length > 0 && h(result ? "p.note" : "p.problem", {}, inPageWords(sentences(doubts))),
  );
}
