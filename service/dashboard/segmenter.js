// The form that starts a segmentation, its progress, and its result.

import { h, say, setText } from "./dom.js";
import { runJob } from "./jobs.js";
import { resultPanel } from "./result-panel.js";
import { button, field, problemLine } from "./widgets.js";

const COSTS = {
  auto: "any kind of change",
  mean: "shifts in level",
  gaussian: "level and spread",
  rbf: "the distribution",
  spectral: "the spectrum",
  autoregressive: "the dynamics",
  sinusoid: "one frequency",
  periodic: "a repeated shape",
};
const MOST_SEGMENTS = 1000;

const curveLength = (count) => Math.min(MOST_SEGMENTS, Math.max(12, count + Math.min(count, 20)));

/**
 * `prepare()` reads the page's own `fields`, and returns a function that posts a job with the given options.
 * `onDone(job)` is awaited before a result shows. `onChange()` says that `lanes()` has changed.
 */
export function segmenter({ fields, verb, prepare, onDone, onChange, onPick, baseline }, signal) {
  const cost = h(
    "select",
    {},
    Object.entries(COSTS).map(([value, use]) => h("option", { value }, `${value}: ${use}`)),
  );
  const count = h("input.short", { type: "number", min: 1, max: MOST_SEGMENTS, placeholder: "Automatic" });
  const start = h("button.primary", {}, verb);
  const bar = h("progress", { "aria-label": "Progress" });
  const stage = h("span", { role: "status" });
  const progress = h("div.progress", { hidden: true }, bar, stage, button("Cancel", cancel));
  const problem = problemLine();
  const panel = resultPanel({ onChange, onPick, baseline }, signal);
  let running = new AbortController();
  signal.addEventListener("abort", () => running.abort());

  function stop() {
    running.abort();
    progress.hidden = true;
    panel.withoutCurve("it was cancelled");
  }

  function cancel() {
    stop();
    start.focus();
  }

  function report(activity, job) {
    progress.hidden = false;
    if (job?.status === "running") bar.value = job.progress;
    else bar.removeAttribute("value");
    setText(stage, job?.status === "queued" ? "Waiting for a worker…" : `${activity}…`);
  }

  async function run() {
    stop();
    const { signal: own } = (running = new AbortController());
    const segments = count.value ? count.valueAsNumber : null;
    const options = { cost: cost.value };
    let complain = (message) => say(problem, message);
    complain("");
    try {
      const post = prepare();
      const solve = (activity, more) =>
        runJob(
          () => post({ ...options, ...more }),
          (job) => report(activity, job),
          own,
        );
      report("Sending");
      const job = await solve(
        "Segmenting",
        segments && { n_segments: segments, max_segments: curveLength(segments) },
      );
      await onDone(job);
      own.throwIfAborted();
      panel.show(job);
      if (!segments) {
        // Apart, because a curve costs much more than one answer, and its length would cap the count.
        complain = panel.withoutCurve;
        const curve = await solve("Tracing the cost curve", {
          max_segments: curveLength(job.result.segments.length),
        });
        panel.addCurve(curve.result);
      }
    } catch (error) {
      if (!own.aborted) complain(error.message);
    }
    if (!own.aborted) progress.hidden = true;
  }

  const onsubmit = (event) => {
    event.preventDefault();
    run();
  };
  const form = h(
    "form.fields",
    { onsubmit },
    fields,
    field("Cost", cost),
    field("Segments", count),
    start,
    progress,
  );
  return { form, problem, result: panel.element, lanes: panel.lanes, run };
}
