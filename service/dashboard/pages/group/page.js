// The sessions that share a tag's value, such as one person's, on one axis of clock time.

import { everyItem } from "../../api/client.js";
import { onEvent } from "../../api/events.js";
import { repeat } from "../../api/repeat.js";
import { pauseButton, viewControls } from "../../chart/view-controls.js";
import { counted } from "../../core/format.js";
import { SharedClock, TICKS_A_SECOND } from "../../core/placement.js";
import { Viewport } from "../../core/viewport.js";
import { judgedList } from "../../review/judged-list.js";
import { emptyState, problemLine } from "../../widgets/controls.js";
import { fill, h, keyedList, oncePerFrame, say, setText } from "../../widgets/dom.js";
import { eraseButton } from "../overview/erasure.js";
import { sessionLink } from "../routes.js";
import { groupMember } from "./member.js";

const MOST_CHARTS = 8;
const LIVE_SECONDS = 120;
// Events tell of most changes. A tag that a gateway sets comes with none.
const REFRESH_MS = 15_000;

export function groupPage(main, { tag, value }, signal) {
  document.title = `${value || tag} · Hinkley`;
  const [clock, view] = [new SharedClock(), new Viewport(0, LIVE_SECONDS * TICKS_A_SECOND)];
  /** By session, in the order of their ids. */
  let members = new Map();
  let hasOpened = false;

  const alarms = judgedList(
    {
      clock,
      view,
      recordOf: (id) => members.get(id)?.record,
      clockOf: ({ session }) => members.get(session).record.clock,
      placeOf: ({ session, onset, index }) => {
        const { placement } = members.get(session);
        return { onset: placement.tickOf(onset), index: placement.tickOf(index) };
      },
    },
    signal,
  );
  const [facts, problem, others, cards] = [h("p.facts"), problemLine(), h("p.facts"), h("div.members")];
  const showCards = keyedList(
    cards,
    (member) => member,
    (member) => member.element,
  );
  const pause = pauseButton(view, signal);
  const toolbar = h("div.card.axis-tools", {}, h("header", {}, pause, viewControls(view, clock, signal)));
  const workspace = h("div.group-space", {}, alarms.element, h("div.stack", {}, toolbar, cards, others));
  const nobody = h("div.card", {}, noMembers(tag, value));
  const records = () => [...members.values()].map(({ record }) => record);

  /** The axis runs from the first sample of any session to the last. */
  function fitAxis() {
    const extents = [...members.values()].map(({ placement }) => placement.extent);
    const [times, wasAt] = [extents.filter(Boolean).flat(), clock.origin + view.start / TICKS_A_SECOND];
    pause.hidden = records().every(({ session }) => session.state === "closed");
    // Each session's clock comes in its own time, and the first view should hold them all.
    const isDated = ({ session, clock }) => clock.isKnown || !session.next_index;
    if (!times.length || !(hasOpened || records().every(isDated))) return;
    const origin = Math.min(...times);
    view.grow((Math.max(...times) - origin) * TICKS_A_SECOND);
    if (origin !== clock.origin) {
      clock.startAt(origin);
      const start = (wasAt - origin) * TICKS_A_SECOND;
      if (hasOpened && !view.isFollowing) view.show(start, start + view.span);
    }
    if (!hasOpened && pause.hidden) view.showAll();
    hasOpened = true;
  }

  function listAlarms() {
    const all = records().flatMap((record) => record.alarms);
    const total = records().reduce((sum, { session }) => sum + session.alarm_count, 0);
    all.sort((a, b) => a.time - b.time);
    alarms.show(all, "No alarms in these sessions.", Math.max(total, all.length));
  }

  const shared = {
    view,
    clock,
    alarms,
    records,
    onPlaced: fitAxis,
    onAlarms: oncePerFrame(listAlarms),
    onProblem: (error) => (error.code === "not_found" ? readMembers() : say(problem, error.message)),
  };

  function showMembers(sessions) {
    const latest = new Set(sessions.toSorted((a, b) => b.updated_at - a.updated_at).slice(0, MOST_CHARTS));
    const before = members;
    members = new Map();
    for (const session of sessions.filter((each) => latest.has(each))) {
      const known = before.get(session.id);
      const isSame = known?.incarnation === session.incarnation;
      members.set(session.id, isSame ? known : groupMember(session, shared, signal));
    }
    const gone = [...before].filter(([id, member]) => members.get(id) !== member);
    for (const [, member] of gone) member.leave();
    if (gone.length) listAlarms();
    showCards([...members.values()]);
    const links = sessions
      .filter((each) => !latest.has(each))
      .map(({ id }) => [" ", h("a", { href: sessionLink(id) }, h("bdi", {}, id))]);
    fill(others, links.length > 0 && `The ${MOST_CHARTS} that were seen last are shown. The others:`, links);
    setText(facts, `${counted(sessions.length, "session")} tagged ${tag}=${value}`);
    [workspace.hidden, nobody.hidden] = [!sessions.length, sessions.length > 0];
    fitAxis();
  }

  const readMembers = repeat(
    async () => {
      showMembers(await everyItem("sessions", { tag: `${tag}=${value}` }, signal));
      return REFRESH_MS;
    },
    signal,
    (error) => say(problem, error.message),
  );
  onEvent(["connected", "amended"], readMembers, signal);
  onEvent("session", (event) => (members.has(event.session) || !event.next_index) && readMembers(), signal);

  workspace.hidden = nobody.hidden = true;
  const tools =
    value !== "" &&
    h(
      "div.tools",
      {},
      eraseButton({ tag: `${tag}=${value}` }, () => (location.hash = "#/")),
    );
  const heading = h("div.heading", {}, h("h1", {}, h("bdi", {}, value || tag)), facts, tools);
  fill(main, heading, problem, nobody, workspace);
}

function noMembers(tag, value) {
  const name = h("strong", {}, h("bdi", {}, `${tag}=${value}`));
  return emptyState(
    "No session has this tag",
    h("p", {}, "This page will show each session that is tagged ", name, "."),
    h("p", {}, h("a", { href: "#/" }, "See all sessions")),
  );
}
