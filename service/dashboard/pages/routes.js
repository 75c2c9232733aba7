// The addresses of the pages: #/, #/file, and #/sessions/ID with an optional ?onset=&index=&key= of an alarm.

export function sessionLink(id, alarm) {
  const query = alarm ? `?onset=${alarm.onset}&index=${alarm.index}&key=${alarm.key}` : "";
  return `#/sessions/${encodeURIComponent(id)}${query}`;
}

export function currentRoute() {
  if (location.hash === "#/file") return { page: "file" };
  const [, id, query] = location.hash.match(/^#\/sessions\/([^?]+)(.*)$/) ?? [];
  if (!id) return { page: "overview" };
  const given = new URLSearchParams(query);
  const [onset, index] = ["onset", "index"].map((name) => parseInt(given.get(name), 10));
  const alarm = onset <= index ? { onset, index, key: given.get("key") } : null;
  return { page: "session", id: decoded(id), alarm };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    // Typed by hand, with a bare percent sign.
    return text;
  }
}
