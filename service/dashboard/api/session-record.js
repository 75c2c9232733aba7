// One session with its alarms, segments and timeline, kept up to date. Events mostly say when, and from where,
// to read again over REST. Fires "session", "alarms", "segments" and "problem"; its clock fires "change".

import { Clock } from "../core/clock.js";
import { request, sessionPath } from "./client.js";
import { onEvent } from "./events.js";
import { repeat } from "./repeat.js";
import { alarmPath } from "./reviews.js";
import { nameState, readStates } from "./states.js";

const REFRESH_MS = { open: 250, idle: 5000, closed: 5000, timeline: 2000 };
const MOST_ALARMS = 20_000;
// About as many are read at first.
const MOST_SEGMENTS = 20_000;
const GATHERING_MS = 50;
const DAY = 86_400;
const EXCERPT_MARGIN_SECONDS = 900;
// A gateway may begin with this much that it had held back.
const HEAD_START_SECONDS = 15;

export class SessionRecord extends EventTarget {
  /** Oldest first. */
  alarms = [];
  /** Each with a `number`, from 1, its state's `shade`, and that state's name or traits as `stateText`. */
  segments = [];
  /** By number, each with its `shade`. */
  states = new Map();
  /** Of a long session, the segments begin here. */
  segmentsFrom = 0;
  /** A range from before the latest alarms or segments, for which both have been read. See `lookAt`. */
  excerpt = { start: 0, end: 0, segments: [] };
  failures = [];
  segmentedUntil = 0;
  timeline = { anchors: [], breaks: [], sensitivities: [] };
  #signal;
  #alarmsByKey = new Map();
  #alarmsFrom = 0;
  #alarmsUntil = 0;
  #isTelling = false;
  #linkedKey;
  #lookedAt;
  #readExcerptSoon;
  #timelineUntil = 0;
  /** The indices from which the worker has revised the segments since they were read. */
  #revisions = [];
  /** By alarm: the reviews that events have brought, which may be newer than a page of alarms on its way. */
  #heard = new Map();
  #refreshStates;

