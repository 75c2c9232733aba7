// One session: its chart, its lists, and re-segmenting.

import { surroundings } from "./alarms.js";
import { request, sessionPath } from "./api.js";
import { fill, h, say, setText } from "./dom.js";
import { exportMenu } from "./download.js";
import { onEvent } from "./events.js";
import { counted, hertz, position } from "./format.js";
import { rangeField } from "./range-field.js";
import { repeat } from "./repeat.js";
import { segmenter } from "./segmenter.js";
import { sessionChart } from "./session-chart.js";
import { alarmList, segmentList } from "./session-lists.js";
import { SessionRecord } from "./session-record.js";
import { clamp, Viewport } from "./viewport.js";
import { emptyState, problemLine, showState } from "./widgets.js";

// Long enough to reach back to what the worker has segmented.
const LIVE_SECONDS = { least: 60, most: 120 };
// The service warns of a rate that is this far off.
const RATE_TOLERANCE = 0.01;

/** Waits for a session that is not there, and starts afresh when it is deleted or replaced. */
export function sessionPage(main, { id, alarm }, signal) {
  document.title = `${id} · Hinkley`;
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
    showSession(main, session, alarm, reopen, AbortSignal.any([signal, showing.signal]));
  }, signal);

  function reopen() {
    showing?.abort();
    showing = alarm = null;
    open();
  }

  onEvent("connected", open, signal);
  onEvent("session", (event) => event.session === id && open(), signal);
}

function showSession(main, session, alarm, onGone, signal) {
  const { id, sample_rate: rate, next_index: length } = session;
  const record = new SessionRecord(session, signal);
  const liveSpan = clamp(2 * session.buffering.buffer, LIVE_SECONDS.least * rate, LIVE_SECONDS.most * rate);
  const view = new Viewport(length, session.state === "open" || !length ? liveSpan : length);
  if (alarm) view.showAround(surroundings(alarm, rate));
  else if (session.state === "closed" && length) view.showAll();

  const problem = problemLine();
  const onProblem = (error) => (error.code === "not_found" ? onGone() : say(problem, error.message));
  const rangeInView = () => {
    const { first_index: first, next_index: last } = record.session;
    return {
      start: clamp(Math.round(view.start), first, last),
      end: clamp(Math.round(view.end), first, last),
    };
  };
  const chosen = rangeField(record, rangeInView, () => plot.redraw());
  const again = segmenter(
    {
      fields: chosen.fields,
      verb: "Re-segment",
      prepare: () => {
        const { start, end } = chosen.range();
        view.pan(0);
        return (options) =>
          request(`${sessionPath(id)}/segmentations`, { method: "POST", body: { start, end, ...options } });
      },
      onDone: ({ source }) => {
        if (source.start < Math.floor(view.start) || source.end > Math.ceil(view.end))
          view.showAround(source);
      },
      onChange: () => plot.redraw(),
      onPick: (segment) => plot.goTo(segment),
      baseline: () => record.segments,
    },
    signal,
  );
  const overlay = () => ({ selection: chosen.selection(), lanes: again.lanes() });
  const plot = sessionChart(record, view, { overlay, onSelect: chosen.select, onProblem }, signal);

  const [state, facts, warning] = [h("span.state"), h("p.facts"), h("p.note", { hidden: true })];
  const describe = () => {
    showState(state, record.session.state);
    setText(facts, factsOf(record.session));
    say(warning, rateWarning(record.session));
  };
  record.addEventListener("problem", ({ detail }) => onProblem(detail));
  record.addEventListener("session", () => {
    if (record.session.incarnation !== session.incarnation) return onGone();
    view.grow(record.session.next_index);
    describe();
  });
  describe();

  const downloads = exportMenu(id, rangeInView, (message) => say(problem, message));
  const lists = h(
    "div.lists",
    {},
    alarmList(record, plot.goTo, signal),
    segmentList(record, plot.goTo, signal),
  );
  const form = h(
    "section.card.segmenter",
    { "aria-label": "Re-segment" },
    again.form,
    again.problem,
    again.result,
  );
  fill(
    main,
    h("div.heading", {}, h("h1", {}, h("bdi", {}, id)), state, facts, h("div.tools", {}, downloads)),
    problem,
    warning,
    h("div.columns", {}, h("div.stack", {}, plot.element, form), lists),
  );
}

function factsOf({ sample_rate: rate, channels, settings, next_index: length, classifier }) {
  const facts = [hertz(rate), counted(channels.length, "channel"), `${settings.preset} preset`];
  facts.push(length ? `${position(length, rate, 0)} recorded` : "no samples yet");
  return [...facts, ...(classifier ? [`labelled by ${classifier}`] : [])].join(" · ");
}

function rateWarning({ sample_rate: declared, measured_rate: measured }) {
  if (!measured || Math.abs(measured / declared - 1) <= RATE_TOLERANCE) return "";
  const shown = hertz(Number(measured.toPrecision(4)));
  return `The device's clock shows ${shown}, but the session declared ${hertz(declared)}. Times here go by the declared rate.`;
}
