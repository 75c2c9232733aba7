// Waits for a session that is not there, and starts its page afresh when it is deleted or replaced.

import { request, sessionPath } from "../../api/client.js";
import { onEvent } from "../../api/events.js";
import { repeat } from "../../api/repeat.js";
import { emptyState } from "../../widgets/controls.js";
import { fill, h } from "../../widgets/dom.js";

/** Calls `show(session, onGone, signal)`. That signal ends once the page has called `onGone`. */
export function whileSessionExists(main, id, show, signal) {
  fill(main, h("p.hint", {}, "Loading…"));
  let showing = null;
  let hasExisted = false;

  function explain(error) {
    const back = h("p", {}, h("a", { href: "#/" }, "See all sessions"));
    const name = h("strong", {}, h("bdi", {}, id));
    const [title, ...text] =
      error.code === "not_found"
        ? [
            hasExisted ? "This session was deleted" : "No such session",
            "This page will show ",
            name,
            " as soon as a gateway opens it.",
          ]
        : ["This session cannot be shown", error.message];
    fill(main, h("div.card", {}, emptyState(title, h("p", {}, text), back)));
  }

  const open = repeat(async () => {
    if (showing) return;
    let session;
    try {
      session = await request(sessionPath(id), { signal });
    } catch (error) {
      if (error.retryable || signal.aborted) throw error;
      return explain(error);
    }
    [showing, hasExisted] = [new AbortController(), true];
    show(session, reopen, AbortSignal.any([signal, showing.signal]));
  }, signal);

  function reopen() {
    showing?.abort();
    showing = null;
    open();
  }

  onEvent("connected", open, signal);
  onEvent("session", (event) => event.session === id && open(), signal);
}