  constructor(session, signal) {
    super();
    this.session = session;
    this.clock = new Clock(session.sample_rate);
    this.#signal = signal;
    const keepReading = (read) => repeat(read, signal, (error) => this.#tell("problem", error));
    const readAlarms = keepReading(() => this.#readAlarms());
    const readSegments = keepReading(() => this.#readSegments());
    this.#refreshStates = keepReading(() => this.#readStates());
    this.#readExcerptSoon = keepReading(() => this.#readExcerpt());
    const readTimeline = keepReading(() => this.#readTimeline());
    const readSession = keepReading(async () => {
      const before = this.session;
      const now = (this.session = await this.#get(""));
      if (now.alarm_count !== before.alarm_count || now.backlog_until !== before.backlog_until) readAlarms();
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
      this.#alarmsUntil = this.excerpt.end = 0;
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
        if (event.preview) this.#hold([event]);
        if (event.type === "segmentation") revise(event.start);
        if (event.type === "session" || this.session.state !== "open") readSession();
      },
      signal,
    );
  }

  /** Holds the alarm from now on, however old it is. */
  async alarmNamed(key) {
    const alarm = await request(alarmPath({ session: this.session.id, key }), { signal: this.#signal });
    this.#linkedKey = key;
    this.#hold([alarm]);
    return this.#alarmsByKey.get(key);
  }

  /** Reads the alarms and segments around a range of up to a day, if they are older than those held. */
  lookAt({ start, end }) {
    this.#lookedAt = { start, end };
    if (this.#lacks(this.#lookedAt)) this.#readExcerptSoon();
  }

  /** `reviews` are `{ key, review }`. */
  setReviews(reviews) {
    const held = reviews.filter(({ key }) => this.#alarmsByKey.has(key));
    for (const { key, review } of held) this.#alarmsByKey.get(key).review = review;
    if (held.length) this.#tell("alarms");
  }

  async nameState(state, name) {
    await nameState(this.session.id, state, name);
    this.#refreshStates();
  }

  #hear({ key, review }) {
    this.#heard.set(key, review);
    if (!this.#alarmsByKey.has(key)) return;
    this.#alarmsByKey.get(key).review = review;
    // Marking many seen brings an event for each.
    if (this.#isTelling) return;
    this.#isTelling = true;
    setTimeout(() => {
      this.#isTelling = false;
      if (!this.#signal.aborted) this.#tell("alarms");
    }, GATHERING_MS);
  }

  /** An alarm keeps its object, so that whoever holds it sees its review change. */
  #hold(alarms) {
    for (const alarm of alarms) {
      const review = this.#heard.has(alarm.key) ? this.#heard.get(alarm.key) : alarm.review;
      this.#alarmsByKey.set(alarm.key, Object.assign(this.#alarmsByKey.get(alarm.key) ?? alarm, { review }));
    }
    const all = [...this.#alarmsByKey.values()].sort((a, b) => a.index - b.index);
    this.#alarmsFrom = all.at(-MOST_ALARMS)?.index ?? 0;
    const { start, end } = this.excerpt;
    for (const { key, index } of all) {
      if (index >= this.#alarmsFrom) break;
      if (key !== this.#linkedKey && (index < start || index >= end)) this.#alarmsByKey.delete(key);
    }
    this.alarms = all.filter(({ key }) => this.#alarmsByKey.has(key));
    this.#tell("alarms");
  }

  /** Newest first, so that the latest show at once however many there are. */
  async #readAlarmsIn(start, end) {
    let [after, count] = [null, 0];
    do {
      const page = await this.#get("/alarms", { start, end, order: "newest_first", after });
      this.#hold(page.items);
      [after, count] = [page.next, count + page.items.length];
    } while (after !== null && count < MOST_ALARMS);
  }

  async #readAlarms() {
    const [start, { next_index: end, backlog_until: previewed }] = [this.#alarmsUntil, this.session];
    await this.#readAlarmsIn(start, Math.max(end, previewed ?? 0));
    // Unless it was set back meanwhile, to have all read again.
    if (this.#alarmsUntil === start) this.#alarmsUntil = end;
    this.#readExcerptSoon();
  }

  #lacks({ start, end }) {
    const heldFrom = Math.max(this.#alarmsFrom, this.segmentsFrom);
    const isInExcerpt = this.excerpt.start <= start && Math.min(end, heldFrom) <= this.excerpt.end;
    return start < heldFrom && !isInExcerpt && end - start <= DAY * this.session.sample_rate;
  }

  async #readExcerpt() {
    if (!this.#lookedAt || !this.#lacks(this.#lookedAt)) return;
    const { start: first, end: last } = this.#lookedAt;
    const margin = Math.max((last - first) / 4, EXCERPT_MARGIN_SECONDS * this.session.sample_rate);
    const [start, end] = [Math.max(0, Math.floor(first - margin)), Math.ceil(last + margin)];
    const { segments } = await this.#get("/segments", { start, end });
    for (const each of segments) each.isCutOff = (start > 0 && each.start === start) || each.end === end;
    const excerpt = (this.excerpt = { start, end, segments });
    this.#describeSegments();
    await this.#readAlarmsIn(start, end).catch((error) => {
      excerpt.end = 0;
      throw error;
    });
  }

  /** Going by the last day, the cut after which the session has `MOST_SEGMENTS`. */
  async #firstCutToHold() {
    const { segmented_until: end, sample_rate: rate } = this.session;
    const day = Math.ceil(DAY * rate);
    if (end <= day) return 0;
    const { length } = (await this.#get("/segments", { start: end - day })).segments;
    const start = Math.floor(end - (day * MOST_SEGMENTS) / length);
    if (start <= 0) return 0;
    return (await this.#get("/segments", { start, end: start + day })).segments[1]?.start ?? 0;
  }

  async #readSegments() {
    const { length: heard } = this.#revisions;
    if (!this.segments.length) this.segmentsFrom = await this.#firstCutToHold();
    const revisedFrom = Math.min(...this.#revisions, this.segmentedUntil);
    const kept = this.segments.filter((segment) => segment.end < revisedFrom);
    const start = kept.at(-1)?.end ?? this.segmentsFrom;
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
    this.#readExcerptSoon();
  }

  async #readStates() {
    this.states = await readStates(this.session.id, this.states, this.#signal);
    this.#describeSegments();
  }

  #describeSegments() {
    for (const segment of [...this.excerpt.segments, ...this.segments]) {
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

  /** The seconds of signal that its gateway has yet to send, of a backlog. */
  get secondsBehind() {
    const { backlog_until: reached, next_index: stored, sample_rate: rate } = this.session;
    return Math.max(0, (reached ?? 0) - stored) / rate;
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
