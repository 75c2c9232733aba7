// The first page: who needs help, everyone else, and the feed of alarms.

import { Directory, MOST_SESSIONS } from "../../api/directory.js";
import { repeat } from "../../api/repeat.js";
import { counted, whole } from "../../core/format.js";
import { button, choice, emptyState, problemLine, STATE_NAMES } from "../../widgets/controls.js";
import { fill, h, onKeys, say, setText } from "../../widgets/dom.js";
import { stateOf } from "../troubles.js";
import { alarmFeed } from "./alarm-feed.js";
import { eraseButton } from "./erasure.js";
import { linkOf } from "./row.js";
import { ordered, ORDERS, rowsOf, tagNames, WEARER_TAG } from "./rows.js";
import { seenButton } from "./seen-button.js";
import { sessionTable } from "./session-table.js";

// A flood of events must not take up the browser, and "12 s ago" must stay true without any.
const REFRESH_MS = { least: 200, most: 800 };
const FILTERS = Object.entries({ all: "All", urgent: "Urgent", idle: STATE_NAMES.idle, ...STATE_NAMES });
const PARTIAL = `These are the first ${whole(MOST_SESSIONS)} sessions. To find another, type the start of its id.`;

// Kept while the user visits a session and comes back.
const choices = { search: "", state: "all", page: 0, order: "concern", tag: WEARER_TAG };

const isIn = (state) => (row) =>
  state === "all" || (state === "urgent" ? row.unseenCount : row.state === state);

function matches(id, channels, tags = {}) {
  const text = [id, ...channels, ...Object.entries(tags).map((tag) => tag.join("="))]
    .join("\n")
    .toLowerCase();
  return choices.search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word));
}

