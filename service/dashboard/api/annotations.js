// A session's annotations, kept up to date and edited with undo. Fires "change".

import { request, sessionPath } from "./client.js";
import { onEvent } from "./events.js";
import { repeat } from "./repeat.js";

const MOST_UNDOS = 200;

export class Annotations extends EventTarget {
  /** By start. */
  items = [];
  revision = -1;
  /** Every label that the page has seen, in that order, so that each keeps its colour and its key. */
  labels = [];
  /** Edits that reverse the user's own, the latest last. */
  undos = [];
  redos = [];
  #byKey = new Map();
  #path;
  #signal;
  #reload;
  #writing = Promise.resolve();

  constructor(id, signal, onProblem) {
    super();
    [this.#path, this.#signal] = [`${sessionPath(id)}/annotations`, signal];
    this.#reload = repeat(() => this.#load(), signal, onProblem);
    onEvent("expired", this.#reload, signal);
    onEvent(
      "annotation",
      (event) => event.session === id && (this.#advance(event) || this.#reload()),
      signal,
    );
  }

  get(key) {
    return this.#byKey.get(key);
  }

  /**
   * `plan()` gives the body of a PATCH, or nothing. It is called once the earlier edits are done, so that it
   * sees their outcome. Resolves to the items written.
   */
  edit(plan) {
    return this.#inTurn(async () => {
      const body = plan();
      if (!body) return [];
      const { items, undo } = await this.#send(body);
      [this.undos, this.redos] = [[...this.undos, undo].slice(-MOST_UNDOS), []];
      return items;
    });
  }

  undo() {
    return this.#inTurn(() => this.#reverse(this.undos, this.redos));
  }

  redo() {
    return this.#inTurn(() => this.#reverse(this.redos, this.undos));
  }

  async #reverse(from, to) {
    if (!from.length) return [];
    const { items, undo } = await this.#send(from.at(-1)).catch((error) => {
      // It would destroy someone else's work, and must not block the steps before it.
      if (error.code === "conflict") from.pop();
      throw error;
    });
    from.pop();
    to.push(undo);
    return items;
  }

  #inTurn(work) {
    const done = this.#writing.then(work).finally(() => this.dispatchEvent(new Event("change")));
    this.#writing = done.catch(() => {});
    return done;
  }

  async #send(body) {
    const answer = await request(this.#path, { method: "PATCH", body }).catch(async (error) => {
      if (error.code === "conflict") await this.#load().catch(this.#reload);
      throw error;
    });
    if (!this.#advance(answer)) await this.#load().catch(this.#reload);
    return answer;
  }

  async #load() {
    const { items, revision } = await request(this.#path, { signal: this.#signal });
    if (revision < this.revision) return;
    this.#byKey.clear();
    this.#take(revision, items, []);
  }

  /** False if edits were missed, or this one was too large to be told. */
  #advance({ revision, items, removed }) {
    if (revision <= this.revision) return true;
    if (revision > this.revision + 1 || !items) return false;
    this.#take(revision, items, removed);
    return true;
  }

  #take(revision, written, removed) {
    for (const key of removed) this.#byKey.delete(key);
    for (const item of written) this.#byKey.set(item.key, item);
    this.revision = revision;
    this.items = [...this.#byKey.values()].sort((a, b) => a.start - b.start || a.end - b.end);
    this.labels = [...new Set([...this.labels, ...this.items.map((item) => item.label)])].filter(Boolean);
    this.dispatchEvent(new Event("change"));
  }
}
