// The dialog that changes a session: its sensitivity, its limits, its tags, and whether it is kept.

import { sensitivityInput } from "../../analysis/option-fields.js";
import { may, needs } from "../../api/access.js";
import { request, sessionPath } from "../../api/client.js";
import { button, field, icon, iconButton, problemLine } from "../../widgets/controls.js";
import { fill, h, say } from "../../widgets/dom.js";
import { areSameLimits, LIMITS_ADVICE, limitsEditor } from "../../widgets/limits.js";

export function settingsButton(record) {
  const dialog = h("dialog.card.settings", { "aria-label": "Settings" });
  const opener = button([icon("sliders"), h("span.wide-label", {}, "Settings")], () => {
    fill(
      dialog,
      settingsForm(record, () => dialog.close()),
    );
    dialog.showModal();
  });
  return [opener, dialog];
}

function settingsForm(record, close) {
  const { id, channels, settings, keep, tags } = record.session;
  const before = { sensitivity: settings.sensitivity, keep, tags };
  const sensitivity = sensitivityInput(settings.sensitivity);
  const limits = limitsEditor(channels, settings.limits);
  const kept = h("input", { type: "checkbox", checked: keep });
  const tagRows = h("div.tag-rows", {}, Object.entries(tags).map(tagRow));
  const problem = problemLine();

  function addTag() {
    tagRows.appendChild(tagRow(["", ""])).firstChild.focus();
  }

  async function onsubmit(event) {
    event.preventDefault();
    const pairs = [...tagRows.children].map(({ children: [name, value] }) => [name.value, value.value]);
    const typed = {
      sensitivity: sensitivity.valueAsNumber,
      keep: kept.checked,
      tags: Object.fromEntries(pairs),
    };
    if (Object.keys(typed.tags).length < pairs.length) return say(problem, "Two tags have the same name.");
    // Only what was changed here, so that what someone else has changed meanwhile stays.
    const changed = Object.entries(typed).filter(
      ([name, value]) => JSON.stringify(value) !== JSON.stringify(before[name]),
    );
    try {
      if (!areSameLimits(limits.read(), settings.limits)) changed.push(["limits", limits.read()]);
      await request(sessionPath(id), { method: "PATCH", body: Object.fromEntries(changed) });
    } catch (error) {
      return say(problem, error.message);
    }
    record.refresh();
    close();
  }

  const fields = h(
    "fieldset",
    { disabled: !may("admin") },
    field("Sensitivity", sensitivity),
    h(
      "p.muted",
      {},
      "Above 1, smaller changes raise alarms. It applies from the next samples on; a replay shows what it would do.",
    ),
    limits.element,
    h("p.muted", {}, LIMITS_ADVICE),
    h("label.check", {}, kept, "Keep this session: retention deletes none of it"),
    tagRows,
    button([icon("plus"), "Add a tag"], addTag),
  );
  return h(
    "form",
    { onsubmit },
    h("h2", {}, "Settings"),
    !may("admin") && h("p.note", {}, needs("admin", "Changing a session")),
    fields,
    problem,
    h("div.tools", {}, button("Cancel", close), h("button.primary", { disabled: !may("admin") }, "Save")),
  );
}

function tagRow([name, value]) {
  const row = h(
    "div.group",
    {},
    h("input", {
      value: name,
      required: true,
      maxlength: 128,
      placeholder: "Name",
      "aria-label": "Tag name",
    }),
    h("input", { value, maxlength: 256, placeholder: "Value", "aria-label": "Tag value" }),
    iconButton("cross", "Remove the tag", () => row.remove()),
  );
  return row;
}
