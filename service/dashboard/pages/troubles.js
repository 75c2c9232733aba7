// The banners for what is wrong with the deployment: its storage, and pages that reached nobody.

import { mayEverywhere } from "../api/access.js";
import { request, serviceTime } from "../api/client.js";
import { onEvent } from "../api/events.js";
import { repeat } from "../api/repeat.js";
import { counted, duration, timeOfDay } from "../core/format.js";
import { button } from "../widgets/controls.js";
import { fill, h } from "../widgets/dom.js";
import { sessionLink } from "./routes.js";

const REFRESH_MS = { status: 3000, paging: 30_000 };
const REFUSING = ["redis_unavailable", "redis_full"];
const DISMISSED_KEY = "hinkley.pagesDismissedUntil";
const RECENT_SECONDS = 86_400;
const STUCK_SECONDS = 60;
const MOST_PAGES = 100;

const changes = new EventTarget();
let isRefusing = false;

/** A session's state, or "refused" for an open one whose samples are not being stored. */
export const stateOf = (session) => (isRefusing && session.state === "open" ? "refused" : session.state);

export function onTroubleChange(listener, signal) {
  changes.addEventListener("change", listener, { signal });
}

export function watchTroubles(storageBanner, pagingBanner, signal) {
  const showStorage = whenChanged((troubles) => {
    isRefusing = troubles.some(({ code }) => REFUSING.includes(code));
    const title = isRefusing
      ? "Samples are being refused, so nobody is monitored."
      : "The service needs attention.";
    fill(
      storageBanner,
      h("strong", {}, title),
      troubles.map(({ message }) => ` ${message}`),
    );
    storageBanner.hidden = !troubles.length;
    storageBanner.classList.toggle("urgent", isRefusing);
    changes.dispatchEvent(new Event("change"));
  });
  const showPaging = whenChanged(({ faults, lost }) => {
    fill(
      pagingBanner,
      faults.map((fault) => h("p", {}, fault)),
      lost.length > 0 && givenUp(lost, readPaging),
    );
    pagingBanner.hidden = !faults.length && !lost.length;
  });

  const readStatus = repeat(async () => {
    showStorage((await request("status", { signal })).troubles);
    return REFRESH_MS.status;
  }, signal);
  const readPaging = repeat(async () => {
    if (!mayEverywhere("read")) return;
    const paging = await request("paging", { query: { limit: MOST_PAGES }, signal });
    const since = Math.max(Number(localStorage.getItem(DISMISSED_KEY)), serviceTime() - RECENT_SECONDS);
    showPaging({
      faults: faultsOf(paging),
      lost: paging.given_up.filter((page) => page.given_up_at > since),
    });
    return REFRESH_MS.paging;
  }, signal);
  onEvent("connected", readStatus, signal);
  signal.addEventListener("abort", () => (storageBanner.hidden = pagingBanner.hidden = true));
}

/** So that a screen reader does not repeat a banner, and a list stays unfolded. */
function whenChanged(show) {
  let shown;
  return (facts) => {
    if (shown !== (shown = JSON.stringify(facts))) show(facts);
  };
}

function faultsOf({ rules, rules_problem: problem }) {
  const late = rules.flatMap(({ name, waiting, waiting_seconds: seconds, last_failure: cause }) => {
    const pages = `Pages of the rule “${name}”`;
    if (waiting && cause) return [`${pages} are not getting through: ${cause}`];
    return seconds > STUCK_SECONDS ? [`${pages} have waited over ${duration(STUCK_SECONDS, 1)}.`] : [];
  });
  return problem ? [`The paging rules were refused: ${problem}`, ...late] : late;
}

function givenUp(pages, onDismiss) {
  const dismiss = () => {
    localStorage.setItem(DISMISSED_KEY, Math.max(...pages.map((page) => page.given_up_at)));
    onDismiss();
  };
  const rows = pages.map(({ raised_at: raised, rule, type, session, cause }) => {
    const about = session && [" in ", h("a", { href: sessionLink(session) }, h("bdi", {}, session))];
    return h(
      "li",
      {},
      `${timeOfDay(raised)} · ${type}`,
      about,
      " · rule ",
      h("bdi", {}, rule),
      ` · ${cause}`,
    );
  });
  const count = `${pages.length === MOST_PAGES ? "At least " : ""}${counted(pages.length, "page")}`;
  const summary = h("summary", {}, h("strong", {}, `${count} reached nobody.`), " Delivery was given up.");
  return h("details", {}, summary, h("ol.scroller", {}, rows), button("Dismiss", dismiss));
}
