// The first page: every session, a search, and the feed of alarms.

import { Directory, MOST_SESSIONS } from "../../api/directory.js";
import { repeat } from "../../api/repeat.js";
import { whole } from "../../core/format.js";
import { button, emptyState, problemLine, STATE_NAMES } from "../../widgets/controls.js";
import { fill, h, onKeys, say, setText } from "../../widgets/dom.js";
import { sessionLink } from "../routes.js";
import { stateOf } from "../troubles.js";
import { alarmFeed } from "./alarm-feed.js";
import { sessionTable } from "./session-table.js";

// A flood of events must not take up the browser, and "12 s ago" must stay true without any.
const REFRESH_MS = { least: 200, most: 800 };
const FILTERS = Object.entries({ all: "All", ...STATE_NAMES });
const PARTIAL = `These are the first ${whole(MOST_SESSIONS)} sessions. To find another, type the start of its id.`;

// Kept while the user visits a session and comes back.
const choices = { search: "", state: "all", page: 0, column: 1, isReversed: false };

function matches(id, channels, tags = {}) {
  const text = [id, ...channels, ...Object.entries(tags).map((tag) => tag.join("="))]
    .join("\n")
    .toLowerCase();
  return choices.search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word));
}

export function overviewPage(main, _route, signal) {
  document.title = "Sessions · Hinkley";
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
    showSoon();
  };
  const directory = new Directory(signal, onChange, (error) => say(problem, error.message));
  const table = sessionTable(choices, signal);
  const feed = alarmFeed(directory, matches, signal);
  const search = h("input", {
    type: "search",
    value: choices.search,
    maxlength: 128,
    placeholder: "Search sessions, channels and tags",
    "aria-label": "Search",
    oninput: () => choose({ search: search.value }),
    onkeydown: ({ key }) => key === "Enter" && openFirst(),
  });
  const filters = FILTERS.map(([state, name]) => button([name, h("span.count")], () => choose({ state })));
  const controls = h("header", {}, search, h("div.group", { role: "group", "aria-label": "State" }, filters));
  const partial = h("p.note", { hidden: true });
  const message = h("p.hint", {}, "Loading…");
  const welcome = firstSteps();
  let found = [];

  function choose(choice) {
    Object.assign(choices, choice, { page: 0 });
    directory.lookFor(choices.search.trim());
    show();
  }

  function openFirst() {
    if (found.length) location.hash = sessionLink(found[0].id);
  }

  function show() {
    if (!directory.sessions) return;
    const all = [...directory.sessions.values()].filter((session) =>
      matches(session.id, session.channels, session.tags),
    );
    const inState = (state) => all.filter((session) => state === "all" || session.state === state);
    FILTERS.forEach(([state, name], number) => {
      if (state === "open") filters[number].firstChild.data = stateOf({ state }) === "open" ? name : "Open";
      filters[number].ariaPressed = String(state === choices.state);
      setText(filters[number].lastChild, whole(inState(state).length));
    });
    found = inState(choices.state);
    const isEmpty = directory.sessions.size === 0;
    [controls.hidden, welcome.hidden, table.element.hidden] = [isEmpty, !isEmpty, !found.length];
    say(message, isEmpty || found.length ? "" : "No session matches.");
    say(partial, directory.isPartial ? PARTIAL : "");
    table.show(found);
    feed.update();
  }

  controls.hidden = welcome.hidden = table.element.hidden = true;
  const list = h(
    "section.card",
    { "aria-label": "Sessions" },
    controls,
    partial,
    table.element,
    message,
    welcome,
  );
  feed.element.classList.add("feed");
  fill(
    main,
    h("div.heading", {}, h("h1", {}, "Sessions")),
    problem,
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
