// Starts the dashboard: connects, and shows the page that the address names.

import { learnAccess } from "./api/access.js";
import { storedToken, storeToken } from "./api/client.js";
import { connect, onEvent } from "./api/events.js";
import { daysPage } from "./pages/days/page.js";
import { filePage } from "./pages/file/page.js";
import { groupPage } from "./pages/group/page.js";
import { overviewPage } from "./pages/overview/page.js";
import { currentRoute } from "./pages/routes.js";
import { sessionPage } from "./pages/session/page.js";
import { shortcutsButton } from "./pages/shortcuts.js";
import { tokenPage } from "./pages/token/page.js";
import { watchTroubles } from "./pages/troubles.js";
import { iconButton } from "./widgets/controls.js";
import { setText } from "./widgets/dom.js";
import { onFileDrop } from "./widgets/file-drop.js";
import { themeButton } from "./widgets/theme.js";

const PAGES = { overview: overviewPage, session: sessionPage, group: groupPage, days: daysPage, file: filePage };
const CONNECTION_NAMES = { open: "Connected", lost: "Reconnecting", closed: "No token" };

const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");
const forgetToken = iconButton("key", "Forget the token", () => {
  storeToken(null);
  location.reload();
});
// Aborted on leaving a page, which ends its requests, timers and listeners.
let visit = new AbortController();
// Null until the token is accepted, and aborted if it is refused later.
let admission = null;
let isShowingPages = false;

function showPage(extras) {
  if (!isShowingPages) return;
  visit.abort();
  visit = new AbortController();
  const route = { ...currentRoute(), ...extras };
  byId("to-file").ariaCurrent = route.page === "file" ? "page" : null;
  byId("to-sessions").ariaCurrent = route.page === "file" ? null : "page";
  scrollTo(0, 0);
  PAGES[route.page](main, route, visit.signal);
}

function showConnection(state) {
  byId("connection").dataset.state = state;
  setText(byId("connection"), CONNECTION_NAMES[state]);
  byId("outage").hidden = state !== "lost";
  forgetToken.hidden = !storedToken();
}

// With no socket the pages still show, since REST may get through a proxy that WebSockets do not.
onEvent(["connected", "disconnected"], async ({ type }) => {
  showConnection(type === "connected" ? "open" : "lost");
  if (admission) return;
  const { signal } = (admission = new AbortController());
  await learnAccess();
  if (signal.aborted) return;
  watchTroubles(byId("storage-trouble"), byId("paging-trouble"), signal);
  isShowingPages = true;
  showPage();
});
onEvent("refused", (refusal) => {
  showConnection("closed");
  admission?.abort();
  [admission, isShowingPages] = [null, false];
  visit.abort();
  tokenPage(main, refusal, connect);
});
addEventListener("hashchange", () => {
  showPage();
  main.focus({ preventScroll: true });
});
onFileDrop(byId("drop-hint"), (files) => {
  if (currentRoute().page !== "file") history.pushState(null, "", "#/file");
  showPage({ files });
});

forgetToken.hidden = true;
byId("tools").append(forgetToken, shortcutsButton(), themeButton());
connect();
