// Segments a file that the user drops or chooses.

import { request } from "./api.js";
import { chart } from "./chart.js";
import { fill, h, say, setText } from "./dom.js";
import { counted, duration, hertz } from "./format.js";
import { readingFields } from "./reading-fields.js";
import { segmenter } from "./segmenter.js";
import { viewControls } from "./view-controls.js";
import { Viewport } from "./viewport.js";
import { button, emptyState, icon } from "./widgets.js";

const FORMATS = "CSV and other text exports, EDF, BDF, WAV, NumPy arrays and Excel workbooks.";

export function filePage(main, { file }, signal) {
  const chooser = h("input", {
    type: "file",
    hidden: true,
    onchange: () => chooser.files.length && open(chooser.files[0]),
  });
  const choose = (label, attributes) => button([icon("upload"), label], () => chooser.click(), attributes);
  let showing;

  function open(chosen) {
    showing?.abort();
    showing = new AbortController();
    const parts = fileView(chosen, choose("Another file"), AbortSignal.any([signal, showing.signal]));
    fill(main, parts, chooser);
    // So that the same file can be chosen again once it has been mended.
    chooser.value = "";
  }

  if (file) return open(file);
  document.title = "Files · Hinkley";
  const invitation = emptyState(
    "Drop a recording anywhere on this page",
    h("p", {}, FORMATS),
    choose("Choose a file", { class: "primary" }),
  );
  fill(
    main,
    h("div.heading", {}, h("h1", {}, "Segment a file")),
    h("div.drop-zone", {}, invitation),
    chooser,
  );
}

function fileView(file, another, signal) {
  document.title = `${file.name} · Hinkley`;
  const reading = readingFields();
  const facts = h("p.facts");
  const [notes, doubts] = [h("p.facts", { hidden: true }), h("p.note", { hidden: true })];
  const chartCard = h("section.card", { "aria-label": "Chart", hidden: true });
  let drawing, view, plot;

  function prepare() {
    const given = reading.entries();
    return (options) => {
      const body = new FormData();
      for (const entry of [...given, ...Object.entries(options), ["file", file]]) body.append(...entry);
      return request("segmentations", { method: "POST", body }).catch((error) => {
        reading.revealFor(error.message);
        throw error;
      });
    };
  }

  async function onDone({ id, source }) {
    const envelope = await request(`jobs/${id}/envelope`, { signal });
    drawing?.abort();
    drawing = new AbortController();
    const own = AbortSignal.any([signal, drawing.signal]);
    view = new Viewport(source.end, source.end);
    view.showAll();
    const scene = () => ({
      rate: source.sample_rate,
      channels: source.channels,
      envelope,
      lanes: work.lanes(),
    });
    plot = chart(view, scene, null, own);
    fill(chartCard, h("header", {}, viewControls(view, source.sample_rate, own)), plot.element);
    chartCard.hidden = false;
    setText(facts, factsOf(source));
    const telling = source.notes.filter((note) => !source.warnings.includes(note));
    say(notes, telling.length ? `How it was read: ${telling.join("; ")}.` : "");
    say(doubts, source.warnings.join(". "));
    reading.revealFor(source.warnings.join());
  }

  const work = segmenter(
    {
      fields: reading.usual,
      verb: "Segment",
      prepare,
      onDone,
      onChange: () => plot.redraw(),
      onPick: (segment) => view.showAround(segment),
      baseline: () => [],
    },
    signal,
  );
  work.form.append(reading.more);
  work.run();

  return [
    h("div.heading", {}, h("h1", {}, h("bdi", {}, file.name)), facts, h("div.tools", {}, another)),
    h(
      "div.stack",
      {},
      notes,
      doubts,
      chartCard,
      h("section.card.segmenter", { "aria-label": "Segment" }, work.form, work.problem, work.result),
    ),
  ];
}

function factsOf({ sample_rate: rate, channels, end }) {
  const pace = rate ? hertz(rate) : "No rate is known, so positions are in samples";
  return [pace, counted(channels.length, "channel"), duration(end, rate)].join(" · ");
}
