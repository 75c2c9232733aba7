// Hands files to the user.

import { request, sessionPath } from "./api.js";
import { h } from "./dom.js";
import { button, icon, menu } from "./widgets.js";

// The browser needs the blob until it has begun to write it.
const KEPT_MS = 60_000;

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
}

/** Fetched rather than linked, since a link would leave the token in the list of downloads. */
export function exportMenu(id, rangeInView, complain) {
  const item = (label, table, range = () => ({})) =>
    button(
      label,
      async ({ currentTarget }) => {
        const opener = element.firstChild;
        currentTarget.parentElement.hidePopover();
        opener.ariaBusy = "true";
        complain("");
        try {
          save(
            `${id}-${table}.csv`,
            await request(`${sessionPath(id)}/export`, { query: { table, ...range() }, as: "blob" }),
          );
        } catch (error) {
          complain(`The download failed: ${error.message}`);
        }
        opener.ariaBusy = null;
      },
      { class: "item" },
    );

  const element = menu(
    [icon("download"), h("span.wide-label", {}, "Download")],
    item("Alarms as CSV", "alarms"),
    item("Segments as CSV", "segments"),
    item("Samples in view as CSV", "samples", rangeInView),
    item("All samples as CSV", "samples"),
  );
  return element;
}