export function overviewPage(main, route, signal) {
  document.title = "Sessions · Hinkley";
  choices.tag = route.group ?? choices.tag;
  const problem = problemLine();
  let shownAt = 0;
  const showSoon = repeat(async () => {
    await new Promise((resume) => setTimeout(resume, shownAt + REFRESH_MS.least - performance.now()));
    show();
    shownAt = performance.now();
    return REFRESH_MS.most;
  }, signal);
  const onChange = () => {
    say(problem, "");
    showTitle();
    showSoon();
  };
  const directory = new Directory(signal, onChange, (error) => say(problem, error.message));
  const failure = problemLine();
  const table = sessionTable(choices, onSeen, signal);
  const feed = alarmFeed(directory, { matches, onSeen, tag: () => choices.tag }, signal);
  const [urgentCount, allSeen] = [h("strong", { role: "status" }), seenButton(onSeen)];
  const urgent = h("div.urgent-bar", { hidden: true }, urgentCount, allSeen.element);
  const grouping = choice([], { "aria-label": "Group by", onchange: () => groupBy(grouping.value) });
  const orders = Object.entries(ORDERS).map(([name, [title]]) => [name, title]);
  const order = choice(orders, { "aria-label": "Order", onchange: () => choose({ order: order.value }) });
  order.value = choices.order;
  const search = h("input", {
    type: "search",
    value: choices.search,
    maxlength: 128,
    placeholder: "Search",
    "aria-label": "Search",
    oninput: () => choose({ search: search.value }),
    onkeydown: ({ key }) => key === "Enter" && openFirst(),
  });
  const filters = FILTERS.map(([state, name]) => button([name, h("span.count")], () => choose({ state })));
  const controls = h(
    "header",
    {},
    search,
    grouping,
    order,
    h("div.group", { role: "group", "aria-label": "Show" }, filters),
  );
  const partial = h("p.note", { hidden: true });
  const message = h("p.hint", {}, "Loading…");
  const welcome = firstSteps();
  let found = [];

  function choose(choice) {
    Object.assign(choices, choice, { page: 0 });
    directory.lookFor(choices.search.trim());
    show();
  }

  function groupBy(tag) {
    history.replaceState(null, "", `#/?group=${encodeURIComponent(tag)}`);
    choose({ tag });
  }

  async function onSeen(alarms) {
    say(failure, "");
    await directory.markSeen(alarms).catch((error) => say(failure, `Not marked as seen: ${error.message}`));
  }

  function openFirst() {
    if (found.length) location.hash = linkOf(found[0]);
  }

  function offerGroups(names) {
    const options = [["", "No groups"], ...names.map((name) => [name, `By ${name}`])];
    if (
      JSON.stringify(names) !== JSON.stringify([...grouping.options].slice(1).map(({ value }) => value)) ||
      !grouping.length
    )
      fill(grouping, ...choice(options).options);
    const chosen = names.includes(choices.tag) ? choices.tag : "";
    if (grouping.value !== chosen) grouping.value = chosen;
    grouping.hidden = !names.length;
  }

  /** Also while the tab is hidden, and nothing else is drawn. */
  function showTitle() {
    let count = 0;
    for (const session of directory.sessions.values()) count += session.unseen_urgent_count;
    const title = `${count ? `(${whole(count)}) ` : ""}Sessions · Hinkley`;
    if (document.title !== title) document.title = title;
  }

  /** The count is of all, so that no search or filter hides a fall. */
  function showUrgent(rows) {
    const count = rows.reduce((sum, row) => sum + row.unseenCount, 0);
    const shown = table.rowsShown().flatMap((row) => row.unseen);
    urgent.hidden = !count;
    setText(urgentCount, count ? `${counted(count, "urgent alarm")} that nobody has seen` : "");
    allSeen.offer(
      shown,
      shown.length === count ? "Mark all seen" : `Mark the ${whole(shown.length)} shown seen`,
    );
  }

  function suggestedTags() {
    const groups = rowsOf([...(directory.sessions?.values() ?? [])], choices.tag || WEARER_TAG);
    return ordered(groups, "name").flatMap((row) => (row.tag ? `${row.tag}=${row.name}` : []));
  }

  function show() {
    if (!directory.sessions) return;
    const sessions = [...directory.sessions.values()];
    offerGroups(tagNames(sessions));
    const rows = rowsOf(sessions, choices.tag);
    const all = rows.filter((row) => row.sessions.some((each) => matches(each.id, each.channels, each.tags)));
    FILTERS.forEach(([state, name], number) => {
      if (state === "open") filters[number].firstChild.data = stateOf({ state }) === "open" ? name : "Open";
      filters[number].ariaPressed = String(state === choices.state);
      setText(filters[number].lastChild, whole(all.filter(isIn(state)).length));
    });
    found = ordered(all.filter(isIn(choices.state)), choices.order);
    const isEmpty = directory.sessions.size === 0;
    [controls.hidden, welcome.hidden, table.element.hidden] = [isEmpty, !isEmpty, !found.length];
    say(message, isEmpty || found.length ? "" : "No session matches.");
    say(partial, directory.isPartial ? PARTIAL : "");
    table.show(found);
    showUrgent(rows);
    feed.update();
  }

  controls.hidden = welcome.hidden = table.element.hidden = true;
  const list = h(
    "section.card",
    { "aria-label": "Sessions" },
    controls,
    urgent,
    partial,
    table.element,
    message,
    welcome,
  );
  feed.element.classList.add("feed");
  fill(
    main,
    h(
      "div.heading",
      {},
      h("h1", {}, "Sessions"),
      h("div.tools", {}, eraseButton({ suggest: suggestedTags })),
    ),
    problem,
    failure,
    h("div.columns", {}, list, feed.element),
  );
  directory.lookFor(choices.search.trim());
  onKeys({ "/": () => search.select() }, signal);
}

function firstSteps() {
  const address = new URL(".", document.baseURI).href.replace(/\/$/, "");
  return emptyState(
    "No sessions yet",
    h("p", {}, "A session appears here as soon as a gateway opens it. To stream a recording of your own:"),
    h("code", {}, `hinkley stream recording.csv --url ${address}`),
    h(
      "p",
      {},
      "Or ",
      h("a", { href: "#/file" }, "find the changes in a file"),
      " by dropping it on this page.",
    ),
  );
}
