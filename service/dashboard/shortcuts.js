// The list of keys and gestures.

import { h, onKeys } from "./dom.js";
import { button, iconButton } from "./widgets.js";

const SHORTCUTS = [
  [["/"], "Search the sessions"],
  [["Space"], "Pause, or go live"],
  [["←", "→"], "Pan; or drag the chart"],
  [["+", "−"], "Zoom; or pinch, or scroll with Ctrl"],
  [["0"], "Show everything"],
  [["Home", "End"], "Go to the start or the end"],
  [["[", "]"], "Go to the previous or the next alarm"],
  [["Shift"], "Drag with it to choose a range to re-segment"],
  [["?"], "Show this list"],
];

export function shortcutsButton() {
  const rows = SHORTCUTS.flatMap(([keys, meaning]) => [
    h("dt", {}, ...keys.map((key) => h("kbd", {}, key))),
    h("dd", {}, meaning),
  ]);
  const close = button("Close", () => dialog.close());
  const dialog = h("dialog.card", { "aria-label": "Keys" }, h("h2", {}, "Keys"), h("dl", {}, rows), close);
  document.body.append(dialog);
  onKeys({ "?": () => dialog.showModal() });
  const opener = iconButton("keyboard", "Show the keys", () => dialog.showModal());
  opener.classList.add("wide-only");
  return opener;
}
