// Suggests a sensitivity from the session's verdicts and annotations, and shows how each value fares.

import { jobForm } from "../analysis/job-form.js";
import { may, needs } from "../api/access.js";
import { request, sessionPath } from "../api/client.js";
import { counted, sentences, whole } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { fill, h, say, setText } from "../widgets/dom.js";

const ABOUT =
  "Replays the session at many sensitivities, and compares each with your confirmed and false alarms and " +
  "your labelled annotations.";

export function tuningPanel(record, signal) {
  const path = sessionPath(record.session.id);
  const isComplete = h("input", { type: "checkbox" });
  const [summary, notes, basis] = [h("p.summary", { role: "status" }), h("p.note"), h("p.muted")];
  const [apply, remark] = [button("", applySuggestion, { class: "primary" }), h("p", { role: "status" })];
  const table = h("table.segments.trials");
  const scroller = h("div.scroller", { tabindex: 0, role: "group", "aria-label": "Sensitivities tried" }, table);
  const outcome = h("div.outcome", {}, basis, remark);
  const result = h("div.result", { hidden: true }, h("header", {}, summary, apply), notes, outcome, scroller);
  /** The result, and the session's sensitivity when its table was filled. */
  let [found, tabledAt] = [null, null];

  async function work({ solve }) {
    const body = { unlabelled: isComplete.checked ? "background" : "ignore" };
    found = (await solve("Trying sensitivities", () => request(`${path}/tunings`, { method: "POST", body }))).result;
    tabledAt = null;
    const [advice, ...reason] = found.message.split(":");
    fill(summary, h("strong", {}, advice), ":", reason.join(":"));
    say(notes, explain(sentences(found.warnings)));
    setText(basis, basisOf(found, record.clock));
    [result.hidden, scroller.hidden] = [false, !found.trials.length];
    show();
  }

  function show() {
    if (!found) return;
    const live = record.session.settings.sensitivity;
    const isApplied = found.sensitivity === live;
    if (tabledAt !== (tabledAt = live)) fillTable(table, found, live);
    setText(apply, `Apply sensitivity ${found.sensitivity}`);
    [apply.hidden, apply.disabled] = [found.outcome !== "change", isApplied || !may("admin")];
    const isRefused = !apply.hidden && !may("admin");
    say(remark, live !== found.current ? `The session runs at sensitivity ${live}.` : isRefused ? needs("admin", "Applying it") : "");
  }

  async function applySuggestion() {
    say(problem, "");
    const body = { sensitivity: found.sensitivity };
    await request(path, { method: "PATCH", body }).then(record.refresh, (error) => say(problem, error.message));
  }

  const fields = [h("p.muted.about", {}, ABOUT), h("label.check", {}, isComplete, "Nothing happens outside the annotations")];
  const { form, problem, explain } = jobForm({ fields, folds: [], verb: "Suggest a sensitivity", work }, signal);
  record.addEventListener("session", show, { signal });
  return h("div.tuning", {}, form, problem, result);
}

function basisOf({ labels, trials, start, end }, clock) {
  const counts = [
    counted(labels.confirmed, "confirmed alarm"),
    counted(labels.false, "false alarm"),
    counted(labels.annotated, "annotated change"),
  ];
  const remarks = [
    `From ${counts.join(", ")}, in ${clock.range(start, end)}`,
    trials.length && !labels.annotated && "verdicts cannot show what the detectors missed, but annotations can",
    trials.length && "the figures are for these labels, and new signal may fare worse",
  ];
  return sentences(remarks);
}

function fillTable(table, { trials, labels, sensitivity: suggested }, current) {
  const badge = (value) => (value === current ? "current" : value === suggested ? "suggested" : null);
  const columns = [
    ["Sensitivity", ({ sensitivity }) => [`${sensitivity} `, badge(sensitivity) && h("span.badge", {}, badge(sensitivity))]],
    ["Found", ({ found }) => `${whole(found)} of ${whole(labels.changes)}`],
    ["False", (trial) => whole(trial.false)],
    ["Alarms", ({ alarms }) => whole(alarms)],
    labels.urgent > 0 && ["Urgent kept", (trial) => `${whole(trial.urgent_kept)} of ${whole(labels.urgent)}`],
    ["F1", ({ f1 }) => f1.toFixed(2)],
  ].filter(Boolean);
  const row = (trial) =>
    h("tr", { "aria-current": trial.sensitivity === suggested && "true" }, columns.map(([, cell]) => h("td", {}, cell(trial))));
  const titles = columns.map(([title]) => h("th", { scope: "col" }, title));
  fill(table, h("thead", {}, h("tr", {}, titles)), h("tbody", {}, trials.map(row)));
}
