// A list of stored alarms with all that judges them: the verdict bar, and marking many seen.

import { may } from "../api/access.js";
import { onEvent } from "../api/events.js";
import { markSeen } from "../api/reviews.js";
import { counted, whole } from "../core/format.js";
import { alarmNews } from "../widgets/alarms.js";
import { button, iconButton, problemLine } from "../widgets/controls.js";
import { h, say, setText } from "../widgets/dom.js";
import { ask } from "../widgets/question.js";
import { AlarmList } from "./alarm-list.js";
import { verdictBar } from "./verdict-bar.js";

/** `recordOf(id)` gives the record of a session on the page. The rest is as for `AlarmList`. */
export function judgedList({ recordOf, leadsWithVerdict, ...options }, signal) {
  const problem = problemLine();
  const seeAll = button("", markShown, { title: "Those in the list that have no verdict" });
  const steps = h(
    "div.group",
    {},
    iconButton("left", "Previous alarm", () => list.step(-1)),
    iconButton("right", "Next alarm", () => list.step(1)),
  );
  const list = new AlarmList({ ...options, tools: [seeAll, steps] }, signal);
  const bar = verdictBar(list, ({ session }) => recordOf(session), signal);
  const announcement = h("p.unseen", { role: "status" });
  const unjudged = () => list.shown.filter((alarm) => !alarm.review);

  async function markShown() {
    const alarms = unjudged();
    const urgent = alarms.filter((alarm) => alarm.urgent).length;
    const warning = `This includes ${counted(urgent, "urgent alarm")}. No page escalates an alarm that is seen.`;
    const title = `Mark ${counted(alarms.length, "alarm")} seen?`;
    if (urgent && !(await ask(title, h("p", {}, warning), { yes: "Mark them seen", no: "Cancel" }))) return;
    say(problem, "");
    seeAll.disabled = true;
    try {
      const bySession = Map.groupBy(await markSeen(alarms), ({ session }) => session);
      for (const [session, reviews] of bySession) recordOf(session)?.setReviews(reviews);
    } catch (error) {
      say(problem, `Not all were marked seen: ${error.message}`);
    }
    seeAll.disabled = false;
  }

  function show() {
    const { length } = unjudged();
    setText(seeAll, `Mark ${whole(length)} seen`);
    seeAll.hidden = !length || !may("review");
    steps.hidden = !list.shown.length;
  }

  list.element.firstChild.after(problem);
  list.element[leadsWithVerdict ? "prepend" : "append"](bar);
  list.element.append(announcement);
  list.addEventListener("change", show, { signal });
  onEvent("alarm", (alarm) => recordOf(alarm.session) && setText(announcement, alarmNews(alarm)), signal);
  show();
  return list;
}
