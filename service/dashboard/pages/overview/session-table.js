// The rows as a table, a page at a time.

import { whole } from "../../core/format.js";
import { iconButton } from "../../widgets/controls.js";
import { h, keyedList, setText } from "../../widgets/dom.js";
import { onThemeChange } from "../../widgets/theme.js";
import { glances } from "./glances.js";
import { tableRow } from "./row.js";

const PAGE_SIZE = 50;
const COLUMNS = { status: "Device", present: "State", signal: "Latest signal", alarm: "Alarm" };

/** `choices` holds the page, and outlives the table. */
export function sessionTable(choices, onSeen, signal) {
  const body = h("tbody");
  const views = new WeakMap();
  const showRows = keyedList(body, (row) => row.key, build);
  const who = h("th.who", { scope: "col" });
  const headers = Object.entries(COLUMNS).map(([name, title]) => h(`th.${name}`, { scope: "col" }, title));
  const links = h("th.to-days", { scope: "col" }, h("span.unseen", {}, "Day view"));
  const table = h("table.sessions", {}, h("thead", {}, h("tr", {}, who, headers, links)), body);
  const place = h("span");
  const back = iconButton("left", "Previous page", () => turn(-1));
  const forward = iconButton("right", "Next page", () => turn(1));
  const pager = h("footer.pager", {}, place, back, forward);
  const latest = glances(() => show(rows), signal);
  let [rows, page] = [[], []];
  let themeChanges = 0;
  onThemeChange(() => (themeChanges++, show(rows)), signal);

  function build(row) {
    const view = tableRow(row, onSeen);
    views.set(view.element, view);
    return view.element;
  }

  function turn(pages) {
    choices.page += pages;
    show(rows);
  }

  function show(found) {
    rows = found;
    const lastPage = Math.max(0, Math.ceil(rows.length / PAGE_SIZE) - 1);
    choices.page = Math.min(choices.page, lastPage);
    const first = choices.page * PAGE_SIZE;
    page = rows.slice(first, first + PAGE_SIZE);
    setText(place, `${whole(first + 1)}–${whole(first + page.length)} of ${whole(rows.length)}`);
    [back.disabled, forward.disabled, pager.hidden] = [!first, choices.page === lastPage, !lastPage];
    setText(who, page.find((row) => row.tag)?.tag ?? "Session");

    // One wearer's state must not stand for a whole wing.
    const glanced = page.filter((row) => row.wearers === 1 && row.lead.state !== "closed");
    latest.watch([...new Set(glanced.flatMap((row) => [row.lead, row.heart ?? row.lead]))]);
    const paint = `${themeChanges} ${table.clientWidth}`;
    showRows(page).forEach((element, number) =>
      views.get(element).show(page[number], latest.of, number, paint),
    );
  }

  return { element: h("div", {}, table, pager), show, rowsShown: () => page };
}
