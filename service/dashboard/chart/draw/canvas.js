// Drawing on a canvas in CSS pixels, with the theme's colours.

import { oncePerFrame } from "../../widgets/dom.js";
import { colour, onThemeChange } from "../../widgets/theme.js";

const FONT = getComputedStyle(document.documentElement).fontFamily;
const MOST_LETTERS = 48;
const STRIPE = 7;
let stripes;

/** Blanks the canvas, and gives it as many pixels as the screen has for it. */
export function clear(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [columns, rows] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  const context = canvas.getContext("2d");
  if (canvas.width !== columns || canvas.height !== rows) [canvas.width, canvas.height] = [columns, rows];
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  return { context, width, height };
}

/** Returns a function that books `draw`, which also runs when the size or the theme changes. */
export function keepDrawn(canvas, draw, signal) {
  const redraw = oncePerFrame(() => canvas.clientWidth && draw());
  const observer = new ResizeObserver(redraw);
  observer.observe(canvas);
  signal.addEventListener("abort", () => observer.disconnect());
  onThemeChange(redraw, signal);
  return redraw;
}

export function box(context, left, top, width, height, paint, radius = 0) {
  context.fillStyle = colour(paint);
  if (!radius) return context.fillRect(left, top, width, height);
  context.beginPath();
  context.roundRect(left, top, width, height, radius);
  context.fill();
}

export function line(context, points, paint, { width = 1, dash = [] } = {}) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle: colour(paint), lineWidth: width });
  context.setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

export function upright(context, x, top, bottom, paint, style) {
  const crisp = (Math.round(x * devicePixelRatio) + (devicePixelRatio % 2) / 2) / devicePixelRatio;
  line(
    context,
    [
      [crisp, top],
      [crisp, bottom],
    ],
    paint,
    style,
  );
}

/**
 * Writes the first of `texts` that fits the room. If none does, the last is shortened or, with `orNothing`,
 * left out.
 */
export function write(context, texts, x, y, style = {}) {
  const { paint = "muted", size = 11, weight = 400, align = "left", room = Infinity, orNothing } = style;
  if (room < size) return;
  Object.assign(context, {
    font: fontOf(size, weight),
    fillStyle: colour(paint),
    textAlign: align,
    textBaseline: "middle",
  });
  const fits = (text) => context.measureText(text).width <= room;
  const candidates = [texts].flat();
  const text = candidates.find(fits) ?? (orNothing ? "" : shortened(candidates.at(-1), fits));
  if (text) context.fillText(text, x, y);
}

export function textWidth(context, text, { size = 11, weight = 400 } = {}) {
  context.font = fontOf(size, weight);
  return context.measureText(text).width;
}

const fontOf = (size, weight) => `${weight} ${size}px ${FONT}`;

/** In the middle, since names often differ only at their ends. */
function shortened(text, fits) {
  const letters = [...text];
  for (let kept = Math.min(letters.length - 1, MOST_LETTERS); kept >= 2; kept--) {
    const short = [
      ...letters.slice(0, Math.floor(kept / 2)),
      "…",
      ...letters.slice(-Math.ceil(kept / 2)),
    ].join("");
    if (fits(short)) return short;
  }
  return "…";
}

/** Diagonal stripes: the sign for "nothing here". */
export function hatch(context, left, top, width, height) {
  const [ground, stripe] = [colour("surface"), colour("line-strong")];
  if (stripes?.ground !== ground) {
    const tile = new OffscreenCanvas(STRIPE, STRIPE).getContext("2d");
    tile.fillStyle = ground;
    tile.fillRect(0, 0, STRIPE, STRIPE);
    tile.fillStyle = stripe;
    for (let x = 0; x < STRIPE; x++) tile.fillRect(x, STRIPE - 1 - x, 1, 1);
    stripes = { ground, pattern: context.createPattern(tile.canvas, "repeat") };
  }
  context.fillStyle = stripes.pattern;
  context.fillRect(left, top, width, height);
}
