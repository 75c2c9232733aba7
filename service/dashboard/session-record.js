// One session with its alarms and segments, kept up to date. Events only say when, and from where,
// to read again over REST. Fires "session", "alarms", "segments" and "problem".

import { alarmKey } from "./alarms.js";
import { request, sessionPath } from "./api.js";
import { onEvent } from "./events.js";
import { repeat } from "./repeat.js";

const REFRESH_MS = { open: 250, idle: 5000, closed: 5000 };
const MOST_ALARMS = 20_000;

export class SessionRecord extends EventTarget {
  /** Oldest first. */
  alarms = [];
  /** Each with a `number`, from 1. */
  segments = [];
  failures = [];
  segmentedUntil = 0;
  #signal;
  #alarmsUntil = 0;
  /** The indices from which the worker has revised the segments since they were read. */
  #revisions = [];

  constructor(session, signal) {
    super();
    this.session = session;
    this.#signal = signal;
    const keepReading = (read) => repeat(read, signal, (error) => this.#tell("problem", error));
    const readAlarms = keepReading(() => this.#readAlarms());
    const readSegments = keepReading(() => this.#readSegments());
    const readSession = keepReading(async () => {
      const before = this.session;
      const now = (this.session = await this.#get(""));
      if (now.alarm_count !== before.alarm_count) readAlarms();
      if (now.segmented_until > this.segmentedUntil) readSegments();
      if (JSON.stringify(now) !== JSON.stringify(before)) this.#tell("session");
      return REFRESH_MS[now.state];
    });

    const revise = (start) => {
      this.#revisions.push(start);
      readSegments();
    };
    onEvent("connected", readSession, signal);
    onEvent("expired", () => revise(0), signal);
    onEvent(
      ["session", "alarm", "segmentation"],
      (event) => {
        if (event.session !== session.id) return;
        if (event.state === "deleted") return this.#tell("problem", { code: "not_found" });
        if (event.type === "segmentation") revise(event.start);
        if (event.type === "session" || this.session.state !== "open") readSession();
      },
      signal,
    );
  }

  /** Newest first, so that the latest show at once however many there are. */
  async #readAlarms() {
    const { next_index: end } = this.session;
    const found = new Map(this.alarms.map((alarm) => [alarmKey(alarm), alarm]));
    let after = null;
    do {
      const page = await this.#get("/alarms", {
        start: this.#alarmsUntil,
        end,
        order: "newest_first",
        after,
      });
      for (const alarm of page.items) found.set(alarmKey(alarm), alarm);
      this.alarms = [...found.values()].sort((a, b) => a.index - b.index).slice(-MOST_ALARMS);
      this.#tell("alarms");
      after = page.next;
    } while (after !== null && found.size < MOST_ALARMS);
    this.#alarmsUntil = end;
  }

  async #readSegments() {
    const { length: heard } = this.#revisions;
    const revisedFrom = Math.min(...this.#revisions, this.segmentedUntil);
    const kept = this.segments.filter((segment) => segment.end < revisedFrom);
    const start = kept.at(-1)?.end ?? 0;
    const fresh = await this.#get("/segments", { start });
    this.segments = [
      ...kept,
      ...fresh.segments.map((each, place) => ({ ...each, number: kept.length + place + 1 })),
    ];
    this.failures = [...this.failures.filter((failure) => failure.end <= start), ...fresh.failures];
    this.segmentedUntil = fresh.segmented_until;
    this.#revisions.splice(0, heard);
    this.#tell("segments");
  }

  #get(resource, query) {
    return request(`${sessionPath(this.session.id)}${resource}`, { query, signal: this.#signal });
  }

  #tell(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }
}
