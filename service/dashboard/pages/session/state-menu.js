// The session's states with their time, and a field to name each.

import { may, needs } from "../../api/access.js";
import { duration } from "../../core/format.js";
import { menu, problemLine } from "../../widgets/controls.js";
import { h, keyedList, say, setText } from "../../widgets/dom.js";
import { statePaint } from "../../widgets/states.js";

const MOST_LETTERS = 128;

export function stateMenu(record, signal) {
  const { sample_rate: rate } = record.session;
  const [rows, problem] = [h("div.state-rows"), problemLine()];
  const hint = may("review")
    ? "Alike segments share a state. Its name shows wherever it was, and will be."
    : needs("review", "Naming a state");
  let order = [];

  async function rename(state, name) {
    say(problem, "");
    try {
      await record.nameState(state, name);
    } catch (error) {
      say(problem, `The name was not saved: ${error.message}`);
    }
  }

  const showRows = keyedList(
    rows,
    ({ state }) => state,
    ({ state }) =>
      h(
        "div.state-row",
        {},
        h("span.swatch"),
        h("input", {
          "aria-label": `Name of state ${state}`,
          placeholder: `State ${state}`,
          maxlength: MOST_LETTERS,
          dir: "auto",
          disabled: !may("review"),
          onchange: ({ target }) => rename(state, target.value),
        }),
        h("span.muted"),
        h("span.detail"),
      ),
  );

  function update() {
    // The longest come first, but a field that is being typed in must not move.
    if (!rows.contains(document.activeElement))
      order = [...record.states.values()].sort((a, b) => b.seconds - a.seconds).map(({ state }) => state);
    const states = order.map((state) => record.states.get(state)).filter(Boolean);
    element.hidden = !states.length;
    showRows(states).forEach(({ children: [colour, input, time, detail] }, place) => {
      const { name, traits, seconds, shade } = states[place];
      colour.style.background = `var(--${statePaint(shade)})`;
      if (input !== document.activeElement) input.value = name ?? "";
      setText(time, duration(seconds * rate, rate));
      setText(detail, traits ?? "");
      detail.title = traits ?? "";
    });
  }

  const element = menu("Name states", h("p.hint", {}, hint), problem, rows);
  element.classList.add("state-menu");
  record.addEventListener("segments", update, { signal });
  update();
  return element;
}
