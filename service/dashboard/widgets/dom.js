// Builds elements. Strings always become text nodes, so no name is ever read as markup.

/** `h("a.button", { href, onclick }, "Text")`. Null and false attributes and children are left out. */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

/** Leaves equal text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Shows the text, or hides the element if there is none. */
export function say(element, text) {
  setText(element, text ?? "");
  element.hidden = !text;
}

/**
 * Returns a function that makes `parent` show a list of items. An item keeps its element for as long as it
 * keeps its key, and so keeps the focus and the scroll position too.
 */
export function keyedList(parent, keyOf, build) {
  let elements = new Map();
  return (items) => {
    const next = new Map(items.map((item) => [keyOf(item), elements.get(keyOf(item)) ?? build(item)]));
    for (const [key, element] of elements) if (!next.has(key)) element.remove();
    let place = parent.firstChild;
    for (const element of next.values()) {
      if (element === place) place = place.nextSibling;
      else parent.insertBefore(element, place);
    }
    elements = next;
    return [...next.values()];
  };
}

/** Returns a function that runs `work` before the next frame, however often it is called until then. */
export function oncePerFrame(work) {
  let isBooked = false;
  return () => {
    if (isBooked) return;
    isBooked = true;
    requestAnimationFrame(() => {
      isBooked = false;
      work();
    });
  };
}

/**
 * Calls the action named by each key pressed, unless the key means something where the focus is. A name may
 * start with "Ctrl+" or "Ctrl+Shift+", for which Command serves too.
 */
export function onKeys(actions, signal) {
  const act = (event) => {
    const { key, shiftKey } = event;
    const owners = ["input", "dialog", "[popover]"];
    // Brackets mean nothing to a menu, so they can go on from a filter to what it has left.
    if (key !== "[" && key !== "]") owners.push("select");
    if (key === " ") owners.push("button", "summary");
    // Ctrl with Alt is how some keyboards type a bracket.
    const isPlain = !event.metaKey && event.ctrlKey === event.altKey;
    const name = isPlain ? key : `Ctrl+${shiftKey ? "Shift+" : ""}${key.toLowerCase()}`;
    const isTaken =
      event.defaultPrevented || (!isPlain && event.altKey) || event.target.closest(owners.join());
    if (isTaken || !Object.hasOwn(actions, name)) return;
    event.preventDefault();
    actions[name](event);
  };
  document.addEventListener("keydown", act, { signal });
}
