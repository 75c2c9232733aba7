// The fields that say how to read a file, for where the service cannot tell. Each is a form field of
// POST /v1/segmentations, and is labelled like the option that a message names.

import { h } from "./dom.js";
import { field } from "./widgets.js";

const text = (name, placeholder, attributes = {}) =>
  h("input", { name, placeholder, class: "short", autocomplete: "off", ...attributes });
const choice = (name, options) =>
  h(
    "select",
    { name },
    [["", "Automatic"], ...options].map(([value, label = value]) => h("option", { value }, label)),
  );

export function readingFields() {
  const usual = [
    field("Rate in Hz", text("sample_rate", "From the file", { type: "number", min: 0, step: "any" })),
    field("Channels", text("channels", "All, or such as ax, gyro*", { class: null })),
  ];
  const rare = [
    field("Time column", text("time_column", "Name, or none")),
    field(
      "Time unit",
      choice(
        "time_unit",
        ["ns", "us", "ms", "s", "min", "h"].map((unit) => [unit]),
      ),
    ),
    field("Date order", choice("date_order", [["dmy"], ["mdy"]])),
    field(
      "Delimiter",
      choice("delimiter", [
        [",", "comma"],
        [";", "semicolon"],
        ["\t", "tab"],
        [" ", "space"],
        ["|", "bar"],
      ]),
    ),
    field(
      "Decimal",
      choice("decimal", [
        [".", "point"],
        [",", "comma"],
      ]),
    ),
    field("Encoding", text("encoding", "Automatic")),
    field("Skip lines", text("skip_lines", "None", { type: "number", min: 0 })),
    field("Part", text("part", "Sheet or array")),
  ];
  const more = h("details", {}, h("summary", {}, "More ways to read the file"), h("div.fields", {}, rare));

  /** The [name, value] of each that is filled in. */
  const entries = () =>
    [...usual, ...rare].map(({ control }) => [control.name, control.value]).filter(([, value]) => value);

  /** Unfolds the rare fields if the message asks for one of them. */
  function revealFor(message) {
    more.open ||= rare.some(({ control }) => message.includes(`--${control.name.replace("_", "-")}`));
  }

  return { usual, more, entries, revealFor };
}
