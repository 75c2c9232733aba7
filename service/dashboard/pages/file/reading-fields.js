// The fields that say how to read a file, for where the service cannot tell. Each is a form field of
// POST /v1/segmentations.

import { titleOf } from "../../analysis/option-fields.js";
import { choice, field } from "../../widgets/controls.js";
import { h } from "../../widgets/dom.js";

const named = (control) => field(titleOf(control.name), control);
const text = (name, placeholder, attributes = {}) =>
  named(h("input", { name, placeholder, class: "short", autocomplete: "off", ...attributes }));
const oneOf = (name, options) => named(choice([["", "Automatic"], ...Object.entries(options)], { name }));
const plain = (...values) => Object.fromEntries(values.map((value) => [value, value]));

export function readingFields() {
  const usual = [
    text("sample_rate", "From the file", { type: "number", min: 0, step: "any" }),
    text("channels", "All, or such as ax, gyro*", { class: null }),
  ];
  const rare = [
    text("time_column", "Name, or none"),
    oneOf("time_unit", plain("ns", "us", "ms", "s", "min", "h")),
    oneOf("date_order", plain("dmy", "mdy")),
    text("time_zone", "UTC", { title: "Of times that name none, such as Europe/Paris or +01:00" }),
    oneOf("delimiter", { ",": "comma", ";": "semicolon", "\t": "tab", " ": "space", "|": "bar" }),
    oneOf("decimal", { ".": "point", ",": "comma" }),
    text("encoding", "Automatic"),
    text("skip_lines", "None", { type: "number", min: 0 }),
    text("part", "Sheet, stream…", { title: "A sheet, array, stream or table, or a file in a .zip" }),
  ];
  const element = h("details", {}, h("summary", {}, "More ways to read the file"), h("div.fields", {}, rare));

  /** The [name, value] of each that is filled in. */
  const entries = () =>
    [...usual, ...rare].map(({ control }) => [control.name, control.value]).filter(([, value]) => value);

  /** Unfolds the rare fields if the message asks for one of them. */
  function revealFor(message) {
    element.open ||= rare.some(({ control }) => message.includes(`“${titleOf(control.name)}”`));
  }

  return { usual, element, entries, revealFor };
}
