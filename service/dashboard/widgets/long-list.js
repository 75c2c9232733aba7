// A list of any length, of which only the rows near the visible ones are in the document.

import { clamp } from "../core/viewport.js";
import { h, keyedList, oncePerFrame } from "./dom.js";

const ROWS_HELD = 60;
const ROWS_ABOVE = 15;
const KEY_STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -10, PageDown: 10, Home: -Infinity, End: Infinity };

/**
 * Every row is a button, `height` pixels high. `describe(item)` gives its content, which is built again when
 * `versionOf(item)` changes. The list is one stop for Tab, and the arrow keys pick rows.
 */
export function longList({ height, keyOf, versionOf, describe, onPick }) {
  const list = h("ol.rows.long", { onkeydown: step });
  list.style.setProperty("--row-height", `${height}px`);
  const element = h("div.scroller", { onscroll: oncePerFrame(render) }, list);
  const showRows = keyedList(list, keyOf, (item) => {
    const pick = () => onPick(items[placeOf(keyOf(item))]);
    return h("li", {}, h("button.row", { type: "button", onclick: pick }));
  });
  const versions = new WeakMap();
  let [items, chosen] = [[], null];
  const placeOf = (key) => (key == null ? -1 : items.findIndex((item) => keyOf(item) === key));

  function render() {
    const first = clamp(
      Math.floor(element.scrollTop / height) - ROWS_ABOVE,
      0,
      Math.max(0, items.length - ROWS_HELD),
    );
    const held = items.slice(first, first + ROWS_HELD);
    Object.assign(list.style, { paddingTop: `${first * height}px`, height: `${items.length * height}px` });
    const stop = Math.max(
      0,
      held.findIndex((item) => keyOf(item) === chosen),
    );
    showRows(held).forEach((row, number) => {
      const [item, control] = [held[number], row.firstChild];
      Object.assign(row, { ariaPosInSet: first + number + 1, ariaSetSize: items.length });
      Object.assign(control, {
        tabIndex: number === stop ? 0 : -1,
        ariaCurrent: keyOf(item) === chosen ? "true" : null,
      });
      if (versions.get(row) === versionOf(item)) return;
      versions.set(row, versionOf(item));
      control.replaceChildren(...describe(item).filter(Boolean));
    });
  }

  function show(next, nextChosen = null) {
    const hadFocus = list.contains(document.activeElement);
    const { scrollTop, clientHeight } = element;
    const topPlace = Math.floor(scrollTop / height);
    const [top, hasMoved] = [scrollTop > 0 && items[topPlace], nextChosen !== chosen];
    [items, chosen] = [next, nextChosen];
    list.style.height = `${items.length * height}px`;
    // Rows that come in above must not push away what is being read.
    const shift = top ? placeOf(keyOf(top)) : -1;
    let wanted = shift < 0 ? scrollTop : scrollTop + (shift - topPlace) * height;
    const place = hasMoved ? placeOf(chosen) : -1;
    if (place >= 0) wanted = Math.min(place * height, Math.max(wanted, (place + 1) * height - clientHeight));
    if (wanted !== scrollTop) element.scrollTop = wanted;
    render();
    if (hadFocus && (hasMoved || !list.contains(document.activeElement))) focus();
  }

  const focus = () => list.querySelector("[tabindex='0']")?.focus({ preventScroll: true });

  function step(event) {
    if (!Object.hasOwn(KEY_STEPS, event.key)) return;
    event.preventDefault();
    const from = event.target.closest("li").ariaPosInSet - 1;
    onPick(items[clamp(from + KEY_STEPS[event.key], 0, items.length - 1)]);
  }

  return { element, show, focus };
}
