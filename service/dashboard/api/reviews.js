// Gives verdicts, and never replaces someone else's without asking.

import { request, sessionPath } from "./client.js";

const MOST_AT_ONCE = 1000;
/** The versions of the reviews that this tab has given. Two people may share a token, so its name will not do. */
const given = new Set();
let writing = Promise.resolve();

export const alarmPath = ({ session, key }) => `${sessionPath(session)}/alarms/${encodeURIComponent(key)}`;

/**
 * Marks those of the alarms that have no verdict as seen. Resolves to `{ session, key, review }` for each that
 * still exists, with the review that it has now, whoever gave it.
 */
export function markSeen(alarms) {
  return inTurn(async () => {
    const reviews = [];
    for (let first = 0; first < alarms.length; first += MOST_AT_ONCE) {
      const some = alarms.slice(first, first + MOST_AT_ONCE).map(({ session, key }) => ({ session, key }));
      const body = { verdict: "seen", alarms: some };
      const { marked, kept } = await request("reviews", { method: "POST", body });
      for (const { review } of marked) given.add(review.version);
      reviews.push(...marked, ...kept);
    }
    return reviews;
  });
}

/**
 * Once the earlier verdicts are stored, `plan(review)` gives the `verdict` and `note` that are to replace the
 * alarm's review, null to withdraw it, or nothing to leave it. `mayReplace(review, planned)` is asked before
 * someone else's goes. `onReview(review)` gets each that the service tells of.
 */
export function giveVerdict(alarm, { plan, mayReplace, onReview }) {
  const path = alarmPath(alarm);
  return inTurn(async () => {
    for (let present = alarm.review; ;) {
      const planned = plan(present);
      if (planned === undefined) return;
      if (present && !given.has(present.version) && !(await mayReplace(present, planned))) return;
      const version = present?.version ?? "none";
      const call = planned
        ? { method: "PUT", body: { ...planned, version } }
        : { method: "DELETE", query: { version } };
      try {
        const review = (await request(`${path}/review`, call))?.review;
        if (review) given.add(review.version);
        // Unless an event has brought it, or a later one.
        if (alarm.review?.version === present?.version) onReview(review);
        return;
      } catch (error) {
        if (error.code !== "conflict") throw error;
      }
      onReview((present = (await request(path)).review));
    }
  });
}

/** One at a time, so that a change of mind cannot overtake the first verdict. */
function inTurn(work) {
  const done = writing.then(work);
  writing = done.catch(() => {});
  return done;
}
