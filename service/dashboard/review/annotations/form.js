// The fields of the chosen annotation. What is typed stays until it is saved, whatever others do meanwhile.

import { may } from "../../api/access.js";
import { button, field } from "../../widgets/controls.js";
import { fill, h } from "../../widgets/dom.js";
import { labelSwatch } from "../../widgets/labels.js";

const LABEL_KEYS = 9;

export function annotationForm(annotator, clock) {
  const { annotations } = annotator;
  /** By field: the annotation as it was when typing began. */
  const begun = new Map();
  let shownKey, shownLabels;

  const input = (name, attributes) =>
    h("input", {
      name,
      autocomplete: "off",
      oninput: ({ target }) => {
        target.setCustomValidity("");
        if (!begun.has(name)) begun.set(name, annotator.chosen);
      },
      onblur: ({ target }) => target.dataset.wasRefused || save(target),
      onkeydown: onKey,
      ...attributes,
    });
  const inputs = {
    label: input("label", { maxlength: 256, list: "known-labels", placeholder: "None" }),
    start: input("start", { class: "short" }),
    end: input("end", { class: "short" }),
    note: input("note", { maxlength: 2000 }),
  };
  const suggestions = h("datalist", { id: "known-labels" });
  const chips = h("div.chips", { role: "group", "aria-label": "Known labels" });
  const element = h(
    "fieldset.fields.annotation-form",
    { "aria-label": "Chosen annotation" },
    Object.entries({ label: "Label", start: "Start", end: "End", note: "Note" }).map(([name, title]) =>
      field(title, inputs[name]),
    ),
    suggestions,
    chips,
  );

  function onKey({ key, target, isComposing }) {
    if (key === "Escape") {
      begun.delete(target.name);
      target.blur();
      show();
    }
    if (key !== "Enter" || isComposing) return;
    const { chosen } = annotator;
    const isOverruled = begun.has(target.name) && begun.get(target.name).label !== chosen.label;
    save(target);
    // At once, so that the next label can be typed while this one is on its way.
    if (target.name !== "label" || isOverruled) return;
    annotator.step(1);
    target.select();
  }

  async function save(control) {
    const { name, value: text } = control;
    const seen = begun.get(name);
    if (!seen) return;
    const isTime = name === "start" || name === "end";
    const index = isTime && clock.parse(text, seen[name]);
    if (Number.isNaN(index)) {
      control.setCustomValidity(`Give a time such as ${clock.typed(seen[name])}.`);
      return document.activeElement === control && control.reportValidity();
    }
    begun.delete(name);
    delete control.dataset.wasRefused;
    const saving = isTime
      ? annotator.move(seen, name, index)
      : annotator.amend(seen, { [name]: text.trim() });
    if ((await saving) || !annotations.get(seen.key)) return;
    // Handed back, for Enter to send again.
    annotator.choose(annotations.get(seen.key));
    begun.set(name, annotator.chosen);
    control.value = text;
    control.dataset.wasRefused = "yes";
  }

  /** Gives the chosen annotation the known label of that number, and goes on to the next. */
  function applyLabel(number) {
    const label = annotations.labels[number];
    if (label === undefined) return;
    annotator.amend(annotator.chosen, { label }, []);
    if (annotator.chosen && may("review")) annotator.step(1);
  }

  function show() {
    const { chosen } = annotator;
    if (chosen?.key !== shownKey) {
      // A click on the chart chooses another before the field loses the focus.
      for (const control of Object.values(inputs)) if (chosen && !control.dataset.wasRefused) save(control);
      begun.clear();
    }
    shownKey = chosen?.key;
    element.disabled = !chosen || !may("review");
    for (const [name, control] of Object.entries(inputs)) {
      if (begun.has(name)) continue;
      const held = chosen?.[name] ?? "";
      const text = typeof held === "number" ? clock.typed(held) : held;
      delete control.dataset.wasRefused;
      control.setCustomValidity("");
      if (control.value !== text) control.value = text;
    }
    if (shownLabels !== (shownLabels = annotations.labels.length)) showLabels(annotations.labels);
  }

  function showLabels(labels) {
    fill(
      suggestions,
      labels.slice(0, 100).map((value) => h("option", { value })),
    );
    const chip = (label, number) =>
      button(
        [
          labelSwatch(labels, label),
          h("bdi", {}, label),
          h("kbd.wide-only", { "aria-hidden": "true" }, `${number + 1}`),
        ],
        () => applyLabel(number),
        {
          "aria-keyshortcuts": number + 1,
        },
      );
    fill(chips, labels.slice(0, LABEL_KEYS).map(chip));
  }

  const labelKeys = Object.fromEntries(
    Array.from({ length: LABEL_KEYS }, (_, number) => [number + 1, () => applyLabel(number)]),
  );
  return { element, show, labelKeys, focusLabel: () => inputs.label.select() };
}
