// The colours of states. core/shades.js says which state has which.

import { h } from "./dom.js";

/** The name of a shade's colour in the theme. */
export const statePaint = (shade) => (shade == null ? "unlabelled" : `state-${shade}`);

export function swatch(paint) {
  const element = h("span.swatch");
  element.style.background = `var(--${paint})`;
  return element;
}

export const stateText = ({ state, name, traits }) => name ?? traits ?? `state ${state}`;
