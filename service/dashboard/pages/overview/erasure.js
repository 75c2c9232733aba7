// Deleting a person: choose them by a tag or a prefix, see what will go, confirm, and follow the erasure.

import { may, needs } from "../../api/access.js";
import { request } from "../../api/client.js";
import { readSessions } from "../../api/directory.js";
import { repeat } from "../../api/repeat.js";
import { counted, duration } from "../../core/format.js";
import { button, choice, field, problemLine, STATE_NAMES, tagBadges } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";

const CONSENT = "delete";
const WAYS = { tag: "Tag, as NAME=VALUE", prefix: "Start of the sessions' ids" };
const AWAITED = {
  subscribers: "Telling subscribers…",
  archive: "Waiting for a worker to delete the archive's files…",
  files: "Rewriting the embedded server's files…",
};
const POLL_MS = 500;

/** `tag` is "NAME=VALUE", to start with. `suggest` gives the tags to offer. `onDone` runs on closing. */
export function eraseButton({ tag = "", suggest = () => [] }, onDone = () => {}) {
  return button(tag ? "Delete…" : "Delete a person…", () => openDialog(tag, suggest(), onDone), {
    disabled: !may("admin"),
    title: !may("admin") && needs("admin", "Deleting"),
  });
}

function openDialog(tag, suggestions, onDone) {
  const closing = new AbortController();
  const { signal } = closing;
  const problem = problemLine();
  const stays = h("ul.stays");
  const content = h("div");
  const dialog = h(
    "dialog.card.erasure",
    { "aria-label": "Delete a person" },
    h("h2", {}, "Delete a person"),
    content,
    problem,
  );
  const close = button("Cancel", () => dialog.close());
  let hasDeleted = false;
  dialog.addEventListener("close", () => {
    closing.abort();
    dialog.remove();
    if (hasDeleted) onDone();
  });
  const complain = (error) => signal.aborted || say(problem, error.message);

  async function erase(whom) {
    const { deleted } = await request("erasure", { method: "POST", body: whom });
    hasDeleted = true;
    const step = h("p", { role: "status" }, AWAITED.subscribers);
    const done = h("p", {}, h("strong", {}, `Deleted ${counted(deleted.length, "session")}.`));
    fill(content, done, step, stays, h("div.tools", {}, close));
    setText(close, "Close");
    close.focus();
    repeat(
      async () => {
        const progress = await request("erasure", { signal });
        say(problem, progress.problem);
        const awaited = AWAITED[progress.waiting_for];
        setText(step, awaited ? `${awaited} This goes on if you close it.` : "The erasure has finished.");
        return awaited ? POLL_MS : null;
      },
      signal,
      complain,
    );
  }

  const onConfirm = (whom) => (say(problem, ""), erase(whom).catch(complain));
  fill(content, chooser({ tag, suggestions, stays, close, onConfirm, complain, signal }));
  document.body.append(dialog);
  dialog.showModal();
  request("erasure", { signal }).then(
    (progress) =>
      fill(
        stays,
        progress.stays.map((text) => h("li", {}, text)),
      ),
    complain,
  );
}

function chooser({ tag, suggestions, stays, close, onConfirm, complain, signal }) {
  const typed = { autocomplete: "off", autocapitalize: "none", spellcheck: "false" };
  const way = choice(Object.entries(WAYS), { onchange: changed });
  const text = h("input", { ...typed, value: tag, list: "erasure-tags", autofocus: !tag, oninput: changed });
  const offered = h(
    "datalist",
    { id: "erasure-tags" },
    suggestions.map((value) => h("option", { value })),
  );
  const summary = h("p", { role: "status" });
  const list = h("div.scroller", { onchange: update });
  const consent = h("input", { ...typed, autofocus: Boolean(tag), oninput: update });
  const confirm = h("button.primary", { disabled: true }, "Delete");
  const ticked = () => [...list.querySelectorAll(":checked")].map((box) => box.value);
  const asked = () => ({ [way.value]: text.value });
  const isComplete = () => (way.value === "tag" ? /^[^=]+=./s.test(text.value) : text.value !== "");

  const look = repeat(
    async () => {
      if (!isComplete()) return setText(summary, "Say whose sessions to delete.");
      const [query, sessions] = [asked(), new Map()];
      await readSessions(query, sessions, signal, Infinity);
      if (JSON.stringify(query) !== JSON.stringify(asked())) return;
      fill(list, [...sessions.values()].map(line));
      if (!sessions.size) setText(summary, "No session matches.");
      update();
    },
    signal,
    complain,
  );

  function changed() {
    fill(list);
    consent.value = "";
    setText(summary, "Looking…");
    update();
    look();
  }

  function update() {
    const count = counted(ticked().length, "session");
    if (list.firstChild)
      setText(
        summary,
        `This deletes ${count} for good, with all samples, alarms, verdicts, segments and annotations.`,
      );
    setText(confirm, ticked().length ? `Delete ${count}` : "Delete");
    confirm.disabled = !ticked().length || consent.value.trim().toLowerCase() !== CONSENT;
  }

  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    await onConfirm({ ...asked(), sessions: ticked() });
    update();
  }

  return h(
    "form",
    { onsubmit },
    h("div.pair", {}, field("Choose by", way), field("Whose", text), offered),
    summary,
    list,
    stays,
    field(`Type “${CONSENT}” to confirm`, consent),
    h("div.tools", {}, close, confirm),
  );
}

function line({ id, state, tags, next_index: length, sample_rate: rate, alarm_count: alarms }) {
  const facts = [STATE_NAMES[state], length ? duration(length, rate) : "empty", counted(alarms, "alarm")];
  return h(
    "label.check",
    {},
    h("input", { type: "checkbox", value: id, checked: true }),
    h(
      "span",
      {},
      h("strong", {}, h("bdi", {}, id)),
      " ",
      tagBadges(tags),
      h("span.detail", {}, facts.join(" · ")),
    ),
  );
}
