// Hands files to the user.

import { request, sessionPath } from "../api/client.js";
import { button, icon, menu } from "../widgets/controls.js";
import { h } from "../widgets/dom.js";
import { inPageWords } from "./option-fields.js";

// The browser needs the blob until it has begun to write it.
const KEPT_MS = 60_000;

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
}

/** `rows` hold numbers, text and nulls. Text that a spreadsheet would run as a formula gets an apostrophe. */
export function saveCsv(name, rows) {
  const cell = (content) => {
    if (typeof content !== "string") return content ?? "";
    const text = /^(\s*[=+\-@]|[\t\r\n])/.test(content) ? `'${content}` : content;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  save(
    name,
    new Blob(
      rows.map((row) => `${row.map(cell).join(",")}\r\n`),
      { type: "text/csv" },
    ),
  );
}

export const withoutSuffix = (name) => name.replace(/(?<=.)\.[^.]*$/, "");

/** Fetched rather than linked, since a link would leave the token in the list of downloads. */
export function exportMenu(id, rangeInView, complain) {
  async function download(ending, query) {
    const [opener, panel] = element.children;
    panel.hidePopover();
    opener.ariaBusy = "true";
    complain("");
    try {
      save(`${id}${ending}`, await request(`${sessionPath(id)}/export`, { query, as: "blob" }));
    } catch (error) {
      complain(`The download failed: ${inPageWords(error.message)}`);
    }
    opener.ariaBusy = null;
  }

  const isInView = h("input", { type: "checkbox" });
  const item = (label, ending, query) =>
    button(label, () => download(ending, { ...query, ...(isInView.checked && rangeInView()) }), {
      class: "item",
    });
  const table = (label, name, query) => item(`${label} as CSV`, `-${name}.csv`, { table: name, ...query });
  const element = menu(
    [icon("download"), h("span.wide-label", {}, "Download")],
    h("label.check", {}, isInView, "Only what is in view"),
    h("hr"),
    item("EDF+ with annotations", ".edf", { format: "edf" }),
    item("Parquet", ".parquet", { format: "parquet" }),
    item("BIDS events", "_events.tsv", { format: "bids" }),
    h("hr"),
    table("Alarms", "alarms"),
    table("Segments", "segments"),
    table("Annotations", "annotations"),
    table("Samples", "samples", { arrival: true }),
  );
  return element;
}
