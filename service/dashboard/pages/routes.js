// The addresses of the pages: #/, #/file, and #/sessions/ID with an optional ?onset=&index= of an alarm.

export function sessionLink(id, alarm) {
  const query = alarm ? `?onset=${alarm.onset}&index=${alarm.index}` : "";
  return `#/sessions/${encodeURIComponent(id)}${query}`;
}

export function currentRoute() {
  if (location.hash === "#/file") return { page: "file" };
  const [, id, query] = location.hash.match(/^#\/sessions\/([^?]+)(.*)$/) ?? [];
  if (!id) return { page: "overview" };
  const [onset, index] = ["onset", "index"].map((name) => parseInt(new URLSearchParams(query).get(name), 10));
  return { page: "session", id: decoded(id), alarm: onset <= index ? { onset, index } : null };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    // Typed by hand, with a bare percent sign.
    return text;
  }
}
