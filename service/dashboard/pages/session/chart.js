// A session's chart, and the loading of the traces in view.

import { EnvelopeCache, stepFor } from "../../api/envelope.js";
import { FilteredCache, filterReach } from "../../api/filtered.js";
import { repeat } from "../../api/repeat.js";
import { channelPicker } from "../../chart/channel-picker.js";
import { chart } from "../../chart/chart.js";
import { describeFilter, displayMenu } from "../../chart/display-menu.js";
import { minimap } from "../../chart/minimap.js";
import { pauseButton, viewControls } from "../../chart/view-controls.js";
import { duration } from "../../core/format.js";
import { h, say } from "../../widgets/dom.js";
import { unwatched } from "../../widgets/limits.js";

/** With its toolbar and the strip of the whole session. The options are those of `sessionPlot`. */
export function sessionChart(record, view, options, signal) {
  const { alarms } = options;
  const plot = sessionPlot(record, view, { ...options, alarmLane: () => alarms.lane() }, signal);
  const strip = minimap(
    view,
    record,
    { firstChannel: plot.firstChannel, margins: plot.margins, alarms: () => alarms.shown },
    signal,
  );
  const pause = pauseButton(view, signal);
  const refresh = () => {
    pause.hidden = record.session.state === "closed";
    strip.redraw();
  };
  for (const each of [alarms, record.clock]) each.addEventListener("change", refresh, { signal });
  record.addEventListener("session", refresh, { signal });
  refresh();
  plot.element.prepend(h("header", {}, pause, viewControls(view, record.clock, signal), plot.tools));
  plot.element.append(strip.element);
  plot.element.classList.add("chart-card");
  return plot;
}

/**
 * `alarms` is their list, and `alarmLane()` its lane. `overlay()` gives the `replay`, the further `lanes`, and
 * anything else to add to the scene. With a `placement`, the view is that of a shared time axis.
 */
export function sessionPlot(record, view, options, signal) {
  const { alarms, alarmLane, overlay, placement, title = "Chart", onSelect, onProblem } = options;
  const { clock } = record;
  const [stored, filtered] = [new EnvelopeCache(), new FilteredCache()];
  const picker = channelPicker(record.session.channels, refresh);
  const display = displayMenu(
    { ...record.session, preset: record.session.settings.preset, filterable: true, showsDetectors: !placement },
    refresh,
  );
  const plot = chart(view, scene, onSelect, signal);
  const absence = h("p.note", { hidden: true });
  const element = h("section.card", { "aria-label": title, "aria-busy": "true" }, absence, plot.element);
  const samplesInView = () => placement?.samplesIn(view) ?? view;
  let workerLabels = [];

  const load = repeat(
    async () => {
      const before = [stored.envelope, filtered.envelope];
      const [range, channels] = [samplesInView(), picker.chosen()];
      const columns = Math.max(1, plot.columns() * (range.share ?? 1));
      record.lookAt(range);
      // One after the other, so that a failure leaves no request behind.
      const step = stepFor(range, columns);
      await filtered.cover(record, range, step, channels.filter(display.affects), display.filter(), signal);
      if (range.span) await stored.cover(record.session, range, columns, channels, signal);
      element.ariaBusy = "false";
      if (stored.envelope !== before[0] || filtered.envelope !== before[1]) plot.redraw();
    },
    signal,
    onProblem,
  );

  function scene() {
    const { session, timeline } = record;
    const { replay, lanes = [], ...more } = overlay();
    return {
      ...more,
      placement,
      clock,
      display,
      channels: picker.chosen(),
      envelope: samplesInView().span ? stored.envelope : null,
      filtered: filtered.envelope,
      filterRemark: filterRemark(),
      alarmLanes: [alarmLane(), replay].filter(Boolean),
      lanes: [workerLane(lanes.at(-1)?.labels), ...lanes],
      detectors: display.showsDetectors() ? session.detectors : [],
      statisticsStep: session.statistics_step,
      firstIndex: session.first_index,
      leftOut: unwatched(session.left_out, session.settings.limits),
      breaks: timeline.breaks,
      sensitivities: timeline.sensitivities,
    };
  }

  /** A label has the colour that it has among the annotations. */
  function workerLane(ownLabels = []) {
    const { segmentsFrom, excerpt } = record;
    const older = { note: ["Zoom in to a day to see these segments", "Zoom in"] };
    const unsegmented = [
      { ...older, start: 0, end: Math.min(excerpt.start, segmentsFrom) },
      { ...older, start: Math.min(excerpt.end, segmentsFrom), end: segmentsFrom },
      ...record.failures.map((failure) => ({
        ...failure,
        note: [`Failed: ${failure.error}`, "Failed"],
        hasFailed: true,
      })),
      {
        start: record.segmentedUntil,
        end: record.session.next_index,
        note: ["Not segmented yet", "Pending", "…"],
      },
    ];
    const labels = [...new Set([...ownLabels, ...workerLabels])];
    const segments = excerpt.segments.filter(({ start }) => start < segmentsFrom).concat(record.segments);
    return { names: ["Segments"], tone: "worker", segments, labels, unsegmented };
  }

  function filterRemark() {
    const [filter, reach] = [display.filter(), filterReach(record.session)];
    if (filter && samplesInView().span > reach) return `Not filtered: zoom in to ${duration(reach, clock.rate)}`;
    return filter && filtered.envelope && describeFilter(filter);
  }

  /** Why the traces do not show what is looked at. */
  function absenceRemark() {
    const { first_index: first, next_index: end, id } = record.session;
    const { start, span } = samplesInView();
    if (alarms.chosen?.session === id && alarms.chosen.index > end)
      return "The signal of this alarm is still on its way, since its gateway is catching up.";
    if (!span || start >= first) return "";
    return `The samples of ${start + span > first ? "some of " : ""}this time have expired. Its alarms and states are kept.`;
  }

  function refresh() {
    say(absence, absenceRemark());
    load();
    plot.redraw();
  }

  const noteLabels = () =>
    (workerLabels = [...new Set(record.segments.map(({ label }) => label))].filter(Boolean));
  record.addEventListener("segments", noteLabels, { signal });
  for (const each of [view, alarms, clock]) each.addEventListener("change", refresh, { signal });
  for (const type of ["session", "segments"]) record.addEventListener(type, refresh, { signal });
  const tools = h("div.tools", {}, display.element, picker.element);
  return { ...plot, element, tools, firstChannel: () => picker.chosen()[0] };
}
