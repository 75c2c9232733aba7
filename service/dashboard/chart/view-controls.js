// The buttons and keys that move a view, and the line that says where it is.

import { duration } from "../core/format.js";
import { button, choice, icon, iconButton } from "../widgets/controls.js";
import { fill, h, onKeys, setText } from "../widgets/dom.js";

const PAN = 0.25;

export function viewControls(view, clock, signal) {
  const { rate } = clock;
  const [earlier, later] = [() => view.pan(-PAN), () => view.pan(PAN)];
  const [closer, further, all] = [() => view.zoom(0.5), () => view.zoom(2), () => view.showAll()];
  const [Home, End] = [() => view.show(0, view.span), () => view.follow()];
  onKeys(
    { ArrowLeft: earlier, ArrowRight: later, "+": closer, "=": closer, "-": further, 0: all, Home, End },
    signal,
  );

  const kind = choice(Object.entries({ clock: "Clock time", elapsed: "Elapsed time" }), {
    "aria-label": "Kind of time",
    onchange: () => clock.prefer(kind.value),
  });
  const readout = h("span.readout");
  const describe = () => {
    const seconds = view.span / (rate ?? 1);
    const decimals = seconds < 1 ? 3 : seconds < 20 ? 1 : 0;
    setText(readout, `${clock.range(view.start, view.end, decimals)} · ${duration(view.span, rate)}`);
    setText(kind.firstChild, clock.isByArrival(view.end) ? "Arrival time" : "Clock time");
    kind.hidden = !clock.isKnown || clock.isAlwaysShown;
    // Setting it anew on each frame would disturb the open menu.
    if ((kind.value === "clock") !== clock.isShown) kind.value = clock.isShown ? "clock" : "elapsed";
  };
  for (const each of [view, clock]) each.addEventListener("change", describe, { signal });
  describe();

  return [
    h("div.group.wide-only", {}, iconButton("left", "Earlier", earlier), iconButton("right", "Later", later)),
    h(
      "div.group",
      {},
      iconButton("minus", "Zoom out", further),
      iconButton("plus", "Zoom in", closer),
      button("Fit", all, { title: "Show everything" }),
    ),
    kind,
    readout,
  ];
}

export function pauseButton(view, signal) {
  const toggle = () => (view.isFollowing ? view.pan(0) : view.follow());
  const element = button(null, toggle, { class: "pause" });
  const describe = () => {
    const label = view.isFollowing ? "Pause" : "Go live";
    if (element.textContent !== label) fill(element, icon(view.isFollowing ? "pause" : "play"), label);
    element.classList.toggle("primary", !view.isFollowing);
  };
  view.addEventListener("change", describe, { signal });
  onKeys({ " ": toggle }, signal);
  describe();
  return element;
}
