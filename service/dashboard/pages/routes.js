// The addresses of the pages:
//   #/?group=TAG
//   #/file
//   #/sessions/ID, at an alarm with ?onset=&index=&key=, or at a moment with ?time=
//   #/groups/TAG/VALUE
//   #/days/ID?date=YYYY-MM-DD

export function sessionLink(id, alarm) {
  const query = alarm ? `?onset=${alarm.onset}&index=${alarm.index}&key=${alarm.key}` : "";
  return `#/sessions/${encodeURIComponent(id)}${query}`;
}

/** `time` is in seconds since 1970. */
export const momentLink = (id, time) => `${sessionLink(id)}?time=${Math.round(time)}`;

export const groupLink = (tag, value) => `#/groups/${encodeURIComponent(tag)}/${encodeURIComponent(value)}`;

export const daysLink = (id, date) => `#/days/${encodeURIComponent(id)}${date ? `?date=${date}` : ""}`;

export function currentRoute() {
  const [, page, rest, query] = location.hash.match(/^#\/([^/?]*)\/?([^?]*)(.*)$/) ?? [];
  const given = new URLSearchParams(query);
  if (page === "file") return { page };
  if (page === "sessions" && rest) {
    const [onset, index, time] = ["onset", "index", "time"].map((name) => parseInt(given.get(name), 10));
    const alarm = onset <= index ? { onset, index, key: given.get("key") } : null;
    return { page: "session", id: decoded(rest), alarm, time: Number.isNaN(time) ? null : time };
  }
  if (page === "days" && rest) return { page, id: decoded(rest), date: given.get("date") };
  if (page === "groups" && rest) {
    const [tag, ...value] = rest.split("/").map(decoded);
    return { page: "group", tag, value: value.join("/") };
  }
  return { page: "overview", group: given.get("group") };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    // Typed by hand, with a bare percent sign.
    return text;
  }
}
