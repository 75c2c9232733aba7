// The least cost against the number of segments. A click or an arrow key picks another number.

import { roundStep } from "../chart/draw/axis.js";
import { box, clear, keepDrawn, line, upright, write } from "../chart/draw/canvas.js";
import { counted, value } from "../core/format.js";
import { clamp } from "../core/viewport.js";
import { h } from "../widgets/dom.js";

const MARGIN = { left: 58, right: 14, top: 12, bottom: 24 };
const MOST_GRID_LINES = 6;
const KEY_STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, Home: -Infinity, End: Infinity };

export function costCurve(onChoose, signal) {
  let [costs, chosen] = [[], 1];
  // Where breaks part the range, there is no cost for fewer segments than pieces.
  const fewest = () => 1 + costs.findIndex((cost) => cost !== null);
  const spacing = () =>
    (canvas.clientWidth - MARGIN.left - MARGIN.right) / Math.max(1, costs.length - fewest());
  const point = (event) =>
    event.buttons === 1 && choose(fewest() + Math.round((event.offsetX - MARGIN.left) / spacing()));
  const canvas = h("canvas.curve", {
    tabindex: 0,
    role: "slider",
    title: "Click to see another number of segments",
    "aria-label": "Number of segments",
    onpointerdown: point,
    onpointermove: point,
    onkeydown: (event) => {
      if (!Object.hasOwn(KEY_STEPS, event.key)) return;
      event.preventDefault();
      choose(chosen + KEY_STEPS[event.key]);
    },
  });
  const redraw = keepDrawn(canvas, draw, signal);

  function show(curve, count) {
    [costs, chosen] = [curve, count];
    Object.assign(canvas, {
      ariaValueMin: fewest(),
      ariaValueMax: costs.length,
      ariaValueNow: count,
      ariaValueText: counted(count, "segment"),
    });
    redraw();
  }

  function choose(wanted) {
    const count = clamp(wanted, fewest(), costs.length);
    if (count === chosen) return;
    show(costs, count);
    onChoose(count);
  }

  function draw() {
    const { context, width, height } = clear(canvas);
    const least = fewest();
    const known = costs.slice(least - 1);
    const [low, high, bottom] = [Math.min(...known), Math.max(...known), height - MARGIN.bottom];
    const x = (count) => MARGIN.left + (count - least) * spacing();
    const y = (cost) =>
      bottom - 8 - (bottom - 8 - MARGIN.top) * (high > low ? (cost - low) / (high - low) : 0.5);

    const costStep = roundStep((high - low) / MOST_GRID_LINES || 1);
    for (
      let tick = 0, first = Math.ceil(low / costStep);
      tick <= MOST_GRID_LINES && (first + tick) * costStep <= high;
      tick++
    ) {
      const cost = (first + tick) * costStep;
      box(context, MARGIN.left - 6, Math.round(y(cost)), width, 1, "line");
      write(context, value(cost, high - low), MARGIN.left - 12, y(cost), { align: "right" });
    }
    const countStep = roundStep(Math.max(1, 26 / spacing()));
    for (let count = countStep; count <= costs.length; count += countStep) {
      if (count >= least && Math.abs(x(count) - x(chosen)) > 22)
        write(context, `${count}`, x(count), bottom + 12, { align: "center" });
    }

    const points = known.map((cost, place) => [x(place + least), y(cost)]);
    const dot = ([left, top], radius, paint) =>
      box(context, left - radius, top - radius, 2 * radius, 2 * radius, paint, radius);
    line(context, points, "faint", { width: 1.5 });
    if (spacing() > 8) for (const each of points) dot(each, 3, "muted");
    if (chosen > costs.length) return;
    upright(context, x(chosen), points[chosen - least][1], bottom + 2, "result", { dash: [4, 3] });
    dot(points[chosen - least], 8, "surface");
    dot(points[chosen - least], 6, "result");
    const side = chosen > costs.length / 2 ? { align: "right", shift: -8 } : { align: "left", shift: 12 };
    const above = Math.max(MARGIN.top / 2, points[chosen - least][1] - 13);
    write(context, value(costs[chosen - 1], high - low), x(chosen) + side.shift, above, {
      align: side.align,
      paint: "result",
      weight: 600,
    });
    write(context, `${chosen}`, x(chosen), bottom + 12, {
      align: "center",
      paint: "result",
      weight: 700,
      size: 12,
    });
  }

  return { element: canvas, show };
}
