// A form that starts jobs, with their progress, a way to cancel, and what went wrong.

import { runJob } from "../api/jobs.js";
import { button, problemLine } from "../widgets/controls.js";
import { h, say, setText } from "../widgets/dom.js";
import { inPageWords } from "./option-fields.js";

/**
 * `work({ solve, signal })` is run at each submission. `solve(activity, submit, collect)` resolves to a
 * finished job, as `runJob` does. `folds` are the folded groups of fields that a message may name.
 */
export function jobForm({ fields, folds, verb, work, onStop = () => {} }, signal) {
  const start = h("button.primary", {}, verb);
  const bar = h("progress", { "aria-label": "Progress" });
  const stage = h("span", { role: "status" });
  const progress = h("div.progress", { hidden: true }, bar, stage, button("Cancel", cancel));
  const problem = problemLine();
  let running = new AbortController();
  signal.addEventListener("abort", () => running.abort());

  function stop() {
    running.abort();
    progress.hidden = true;
    onStop();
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

  /** The message in the page's words. Unfolds the fields that it names. */
  function explain(message) {
    const text = inPageWords(message);
    for (const fold of folds) fold.revealFor(text);
    return text;
  }

  async function run() {
    stop();
    const { signal: own } = (running = new AbortController());
    const solve = (activity, submit, collect) => runJob(submit, (job) => report(activity, job), own, collect);
    say(problem, "");
    report("Sending");
    try {
      await work({ solve, signal: own });
    } catch (error) {
      if (!own.aborted) say(problem, explain(error.message));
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
    start,
    progress,
    folds.map((fold) => fold.element),
  );
  return { form, problem, run, explain };
}
