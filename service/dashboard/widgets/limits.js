// A low and a high limit for some channels: as fields, and as text.

import { value } from "../core/format.js";
import { button, choice, icon, iconButton } from "./controls.js";
import { h } from "./dom.js";

export const LIMITS_ADVICE =
  "A channel that stays beyond a limit raises an urgent alarm. " +
  "Hinkley is no medical device: do not rely on it for anyone's safety.";

/** `read()` gives the limits as the service takes them, or throws an Error that says what is wrong. */
export function limitsEditor(channels, limits) {
  const rows = h("div.limit-rows", {}, Object.entries(limits ?? {}).map(row));

  function row([channel, bounds]) {
    const menu = choice(
      channels.map((name) => [name, name]),
      { "aria-label": "Limited channel" },
    );
    menu.value = channel;
    const inputs = ["Low", "High"].map((side, place) =>
      h("input", {
        type: "number",
        step: "any",
        value: bounds[place],
        placeholder: side,
        "aria-label": `${side} limit`,
      }),
    );
    const remove = iconButton("cross", "Remove the limits", () => remove.parentElement.remove());
    return h("div.group", {}, menu, inputs, remove);
  }

  function add() {
    const taken = [...rows.children].map((each) => each.firstChild.value);
    const channel = channels.find((name) => !taken.includes(name)) ?? channels[0];
    rows.appendChild(row([channel, [null, null]])).firstChild.focus();
  }

  function read() {
    const entries = [...rows.children]
      .map(({ children: [menu, ...inputs] }) => [
        menu.value,
        inputs.slice(0, 2).map((input) => (input.value ? input.valueAsNumber : null)),
      ])
      .filter(([, bounds]) => bounds.some((bound) => bound !== null));
    if (new Set(entries.map(([channel]) => channel)).size < entries.length)
      throw new Error("A channel has two rows of limits.");
    return Object.fromEntries(entries);
  }

  return { element: h("div.limits", {}, rows, button([icon("plus"), "Add limits"], add)), read };
}

export const areSameLimits = (a, b) => inOrder(a) === inOrder(b);

const inOrder = (limits) => JSON.stringify(Object.entries(limits ?? {}).sort());

/** Such as "hr 40 to 150, spo2 from 90". */
export function limitsText(limits) {
  const exact = (bound) => value(bound, Number.MIN_VALUE);
  const range = ([low, high]) =>
    [low !== null && `${high === null ? "from " : ""}${exact(low)}`, high !== null && exact(high)]
      .filter(Boolean)
      .join(" to ");
  return Object.entries(limits ?? {})
    .map(([channel, bounds]) => `${channel} ${bounds[0] === null ? "up to " : ""}${range(bounds)}`)
    .join(", ");
}

/** Of a `left_out`, the channels that nothing watches: limits hold whatever the preset. */
export const unwatched = (leftOut, limits) =>
  Object.fromEntries(Object.entries(leftOut).filter(([channel]) => !Object.hasOwn(limits ?? {}, channel)));
