// Trains a classifier on a session's labelled annotations, and attaches classifiers to the session.

import { may, mayEverywhere, needs } from "../api/access.js";
import { request, sessionPath } from "../api/client.js";
import { counted, sentences, whole } from "../core/format.js";
import { button, choice, field, problemLine } from "../widgets/controls.js";
import { fill, h, keyedList, say, setText } from "../widgets/dom.js";
import { labelSwatch } from "../widgets/labels.js";

const MOST_LABELS = 100;

export function trainingPanel(record, annotations, signal) {
  const { id } = record.session;
  const problem = problemLine();
  const labelList = h("div.chips", { role: "group", "aria-label": "Labels to learn" });
  const showLabels = keyedList(
    labelList,
    (label) => label,
    (label) => {
      const box = h("input", { type: "checkbox", checked: true, value: label, onchange: show });
      return h(
        "label.check",
        {},
        box,
        labelSwatch(annotations.labels, label),
        h("bdi", {}, label),
        h("span.count"),
      );
    },
  );
  const hint = h("p.muted");
  const name = h("input", { required: true, maxlength: 128, value: id, autocomplete: "off", oninput: show });
  const train = h("button.primary");
  const outcome = h("div.outcome", { role: "status", hidden: true });
  const stored = choice([], { onchange: show });
  const attach = button("Attach", () => setClassifier({ method: "PUT", body: { name: stored.value } }));
  const detach = button("Detach", () => setClassifier({ method: "DELETE" }));
  const attached = h("p.muted", { role: "status" });
  let names = [];

  const wanted = () => [...labelList.querySelectorAll(":checked")].map((box) => box.value);

  async function attempt(work) {
    say(problem, "");
    await work().catch((error) => signal.aborted || say(problem, error.message));
    show();
  }

  async function listStored(chosen = stored.value || record.session.classifier) {
    ({ items: names } = await request("classifiers", { signal }));
    fill(
      stored,
      names.map((each) => h("option", { value: each, selected: each === chosen }, each)),
    );
  }

  function onsubmit(event) {
    event.preventDefault();
    if (train.ariaBusy) return;
    attempt(async () => {
      const body = { name: name.value.trim(), annotations_of: [id], labels: wanted() };
      [train.ariaBusy, outcome.hidden] = ["true", true];
      show();
      const trained = await request("classifiers", { method: "POST", body }).finally(
        () => (train.ariaBusy = null),
      );
      fill(outcome, describe(trained));
      outcome.hidden = false;
      await listStored(trained.name);
    });
  }

  const setClassifier = (how) =>
    attempt(() => request(`${sessionPath(id)}/classifier`, how).then(record.refresh));

  function show() {
    const counts = new Map();
    for (const { label, start, end } of annotations.items)
      if (end - start > 1) counts.set(label, (counts.get(label) ?? 0) + 1);
    const labels = annotations.labels.filter((label) => counts.has(label)).slice(0, MOST_LABELS);
    showLabels(labels).forEach((row, number) => setText(row.lastChild, whole(counts.get(labels[number]))));
    const isTooFew = wanted().length < 2;
    const advice = isTooFew
      ? "Training needs annotations with at least two labels, and best several of each."
      : "";
    const refusal = may("admin") ? "Training needs a token for all sessions." : needs("admin", "Training");
    say(hint, mayEverywhere("admin") ? advice : refusal);
    setText(
      train,
      train.ariaBusy ? "Training…" : names.includes(name.value.trim()) ? "Train and replace" : "Train",
    );
    train.disabled = isTooFew || !mayEverywhere("admin");

    const { classifier } = record.session;
    attach.disabled = !stored.value || !may("admin");
    detach.disabled = !classifier || !may("admin");
    stored.disabled = !names.length;
    setText(
      attached,
      classifier ? `“${classifier}” labels the segments of new samples.` : "None is attached.",
    );
  }

  const element = h(
    "div",
    {},
    h("form.fields", { onsubmit }, labelList, field("Name", name), train, hint),
    problem,
    outcome,
    h("div.fields.ruled", {}, field("Classifier", stored), h("div.group", {}, attach, detach), attached),
  );
  const refresh = () => element.isConnected && show();
  annotations.addEventListener("change", refresh, { signal });
  record.addEventListener("session", refresh, { signal });

  return () => {
    show();
    attempt(listStored);
    return element;
  };
}

function describe({ name, accuracy, fragments, left_out: leftOut }) {
  const total = Object.values(fragments).reduce((sum, count) => sum + count, 0);
  const score =
    accuracy === null
      ? "too few of each label to estimate its accuracy"
      : `${Math.round(100 * accuracy)} % balanced accuracy, cross-validated on them`;
  const reasons = [...new Set(leftOut.map(({ reason }) => reason))].map(
    (reason) => `${whole(leftOut.filter((each) => each.reason === reason).length)} left out: ${reason}`,
  );
  return [
    h(
      "p",
      {},
      h("strong", {}, "Trained ", h("bdi", {}, name)),
      ` on ${counted(total, "annotation")}: ${score}.`,
    ),
    reasons.length > 0 && h("p.muted", {}, sentences(reasons)),
  ];
}
