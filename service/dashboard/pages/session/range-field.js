// Chooses a range of a session: what is in view, all of it, or one typed or dragged.

import { clamp } from "../../core/viewport.js";
import { choice, field } from "../../widgets/controls.js";
import { h } from "../../widgets/dom.js";

export function rangeField(record, view, onChange) {
  const { clock } = record;
  const kind = choice(Object.entries({ view: "In view", all: "Whole session", typed: "From, to" }), {
    onchange: () => (kind.value === "typed" ? select(inView()) : update()),
  });
  /** The two indices, since a time of day does not name its day. NaN for text that is no time. */
  const indices = [0, 0];
  const ends = indices.map((_, side) => h("input.short", { oninput: () => read(side), autocomplete: "off" }));
  const endFields = [field("From", ends[0]), field("To", ends[1])];
  let isClockShown = clock.isShown;

  function read(side) {
    indices[side] = clock.parse(ends[side].value, side ? indices[0] || view.end : view.start);
    onChange();
  }

  function update() {
    for (const each of endFields) each.hidden = kind.value !== "typed";
    onChange();
  }

  function select({ start, end }) {
    kind.value = "typed";
    [indices[0], indices[1]] = [start, end];
    ends.forEach((input, side) => (input.value = clock.typed(indices[side])));
    update();
  }

  function inView() {
    const { first_index: first, next_index: last } = record.session;
    return {
      start: clamp(Math.round(view.start), first, last),
      end: clamp(Math.round(view.end), first, last),
    };
  }

  /** The typed range, if there is one and it makes sense. */
  function selection() {
    const [start, end] = indices;
    return kind.value === "typed" && start < end ? { start, end } : null;
  }

  /** The same, and it is chosen no longer. */
  function takeSelection() {
    const taken = selection();
    if (taken) kind.value = "view";
    update();
    return taken;
  }

  function range() {
    const { first_index: first, next_index: last } = record.session;
    const chosen = { view: inView(), all: { start: first, end: last }, typed: selection() }[kind.value];
    const examples = clock.isShown ? "14:30 or 14:30:05.2" : "1:05.2 or 65.2";
    if (!chosen) throw new Error(`From and To must be times such as ${examples}, with From the earlier.`);
    const [start, end] = [Math.max(chosen.start, first), Math.min(chosen.end, last)];
    if (start >= end) throw new Error("That range holds no stored samples.");
    return { start, end };
  }

  clock.addEventListener("change", () => {
    if (isClockShown !== (isClockShown = clock.isShown) && selection()) select(selection());
  });
  for (const each of endFields) each.hidden = true;
  return { fields: [field("Range", kind), ...endFields], select, selection, takeSelection, inView, range };
}
