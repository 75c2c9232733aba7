// Asks before a step that would undo someone's work, or hide something from them.

import { button } from "./controls.js";
import { h } from "./dom.js";

/** Resolves to whether the answer was `yes`. The focus starts on `no`, so that a stray key does no harm. */
export function ask(title, explanation, { yes, no }) {
  const answers = h(
    "div.tools",
    {},
    button(no, () => dialog.close(), { autofocus: true }),
    // The second click of a double click on what opened this may land here.
    button(yes, ({ detail }) => detail > 1 || dialog.close("yes"), { class: "primary" }),
  );
  const dialog = h("dialog.card.question", { "aria-label": title }, h("h2", {}, title), explanation, answers);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => (dialog.remove(), resolve(dialog.returnValue === "yes"))),
  );
}
