// The worker's segments, newest first. A click on one brings it into view.

import { beats, duration, whole } from "../../core/format.js";
import { card } from "../../widgets/controls.js";
import { h, say, setText } from "../../widgets/dom.js";
import { longList } from "../../widgets/long-list.js";
import { statePaint, swatch } from "../../widgets/states.js";
import { stateMenu } from "./state-menu.js";

export function segmentList(record, view, signal) {
  const { clock } = record;
  const { sample_rate: rate, buffering } = record.session;
  const [count, hint] = [h("span.count"), h("p.hint", { hidden: true })];
  const waiting = `None yet. The worker segments every ${duration(buffering.buffer, rate)} of signal, and the rest when the stream ends.`;
  const time = ({ start }) => clock.brief(start);
  let chosen = null;
  const rows = longList({
    height: 46,
    keyOf: (segment) => segment.number,
    versionOf: (each) =>
      JSON.stringify([each.start, each.end, each.label, each.state, each.shade, each.stateText, each.heart_rate, time(each)]),
    describe: (segment) => {
      const { number, start, end, label, state, shade, stateText } = segment;
      const name = h("strong", {}, `#${number}`, label && [" ", h("bdi", {}, label)]);
      const facts = [duration(end - start, rate), beats(segment.heart_rate), state != null && `state ${state}`]
        .filter(Boolean)
        .map((fact) => ` · ${fact}`);
      const title = h("span", {}, name, h("span.muted", {}, facts));
      const detail = stateText && h("span.detail", { title: stateText }, h("bdi", {}, stateText));
      return [swatch(statePaint(shade)), title, h("time", {}, time(segment)), detail];
    },
    onPick: (segment) => {
      chosen = segment.number;
      view.reveal(segment);
      render();
    },
  });
  const render = () => rows.show(record.segments.toReversed(), chosen);

  function update() {
    setText(count, whole(record.segments.length));
    say(hint, record.segments.length ? "" : waiting);
    render();
  }

  record.addEventListener("segments", update, { signal });
  clock.addEventListener("change", render, { signal });
  const element = card("Segments", { count, tools: stateMenu(record, signal) }, hint, rows.element);
  element.classList.add("list-card", "segment-card");
  return element;
}
