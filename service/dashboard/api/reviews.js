// Gives verdicts.

import { request } from "./client.js";

const MOST_AT_ONCE = 1000;

/**
 * Marks those of the alarms that have no verdict as seen. Resolves to `{ session, key, review }` for each that
 * still exists, with the review that it has now, whoever gave it.
 */
export async function markSeen(alarms) {
  const reviews = [];
  for (let first = 0; first < alarms.length; first += MOST_AT_ONCE) {
    const some = alarms.slice(first, first + MOST_AT_ONCE).map(({ session, key }) => ({ session, key }));
    const body = { verdict: "seen", alarms: some };
    const { marked, kept } = await request("reviews", { method: "POST", body });
    reviews.push(...marked, ...kept);
  }
  return reviews;
}
