// A session's name, state, facts and tags, and what is doubtful about it.

import { serviceTime } from "../../api/client.js";
import { repeat } from "../../api/repeat.js";
import { ago, counted, duration, hertz, leftOutText, position, sentences, timeOfDay } from "../../core/format.js";
import { onlyStores } from "../../widgets/alarms.js";
import { showState } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";
import { limitsText, unwatched } from "../../widgets/limits.js";
import { daysLink, groupLink } from "../routes.js";
import { onTroubleChange, stateOf } from "../troubles.js";

// The service warns of a rate that is this far off.
const RATE_TOLERANCE = 0.01;
// A shorter silence is the usual wait between frames.
const SILENT_SECONDS = 5;

export function sessionHeading(record, tools, signal) {
  const [facts, badges] = [h("p.facts"), h("span.tags")];
  const warning = h("p.note", { hidden: true });
  let shownTags;

  function describe() {
    const { session } = record;
    setText(facts, factsOf(session));
    if (shownTags !== (shownTags = JSON.stringify(session.tags))) fill(badges, tagLinks(session.tags));
    const leftOut = leftOutText(unwatched(session.left_out, session.settings.limits));
    say(warning, sentences([...Object.values(session.warnings), rateWarning(session), leftOut]));
  }

  record.addEventListener("session", describe, { signal });
  describe();
  const { id } = record.session;
  const title = h("h1", {}, h("bdi", {}, id));
  const toolbar = h("div.tools", {}, h("a.button", { href: daysLink(id) }, "Days"), tools);
  return [h("div.heading", {}, title, liveness(record, signal), facts, badges, toolbar), warning];
}

/** Whether its samples are coming, and when they last did. */
export function liveness(record, signal) {
  const [state, seen] = [h("span.state"), h("time.facts")];

  function describe() {
    const { session, secondsBehind } = record;
    const silence = serviceTime() - session.updated_at;
    const isHeard = stateOf(session) === "open" && silence < SILENT_SECONDS;
    const behind = secondsBehind && `catching up, ${duration(secondsBehind, 1)} behind`;
    showState(state, stateOf(session));
    say(seen, [!isHeard && `last seen ${ago(silence)}`, behind].filter(Boolean).join(" · "));
    seen.title = timeOfDay(session.updated_at);
  }

  record.addEventListener("session", describe, { signal });
  onTroubleChange(describe, signal);
  repeat(() => (describe(), 1000), signal);
  return [state, seen];
}

/** Each leads to the sessions that share it. */
export const tagLinks = (tags) =>
  Object.entries(tags).map(([name, value]) =>
    h(
      "a.badge",
      { href: groupLink(name, value), title: "All sessions with this tag" },
      h("bdi", {}, value ? `${name}: ${value}` : name),
    ),
  );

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
