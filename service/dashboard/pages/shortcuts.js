// The list of keys and gestures.

import { button, iconButton } from "../widgets/controls.js";
import { h, onKeys } from "../widgets/dom.js";

const SHORTCUTS = {
  "Moving about": [
    [["/"], "Search the sessions"],
    [["Space"], "Pause, or go live"],
    [["←", "→"], "Pan; or drag the chart"],
    [["+", "−"], "Zoom; or pinch, or scroll with Ctrl"],
    [["0"], "Show everything"],
    [["Home", "End"], "Go to the start or the end"],
    [["Shift"], "Drag with it to choose a range"],
    [["?"], "Show this list"],
  ],
  Alarms: [
    [["[", "]"], "Go to the previous or the next"],
    [["S", "C", "F"], "Mark it seen, confirmed or false, and go on"],
    [["U"], "Withdraw the verdict"],
    [["N"], "Write a note; after S, C or F, on that alarm"],
  ],
  Annotations: [
    [["K", "J"], "Go to the previous or the next"],
    [["L"], "Type a label; Enter goes on"],
    [["1–9"], "Give a known label, and go on"],
    [[",", "."], "Move the start; or drag a boundary"],
    [["<", ">"], "Move the end"],
    [["X"], "Split, at the pointer; or double-click"],
    [["M"], "Merge with the next"],
    [["A"], "Add one, over the chosen range"],
    [["Delete"], "Delete it"],
    [["Ctrl", "Z"], "Undo; with Shift, redo"],
  ],
};

export function shortcutsButton() {
  const row = ([keys, meaning]) => [
    h(
      "dt",
      {},
      keys.map((key) => h("kbd", {}, key)),
    ),
    h("dd", {}, meaning),
  ];
  const groups = Object.entries(SHORTCUTS).map(([title, rows]) =>
    h("div", {}, h("h2", {}, title), h("dl", {}, rows.map(row))),
  );
  const close = button("Close", () => dialog.close());
  const dialog = h("dialog.card", { "aria-label": "Keys" }, h("div.keys", {}, groups), close);
  document.body.append(dialog);
  onKeys({ "?": () => dialog.showModal() });
  const opener = iconButton("keyboard", "Show the keys", () => dialog.showModal());
  opener.classList.add("wide-only");
  return opener;
}
