// The addresses of the pages: #/, #/file, and #/sessions/ID with an optional ?start=&end= in samples.

export function sessionLink(id, range) {
  const query = range ? `?start=${Math.round(range.start)}&end=${Math.round(range.end)}` : "";
  return `#/sessions/${encodeURIComponent(id)}${query}`;
}

export function currentRoute() {
  if (location.hash === "#/file") return { page: "file" };
  const [, id, query] = location.hash.match(/^#\/sessions\/([^?]+)(.*)$/) ?? [];
  if (!id) return { page: "overview" };
  const [start, end] = ["start", "end"].map((name) => parseInt(new URLSearchParams(query).get(name), 10));
  return { page: "session", id: decoded(id), range: start < end ? { start, end } : null };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    // Typed by hand, with a bare percent sign.
    return text;
  }
}
