// What a row stands for: one session, or the group that shares a tag's value. And in which order rows come.

export const WEARER_TAG = "person";
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const STATES_BY_CONCERN = ["idle", "open", "closed"];

const most = (measure) => (row) => -Math.max(...row.sessions.map(measure));
const concern = (row) => (row.unseenCount ? -1 : STATES_BY_CONCERN.indexOf(row.state));

/** Each order's title, and a rank for a row. Equal ranks go by name, so that rows keep their places. */
export const ORDERS = {
  concern: ["Urgent first", concern],
  name: ["Name", () => 0],
  seen: ["Last seen", most((session) => session.updated_at)],
  alarm: ["Last alarm", most((session) => session.last_alarm?.at ?? 0)],
  alarms: ["Most alarms", most((session) => session.alarm_count)],
  rate: ["Highest rate", most((session) => session.sample_rate)],
  length: ["Longest", most((session) => session.next_index / session.sample_rate)],
};

/** The session's value of the tag, or null if it stands alone. */
export const groupOf = (session, tag) =>
  (tag && session && Object.hasOwn(session.tags, tag) && session.tags[tag]) || null;

/** Alarms from a backlog are raised long after they happened. */
export const newsTime = (alarm) => (alarm.backlog ? alarm.time : alarm.at);

export const newestFirst = (a, b) => newsTime(b) - newsTime(a) || b.index - a.index;

export function tagNames(sessions) {
  return [...new Set(sessions.flatMap((session) => Object.keys(session.tags)))].sort(byName);
}

export function rowsOf(sessions, tag) {
  const keyOf = (session) =>
    JSON.stringify(groupOf(session, tag) ? [tag, session.tags[tag]] : [session.incarnation, session.id, 1]);
  return [...Map.groupBy(sessions, keyOf)].map(([key, members]) => rowOf(key, members, tag));
}

function rowOf(key, sessions, tag) {
  const group = groupOf(sessions[0], tag);
  const alarms = sessions.flatMap((session) => session.last_alarm ?? []);
  return {
    key,
    sessions,
    tag: group && tag,
    name: group ?? sessions[0].id,
    wearers: new Set(sessions.map((session) => groupOf(session, WEARER_TAG))).size,
    state: STATES_BY_CONCERN.find((state) => sessions.some((session) => session.state === state)),
    lead: sessions.reduce((best, session) => (leadRank(session) > leadRank(best) ? session : best)),
    heart: sessions.find(({ state, settings }) => state === "open" && settings.preset === "ecg"),
    unseen: sessions.flatMap((session) => session.unseen_urgent).sort(newestFirst),
    unseenCount: sessions.reduce((count, session) => count + session.unseen_urgent_count, 0),
    lastAlarm: alarms.sort(newestFirst)[0],
  };
}

/** The session that best tells what a wearer is doing: one still in use, of motion, that streams. */
const leadRank = ({ state, settings }) =>
  4 * (state !== "closed") + 2 * (settings.preset === "imu") + (state === "open");

export function ordered(rows, order) {
  const ranks = new Map(rows.map((row) => [row, ORDERS[order][1](row)]));
  return rows.toSorted((a, b) => ranks.get(a) - ranks.get(b) || byName(a.name, b.name));
}

/** Those on which its sessions do not differ, but for the one that names it. */
export function sharedTags({ sessions, tag }) {
  const pairs = sessions.flatMap((session) => Object.entries(session.tags));
  const isShared = ([name, value]) => pairs.every((other) => other[0] !== name || other[1] === value);
  return Object.fromEntries(pairs.filter((pair) => pair[0] !== tag && isShared(pair)));
}

/** What tells a session from the others of its row: "ecg" for "ward.3.ecg". */
export function shortName(session, { sessions }) {
  const stem = session.id.match(/^.*[._:\s-](?=.)/s)?.[0] ?? "";
  return sessions.every(({ id }) => id.startsWith(stem)) && sessions.length > 1
    ? session.id.slice(stem.length)
    : session.id;
}
