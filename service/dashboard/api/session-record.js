// One session with its alarms, segments and timeline, kept up to date. Events mostly say when, and from where,
// to read again over REST. Fires "session", "alarms", "segments" and "problem"; its clock fires "change".

import { Clock } from "../core/clock.js";
import { chooseShades } from "../core/shades.js";
import { request, sessionPath } from "./client.js";
import { onEvent } from "./events.js";
import { repeat } from "./repeat.js";

const REFRESH_MS = { open: 250, idle: 5000, closed: 5000, timeline: 2000 };
const MOST_ALARMS = 20_000;
// A gateway may begin with this much that it had held back.
const HEAD_START_SECONDS = 15;

export class SessionRecord extends EventTarget {
  /** Oldest first. */
  alarms = [];
  /** Each with a `number`, from 1, its state's `shade`, and that state's name or traits as `stateText`. */
  segments = [];
  /** By number, each with its `shade`. */
  states = new Map();
  failures = [];
  segmentedUntil = 0;
  timeline = { anchors: [], breaks: [], sensitivities: [] };
  #signal;
  #alarmsByKey = new Map();
  #alarmsUntil = 0;
  #timelineUntil = 0;
  /** The indices from which the worker has revised the segments since they were read. */
  #revisions = [];
  /** By alarm: the reviews that events have brought, which may be newer than a page of alarms on its way. */
  #heard = new Map();
  #refreshStates;
  #writing = Promise.resolve();

