// Chooses which channels to draw.

import { button, icon, menu } from "../widgets/controls.js";
import { h, setText } from "../widgets/dom.js";

const SHOWN_AT_FIRST = 32;

/** `chosen()` gives the names, never none. */
export function channelPicker(channels, onChange) {
  const boxes = channels.map((_, place) =>
    h("input", { type: "checkbox", checked: place < SHOWN_AT_FIRST, onchange: changed }),
  );
  const count = h("span.count");
  const chosen = () => channels.filter((_, place) => boxes[place].checked);

  function changed() {
    describe();
    onChange();
  }

  function describe() {
    const { length } = chosen();
    setText(count, length < channels.length ? `${length}/${channels.length}` : `${length}`);
    for (const box of boxes) box.disabled = box.checked && length === 1;
  }

  function takeFirst(number) {
    boxes.forEach((box, place) => (box.checked = place < number));
    changed();
  }

  describe();
  const element = menu(
    [icon("rows"), h("span.wide-label", {}, "Channels"), count],
    h(
      "div.group",
      {},
      button("All", () => takeFirst(Infinity)),
      button("Only the first", () => takeFirst(1)),
    ),
    channels.map((name, place) => h("label.check", {}, boxes[place], h("bdi", {}, name))),
  );
  return { element, chosen };
}
