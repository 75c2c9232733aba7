// One session: its chart, its lists, and the panels for working on it.

import { exportMenu } from "../../analysis/download.js";
import { segmenter } from "../../analysis/segmenter.js";
import { may } from "../../api/access.js";
import { Annotations } from "../../api/annotations.js";
import { request, sessionPath } from "../../api/client.js";
import { onEvent } from "../../api/events.js";
import { repeat } from "../../api/repeat.js";
import { SessionRecord } from "../../api/session-record.js";
import { counted } from "../../core/format.js";
import { clamp, Viewport } from "../../core/viewport.js";
import { AlarmList } from "../../review/alarm-list.js";
import { Annotator } from "../../review/annotations/annotator.js";
import { overlapping } from "../../review/annotations/edits.js";
import { annotationPanel } from "../../review/annotations/panel.js";
import { replayPanel } from "../../review/replay-panel.js";
import { trainingPanel } from "../../review/training-panel.js";
import { verdictBar } from "../../review/verdict-bar.js";
import { alarmNews, noAlarmsText, surroundings } from "../../widgets/alarms.js";
import { button, emptyState, problemLine } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";
import { tabs } from "../../widgets/tabs.js";
import { sessionChart } from "./chart.js";
import { sessionHeading } from "./heading.js";
import { rangeField } from "./range-field.js";
import { segmentList } from "./segment-list.js";
import { settingsButton } from "./settings.js";

// Long enough to reach back to what the worker has segmented.
const LIVE_SECONDS = { least: 60, most: 120 };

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

function showSession(main, session, linkedAlarm, onGone, signal) {
  const { id, sample_rate: rate, next_index: length } = session;
  const record = new SessionRecord(session, signal);
  const liveSpan = clamp(2 * session.buffering.buffer, LIVE_SECONDS.least * rate, LIVE_SECONDS.most * rate);
  const view = new Viewport(length, session.state === "open" || !length ? liveSpan : length);
  if (linkedAlarm) view.showAround(surroundings(linkedAlarm, rate));
  else if (session.state === "closed" && length) view.showAll();

  const problem = problemLine();
  const onProblem = (error) => (error.code === "not_found" ? onGone() : say(problem, error.message));
  record.addEventListener("problem", ({ detail }) => onProblem(detail));
  record.addEventListener("session", () => {
    if (record.session.incarnation === session.incarnation) view.grow(record.session.next_index);
    else onGone();
  });

  const redraw = () => plot.redraw();
  const chosen = rangeField(record, view, redraw);
  const alarms = reviewedAlarms(record, view, linkedAlarm, signal);
  const annotator = new Annotator(new Annotations(id, signal, onProblem), view);
  const work = workCard(
    { record, view, chosen, annotator, redraw, pointedAt: () => plot.pointedAt() },
    signal,
  );
  const overlay = () => ({ selection: chosen.selection(), ...work.lanes() });
  const plot = sessionChart(record, view, { alarms, overlay, onSelect: chosen.select, onProblem }, signal);
  for (const type of ["change", "preview"]) annotator.addEventListener(type, redraw, { signal });

  const downloads = exportMenu(id, chosen.inView, (message) => say(problem, message));
  fill(
    main,
    sessionHeading(record, [settingsButton(record), downloads], signal),
    problem,
    h("div.workspace", {}, alarms.element, plot.element, work.element, segmentList(record, view, signal)),
  );
}

function reviewedAlarms(record, view, linked, signal) {
  const { id, channels } = record.session;
  const list = new AlarmList({ channels, clock: record.clock, view }, signal);
  const announcement = h("p.unseen", { role: "status" });
  list.element.append(verdictBar(record, list, signal), announcement);

  function update() {
    const total = Math.max(record.alarms.length, record.session.alarm_count);
    list.show(record.alarms, noAlarmsText(record.session.settings), total);
    const isLinked = ({ index, key }) => (linked.key ? key === linked.key : index === linked.index);
    const found = linked && record.alarms.find(isLinked);
    if (!found) return;
    list.choose(found, { movesView: false });
    linked = null;
  }

  record.addEventListener("alarms", update, { signal });
  onEvent("alarm", (alarm) => alarm.session === id && setText(announcement, alarmNews(alarm)), signal);
  return list;
}

function workCard({ record, view, chosen, annotator, redraw, pointedAt }, signal) {
  const { annotations } = annotator;
  const range = () => {
    // A live view stops, so that what was asked about stays in sight.
    view.pan(0);
    return chosen.range();
  };
  const newRange = () => {
    const { start, end } = chosen.takeSelection() ?? {
      start: view.start + view.span / 3,
      end: view.end - view.span / 3,
    };
    return { start: Math.round(start), end: Math.min(Math.round(end), view.length) };
  };
  const annotating = annotationPanel(annotator, record, { newRange, pointedAt }, signal);
  const replay = replayPanel(record, view, { range, onChange: redraw }, signal);

  const keep = button("", () => annotator.adopt(again.lanes().at(-1).segments, { replaces: true }), {
    disabled: !may("review"),
  });
  const nameKeep = () => {
    const segments = again.lanes().at(-1)?.segments;
    const lost =
      segments && overlapping(annotations.items, { start: segments[0].start, end: segments.at(-1).end });
    setText(keep, lost?.length ? `Replace ${counted(lost.length, "annotation")}` : "Keep as annotations");
  };
  const again = segmenter(
    {
      fields: [],
      preset: record.session.settings.preset,
      verb: "Re-segment",
      prepare: () => {
        const [path, asked] = [`${sessionPath(record.session.id)}/segmentations`, range()];
        return (options) => request(path, { method: "POST", body: { ...asked, ...options } });
      },
      onDone: ({ source }) => view.include(source),
      result: {
        clock: () => record.clock,
        tools: keep,
        onChange: () => (nameKeep(), redraw()),
        onPick: (segment) => view.reveal(segment),
        baseline: () => record.segments,
      },
    },
    signal,
  );
  annotations.addEventListener("change", nameKeep, { signal });

  // The two jobs share one range.
  const withRange = ({ form, element }) => (form.prepend(...chosen.fields), element);
  const card = tabs("Work on the session", {
    Annotate: () => annotating,
    "Re-segment": () => withRange(again),
    Replay: () => (replay.show(), withRange(replay)),
    Train: trainingPanel(record, annotations, signal),
  });
  annotator.addEventListener("choice", () => card.open("Annotate"), { signal });

  const lanes = () => ({
    replay: replay.lane(),
    lanes: [...again.lanes(), ...(annotations.items.length ? [annotator.lane()] : [])],
  });
  return { element: card.element, lanes };
}
