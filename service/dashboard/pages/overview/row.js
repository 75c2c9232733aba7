// One row of the table: who it is, whether they are heard from, what they are doing, and their alarm.

import { serviceTime } from "../../api/client.js";
import { ago, beats, counted, duration, hertz, names, timeOfDay, whole } from "../../core/format.js";
import {
  alarmKey,
  alarmMark,
  urgentBadge,
  verdictBadge,
  verdictOf,
  whatHappened,
} from "../../widgets/alarms.js";
import { showState, tagBadges } from "../../widgets/controls.js";
import { fill, h, say, setText } from "../../widgets/dom.js";
import { daysLink, groupLink, sessionLink } from "../routes.js";
import { stateOf } from "../troubles.js";
import { drawSparkline } from "./glances.js";
import { newsTime, sharedTags, shortName } from "./rows.js";
import { seenButton } from "./seen-button.js";

const minuteOf = (time) => timeOfDay(time).replace(/:\d\d$/, "");
const roughly = (seconds) => ago(seconds).replace(" ago", "");
const since = (time) => `since ${minuteOf(time)} · ${roughly(serviceTime() - time)}`;

export const linkOf = (row) => (row.tag ? groupLink(row.tag, row.name) : sessionLink(row.name));

/** Returns a function that calls `show` only when its first argument has changed. */
function whenChanged(show) {
  let shown;
  return (version, ...facts) => shown !== (shown = version) && show(...facts);
}

/** Its element, and `show(row, glanceAt, place, paint)`. `paint` changes with the theme and the width. */
export function tableRow(first, onSeen) {
  const link = h("a.name", { href: linkOf(first), title: first.name }, h("bdi", {}, first.name));
  const [tags, facts] = [h("span.tags"), h("span.detail")];
  const [status, statusDetail] = [h("span.state"), h("span.detail")];
  const [doing, doingSince] = [h("span.doing"), h("span.detail")];
  const [canvas, pulse] = [h("canvas.sparkline"), h("span.detail.pulse", { title: "Heart rate" })];
  const [alarm, alarmDetail, seen] = [h("span"), h("span.detail"), seenButton(onSeen)];
  const days = h("a", { "aria-label": `Days of ${first.name}` }, "Days");
  const element = h(
    "tr",
    { onclick: ({ target }) => target.closest("a, button") || link.click() },
    h("td.who", {}, h("div", {}, link, tags), facts),
    h("td.status", {}, status, statusDetail),
    h("td.present", {}, doing, doingSince),
    h("td.signal", {}, canvas, pulse),
    h("td.alarm", {}, h("div", {}, h("div", {}, alarm, alarmDetail), seen.element)),
    h("td.to-days", {}, first.tag && days),
  );
  const showTags = whenChanged((shared) => fill(tags, tagBadges(shared)));
  const showSignal = whenChanged((bins) => drawSparkline(canvas, bins));
  const showAlarm = whenChanged((latest) =>
    fill(alarm, latest ? alarmLine(latest) : h("span.muted", {}, "None")),
  );

  function show(row, glanceAt, place, paint) {
    const { lead, unseen, unseenCount, heart } = row;
    const glance = glanceAt(lead);
    element.dataset.concern = unseenCount ? "urgent" : row.state;
    [days.href, days.hidden] = [daysLink(lead.id), row.wearers > 1];
    const shared = sharedTags(row);
    showTags(JSON.stringify(shared), shared);
    setText(facts, factsOf(row));
    showStatus(status, statusDetail, row);

    const [state, stateDetail] = presentState(lead, glance?.current);
    setText(doing, (doing.title = state));
    const heartRate = heart && isUpToDate(heart, glanceAt(heart)?.current) && beats(glanceAt(heart).heart_rate);
    setText(doingSince, stateDetail);
    say(pulse, heartRate || "");
    const isLive = stateOf(lead) === "open" && !secondsBehind(lead);
    showSignal(`${isLive && glance?.version} ${pulse.hidden} ${paint}`, isLive && glance?.sparkline);

    const latest = unseen[0] ?? row.lastAlarm;
    showAlarm(latest ? `${alarmKey(latest)} ${verdictOf(latest)}` : "", latest);
    const more = unseenCount > 1 ? `+${whole(unseenCount - 1)} more` : names(latest?.channels ?? [], 2);
    setText(alarmDetail, latest ? `${ago(serviceTime() - newsTime(latest))} · ${more}` : "");
    seen.offer(unseen, "Seen", place);
    seen.element.ariaLabel = `Mark ${counted(unseen.length, "urgent alarm")} of ${row.name} seen`;
  }

  return { element, show };
}

/** Any alarm since the worker's last segment, such as of a lost lead, may have ended that heart rate. */
const isUpToDate = ({ backlog_until: backlog, last_alarm: alarm }, current) =>
  current && current.end >= Math.max(backlog ?? 0, alarm?.index ?? 0);

/** Segments trail the signal, so a later alarm or a silence puts the state in the past. */
function presentState(session, current) {
  if (!current || current.end < (session.backlog_until ?? 0)) return ["", ""];
  const state = current.name ?? current.traits ?? `in state ${current.state}`;
  if (session.state !== "open") return [`was ${state}`, ""];
  const alarm = session.last_alarm;
  const isTelling = alarm?.kind === "change" && (alarm.severity === "major" || alarm.event === "posture");
  const hasChanged = isTelling && alarm.onset >= current.end;
  return hasChanged
    ? [`was ${state}`, `changed ${ago(serviceTime() - alarm.at)}`]
    : [state, since(current.time)];
}

function alarmLine(alarm) {
  const title = `${timeOfDay(alarm.time ?? alarm.at)} · ${alarm.session} · ${alarm.channels.join(", ")}`;
  const badge = verdictBadge(alarm) || urgentBadge(alarm);
  const href = alarm.urgent && sessionLink(alarm.session, alarm);
  return h(
    href ? "a.when" : "span.when",
    { href, title },
    alarmMark(alarm),
    h("span", {}, badge, whatHappened(alarm)),
  );
}

function factsOf(row) {
  const sensors = row.sessions.map((session) => shortName(session, row));
  if (row.wearers > 1) return counted(row.wearers, "wearer");
  if (row.tag) return names(sensors, 4);
  const { channels, settings, sample_rate: rate, next_index: length, keep } = row.lead;
  const made = [counted(channels.length, "channel"), settings.preset, hertz(rate)];
  return [...made, length ? duration(length, rate) : "empty", ...(keep ? ["kept"] : [])].join(" · ");
}

const secondsBehind = (session) =>
  Math.max(0, (session.backlog_until ?? 0) - session.next_index) / session.sample_rate;

function showStatus(badge, detail, row) {
  const alike = row.sessions.filter((session) => session.state === row.state);
  const lastSeen = Math.max(...alike.map((session) => session.updated_at));
  const behind = Math.max(...alike.map(secondsBehind));
  showState(badge, stateOf(row));
  let text = row.state === "closed" ? ago(serviceTime() - lastSeen) : "";
  if (row.state === "open" && behind) text = `catching up, ${roughly(Math.ceil(behind))} behind`;
  if (row.state === "idle") {
    const isPartly = row.sessions.some((session) => session.state === "open");
    const which = isPartly ? `only ${alike.map((session) => shortName(session, row)).join(", ")}, ` : "";
    text = which + since(lastSeen);
  }
  setText(detail, text);
}
