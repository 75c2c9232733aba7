// Follows /v1/events, and resumes from the last id after any break, so that no event is missed.

import { apiUrl, storedToken } from "./client.js";

// The service sends its position every 15 s at the least.
const SILENCE_MS = 40_000;
const RETRY_MS = { first: 250, longest: 3000 };

const bus = new EventTarget();
let socket, timer, lastId;
let retryMs = RETRY_MS.first;

/**
 * Besides the service's event types there are "connected", "disconnected" and "refused". Events come only
 * from the first "connected" on, so read over REST after it, and again after "expired".
 */
export function onEvent(types, listener, signal) {
  for (const type of [types].flat()) bus.addEventListener(type, ({ detail }) => listener(detail), { signal });
}

export function connect() {
  hangUp();
  const url = apiUrl("events", { after: lastId, token: storedToken() });
  url.protocol = url.protocol.replace("http", "ws");
  socket = new WebSocket(url);
  socket.onopen = () => {
    // A refusal comes as the first message, straight after the handshake.
    const welcome = setTimeout(greet, 300);
    socket.addEventListener("message", () => clearTimeout(welcome), { once: true });
  };
  socket.onmessage = ({ data }) => receive(JSON.parse(data));
  socket.onclose = reconnect;
  timer = setTimeout(reconnect, SILENCE_MS);

  const own = socket;
  let isGreeted = false;

  function greet() {
    if (isGreeted || socket !== own) return;
    isGreeted = true;
    retryMs = RETRY_MS.first;
    emit({ type: "connected" });
  }

  function receive(event) {
    if (event.type === "error") return fail(event);
    clearTimeout(timer);
    timer = setTimeout(reconnect, SILENCE_MS);
    lastId = event.id;
    greet();
    emit(event);
  }
}

function fail(error) {
  if (error.code === "unauthorized" || error.code === "forbidden") {
    hangUp();
    return emit({ ...error, type: "refused" });
  }
  if (error.code === "bad_request") {
    // Another deployment has taken this address, and our place means nothing to it.
    lastId = undefined;
    emit({ type: "expired" });
  }
  reconnect();
}

function reconnect() {
  hangUp();
  emit({ type: "disconnected" });
  timer = setTimeout(connect, retryMs * (0.5 + Math.random()));
  retryMs = Math.min(2 * retryMs, RETRY_MS.longest);
}

function hangUp() {
  clearTimeout(timer);
  if (!socket) return;
  socket.onopen = socket.onmessage = socket.onclose = null;
  socket.close();
  socket = undefined;
}

function emit(event) {
  bus.dispatchEvent(new CustomEvent(event.type, { detail: event }));
}
