// Mouse, touch and wheel on a chart: drag to pan, pinch or Ctrl-scroll to zoom, Shift-drag to select.
// Where `grab` finds something under the pointer, a drag moves that instead.

import { clamp } from "../core/viewport.js";

// A shorter movement is a click, and must not pause a live view.
const LEAST_DRAG_PIXELS = 4;
const PIXELS_A_WHEEL_LINE = 16;

export function handleGestures(canvas, view, { fractionAt, onSelect, onHover, onTap, onDoubleTap, grab }) {
  /** The x of each pointer that is down. */
  const pressed = new Map();
  let isDragging = false;
  let selectedFrom = null;
  let held = null;
  const indexAt = (x) =>
    clamp(Math.round(view.start + clamp(fractionAt(x), 0, 1) * view.span), 0, view.length);
  const placeOf = ({ offsetX: x, offsetY: y, pointerType }) => ({ x, y, isTouch: pointerType === "touch" });
  const hover = (event) => onHover(placeOf(event));
  const letGo = () => {
    held?.cancel();
    held = null;
  };

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, event.offsetX);
    isDragging = false;
    selectedFrom = event.shiftKey && onSelect ? indexAt(event.offsetX) : null;
    letGo();
    if (selectedFrom === null && pressed.size === 1) held = grab(placeOf(event));
    hover(event);
  });

  canvas.addEventListener("pointermove", (event) => {
    const [before, x] = [pressed.get(event.pointerId), event.offsetX];
    if (before === undefined) return hover(event);
    isDragging ||= Math.abs(x - before) >= LEAST_DRAG_PIXELS;
    if (!isDragging) return;
    onHover(null);
    const [, other] = [...pressed].find(([id]) => id !== event.pointerId) ?? [];
    if (other !== undefined) {
      view.zoom(
        Math.max(Math.abs(before - other), 20) / Math.max(Math.abs(x - other), 20),
        fractionAt(other),
      );
    } else if (held) {
      view.pan(0);
      held.move(indexAt(x));
    } else if (selectedFrom !== null) {
      view.pan(0);
      onSelect({ start: Math.min(selectedFrom, indexAt(x)), end: Math.max(selectedFrom, indexAt(x)) });
    } else {
      view.pan(fractionAt(before) - fractionAt(x));
    }
    pressed.set(event.pointerId, x);
  });

  canvas.addEventListener("pointerup", (event) => {
    if (!pressed.has(event.pointerId)) return;
    if (isDragging) held?.drop(indexAt(event.offsetX));
    else onTap(placeOf(event));
    held = null;
  });
  canvas.addEventListener("dblclick", (event) => onDoubleTap(placeOf(event)));
  canvas.addEventListener("lostpointercapture", (event) => {
    pressed.delete(event.pointerId);
    letGo();
  });
  // A finger leaves as it lifts; what it tapped stays described until the chart loses the focus.
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || onHover(null));
  for (const type of ["pointercancel", "blur"]) canvas.addEventListener(type, () => onHover(null));

  const onWheel = (event) => {
    const [across, down] = [event.deltaX, event.deltaY].map(
      (delta) => delta * (event.deltaMode ? PIXELS_A_WHEEL_LINE : 1),
    );
    // A touchpad's pinch comes as small steps with Ctrl, a wheel's notch as a large one.
    if (event.ctrlKey || event.metaKey)
      view.zoom(Math.exp(clamp(down, -30, 30) / 100), fractionAt(event.offsetX));
    else if (event.shiftKey || Math.abs(across) > Math.abs(down))
      view.pan(fractionAt(across || down) - fractionAt(0));
    else return;
    event.preventDefault();
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}
