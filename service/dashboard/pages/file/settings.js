// The fields of the file page. The list of files and the view of one share them.

import { sensitivityInput } from "../../analysis/option-fields.js";
import { segmentChoices } from "../../analysis/segmenter.js";
import { request } from "../../api/client.js";
import { field } from "../../widgets/controls.js";
import { h } from "../../widgets/dom.js";
import { LIMITS_ADVICE } from "../../widgets/limits.js";
import { readingFields } from "./reading-fields.js";

export function fileSettings() {
  const [reading, choices, sensitivity] = [readingFields(), segmentChoices("auto"), sensitivityInput(1)];
  const limits = h("input", { placeholder: "Such as hr=40:150", autocomplete: "off", title: LIMITS_ADVICE });
  const fields = [...reading.usual, field("Sensitivity", sensitivity), field("Limits", limits)];
  const controls = () =>
    [...fields, ...choices.fields, reading.element, choices.fold.element].flatMap((part) => [
      ...part.querySelectorAll("input, select"),
    ]);

  /** What the fields say at this moment. Its functions post jobs so, and `restore` fills the fields in again. */
  function read() {
    const [given, values] = [reading.entries(), new Map(controls().map((each) => [each, each.value]))];
    const { options, count } = choices.read();
    const watching = { preset: options.preset, sensitivity: sensitivity.value, limits: limits.value.trim() || [] };

    async function post(route, { file, companions }, more) {
      const problem = [file, ...companions].find((each) => each.problem)?.problem;
      if (problem) throw new Error(problem);
      const body = new FormData();
      for (const [name, value] of [...given, ...Object.entries({ ...more, file, companion: companions })]) {
        for (const each of [value].flat()) body.append(name, each);
      }
      return request(route, { method: "POST", body });
    }

    return {
      segment: (recording, asked = { ...options, n_segments: count ?? [] }) =>
        post("segmentations", recording, asked),
      detect: (recording) => post("detections", recording, watching),
      restore: () => controls().forEach((each) => (each.value = values.get(each) ?? "")),
    };
  }

  return { fields, reading, choices, read };
}
