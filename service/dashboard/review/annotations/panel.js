// The buttons, keys and list for a session's annotations.

import { may, needs } from "../../api/access.js";
import { counted, duration, whole } from "../../core/format.js";
import { button, iconButton, problemLine } from "../../widgets/controls.js";
import { h, onKeys, say, setText } from "../../widgets/dom.js";
import { labelSwatch } from "../../widgets/labels.js";
import { longList } from "../../widgets/long-list.js";
import { annotationForm } from "./form.js";

const INVITATION =
  "Annotations are your own timeline, and the worker never changes them. Start from its segments, " +
  "keep a re-segmentation, or drag over the chart with Shift and press Add.";

/** `newRange()` gives the range for a new annotation, and `pointedAt()` the index under the pointer, if any. */
export function annotationPanel(annotator, record, { newRange, pointedAt }, signal) {
  const [{ annotations }, { clock }] = [annotator, record];
  const form = annotationForm(annotator, clock);
  const problem = problemLine();
  const [hint, tally] = [h("p.hint"), h("span.count", { role: "status" })];

  const add = async () => (await annotator.add(newRange())) && form.focusLabel();
  const seed = button("Start from the segments", () => annotator.adopt(record.segments));
  const onChosen = [
    button("Split", () => annotator.split(), { title: "Key: X" }),
    button("Merge with next", () => annotator.merge(), { title: "Key: M" }),
    button("Delete", () => annotator.remove(), { title: "Key: Delete" }),
  ];
  const [undo, redo] = [
    iconButton("undo", "Undo", () => annotator.undo()),
    iconButton("redo", "Redo", () => annotator.redo()),
  ];
  const tools = h(
    "fieldset.toolbar",
    { "aria-label": "Edit annotations", disabled: !may("review") },
    seed,
    button("Add", add, { title: "Key: A" }),
    h("div.group", {}, onChosen),
    h("div.group", {}, undo, redo),
    tally,
  );

  const time = ({ start }) => clock.brief(start);
  const rows = longList({
    height: 32,
    keyOf: (item) => item.key,
    versionOf: (item) => `${item.version} ${time(item)}`,
    describe: (item) => {
      const name = item.label ? h("strong", {}, h("bdi", {}, item.label)) : "No label";
      const facts = [
        ` · ${duration(item.end - item.start, clock.rate)}`,
        item.note && [" · ", h("bdi", {}, item.note)],
      ];
      const title = h("span", {}, name, h("span.muted", {}, ...facts));
      return [labelSwatch(annotations.labels, item.label), title, h("time", {}, time(item))];
    },
    onPick: (item) => annotator.choose(item, { movesView: true }),
  });
  const list = h("section.side-list", { "aria-label": "Annotations" }, rows.element);
  const body = h("div.halves", {}, form.element, list);
  const refusal = !may("review") && h("p.note", {}, needs("review", "Changing annotations"));

  function show() {
    const [{ items, undos, redos, revision }, { chosen }] = [annotations, annotator];
    say(problem, annotator.problem);
    say(hint, items.length ? "" : revision < 0 ? "Loading…" : INVITATION);
    const labelled = items.filter((item) => item.label).length;
    setText(tally, items.length ? `${counted(items.length, "annotation")}, ${whole(labelled)} labelled` : "");
    setText(seed, items.length ? "Fill in from the segments" : "Start from the segments");
    seed.classList.toggle("primary", !items.length && may("review"));
    for (const each of onChosen) each.disabled = !chosen;
    [undo.disabled, redo.disabled, body.hidden] = [!undos.length, !redos.length, !items.length];
    form.show();
    rows.show(items, chosen?.key);
  }

  function label() {
    if (annotator.chosen) annotator.choose(annotator.chosen);
    else annotator.step(1);
    form.focusLabel();
  }

  annotator.addEventListener("change", show, { signal });
  clock.addEventListener("change", show, { signal });
  const [back, forth] = [() => annotator.undo(), () => annotator.redo()];
  onKeys(
    {
      ...form.labelKeys,
      j: () => annotator.step(1),
      k: () => annotator.step(-1),
      l: label,
      a: add,
      x: () => annotator.split(pointedAt()),
      m: () => annotator.merge(),
      Delete: () => annotator.remove(),
      Backspace: () => annotator.remove(),
      ",": () => annotator.nudge("start", -1),
      ".": () => annotator.nudge("start", 1),
      "<": () => annotator.nudge("end", -1),
      ">": () => annotator.nudge("end", 1),
      "Ctrl+z": back,
      "Ctrl+Shift+z": forth,
      "Ctrl+y": forth,
    },
    signal,
  );
  show();
  return h("div", {}, refusal, tools, problem, hint, body);
}
