// How the traces are drawn: their scale, a filter, and whether the detectors show. The samples stay as they are.

import { choice, field, icon, menu } from "../widgets/controls.js";
import { h } from "../widgets/dom.js";
import { roundStep } from "./draw/axis.js";

const FILTERS = {
  highPass: { title: "High-pass", choices: [0.1, 0.5, 1, 5], forEeg: 0.5 },
  lowPass: { title: "Low-pass", choices: [5, 15, 30, 40, 70], forEeg: 70 },
  notch: { title: "Notch", choices: [50, 60] },
};
const UNSURE_KINDS = [undefined, "unknown", "signal"];

/** Scale and filter are for the EEG channels if there are any, and else for all. Only a session is `filterable`. */
export function displayMenu(
  { filterable, showsDetectors = true, ...signal },
  onChange,
) {
  const { channels, kinds, units, preset, sample_rate: rate, left_out: leftOut = {} } = signal;
  const isEeg = (name, place) =>
    kinds?.[place] === "eeg" ||
    (preset === "eeg" && UNSURE_KINDS.includes(kinds?.[place]) && !Object.hasOwn(leftOut, name));
  const eeg = channels.filter(isEeg);
  const affected = new Set(eeg.length ? eeg : channels);
  const unitOf = (name) => units?.[channels.indexOf(name)] ?? "";
  const [unit, otherUnit] = new Set([...affected].map(unitOf));
  const commonUnit = otherUnit === undefined ? unit : "";
  /** The row heights chosen from the signal: one for it as stored, and one for it filtered. */
  let fitted = {};

  function changed() {
    heightField.hidden = scale.value !== "common";
    fitted = {};
    onChange();
  }

  const scale = choice(Object.entries({ own: "Fit each channel", common: "Common and fixed" }), {
    onchange: changed,
  });
  scale.value = eeg.length ? "common" : "own";
  const height = h("input", {
    type: "number",
    min: 0,
    step: "any",
    placeholder: "Automatic",
    oninput: changed,
  });
  const heightField = field(`Height of a row${commonUnit ? ` in ${commonUnit}` : ""}`, height);
  heightField.hidden = !eeg.length;
  const filters = Object.entries(filterable ? FILTERS : {}).flatMap(([name, { title, choices, forEeg }]) => {
    const possible = choices.filter((frequency) => frequency < 0.45 * rate);
    const control = choice([["", "Off"], ...possible.map((each) => [each, `${each} Hz`])], {
      name,
      onchange: changed,
    });
    if (eeg.length && possible.includes(forEeg)) control.value = forEeg;
    return possible.length ? [field(title, control)] : [];
  });
  const detectors = h("input", { type: "checkbox", checked: showsDetectors, onchange: onChange });

  /** Null if all are off. */
  function filter() {
    const set = filters
      .map(({ control }) => [control.name, Number(control.value)])
      .filter(([, hertz]) => hertz);
    return set.length ? Object.fromEntries(set) : null;
  }

  /** What a row's height stands for. Unless it is typed, `measure()` is asked until it knows, and never again. */
  function commonSpan(isFiltered, measure) {
    if (height.valueAsNumber > 0) return height.valueAsNumber;
    const spread = fitted[isFiltered] ? null : measure();
    if (spread > 0) fitted[isFiltered] = roundStep(spread);
    return fitted[isFiltered];
  }

  const element = menu(
    [icon("wave"), h("span.wide-label", {}, "Display")],
    h(
      "div.form",
      {},
      field("Scale", scale),
      heightField,
      filters,
      filterable && h("label.check", {}, detectors, "Show the detectors"),
    ),
  );
  return {
    element,
    unitOf,
    commonUnit,
    commonSpan,
    filter,
    affects: (name) => affected.has(name),
    isCommon: (name) => scale.value === "common" && affected.has(name),
    showsDetectors: () => detectors.checked,
  };
}

export function describeFilter(filter) {
  const parts = Object.entries(filter).map(
    ([name, hertz]) => `${FILTERS[name].title.toLowerCase()} ${hertz} Hz`,
  );
  return parts.join(", ");
}
