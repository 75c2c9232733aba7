// Calls the REST API with the user's token.

const TOKEN_KEY = "hinkley.token";
let secondsAhead = 0;

/** The service's error: `code`, `message` and `retryable`. */
export class ServiceError extends Error {
  constructor({ code, message, retryable }) {
    super(message);
    Object.assign(this, { code, retryable });
  }
}

export function storedToken() {
  return sessionStorage.getItem(TOKEN_KEY) ?? localStorage.getItem(TOKEN_KEY);
}

export function storeToken(token, outlivesTab) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN_KEY);
  if (token) (outlivesTab ? localStorage : sessionStorage).setItem(TOKEN_KEY, token);
}

/** Epoch seconds by the service's clock, which dates its records. */
export const serviceTime = () => Date.now() / 1000 + secondsAhead;

export const sessionPath = (id) => `sessions/${encodeURIComponent(id)}`;

/** Relative to the page, so that the service may stand under any prefix of a proxy. */
export function apiUrl(path, query = {}) {
  const url = new URL(`v1/${path}`, document.baseURI);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) if (value != null) url.searchParams.append(name, value);
  }
  return url;
}

/** Resolves to the answer's JSON, or to its blob. `body` is a FormData, or an object to send as JSON. */
export async function request(
  path,
  { method, query, body, signal, token = storedToken(), as = "json" } = {},
) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  let response, answer;
  try {
    response = await fetch(apiUrl(path, query), { method, headers, body, signal, cache: "no-store" });
    const isEmpty = response.status === 204;
    answer = await (response.ok && !isEmpty ? response[as]() : response.json().catch(() => null));
  } catch {
    signal?.throwIfAborted();
    throw new ServiceError({ code: "unreachable", message: "the service is not answering", retryable: true });
  }
  noteClock(response.headers.get("Date"));
  if (response.ok) return answer;
  // A proxy's error page has no code.
  const { status } = response;
  const fallback = { code: "http", message: `the answer was HTTP ${status}`, retryable: status >= 500 };
  throw new ServiceError(answer?.code ? answer : fallback);
}

/** The items of all the pages of a list. */
export async function everyItem(path, query, signal) {
  const items = [];
  let after = null;
  do {
    const page = await request(path, { query: { ...query, after, limit: 1000 }, signal });
    items.push(...page.items);
    after = page.next;
  } while (after !== null);
  return items;
}

function noteClock(date) {
  // The header is in whole seconds, so only a large difference means anything.
  const difference = (Date.parse(date) - Date.now()) / 1000;
  secondsAhead = Math.abs(difference) > 5 ? difference : 0;
}
