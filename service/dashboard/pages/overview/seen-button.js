// A button that marks several alarms as seen, but never one that came under the finger just now.

import { may, needs } from "../../api/access.js";
import { alarmKey } from "../../widgets/alarms.js";
import { button } from "../../widgets/controls.js";
import { setText } from "../../widgets/dom.js";

const NOTICED_MS = 500;

/** `offer(alarms, label, place)` shows it. `place` is whatever changes when the button moves. */
export function seenButton(onSeen) {
  let offered = [];
  let shownAt = new Map();
  let lastPlace, timer;
  const noticed = () =>
    offered.filter((each) => performance.now() - shownAt.get(alarmKey(each)) >= NOTICED_MS);
  const element = button("", () => noticed().length && onSeen(noticed()), {
    class: "seen",
    hidden: true,
    disabled: !may("review"),
    title: !may("review") && needs("review", "Judging alarms"),
  });

  function showReadiness() {
    const isEarly = offered.length > 0 && !noticed().length;
    element.ariaDisabled = isEarly ? "true" : null;
    clearTimeout(timer);
    if (isEarly) timer = setTimeout(showReadiness, NOTICED_MS / 5);
  }

  function offer(alarms, label, place) {
    if (place !== lastPlace) shownAt.clear();
    [offered, lastPlace] = [alarms, place];
    shownAt = new Map(alarms.map(alarmKey).map((key) => [key, shownAt.get(key) ?? performance.now()]));
    element.hidden = !alarms.length;
    setText(element, label);
    showReadiness();
  }

  return { element, offer };
}
