// The menu in which a session's states are named.

import { stateNames } from "../../review/state-names.js";
import { menu } from "../../widgets/controls.js";

export function stateMenu(record, signal) {
  const names = stateNames((state, name) => record.nameState(state, name));
  const element = menu("Name states", names.element);

  function update() {
    element.hidden = !record.states.size;
    names.show([...record.states.values()]);
  }

  element.classList.add("state-menu");
  record.addEventListener("segments", update, { signal });
  update();
  return element;
}
