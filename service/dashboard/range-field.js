// Chooses the range of a session to re-segment: what is in view, all of it, or one typed or dragged.

import { h } from "./dom.js";
import { parsePosition, position } from "./format.js";
import { field } from "./widgets.js";

export function rangeField(record, rangeInView, onChange) {
  const rate = record.session.sample_rate;
  // Enough to name any one sample.
  const decimals = Math.max(0, Math.ceil(Math.log10(rate)));
  const choices = Object.entries({ view: "In view", all: "Whole session", typed: "From, to" });
  const kind = h(
    "select",
    { onchange: () => (kind.value === "typed" ? select(rangeInView()) : update()) },
    choices.map(([value, name]) => h("option", { value }, name)),
  );
  const ends = [0, 1].map(() =>
    h("input.short", { oninput: onChange, placeholder: "m:ss", autocomplete: "off" }),
  );
  const endFields = [field("From", ends[0]), field("To", ends[1])];

  function update() {
    for (const each of endFields) each.hidden = kind.value !== "typed";
    onChange();
  }

  function select({ start, end }) {
    kind.value = "typed";
    [ends[0].value, ends[1].value] = [start, end].map((index) => position(index, rate, decimals));
    update();
  }

  /** The typed range, if there is one and it makes sense. */
  function selection() {
    const [start, end] = ends.map((input) => parsePosition(input.value, rate));
    return kind.value === "typed" && start < end ? { start, end } : null;
  }

  function range() {
    const { first_index: first, next_index: last } = record.session;
    const chosen = { view: rangeInView(), all: { start: first, end: last }, typed: selection() }[kind.value];
    if (!chosen) throw new Error("From and To must be times such as 1:05.2 or 65.2, with From the earlier.");
    const [start, end] = [Math.max(chosen.start, first), Math.min(chosen.end, last)];
    if (start >= end) throw new Error("That range holds no stored samples.");
    return { start, end };
  }

  for (const each of endFields) each.hidden = true;
  return { fields: [field("Range", kind), ...endFields], select, selection, range };
}
