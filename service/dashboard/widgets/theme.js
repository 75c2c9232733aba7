// Light or dark, and the style sheet's colours for the canvases.

import { icon, iconButton } from "./controls.js";
import { fill, h } from "./dom.js";

const THEME_KEY = "hinkley.theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const changes = new EventTarget();
const resolved = new Map();

const systemTheme = () => (system.matches ? "dark" : "light");
const theme = () => localStorage.getItem(THEME_KEY) ?? systemTheme();

/** The value of `--name` in the present theme. */
export function colour(name) {
  if (!resolved.has(name)) {
    const probe = document.body.appendChild(h("span"));
    probe.style.color = `var(--${name})`;
    resolved.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return resolved.get(name);
}

export function onThemeChange(listener, signal) {
  changes.addEventListener("change", listener, { signal });
}

export function themeButton() {
  const toggle = iconButton("moon", "Switch between light and dark", () => {
    const other = theme() === "dark" ? "light" : "dark";
    // Going back to the system's theme means following it again.
    if (other === systemTheme()) localStorage.removeItem(THEME_KEY);
    else localStorage.setItem(THEME_KEY, other);
    apply();
  });

  function apply() {
    document.documentElement.style.colorScheme = theme();
    fill(toggle, icon(theme() === "dark" ? "sun" : "moon"));
    resolved.clear();
    changes.dispatchEvent(new Event("change"));
  }

  system.addEventListener("change", apply);
  apply();
  return toggle;
}
