// States with their colour and time, and a field to name each.

import { may, needs } from "../api/access.js";
import { duration } from "../core/format.js";
import { problemLine } from "../widgets/controls.js";
import { h, keyedList, say, setText } from "../widgets/dom.js";
import { statePaint } from "../widgets/states.js";

const MOST_LETTERS = 128;

/** `save(state, name)` stores a name. */
export function stateNames(save) {
  const [rows, problem] = [h("div.state-rows"), problemLine()];
  const hint = may("review")
    ? "Alike segments share a state. Its name shows wherever it was, and will be."
    : needs("review", "Naming a state");
  let order = [];

  async function rename(state, name) {
    say(problem, "");
    try {
      await save(state, name);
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

  function show(all) {
    // The longest come first, but a field that is being typed in must not move.
    if (!rows.contains(document.activeElement))
      order = all.toSorted((a, b) => b.seconds - a.seconds).map(({ state }) => state);
    const states = order.map((state) => all.find((each) => each.state === state)).filter(Boolean);
    showRows(states).forEach(({ children: [colour, input, time, detail] }, place) => {
      const { name, traits, seconds, shade } = states[place];
      colour.style.background = `var(--${statePaint(shade)})`;
      if (input !== document.activeElement) input.value = name ?? "";
      setText(time, duration(seconds, 1));
      setText(detail, traits ?? "");
      detail.title = traits ?? "";
    });
  }

  return { element: h("div.state-names", {}, h("p.hint", {}, hint), problem, rows), show };
}
