// Small pieces that several pages use.

import { h, setText } from "./dom.js";

const ICONS = {
  pause: "M7 4.5v11M13 4.5v11",
  play: "M6.5 4.5v11l9-5.5z",
  left: "M12 5l-5 5 5 5",
  right: "M8 5l5 5-5 5",
  plus: "M10 5v10M5 10h10",
  minus: "M5 10h10",
  download: "M10 3.5v9M6 9l4 4 4-4M4 16.5h12",
  upload: "M10 13V4M6 7.5l4-4 4 4M4 16.5h12",
  rows: "M4 5.5h12M4 10h12M4 14.5h12",
  sliders: "M3.5 6.5h13M3.5 13.5h13M8 4.5v4M12.5 11.5v4",
  wave: "M2.5 10h3l2.5-6 4 12 2.5-6h3",
  undo: "M7.5 4.5L4 8l3.5 3.5M4 8h8a4 4 0 010 8H9",
  redo: "M12.5 4.5L16 8l-3.5 3.5M16 8H8a4 4 0 000 8h3",
  cross: "M5.5 5.5l9 9M14.5 5.5l-9 9",
  sun: "M10 7a3 3 0 100 6 3 3 0 000-6M10 2v1.5M10 16.5V18M2 10h1.5M16.5 10H18M4.3 4.3l1.1 1.1M14.6 14.6l1.1 1.1M4.3 15.7l1.1-1.1M14.6 5.4l1.1-1.1",
  moon: "M8.5 3.2a7 7 0 108.3 8.3 6 6 0 01-8.3-8.3",
  key: "M6.5 10a3.5 3.5 0 100 7 3.5 3.5 0 000-7M9 11l7.5-7.5M14 6l2.5 2.5",
  keyboard: "M2.5 5h15v10h-15zM6 8.5h.1M10 8.5h.1M14 8.5h.1M7 12h6",
};
export const STATE_NAMES = { open: "Streaming", idle: "Silent", closed: "Closed" };

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  svg.setAttribute("viewBox", "0 0 20 20");
  svg.ariaHidden = "true";
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

export function button(content, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, content);
}

export function iconButton(name, label, onclick) {
  return button(icon(name), onclick, { class: "square", "aria-label": label, title: label });
}

export function field(label, control) {
  return h("label.field", {}, h("span", {}, label), control);
}

/** `options` are [value, text] pairs. */
export function choice(options, attributes = {}) {
  return h(
    "select",
    attributes,
    options.map(([value, text]) => h("option", { value }, text)),
  );
}

export function tagBadges(tags) {
  return Object.entries(tags).map(([name, value]) => h("bdi.badge", {}, value ? `${name}: ${value}` : name));
}

export function card(title, { count, tools } = {}, ...content) {
  const header = h("header", {}, h("h2", {}, title), count, tools && h("div.tools", {}, tools));
  return h("section.card", { "aria-label": title }, header, ...content);
}

export function emptyState(title, ...explanation) {
  return h("div.empty", {}, h("h2", {}, title), ...explanation);
}

export function problemLine() {
  return h("p.problem", { role: "alert", hidden: true });
}

export function showState(badge, state) {
  badge.dataset.state = state;
  setText(badge, state === "refused" ? "Not recording" : STATE_NAMES[state]);
}

/** A button that opens a panel below itself. */
export function menu(label, ...content) {
  const panel = h("div.menu", { popover: true }, ...content);
  const opener = button(label, () => {
    const { bottom, right } = opener.getBoundingClientRect();
    panel.style.top = `${bottom + scrollY + 6}px`;
    panel.style.left = `max(8px, ${right}px - var(--menu-width))`;
  });
  opener.popoverTargetElement = panel;
  return h("span", {}, opener, panel);
}
