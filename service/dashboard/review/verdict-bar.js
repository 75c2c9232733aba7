// Gives the chosen alarm a verdict and a note. A verdict moves on to the next alarm.

import { may, needs } from "../api/access.js";
import { VERDICT_NAMES, verdictOf } from "../widgets/alarms.js";
import { button, iconButton, problemLine } from "../widgets/controls.js";
import { h, onKeys, say } from "../widgets/dom.js";

const KEYS = { seen: "s", confirmed: "c", false: "f" };

export function verdictBar(record, list, signal) {
  const problem = problemLine();
  const buttons = Object.entries(VERDICT_NAMES).map(([verdict, name]) =>
    button(name, () => judge(verdict), {
      "data-verdict": verdict,
      "aria-keyshortcuts": KEYS[verdict],
      title: `Key: ${KEYS[verdict].toUpperCase()}`,
    }),
  );
  const clear = iconButton("cross", "Withdraw the verdict", withdraw);
  const note = h("input", {
    maxlength: 2000,
    placeholder: "Note",
    autocomplete: "off",
    "aria-label": "Note on the alarm",
    oninput: () => drafts.set(list.chosen.key, note.value),
    onchange: saveNote,
    onkeydown: ({ key }) => (key === "Enter" || key === "Escape") && note.blur(),
  });
  const fields = h(
    "fieldset.verdicts",
    { "aria-label": "Verdict" },
    h("div.group", {}, buttons, clear),
    note,
  );
  const steps = h(
    "div.group",
    {},
    iconButton("left", "Previous alarm", () => list.step(-1)),
    iconButton("right", "Next alarm", () => list.step(1)),
  );
  list.element.firstChild.append(h("div.tools", {}, steps));
  const hint = h("p.muted");
  const element = h("footer.verdict-bar", {}, problem, hint, fields);
  /** By alarm: notes that are typed but not stored yet. */
  const drafts = new Map();

  async function send(alarm, review) {
    say(problem, "");
    try {
      await record.review(alarm, review);
      if (drafts.get(alarm.key) === review?.note) drafts.delete(alarm.key);
    } catch (error) {
      say(problem, `The verdict was not saved: ${error.message}`);
    }
  }

  /** Acts on the chosen alarm. A first press only chooses one, since none must be judged unseen. */
  function onChosen(act) {
    if (!may("review")) say(problem, needs("review", "A verdict"));
    else if (list.chosen) act(list.chosen);
    else list.step(1);
  }

  function judge(verdict) {
    onChosen((alarm) => {
      const isDue = (other) => list.filters.query().verdict || !other.review;
      const next = list.beyond(1).find(isDue) ?? list.beyond(-1).find(isDue);
      send(alarm, { verdict, note: drafts.get(alarm.key) });
      if (next) list.choose(next);
    });
  }

  function withdraw() {
    onChosen((alarm) => {
      if (!alarm.review) return;
      // The note goes with the verdict, but stays in the field in case another follows.
      if (alarm.review.note && !drafts.has(alarm.key)) drafts.set(alarm.key, alarm.review.note);
      send(alarm, null);
    });
  }

  function saveNote() {
    onChosen((alarm) => send(alarm, { verdict: alarm.review?.verdict ?? "seen", note: note.value }));
  }

  function show() {
    const alarm = list.chosen;
    element.hidden = steps.hidden = !record.alarms.length;
    fields.hidden = !alarm;
    fields.disabled = !may("review");
    const invitation = alarm ? "" : "Choose an alarm to judge it.";
    say(hint, may("review") ? invitation : needs("review", "A verdict"));
    if (!alarm) return;
    for (const each of buttons) each.ariaPressed = String(each.dataset.verdict === verdictOf(alarm));
    clear.disabled = !alarm.review;
    const text = drafts.get(alarm.key) ?? alarm.review?.note ?? "";
    if (note.value !== text) note.value = text;
  }

  list.addEventListener("change", show, { signal });
  const verdictKeys = Object.entries(KEYS).map(([verdict, key]) => [key, () => judge(verdict)]);
  onKeys({ ...Object.fromEntries(verdictKeys), u: withdraw, n: () => onChosen(() => note.focus()) }, signal);
  show();
  return element;
}
