// The stretch of a signal that is in view, in samples. Fires "change".

const LEAST_SPAN = 16;
// Of the view: about half a pixel, below which a new frame would look the same.
const LEAST_MOVE = 1 / 2000;
const GLIDE_MS = { least: 200, most: 1500, frame: 33 };
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

export const clamp = (number, low, high) => Math.max(low, Math.min(high, number));

export class Viewport extends EventTarget {
  start = 0;
  /** Whether the view keeps to the newest samples. */
  isFollowing = true;
  #firstSpan;
  #edge;
  #grownAt = performance.now();
  #glide;

  constructor(length, span) {
    super();
    this.length = this.#edge = length;
    this.span = this.#firstSpan = Math.max(span, LEAST_SPAN);
    this.follow();
  }

  get end() {
    return this.start + this.span;
  }

  /** The most that can be in view. */
  get widest() {
    return Math.max(this.length, this.#firstSpan);
  }

  follow() {
    this.isFollowing = true;
    this.#move(this.#edge - this.span, this.span);
  }

  show(start, end) {
    this.isFollowing = false;
    this.#move(start, end - start);
  }

  /** With a little of what lies on either side. */
  showAround({ start, end }) {
    this.show(start - 0.1 * (end - start), end + 0.1 * (end - start));
  }

  /** For a thing that the user has picked in a list. Fires "reveal" too. */
  reveal(range) {
    this.showAround(range);
    this.dispatchEvent(new Event("reveal"));
  }

  /** Moves only if some of the range is out of view. */
  include(range) {
    if (range.start < Math.floor(this.start) || range.end > Math.ceil(this.end)) this.showAround(range);
  }

  showAll() {
    this.show(0, this.length);
  }

  /** By a fraction of the view. */
  pan(fraction) {
    this.show(this.start + fraction * this.span, this.end + fraction * this.span);
  }

  /** Holds still the place that lies at the fraction `around` of the view; by default, the middle or the live edge. */
  zoom(factor, around) {
    const span = clamp(this.span * factor, LEAST_SPAN, this.widest);
    if (this.isFollowing && around === undefined) return this.#move(this.#edge - span, span);
    const start = this.start + (around ?? 0.5) * (this.span - span);
    this.show(start, start + span);
  }

  /** Samples come in bursts; the view glides over each in about the time that the last one took to come. */
  grow(length) {
    if (length === this.length) return;
    const [began, from] = [performance.now(), Math.max(this.#edge, length - this.span)];
    const time = stillness.matches ? 0 : clamp(1.5 * (began - this.#grownAt), GLIDE_MS.least, GLIDE_MS.most);
    [this.length, this.#grownAt] = [length, began];
    const step = () => {
      const done = time ? Math.min(1, (performance.now() - began) / time) : 1;
      this.#edge = from + done * (length - from);
      if (this.isFollowing && (done === 1 || this.#edge - this.end > LEAST_MOVE * this.span)) this.follow();
      if (done < 1) this.#glide = setTimeout(step, GLIDE_MS.frame);
    };
    clearTimeout(this.#glide);
    step();
  }

  #move(start, span) {
    this.span = clamp(span, LEAST_SPAN, this.widest);
    this.start = clamp(start, 0, Math.max(0, this.length - this.span));
    this.dispatchEvent(new Event("change"));
  }
}
