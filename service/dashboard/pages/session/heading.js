// A session's name, state, facts and tags, and what is doubtful about it.

import { serviceTime } from "../../api/client.js";
import { repeat } from "../../api/repeat.js";
import { ago, counted, hertz, leftOutText, position, sentences, timeOfDay } from "../../core/format.js";
import { onlyStores } from "../../widgets/alarms.js";
import { showState, tagBadges } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";
import { limitsText, unwatched } from "../../widgets/limits.js";
import { onTroubleChange, stateOf } from "../troubles.js";

// The service warns of a rate that is this far off.
const RATE_TOLERANCE = 0.01;
// A shorter silence is the usual wait between frames.
const SILENT_SECONDS = 5;

export function sessionHeading(record, tools, signal) {
  const [state, facts, seen, badges] = [h("span.state"), h("p.facts"), h("time.facts"), h("span.tags")];
  const warning = h("p.note", { hidden: true });
  let shownTags;

  function describe() {
    const { session } = record;
    const silence = serviceTime() - session.updated_at;
    showState(state, stateOf(session));
    setText(facts, factsOf(session));
    say(seen, stateOf(session) === "open" && silence < SILENT_SECONDS ? "" : `last seen ${ago(silence)}`);
    seen.title = timeOfDay(session.updated_at);
    if (shownTags !== (shownTags = JSON.stringify(session.tags))) fill(badges, tagBadges(session.tags));
    const leftOut = leftOutText(unwatched(session.left_out, session.settings.limits));
    say(warning, sentences([...Object.values(session.warnings), rateWarning(session), leftOut]));
  }

  record.addEventListener("session", describe, { signal });
  onTroubleChange(describe, signal);
  repeat(() => (describe(), 1000), signal);
  const title = h("h1", {}, h("bdi", {}, record.session.id));
  return [h("div.heading", {}, title, state, seen, facts, badges, h("div.tools", {}, ...tools)), warning];
}

function factsOf({ sample_rate: rate, channels, settings, next_index: length, classifier, keep }) {
  const facts = [
    hertz(rate),
    counted(channels.length, "channel"),
    `${settings.preset} preset`,
    onlyStores(settings) && "no detectors",
    settings.sensitivity !== 1 && `sensitivity ${settings.sensitivity}`,
    settings.limits && `limits: ${limitsText(settings.limits)}`,
    length ? `${position(length, rate, 0)} recorded` : "no samples yet",
    classifier && `labelled by ${classifier}`,
    keep && "kept",
  ];
  return facts.filter(Boolean).join(" · ");
}

function rateWarning({ sample_rate: declared, measured_rate: measured }) {
  if (!measured || Math.abs(measured / declared - 1) <= RATE_TOLERANCE) return "";
  const shown = hertz(Number(measured.toPrecision(4)));
  return `The device's clock shows ${shown}, but the session declared ${hertz(declared)}. Lengths and elapsed times go by the declared rate`;
}
