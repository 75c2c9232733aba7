// The form that starts a segmentation, and its result.

import { choice, field } from "../widgets/controls.js";
import { h } from "../widgets/dom.js";
import { jobForm } from "./job-form.js";
import { furtherOptions, presetChoice } from "./option-fields.js";
import { resultPanel } from "./result-panel.js";

const COSTS = {
  auto: "any kind of change",
  mean: "shifts in level",
  linear: "a straight line",
  gaussian: "level and spread",
  rbf: "the distribution",
  spectral: "the spectrum",
  autoregressive: "the dynamics",
  sinusoid: "one frequency",
  periodic: "a repeated shape",
};
const MOST_SEGMENTS = 1000;

const curveLength = (count) => Math.min(MOST_SEGMENTS, Math.max(12, count + Math.min(count, 20)));

/** The fields that say how to segment. `read()` gives the `count` of segments or null, and the other `options`. */
export function segmentChoices(usualPreset) {
  const preset = presetChoice(usualPreset);
  const cost = choice(Object.entries(COSTS).map(([name, use]) => [name, `${name}: ${use}`]));
  const count = h("input.short", { type: "number", min: 1, max: MOST_SEGMENTS, placeholder: "Automatic" });
  const fold = furtherOptions("More ways to segment", "/v1/segmentations", [
    "preset",
    "cost",
    "n_segments",
    "max_segments",
  ]);
  const read = () => ({
    count: count.value ? count.valueAsNumber : null,
    options: { ...fold.values(), preset: preset.value, cost: cost.value },
  });
  return { fields: [field("Preset", preset), field("Cost", cost), field("Segments", count)], fold, read };
}

/**
 * `prepare()` reads the page's own `fields` and `folds`, and returns a function that posts a job with the given
 * options. `onDone(job)` is awaited before a result shows, and `andThen(solve, preset)` after.
 * `choices` come from `segmentChoices`, and `result` holds the arguments of `resultPanel`.
 */
export function segmenter({ fields, folds = [], choices, verb, prepare, onDone, andThen, result }, signal) {
  const panel = resultPanel(result, signal);

  async function work({ solve, signal: own }) {
    const { count: segments, options } = choices.read();
    const post = prepare();
    const asked = segments && { n_segments: segments, max_segments: curveLength(segments) };
    const job = await solve("Segmenting", () => post({ ...options, ...asked }), onDone);
    own.throwIfAborted();
    panel.show(job);
    await andThen?.(solve, options.preset);
    if (segments) return;
    // Apart, because a curve costs much more than one answer, and its length would cap the count.
    const longest = curveLength(job.result.segments.length);
    try {
      panel.addCurve(
        (await solve("Tracing the cost curve", () => post({ ...options, max_segments: longest }))).result,
      );
    } catch (error) {
      if (!own.aborted) panel.withoutCurve(explain(error.message));
    }
  }

  const { form, problem, run, explain } = jobForm(
    {
      fields: [...fields, ...choices.fields],
      folds: [...folds, choices.fold],
      verb,
      work,
      onStop: () => panel.withoutCurve("it was cancelled"),
    },
    signal,
  );
  return { element: h("div", {}, form, problem, panel.element), form, lanes: panel.lanes, run, explain };
}
