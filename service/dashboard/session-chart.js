// A session's chart with its toolbar, and the loading of the traces in view.

import { surroundings } from "./alarms.js";
import { channelPicker } from "./channel-picker.js";
import { chart } from "./chart.js";
import { fill, h, onKeys } from "./dom.js";
import { EnvelopeCache } from "./envelope.js";
import { minimap } from "./minimap.js";
import { repeat } from "./repeat.js";
import { viewControls } from "./view-controls.js";
import { button, icon } from "./widgets.js";

/** `overlay()` gives the `selection` and the further `lanes` to draw. */
export function sessionChart(record, view, { overlay, onSelect, onProblem }, signal) {
  const { sample_rate: rate, channels } = record.session;
  const cache = new EnvelopeCache();
  const picker = channelPicker(channels, refresh);
  const plot = chart(view, scene, onSelect, signal);
  const strip = minimap(view, record, () => picker.chosen()[0], signal);
  const togglePause = () => (view.isFollowing ? view.pan(0) : view.follow());
  const pause = button(null, togglePause, { class: "pause" });
  const toolbar = h(
    "header",
    {},
    pause,
    viewControls(view, rate, signal),
    h("div.tools", {}, picker.element),
  );
  const element = h(
    "section.card",
    { "aria-label": "Chart", "aria-busy": "true" },
    toolbar,
    plot.element,
    strip.element,
  );

  const load = repeat(
    async () => {
      const before = cache.envelope;
      await cache.cover(record.session, view, plot.columns(), picker.chosen(), signal);
      element.ariaBusy = "false";
      if (cache.envelope !== before) plot.redraw();
    },
    signal,
    onProblem,
  );

  function scene() {
    const {
      detectors,
      statistics_step: statisticsStep,
      first_index: firstIndex,
      next_index: end,
    } = record.session;
    const { selection, lanes } = overlay();
    const unsegmented = [
      ...record.failures.map((failure) => ({
        ...failure,
        note: [`Failed: ${failure.error}`, "Failed"],
        hasFailed: true,
      })),
      { start: record.segmentedUntil, end, note: ["Not segmented yet", "Pending", "…"] },
    ];
    const worker = { names: ["Segments"], tone: "worker", segments: record.segments, unsegmented };
    const [{ envelope }, { alarms }] = [cache, record];
    return {
      rate,
      channels: picker.chosen(),
      envelope,
      alarms,
      lanes: [worker, ...lanes],
      detectors,
      statisticsStep,
      firstIndex,
      selection,
    };
  }

  function showPause() {
    const label = view.isFollowing ? "Pause" : "Go live";
    if (pause.textContent !== label) fill(pause, icon(view.isFollowing ? "pause" : "play"), label);
    pause.classList.toggle("primary", !view.isFollowing);
    pause.hidden = record.session.state === "closed";
  }

  // The keys step on from the last alarm visited, unless the view has been moved since.
  let visited = null;
  function goToAlarm(direction) {
    const edge = direction > 0 ? view.start : view.end;
    const from = visited?.start === view.start ? visited.index : edge;
    const alarm = record.alarms[direction > 0 ? "find" : "findLast"](
      ({ index }) => direction * (index - from) > 0,
    );
    if (!alarm) return;
    view.showAround(surroundings(alarm, rate));
    visited = { index: alarm.index, start: view.start };
  }

  function refresh() {
    showPause();
    load();
    plot.redraw();
    strip.redraw();
  }

  view.addEventListener("change", refresh, { signal });
  for (const type of ["session", "alarms", "segments"]) record.addEventListener(type, refresh, { signal });
  onKeys({ " ": togglePause, "[": () => goToAlarm(-1), "]": () => goToAlarm(1) }, signal);
  showPause();
  function goTo(range) {
    view.showAround(range);
    // On a narrow screen, the lists lie far below the chart.
    if (plot.element.getBoundingClientRect().bottom < innerHeight / 3) element.scrollIntoView();
  }

  return { element, redraw: plot.redraw, goTo };
}
