// Fields for the library's options, and the service's messages reworded to name those fields.

import { choice, field } from "../widgets/controls.js";
import { fill, h } from "../widgets/dom.js";

const PRESETS = ["auto", "generic", "imu", "eeg", "ecg", "heart"];
// Those whose field is not simply named after them.
const TITLES = {
  rate: "Rate in Hz",
  sample_rate: "Rate in Hz",
  n_segments: "Segments",
  sheet: "Part",
  timezone: "Time zone",
};
const RARE_OPTIONS = /^(min_size|frame_step|frame_size|kernel_width|max_frequency|false_alarms_per_hour)$/;
// Quoted text is matched first and left alone, since it is the user's.
const WORDS = /((?<!\w)'[^']*'|"[^"]*")|(?<![^\s(])(--[a-z][a-z-]*|[a-z]+(?:_[a-z]+)+\b(?![./-]\w))/g;
const SERVICE_FLAGS = /^--(max-|sample-retention)/;

export function titleOf(name) {
  const words = name.replaceAll("_", " ");
  return TITLES[name] ?? words[0].toUpperCase() + words.slice(1);
}

/** The library names the command's flags and Python's arguments; the page has fields. */
export function inPageWords(message) {
  return message.replace(WORDS, (whole, quoted, word) => {
    if (quoted) return whole;
    if (SERVICE_FLAGS.test(word)) return "a limit of the service";
    const name = word.replace(/^--/, "").replaceAll("-", "_");
    return word.startsWith("--") || Object.hasOwn(TITLES, name) || RARE_OPTIONS.test(name)
      ? `“${titleOf(name)}”`
      : whole;
  });
}

export function presetChoice(preset) {
  const menu = choice(PRESETS.map((name) => [name, name]));
  menu.value = preset;
  return menu;
}

export function sensitivityInput(value) {
  const title = "From 0.1 to 10. Above 1, smaller changes raise alarms";
  return h("input.short", { type: "number", min: 0.1, max: 10, step: "any", required: true, value, title });
}

/**
 * Folded fields for every option of a route that the form has no field of its own for. They are made from the
 * API's description when first unfolded, so a new option needs no change here.
 */
export function furtherOptions(title, route, ownFields) {
  const holder = h("div.fields", {}, "Loading…");
  const element = h("details", { ontoggle: load }, h("summary", {}, title), holder);
  let options = [];

  async function load() {
    if (!element.open || options.length) return;
    try {
      const { paths } = await (await fetch("openapi.json")).json();
      const { properties } = paths[route].post.requestBody.content["application/json"].schema;
      const skipped = ["signal", "sample_rate", ...ownFields];
      options = Object.entries(properties)
        .filter(([name]) => !skipped.includes(name))
        .map(optionFor);
      fill(
        holder,
        options.map(({ name, control }) => field(titleOf(name), control)),
      );
    } catch {
      fill(holder, "The service did not describe its options. Fold and unfold this to ask again.");
    }
  }

  return {
    element,
    values: () =>
      Object.fromEntries(
        options.filter(({ control }) => control.value).map(({ name, read }) => [name, read()]),
      ),
    revealFor(message) {
      const named = [...message.matchAll(/“([^”]+)”/g)].map(([, words]) =>
        words.toLowerCase().replaceAll(" ", "_"),
      );
      element.open ||= named.some((name) => RARE_OPTIONS.test(name));
    },
  };
}

function optionFor([name, schema]) {
  const { type, items } = schema.anyOf?.[0] ?? schema;
  const title = schema.description;
  const isNumber = (kind) => kind === "number" || kind === "integer";
  if (type === "boolean") {
    const control = choice(Object.entries({ "": "Default", true: "Yes", false: "No" }), { title });
    return { name, control, read: () => control.value === "true" };
  }
  const numeric = isNumber(type) ? { type: "number", step: type === "number" ? "any" : 1 } : {};
  const control = h("input.short", {
    title,
    placeholder: items ? "A list" : "Default",
    autocomplete: "off",
    ...numeric,
  });
  // What is no number goes as typed, for the service to name.
  const parse = (text, kind) => (isNumber(kind) && Number.isFinite(Number(text)) ? Number(text) : text);
  const list = () =>
    control.value
      .split(/[\s,]+/)
      .filter((text) => text && !(name === "detectors" && text === "none"))
      .map((text) => parse(text, items.type));
  return { name, control, read: items ? list : () => parse(control.value, type) };
}
