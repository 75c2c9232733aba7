// Says which alarm is chosen, and gives it a verdict and a note. A button stays on the alarm. A key goes on to
// the next, but the note stays with the one just judged until another is chosen.

import { may, needs } from "../api/access.js";
import { serviceTime } from "../api/client.js";
import { repeat } from "../api/repeat.js";
import { giveVerdict } from "../api/reviews.js";
import { ago, timeOfDay } from "../core/format.js";
import {
  alarmKey,
  alarmSummary,
  reviewText,
  VERDICT_NAMES,
  verdictOf,
  whatHappened,
} from "../widgets/alarms.js";
import { button, iconButton, problemLine } from "../widgets/controls.js";
import { fill, h, onKeys, say, setText } from "../widgets/dom.js";
import { ask } from "../widgets/question.js";

const KEYS = { seen: "s", confirmed: "c", false: "f" };
const MOST_FAILURES = 3;

const timeOf = (alarm) => alarm.onset_time ?? alarm.time;
const nameOf = (alarm) => `${whatHappened(alarm)} at ${timeOfDay(timeOf(alarm))}`;

/** `recordOf(alarm)` gives the record of its session. */
export function verdictBar(list, recordOf, signal) {
  const [problem, hint] = [problemLine(), h("p.muted")];
  const [what, whose, when, history] = [h("h3"), h("p"), h("p.muted"), h("div.history")];
  // The second click of a double click in the list may land here, as the bar opens.
  const onClick = (act) => (event) => event.detail > 1 || onChosen(act);
  const buttons = Object.entries(VERDICT_NAMES).map(([verdict, name]) =>
    button(
      name,
      onClick((alarm) => judge(alarm, verdict)),
      { "data-verdict": verdict, "aria-keyshortcuts": KEYS[verdict], title: `Key: ${KEYS[verdict].toUpperCase()}` },
    ),
  );
  const clear = iconButton("cross", "Withdraw the verdict", onClick(withdraw));
  const note = h("input", {
    maxlength: 2000,
    autocomplete: "off",
    enterkeyhint: "done",
    "aria-label": "Note on the alarm",
    onfocus: () => justJudged && list.choose((noted = justJudged)),
    oninput: () => {
      drafts.set(alarmKey(noted), note.value);
      isNoteDue = true;
      show();
    },
    onblur: saveNote,
    onkeydown: ({ key, isComposing }) => {
      if (isComposing || (key !== "Enter" && key !== "Escape")) return;
      isNoteDue ||= key === "Enter";
      note.blur();
    },
  });
  const fields = h(
    "fieldset.verdicts",
    { "aria-label": "Verdict" },
    h("div.subject", {}, what, whose, when),
    // The note keeps the focus until the click, so that it is saved with the new verdict and not with the old.
    h("div.group", { onmousedown: (event) => event.preventDefault() }, buttons, clear),
    note,
    history,
  );
  const element = h("div.verdict-bar", {}, fields, hint, problem);
  /** By alarm: notes that are typed but not stored yet. */
  const drafts = new Map();
  /** By alarm: why its verdict was not saved. Going on to others must not hide that. */
  const failures = new Map();
  /** The alarms whose verdicts are on their way. */
  const sending = new Set();
  /** The alarm that a key has judged and gone on from, and the one that the note field stands for. */
  let [justJudged, noted] = [null, null];
  let [isNoteDue, described] = [false, null];

  async function send(alarm, plan) {
    const key = alarmKey(alarm);
    sending.add(alarm);
    failures.delete(key);
    try {
      await giveVerdict(alarm, {
        plan,
        mayReplace: (theirs, mine) => askToReplace(alarm, theirs, mine),
        onReview: (review) => recordOf(alarm)?.setReviews([{ key: alarm.key, review }]),
      });
      if (drafts.get(key) === alarm.review?.note) drafts.delete(key);
    } catch (error) {
      failures.set(key, `The verdict was not saved, on ${nameOf(alarm)}: ${error.message}.`);
    }
    sending.delete(alarm);
    say(problem, [...failures.values()].slice(-MOST_FAILURES).join(" "));
    show();
  }

  /** Acts on the chosen alarm. A first press only chooses one, since none must be judged unseen. */
  function onChosen(act) {
    if (!may("review")) say(problem, needs("review", "A verdict"));
    else if (list.chosen) act(list.chosen);
    else list.step(1);
  }

  /** What gives the alarm this verdict and its typed note, unless it has both. */
  function change(alarm, present, verdict) {
    const note = drafts.get(alarmKey(alarm));
    const isSame = verdict === present?.verdict && (note ?? present.note) === present.note;
    return isSame ? undefined : { verdict, note };
  }

  function judge(alarm, verdict) {
    [justJudged, isNoteDue] = [null, false];
    note.blur();
    send(alarm, (present) => change(alarm, present, verdict));
    show();
  }

  function judgeAndGoOn(alarm, verdict) {
    const isDue = (other) => list.filters.query().verdict || !(other.review || sending.has(other));
    const next = list.beyond(1).find(isDue) ?? list.beyond(-1).find(isDue);
    judge(alarm, verdict);
    if (!next) return;
    list.choose(next);
    justJudged = alarm;
    show();
  }

  function withdraw(alarm) {
    isNoteDue = false;
    send(alarm, (present) => {
      if (!present) return;
      // The note goes with the verdict, but stays in the field in case another follows.
      if (present.note && !drafts.has(alarmKey(alarm))) drafts.set(alarmKey(alarm), present.note);
      return null;
    });
  }

  /** A note alone is no verdict, so it waits for one. */
  function saveNote() {
    const alarm = noted;
    if (isNoteDue && (alarm.review || sending.has(alarm)))
      send(alarm, (present) => (present ? change(alarm, present, present.verdict) : undefined));
    isNoteDue = false;
  }

  function describe(alarm) {
    const { tags } = recordOf(alarm).session;
    const wanted = JSON.stringify([alarmKey(alarm), alarm.review, tags.person]);
    const age = ago(serviceTime() - timeOf(alarm));
    setText(when, `${timeOfDay(timeOf(alarm))}, ${age}${alarm.backlog ? " · from a backlog" : ""}`);
    if (described === (described = wanted)) return;
    fill(what, alarmSummary(alarm, 3));
    fill(whose, tags.person ? [h("strong", {}, h("bdi", {}, tags.person)), " · "] : null, h("bdi", {}, alarm.session));
    const { review } = alarm;
    const earlier = review?.earlier?.map((each) => h("p.muted", {}, "Earlier: ", reviewText(each)));
    fill(history, review && h("p", {}, reviewText(review)), earlier);
  }

  function show() {
    const alarm = list.chosen;
    if (noted !== alarm) {
      // A tap on a row or on the chart may leave the focus in the field, and the rest of the note would follow.
      saveNote();
      note.blur();
      noted = alarm;
    }
    element.hidden = !alarm && !list.shown.length;
    fields.hidden = !alarm;
    fields.disabled = !may("review");
    const draft = alarm && drafts.get(alarmKey(alarm));
    const isWaiting = draft && !sending.has(alarm) && !(alarm.review && isNoteDue);
    const advice = alarm ? isWaiting && "Give a verdict to save the note." : "Choose an alarm to judge it.";
    say(hint, may("review") ? advice || "" : needs("review", "A verdict"));
    if (!alarm) return;
    describe(alarm);
    for (const each of buttons) each.ariaPressed = String(each.dataset.verdict === verdictOf(alarm));
    clear.disabled = !alarm.review;
    note.placeholder = justJudged ? `Note on the last: ${nameOf(justJudged)}` : "Note";
    const text = justJudged ? "" : (draft ?? alarm.review?.note ?? "");
    if (note.value !== text) note.value = text;
  }

  list.addEventListener("choice", () => (justJudged = null), { signal });
  list.addEventListener("change", show, { signal });
  signal.addEventListener("abort", saveNote);
  // A phone may be locked or put away with the note still open.
  document.addEventListener("visibilitychange", () => document.hidden && saveNote(), { signal });
  repeat(() => (show(), 1000), signal);

  // A key that is held down must not judge alarms that nobody has seen.
  const once = (act) => (event) => event.repeat || onChosen(act);
  const verdictKeys = Object.entries(KEYS).map(([verdict, key]) => [
    key,
    once((alarm) => judgeAndGoOn(alarm, verdict)),
  ]);
  onKeys({ ...Object.fromEntries(verdictKeys), u: once(withdraw), n: once(() => note.focus()) }, signal);
  return element;
}

function askToReplace(alarm, theirs, mine) {
  const deed = !mine
    ? "Withdraw it"
    : mine.verdict === theirs.verdict
      ? "Replace its note"
      : `Replace with ${VERDICT_NAMES[mine.verdict]}`;
  const explanation = [
    h("p.muted", {}, `${nameOf(alarm)}, `, h("bdi", {}, alarm.session)),
    h("p.note", {}, reviewText(theirs)),
    mine?.note ? h("p", {}, "Your note: ", h("bdi", {}, `“${mine.note}”`)) : null,
  ];
  return ask("This alarm already has a verdict", explanation, { yes: deed, no: "Keep it" });
}
