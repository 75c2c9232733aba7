// A card that shows one of several panels.

import { button } from "./controls.js";
import { fill, h } from "./dom.js";

const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1 };

/** `panels` maps each title to a function that gives its element. */
export function tabs(label, panels) {
  const titles = Object.keys(panels);
  const buttons = titles.map((title) => button(title, () => open(title), { role: "tab" }));
  const body = h("div", { role: "tabpanel" });
  let current;

  function open(title) {
    if (title === current) return;
    body.ariaLabel = current = title;
    buttons.forEach((each, number) => {
      const isOpen = titles[number] === title;
      Object.assign(each, { ariaSelected: String(isOpen), tabIndex: isOpen ? 0 : -1 });
    });
    fill(body, panels[title]());
  }

  function onkeydown(event) {
    if (!Object.hasOwn(KEY_STEPS, event.key)) return;
    event.preventDefault();
    const next = (titles.indexOf(current) + KEY_STEPS[event.key] + titles.length) % titles.length;
    open(titles[next]);
    buttons[next].focus();
  }

  open(titles[0]);
  const list = h("div.tabs", { role: "tablist", "aria-label": label, onkeydown }, buttons);
  return { element: h("section.card.work-card", { "aria-label": label }, list, body), open };
}
