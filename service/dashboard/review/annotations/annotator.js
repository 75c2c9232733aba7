// What a person does to annotations, from the chart, the keys or the panel. Fires "change".

import { may, needs } from "../../api/access.js";
import * as edits from "./edits.js";

const CONFLICT =
  "Someone else changed this first, so nothing was saved. Their version is shown now; try again to replace it.";
// Of the view: a few pixels.
const NUDGE = 1 / 200;

export class Annotator extends EventTarget {
  /** Why the latest edit failed, or "". */
  problem = "";
  #chosenKey = null;
  /** While a boundary is dragged or on its way to the service: the items as they will be. */
  #preview = [];
  #view;

  constructor(annotations, view) {
    super();
    this.annotations = annotations;
    this.#view = view;
    annotations.addEventListener("change", () => this.#tell());
  }

  get chosen() {
    return this.annotations.get(this.#chosenKey);
  }

  /** For the chart. */
  lane() {
    const { items, labels } = this.annotations;
    const previewed = (item) => this.#preview.find(({ key }) => key === item.key) ?? item;
    return {
      names: ["Annotations"],
      tone: "annotation",
      segments: this.#preview.length ? items.map(previewed) : items,
      labels,
      chosen: this.#chosenKey,
      onTap: (index) => this.choose(this.#at(index)),
      onDoubleTap: (index) => this.#at(index) && this.split(index),
      grab: (index, reach) => (may("review") ? this.#grab(index, reach) : null),
    };
  }

  choose(item, { movesView = false } = {}) {
    this.#chosenKey = item?.key ?? null;
    const { start, end, span } = this.#view;
    if (item && movesView) {
      const length = item.end - item.start;
      const isInSight = start <= item.start && item.end <= end && length > span / 50;
      if (!isInSight) this.#view.reveal({ start: item.start - length, end: item.end + length });
    }
    this.#tell(item ? "choice" : "change");
  }

  step(direction) {
    const { items } = this.annotations;
    const inView = edits.overlapping(items, this.#view).at(direction > 0 ? 0 : -1) ?? items[0];
    const next = this.chosen ? items[items.indexOf(this.chosen) + direction] : inView;
    if (next) this.choose(next, { movesView: true });
  }

  /** `segments` fill the places that have no annotation or, with `replaces`, their whole range. */
  adopt(segments, { replaces = false } = {}) {
    return this.#editAndChoose(() => {
      const edit = (replaces ? edits.replaceWith : edits.fillIn)(this.annotations.items, segments);
      if (!edit.add.length) throw new Error("There is no segment without an annotation.");
      return { ...edit, revision: this.annotations.revision };
    });
  }

  add({ start, end }) {
    return this.#editAndChoose(() => ({ add: [{ start, end }] }));
  }

  /** At the index, or else in the middle of what is in view of the chosen one. */
  split(index) {
    const seen = (index == null ? null : this.#at(index)) ?? this.chosen;
    const [visible] = seen ? edits.overlapping([this.#view], seen) : [];
    const middle = ({ start, end }) =>
      (Math.max(start, visible?.start ?? 0) + Math.min(end, visible?.end ?? end)) / 2;
    const holds = ({ start, end }) => index != null && start <= index && index < end;
    return this.#editAndChoose(() => edits.split(this.#now(seen), holds(seen) ? index : middle(seen)));
  }

  merge(seen = this.chosen) {
    return this.#editAndChoose(() => edits.mergeWithNext(this.annotations.items, this.#now(seen)));
  }

  remove(seen = this.chosen) {
    return this.#edit(() => edits.remove(this.#now(seen)));
  }

  /** `seen` is the item as it was when the person began. If `checked` fields differ by now, that is a conflict. */
  amend(seen, fields, checked = Object.keys(fields)) {
    return this.#edit(() => ({ update: [{ ...this.#now(seen, checked), ...fields }] }));
  }

  move(seen, side, index) {
    return this.#edit(() => this.#moved(this.#now(seen, [side]), side, index));
  }

  nudge(side, direction, seen = this.chosen) {
    const distance = direction * Math.max(1, NUDGE * this.#view.span);
    return this.#edit(() => this.#moved(this.#now(seen), side, this.#now(seen)[side] + distance));
  }

  async undo() {
    this.#chooseAmong(await this.#attempt(() => this.annotations.undo()));
  }

  async redo() {
    this.#chooseAmong(await this.#attempt(() => this.annotations.redo()));
  }

  /** The shortest, so that one inside another can be reached. */
  #at(index) {
    const holders = this.annotations.items.filter(({ start, end }) => start <= index && index < end);
    return holders.sort((a, b) => a.end - a.start - (b.end - b.start))[0];
  }

  /** The boundary within reach, to be dragged. */
  #grab(index, reach) {
    const near = edits.overlapping(this.annotations.items, { start: index - reach, end: index + reach });
    const sides = near.flatMap((item) =>
      ["start", "end"].map((side) => ({ item, side, off: Math.abs(item[side] - index) })),
    );
    // In a crowd, the pointer could not tell one boundary from the next.
    const reachable = sides.filter(({ item, off }) => off <= reach && item.end - item.start >= reach);
    const [{ item, side } = {}] = reachable.sort((a, b) => a.off - b.off);
    if (!item) return null;
    const preview = (items) => {
      this.#preview = items;
      this.#tell("preview");
    };
    return {
      move: (to) => preview(this.#moved(item, side, to).update),
      cancel: () => preview([]),
      drop: async (to) => {
        this.choose(item);
        await this.move(item, side, to);
        preview([]);
      },
    };
  }

  #moved(item, side, index) {
    return edits.moveBoundary(this.annotations.items, item, side, index, this.#view.length);
  }

  #now(seen, fields = []) {
    if (!seen) throw new Error("Choose an annotation first.");
    const item = this.annotations.get(seen.key);
    if (!item) throw new Error("That annotation has been deleted, so nothing was saved.");
    if (fields.some((name) => item[name] !== seen[name])) throw new Error(CONFLICT);
    return item;
  }

  #edit(plan) {
    return this.#attempt(() => this.annotations.edit(plan));
  }

  async #editAndChoose(plan) {
    const written = await this.#edit(plan);
    this.#chooseAmong(written);
    return written;
  }

  #chooseAmong(written) {
    if (written?.length) this.choose(edits.overlapping(written, this.#view)[0] ?? written[0]);
  }

  /** Resolves to the items written, or to null once `problem` says why not. */
  async #attempt(work) {
    this.problem = "";
    try {
      if (!may("review")) throw new Error(needs("review", "Changing annotations"));
      return await work();
    } catch (error) {
      const doubt = error.code === "unreachable" ? ", so the edit may not be saved" : "";
      this.problem = error.code === "conflict" ? CONFLICT : `${error.message}${doubt}`;
      this.#tell("choice");
      return null;
    }
  }

  /** "choice" asks for the panel to be in sight, and "preview" concerns only the chart. */
  #tell(type = "change") {
    this.dispatchEvent(new Event(type));
    if (type === "choice") this.#tell();
  }
}