  constructor(session, signal) {
    super();
    this.session = session;
    this.clock = new Clock(session.sample_rate);
    this.#signal = signal;
    const keepReading = (read) => repeat(read, signal, (error) => this.#tell("problem", error));
    const readAlarms = keepReading(() => this.#readAlarms());
    const readSegments = keepReading(() => this.#readSegments());
    this.#refreshStates = keepReading(() => this.#readStates());
    const readTimeline = keepReading(() => this.#readTimeline());
    const readSession = keepReading(async () => {
      const before = this.session;
      const now = (this.session = await this.#get(""));
      if (now.alarm_count !== before.alarm_count) readAlarms();
      if (now.segmented_until > this.segmentedUntil) readSegments();
      if (now.time_source !== before.time_source) readTimeline();
      if (JSON.stringify(now) !== JSON.stringify(before)) this.#tell("session");
      return REFRESH_MS[now.state];
    });
    /** Call it after changing the session, since events may not get through. */
    this.refresh = readSession;

    const revise = (start) => {
      this.#revisions.push(start);
      readSegments();
    };
    const readAllAgain = () => {
      this.#heard.clear();
      this.#alarmsUntil = 0;
      readAlarms();
      revise(0);
    };
    onEvent("connected", readSession, signal);
    onEvent("state", (event) => event.session === session.id && this.#refreshStates(), signal);
    onEvent("expired", readAllAgain, signal);
    onEvent(
      ["session", "alarm", "segmentation", "review", "amended", "sensitivity", "limits", "warning", "break"],
      (event) => {
        if (event.session !== session.id) return;
        if (event.state === "deleted") return this.#tell("problem", { code: "not_found" });
        if (event.type === "review") return this.#hear(event);
        if (event.type === "segmentation") revise(event.start);
        if (event.type === "session" || this.session.state !== "open") readSession();
      },
      signal,
    );
  }

  /** Shows at once, and is taken back if the service refuses. Null withdraws the review. */
  async review(alarm, review) {
    const path = `${sessionPath(this.session.id)}/alarms/${alarm.key}/review`;
    const before = alarm.review;
    const hoped = review && { verdict: review.verdict, note: review.note ?? before?.note ?? "" };
    this.#setReview(alarm.key, hoped);
    // One at a time, so that a change of mind cannot overtake the first verdict.
    const sent = this.#writing.then(() =>
      request(path, review ? { method: "PUT", body: review } : { method: "DELETE" }),
    );
    this.#writing = sent.catch(() => {});
    try {
      await sent;
    } catch (error) {
      if (this.#alarmsByKey.get(alarm.key)?.review === hoped) this.#setReview(alarm.key, before);
      throw error;
    }
  }

  /** An empty name clears it. */
  async nameState(state, name) {
    await request(`${sessionPath(this.session.id)}/states/${state}`, { method: "PUT", body: { name } });
    this.#refreshStates();
  }

  #hear({ key, review }) {
    this.#heard.set(key, review);
    this.#setReview(key, review);
  }

  #setReview(key, review) {
    if (!this.#alarmsByKey.has(key)) return;
    this.#alarmsByKey.get(key).review = review;
    this.#tell("alarms");
  }

  /** Newest first, so that the latest show at once however many there are. */
  async #readAlarms() {
    const [start, end] = [this.#alarmsUntil, this.session.next_index];
    let [after, count] = [null, 0];
    do {
      const page = await this.#get("/alarms", { start, end, order: "newest_first", after });
      for (const alarm of page.items) {
        if (this.#heard.has(alarm.key)) alarm.review = this.#heard.get(alarm.key);
        this.#alarmsByKey.set(alarm.key, alarm);
      }
      this.alarms = [...this.#alarmsByKey.values()].sort((a, b) => a.index - b.index);
      for (const { key } of this.alarms.splice(0, this.alarms.length - MOST_ALARMS))
        this.#alarmsByKey.delete(key);
      this.#tell("alarms");
      [after, count] = [page.next, count + page.items.length];
    } while (after !== null && count < MOST_ALARMS);
    // Unless it was set back meanwhile, to have all read again.
    if (this.#alarmsUntil === start) this.#alarmsUntil = end;
  }

  async #readSegments() {
    const { length: heard } = this.#revisions;
    const revisedFrom = Math.min(...this.#revisions, this.segmentedUntil);
    const kept = this.segments.filter((segment) => segment.end < revisedFrom);
    const start = kept.at(-1)?.end ?? 0;
    const fresh = await this.#get("/segments", { start });
    this.segments = [
      ...kept,
      ...fresh.segments.map((each, row) => ({ ...each, number: kept.length + row + 1 })),
    ];
    this.failures = [...this.failures.filter((failure) => failure.end <= start), ...fresh.failures];
    this.segmentedUntil = fresh.segmented_until;
    this.#revisions.splice(0, heard);
    this.#describeSegments();
    if (fresh.segments.some(({ state }) => state != null)) this.#refreshStates();
  }

  async #readStates() {
    const { items } = await this.#get("/states");
    const shades = chooseShades(
      items.map(({ state, seconds }) => [state, seconds]),
      [...this.states.values()].map(({ state, shade }) => [state, shade]),
    );
    this.states = new Map(items.map((each) => [each.state, { ...each, shade: shades.get(each.state) }]));
    this.#describeSegments();
  }

  #describeSegments() {
    for (const segment of this.segments) {
      const known = this.states.get(segment.state);
      segment.shade = known?.shade;
      segment.stateText = known ? (known.name ?? known.traits) : segment.state_name;
    }
    this.#tell("segments");
  }

  async #readTimeline() {
    const { next_index: end } = this.session;
    if (end > this.#timelineUntil) {
      const fresh = await this.#get("/timeline", { start: Math.max(0, this.#timelineUntil - 1), end });
      for (const [name, held] of Object.entries(this.timeline)) {
        const from = fresh[name][0]?.index ?? Infinity;
        this.timeline[name] = [...held.filter(({ index }) => index < from), ...fresh[name]];
      }
      this.#timelineUntil = end;
      this.clock.date(this.timeline.anchors, wasSentFast(this.session));
    }
    return REFRESH_MS.timeline;
  }

  #get(resource, query) {
    return request(`${sessionPath(this.session.id)}${resource}`, { query, signal: this.#signal });
  }

  #tell(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }
}

/** Then the times of arrival say little about when anything happened. */
function wasSentFast({
  time_source: source,
  next_index: length,
  sample_rate: rate,
  created_at: first,
  updated_at: last,
}) {
  return source === "arrival" && length / rate > 2 * (last - first) + HEAD_START_SECONDS;
}
