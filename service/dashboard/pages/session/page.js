// One session: its chart, its lists, and the panels for working on it.

import { exportMenu } from "../../analysis/download.js";
import { segmentChoices, segmenter } from "../../analysis/segmenter.js";
import { may } from "../../api/access.js";
import { Annotations } from "../../api/annotations.js";
import { request, sessionPath } from "../../api/client.js";
import { repeat } from "../../api/repeat.js";
import { SessionRecord } from "../../api/session-record.js";
import { counted } from "../../core/format.js";
import { clamp, Viewport } from "../../core/viewport.js";
import { Annotator } from "../../review/annotations/annotator.js";
import { overlapping } from "../../review/annotations/edits.js";
import { annotationPanel } from "../../review/annotations/panel.js";
import { judgedList } from "../../review/judged-list.js";
import { replayPanel } from "../../review/replay-panel.js";
import { trainingPanel } from "../../review/training-panel.js";
import { tuningPanel } from "../../review/tuning-panel.js";
import { noAlarmsText, surroundings } from "../../widgets/alarms.js";
import { button, problemLine } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";
import { tabs } from "../../widgets/tabs.js";
import { sessionChart } from "./chart.js";
import { whileSessionExists } from "./existence.js";
import { sessionHeading } from "./heading.js";
import { rangeField } from "./range-field.js";
import { segmentList } from "./segment-list.js";
import { settingsButton } from "./settings.js";

// Long enough to reach back to what the worker has segmented.
const LIVE_SECONDS = { least: 60, most: 120 };

// Around a moment that a link names: a quarter of an hour, as the day view counts them.
const MOMENT_SECONDS = 900;

export function sessionPage(main, { id, alarm, time }, signal) {
  document.title = `${id} · Hinkley`;
  let link = { alarm, time };
  const show = (session, onGone, showing) => {
    showSession(main, session, link, onGone, showing);
    link = {};
  };
  whileSessionExists(main, id, show, signal);
}

function showSession(main, session, { alarm: linkedAlarm, time }, onGone, signal) {
  const { id, sample_rate: rate, next_index: length } = session;
  const record = new SessionRecord(session, signal);
  const liveSpan = clamp(2 * session.buffering.buffer, LIVE_SECONDS.least * rate, LIVE_SECONDS.most * rate);
  const view = new Viewport(length, session.state === "open" || !length ? liveSpan : length);
  if (linkedAlarm) view.showAround(surroundings(linkedAlarm, rate));
  else if (session.state === "closed" && length) view.showAll();

  // An alarm from a gateway that is catching up comes before its samples.
  let isAwaited = linkedAlarm?.index > length;

  const problem = problemLine();
  const onProblem = (error) => (error.code === "not_found" ? onGone() : say(problem, error.message));
  record.addEventListener("problem", ({ detail }) => onProblem(detail));
  record.addEventListener("session", () => {
    if (record.session.incarnation !== session.incarnation) return onGone();
    view.grow(record.session.next_index);
    if (isAwaited && view.length >= linkedAlarm.index) {
      isAwaited = false;
      if (alarms.chosen?.key === linkedAlarm.key) alarms.choose(alarms.chosen);
    }
  });

  const redraw = () => plot.redraw();
  const chosen = rangeField(record, view, redraw);
  const alarms = reviewedAlarms(record, view, linkedAlarm, (message) => say(problem, message), signal);
  let moment = null;
  const goToMoment = () => {
    moment = clamp(record.clock.indexAt(time, view.length), 0, view.length);
    view.show(moment - (MOMENT_SECONDS * rate) / 2, moment + (MOMENT_SECONDS * rate) / 2);
  };
  if (time != null) record.clock.whenKnown(goToMoment, signal);
  const annotator = new Annotator(new Annotations(id, signal, onProblem), view);
  const work = workCard(
    { record, view, chosen, annotator, redraw, pointedAt: () => plot.pointedAt() },
    signal,
  );
  const overlay = () => ({ selection: chosen.selection(), moment, ...work.lanes() });
  const plot = sessionChart(record, view, { alarms, overlay, onSelect: chosen.select, onProblem }, signal);
  for (const type of ["change", "preview"]) annotator.addEventListener(type, redraw, { signal });

  const downloads = exportMenu(id, chosen.inView, (message) => say(problem, message));
  const leader = linkedAlarm ? "alarm" : time != null && "chart";
  fill(
    main,
    sessionHeading(record, [settingsButton(record), downloads], signal),
    problem,
    h("div.workspace", { "data-leader": leader }, alarms.element, plot.element, work.element, segmentList(record, view, signal)),
  );
}

function reviewedAlarms(record, view, linked, onProblem, signal) {
  const { id, channels } = record.session;
  const recordOf = (session) => (session === id ? record : null);
  const list = judgedList({ channels, clock: record.clock, view, recordOf, leadsWithVerdict: linked }, signal);
  const choose = (alarm) => list.chosen || list.choose(alarm, { movesView: false });

  function update() {
    const total = Math.max(record.alarms.length, record.session.alarm_count);
    list.show(record.alarms, noAlarmsText(record.session.settings), total);
    // The first release's links have no key.
    const found = linked && !linked.key && record.alarms.find(({ index }) => index === linked.index);
    if (found) choose(found);
  }

  async function readLinked() {
    try {
      choose(await record.alarmNamed(linked.key));
    } catch (error) {
      if (error.code !== "not_found") throw error;
      onProblem("The alarm that this link names is not stored. It may have expired.");
    }
  }

  record.addEventListener("alarms", update, { signal });
  if (linked?.key) repeat(readLinked, signal);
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
  const tuning = tuningPanel(record, signal);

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
      choices: segmentChoices(record.session.settings.preset),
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
    Tune: () => tuning,
    Train: trainingPanel(record, annotations, signal),
  });
  annotator.addEventListener("choice", () => card.open("Annotate"), { signal });

  const lanes = () => ({
    replay: replay.lane(),
    lanes: [...again.lanes(), ...(annotations.items.length ? [annotator.lane()] : [])],
  });
  return { element: card.element, lanes };
}
