// Runs the detectors over a stored range with other settings, and compares with the stored alarms.

import { jobForm } from "../analysis/job-form.js";
import { furtherOptions, presetChoice, sensitivityInput } from "../analysis/option-fields.js";
import { may, needs } from "../api/access.js";
import { request, sessionPath } from "../api/client.js";
import { counted, leftOutText, sentences, whole } from "../core/format.js";
import { alarmMark, alarmSummary, onlyStores, surroundings, verdictBadge } from "../widgets/alarms.js";
import { button, field } from "../widgets/controls.js";
import { fill, h, say, setText } from "../widgets/dom.js";
import { areSameLimits, limitsEditor, unwatched } from "../widgets/limits.js";
import { longList } from "../widgets/long-list.js";

const OWN_FIELDS = ["preset", "sensitivity", "limits"];

/** `range()` gives what to replay. `onChange()` says that `lane()` has changed. */
export function replayPanel(record, view, { range, onChange }, signal) {
  const { clock } = record;
  const path = sessionPath(record.session.id);
  const preset = presetChoice(record.session.settings.preset);
  const sensitivity = sensitivityInput(record.session.settings.sensitivity);
  const further = furtherOptions("More ways to detect", "/v1/detections", OWN_FIELDS);
  const limits = limitsFold(record);
  const [summary, notes, figures] = [h("p.summary", { role: "status" }), h("p.note"), h("dl.figures")];
  const [apply, remark] = [button("", applySensitivity), h("p.muted", { role: "status" })];
  const same = h("p.hint", {}, "It raises the same alarms as are stored.");
  let [job, chosen] = [null, null];

  const time = ({ alarm }) => clock.brief(alarm.onset);
  const rows = longList({
    height: 32,
    keyOf: (difference) => difference.key,
    versionOf: (difference) => JSON.stringify([difference.alarm.review, time(difference)]),
    describe: (difference) => {
      const { alarm, fate } = difference;
      const title = h(
        "span",
        {},
        h("strong", {}, `${fate} `),
        verdictBadge(alarm),
        ...alarmSummary(alarm, 2),
      );
      return [alarmMark(alarm), title, h("time", {}, time(difference))];
    },
    onPick: ({ key, alarm }) => {
      chosen = key;
      view.reveal(surroundings(alarm, clock.rate));
      show();
    },
  });
  const result = h(
    "div.result",
    { hidden: true },
    h("header", {}, summary, apply),
    notes,
    h(
      "div.halves",
      {},
      h("div.outcome", {}, figures, remark),
      h("section.side-list", { "aria-label": "Differences" }, same, rows.element),
    ),
  );

  async function work({ solve }) {
    const body = {
      // Whoever replays a session that has no detectors wants to see what the preset's would find.
      ...(onlyStores(record.session.settings) && { detectors: null }),
      ...limits.values(),
      ...further.values(),
      ...range(),
      preset: preset.value,
      sensitivity: sensitivity.valueAsNumber,
    };
    job = await solve("Replaying", () => request(`${path}/detections`, { method: "POST", body }));
    const { source, result: found } = job;
    const facts = ` · ${found.settings.preset} preset · sensitivity ${found.settings.sensitivity} · ${clock.range(source.start, source.end)}`;
    fill(summary, h("strong", {}, counted(found.alarms.length, "alarm")), h("span.muted", {}, facts));
    say(notes, sentences([...found.warnings, leftOutText(unwatched(found.left_out, found.settings.limits))]));
    fill(figures, figuresOf(found.comparison));
    result.hidden = false;
    view.include(source);
    show();
    onChange();
  }

  function show() {
    if (!job) return;
    const { settings } = job.result;
    const live = record.session.settings;
    const isApplied = settings.sensitivity === live.sensitivity;
    setText(apply, `Apply sensitivity ${settings.sensitivity}`);
    apply.disabled = isApplied || !may("admin");
    const remarks = [
      isApplied
        ? `The session runs at sensitivity ${live.sensitivity}.`
        : !may("admin") && needs("admin", "Applying it"),
      settings.preset !== live.preset &&
        `It keeps the ${live.preset} preset: only its sensitivity and limits can change.`,
      !areSameLimits(settings.limits, live.limits) && "It has other limits, which Settings can change.",
    ];
    say(remark, remarks.filter(Boolean).join(" "));
    const found = differences(job, record.alarms);
    same.hidden = found.length > 0;
    rows.show(found, chosen);
  }

  async function applySensitivity() {
    say(problem, "");
    const body = { sensitivity: job.result.settings.sensitivity };
    await request(path, { method: "PATCH", body }).then(record.refresh, (error) =>
      say(problem, error.message),
    );
  }

  const fields = [field("Preset", preset), field("Sensitivity", sensitivity)];
  const { form, problem } = jobForm({ fields, folds: [limits, further], verb: "Replay", work }, signal);
  // Not while out of sight, where a live session would have it compare again four times a second.
  const refresh = () => result.isConnected && show();
  for (const type of ["session", "alarms"]) record.addEventListener(type, refresh, { signal });
  clock.addEventListener("change", refresh, { signal });

  const lane = () => job && { name: "Replay", tone: "replay", alarms: job.result.alarms, range: job.source };
  return { element: h("div", {}, form, problem, result), form, lane, show };
}

/** Until it is unfolded, a replay has the limits that the session had at each sample. */
function limitsFold(record) {
  const element = h("details", { ontoggle }, h("summary", {}, "Other limits"));
  let editor;

  function ontoggle() {
    editor?.element.remove();
    editor = element.open ? limitsEditor(record.session.channels, record.session.settings.limits) : null;
    if (editor) element.append(editor.element);
  }

  return { element, values: () => editor && { limits: editor.read() }, revealFor() {} };
}

function figuresOf({ stored, confirmed, false: rejected, new: added }) {
  const share = ({ kept, total }) => `${whole(kept)} of ${whole(total)}`;
  return [
    ["Confirmed, kept", share(confirmed), confirmed.kept < confirmed.total],
    ["False, kept", share(rejected), rejected.kept > 0],
    ["Stored, kept", share(stored)],
    ["New", whole(added)],
  ].map(([name, text, isBad]) => h("div", {}, h("dt", {}, name), h("dd", { class: isBad && "bad" }, text)));
}

/** The stored alarms that the replay drops, and those that it adds. Confirmed ones come first. */
function differences({ source, result }, stored) {
  const kept = new Set(result.alarms.map((alarm) => alarm.matches));
  const dropped = stored.filter(
    ({ key, index }) => source.start <= index && index < source.end && !kept.has(key),
  );
  const entries = (fate, alarms) => alarms.map((alarm) => ({ key: `${fate} ${alarm.key}`, fate, alarm }));
  const isConfirmed = ({ alarm }) => alarm.review?.verdict === "confirmed";
  return [
    ...entries("Dropped", dropped),
    ...entries(
      "New",
      result.alarms.filter((alarm) => !alarm.matches),
    ),
  ].sort((a, b) => isConfirmed(b) - isConfirmed(a) || a.alarm.index - b.alarm.index);
}
