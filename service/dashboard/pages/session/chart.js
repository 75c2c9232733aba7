// A session's chart with its toolbar, and the loading of the traces in view.

import { EnvelopeCache, stepFor } from "../../api/envelope.js";
import { FilteredCache, filterReach } from "../../api/filtered.js";
import { repeat } from "../../api/repeat.js";
import { channelPicker } from "../../chart/channel-picker.js";
import { chart } from "../../chart/chart.js";
import { describeFilter, displayMenu } from "../../chart/display-menu.js";
import { minimap } from "../../chart/minimap.js";
import { viewControls } from "../../chart/view-controls.js";
import { duration } from "../../core/format.js";
import { button, icon } from "../../widgets/controls.js";
import { fill, h, onKeys } from "../../widgets/dom.js";
import { unwatched } from "../../widgets/limits.js";

/** `alarms` is their list. `overlay()` gives the `selection`, the `replay` and the further `lanes` to draw. */
export function sessionChart(record, view, { alarms, overlay, onSelect, onProblem }, signal) {
  const { clock } = record;
  const [stored, filtered] = [new EnvelopeCache(), new FilteredCache()];
  const picker = channelPicker(record.session.channels, refresh);
  const display = displayMenu(
    { ...record.session, preset: record.session.settings.preset, filterable: true },
    refresh,
  );
  const plot = chart(view, scene, onSelect, signal);
  const strip = minimap(
    view,
    record,
    { firstChannel: () => picker.chosen()[0], margins: plot.margins, alarms: () => alarms.shown },
    signal,
  );
  const togglePause = () => (view.isFollowing ? view.pan(0) : view.follow());
  const pause = button(null, togglePause, { class: "pause" });
  const toolbar = h(
    "header",
    {},
    pause,
    viewControls(view, clock, signal),
    h("div.tools", {}, display.element, picker.element),
  );
  const element = h(
    "section.card.chart-card",
    { "aria-label": "Chart", "aria-busy": "true" },
    toolbar,
    plot.element,
    strip.element,
  );
  let workerLabels = [];

  const load = repeat(
    async () => {
      const before = [stored.envelope, filtered.envelope];
      const [columns, channels] = [plot.columns(), picker.chosen()];
      // One after the other, so that a failure leaves no request behind.
      await filtered.cover(
        record,
        view,
        stepFor(view, columns),
        channels.filter(display.affects),
        display.filter(),
        signal,
      );
      await stored.cover(record.session, view, columns, channels, signal);
      element.ariaBusy = "false";
      if (stored.envelope !== before[0] || filtered.envelope !== before[1]) plot.redraw();
    },
    signal,
    onProblem,
  );

  function scene() {
    const { session, timeline } = record;
    const { selection, replay, lanes } = overlay();
    return {
      clock,
      display,
      channels: picker.chosen(),
      envelope: stored.envelope,
      filtered: filtered.envelope,
      filterRemark: filterRemark(),
      alarmLanes: [alarms.lane(), replay].filter(Boolean),
      lanes: [workerLane(lanes.at(-1)?.labels), ...lanes],
      detectors: display.showsDetectors() ? session.detectors : [],
      statisticsStep: session.statistics_step,
      firstIndex: session.first_index,
      leftOut: unwatched(session.left_out, session.settings.limits),
      breaks: timeline.breaks,
      sensitivities: timeline.sensitivities,
      selection,
    };
  }

  /** A label has the colour that it has among the annotations. */
  function workerLane(ownLabels = []) {
    const unsegmented = [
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
    return { names: ["Segments"], tone: "worker", segments: record.segments, labels, unsegmented };
  }

  function filterRemark() {
    const [filter, reach] = [display.filter(), filterReach(record.session)];
    if (filter && view.span > reach) return `Not filtered: zoom in to ${duration(reach, clock.rate)}`;
    return filter && filtered.envelope && describeFilter(filter);
  }

  function showPause() {
    const label = view.isFollowing ? "Pause" : "Go live";
    if (pause.textContent !== label) fill(pause, icon(view.isFollowing ? "pause" : "play"), label);
    pause.classList.toggle("primary", !view.isFollowing);
    pause.hidden = record.session.state === "closed";
  }

  function refresh() {
    showPause();
    load();
    plot.redraw();
    strip.redraw();
  }

  const noteLabels = () =>
    (workerLabels = [...new Set(record.segments.map(({ label }) => label))].filter(Boolean));
  record.addEventListener("segments", noteLabels, { signal });
  for (const each of [view, alarms, clock]) each.addEventListener("change", refresh, { signal });
  for (const type of ["session", "segments"]) record.addEventListener(type, refresh, { signal });
  onKeys({ " ": togglePause }, signal);
  showPause();
  return { element, redraw: plot.redraw, pointedAt: plot.pointedAt };
}
