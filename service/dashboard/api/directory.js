// The list of sessions, read over REST and kept fresh by events in between.

import { request } from "./client.js";
import { onEvent } from "./events.js";
import { repeat } from "./repeat.js";
import { markSeen } from "./reviews.js";

export const MOST_SESSIONS = 5000;
const LEAST_REFRESH_MS = 1500;
// Reading the list takes at most about a twentieth of the service's time, however long the list is.
const REST_PER_WORK = 20;

/** Adds the sessions that fit the query to a map by id. Resolves to whether there are more than `most`. */
export async function readSessions(query, sessions, signal, most = MOST_SESSIONS) {
  let [after, count] = [null, 0];
  do {
    const page = await request("sessions", { query: { ...query, after }, signal });
    for (const session of page.items) sessions.set(session.id, session);
    [after, count] = [page.next, count + page.items.length];
  } while (after !== null && count < most);
  return after !== null;
}

export class Directory {
  /** By id. Null until the first answer. */
  sessions = null;
  /** Whether the service holds more than MOST_SESSIONS. */
  isPartial = false;
  #prefix = "";
  #signal;
  #onChange;
  #reload;
  /** The events that came during a reading, which may be newer than it. */
  #overtaking = [];

  constructor(signal, onChange, onProblem) {
    this.#signal = signal;
    this.#onChange = onChange;
    this.#reload = repeat(() => this.#load(), signal, onProblem);
    onEvent(["connected", "expired"], this.#reload, signal);
    onEvent(["session", "alarm", "review"], (event) => this.#hear(event), signal);
  }

  /** Where not all sessions fit, reads also those whose ids start with the text. */
  lookFor(prefix) {
    this.#prefix = prefix;
    if (this.isPartial) this.#reload();
  }

  async #load() {
    const began = performance.now();
    const sessions = new Map();
    this.#overtaking = [];
    this.isPartial = await readSessions({ prefix: "" }, sessions, this.#signal);
    // A token may be refused a prefix; it then has no such sessions.
    if (this.isPartial && this.#prefix)
      await readSessions({ prefix: this.#prefix }, sessions, this.#signal).catch(() => {});
    this.sessions = sessions;
    for (const event of this.#overtaking.splice(0)) this.#apply(event);
    this.#onChange();
    return Math.max(LEAST_REFRESH_MS, REST_PER_WORK * (performance.now() - began));
  }

  /** Marks alarms as seen, and shows it even if no event gets through. */
  async markSeen(alarms) {
    for (const judged of await markSeen(alarms)) this.#hear({ type: "review", ...judged });
    // There may be older ones than were listed.
    this.#reload();
  }

  #hear(event) {
    if (!document.hidden) this.#overtaking.push(event);
    if (!this.sessions) return;
    this.#apply(event);
    // In a long list, a new session waits for the next reading.
    if (event.state === "open" && !this.sessions.has(event.session) && this.sessions.size < 100)
      this.#reload();
    this.#onChange();
  }

  #apply(event) {
    const session = this.sessions.get(event.session);
    if (!session) return;
    noteUnseen(session, event);
    if (event.state === "deleted") this.sessions.delete(session.id);
    else if (event.type === "session") session.state = event.state;
    else if (event.type === "review") {
      if (event.key === session.last_alarm?.key)
        session.last_alarm = { ...session.last_alarm, review: event.review };
    } else if (isLater(event, session.last_alarm)) {
      session.last_alarm = event;
      session.alarm_count++;
    }
  }
}

/** A verdict that is withdrawn brings its alarm back with the next reading. */
function noteUnseen(session, event) {
  const others = session.unseen_urgent.filter(({ key }) => key !== event.key);
  const before = session.unseen_urgent.length;
  if (event.type === "alarm" && event.urgent) session.unseen_urgent = [event, ...others];
  else if (event.type === "review" && event.review) session.unseen_urgent = others;
  session.unseen_urgent_count += session.unseen_urgent.length - before;
}

/** Several alarms may share a sample. The next reading mends a count that this gets wrong. */
const isLater = (alarm, last) => !last || (alarm.index >= last.index && alarm.key !== last.key);
