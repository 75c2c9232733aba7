// The buttons and keys that move a view, and the line that says where it is.

import { h, onKeys, setText } from "./dom.js";
import { duration, position } from "./format.js";
import { button, iconButton } from "./widgets.js";

const PAN = 0.25;

export function viewControls(view, rate, signal) {
  const [earlier, later] = [() => view.pan(-PAN), () => view.pan(PAN)];
  const [closer, further, all] = [() => view.zoom(0.5), () => view.zoom(2), () => view.showAll()];
  const [Home, End] = [() => view.show(0, view.span), () => view.follow()];
  onKeys(
    { ArrowLeft: earlier, ArrowRight: later, "+": closer, "=": closer, "-": further, 0: all, Home, End },
    signal,
  );

  const readout = h("span.readout");
  const describe = () => {
    const seconds = view.span / (rate ?? 1);
    const decimals = seconds < 1 ? 3 : seconds < 20 ? 1 : 0;
    const [from, to] = [view.start, view.end].map((index) => position(index, rate, decimals));
    setText(readout, `${from} – ${to} · ${duration(view.span, rate)}`);
  };
  view.addEventListener("change", describe, { signal });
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
    readout,
  ];
}
