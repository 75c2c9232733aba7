// A gateway that survives dropped connections. Node 22, or Node 20 with --experimental-websocket.
// usage: node gateway.mjs ws://127.0.0.1:8000 SESSION      (with HINKLEY_TOKEN, if the service needs one)
const [service, session] = process.argv.slice(2);
const token = encodeURIComponent(process.env.HINKLEY_TOKEN ?? "");
const url = `${service}/v1/sessions/${encodeURIComponent(session)}/ingest?token=${token}`;

// Stands in for the device's buffer: 40 s of noise at 100 Hz, ten times louder in the second half.
const samples = Array.from({ length: 4000 }, (_, i) => [(Math.random() - 0.5) * (i < 2000 ? 1 : 10)]);

function frame(index, rows) {
  const values = rows.flat();
  const view = new DataView(new ArrayBuffer(8 + 4 * values.length));
  view.setBigUint64(0, BigInt(index), true);
  values.forEach((value, i) => view.setFloat32(8 + 4 * i, value, true));
  return view.buffer;
}

function connect(triesLeft) {
  const socket = new WebSocket(url);
  let finished = false;
  socket.onopen = () => socket.send(JSON.stringify({ type: "open", sample_rate: 100, channels: ["x"] }));
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.type === "ready") {
      for (let i = message.next_index; i < samples.length; i += 10) socket.send(frame(i, samples.slice(i, i + 10)));
      socket.send(JSON.stringify({ type: "close" }));
    } else if (message.type === "alarm") {
      console.log(`alarm at ${message.index}, onset ${message.onset}`);
    } else if (message.type === "closed") {
      finished = true;
    } else if (message.type === "error" && !message.retryable) {
      throw new Error(message.message);
    }
    // On "ack", a real gateway frees the samples below message.next_index.
  };
  socket.onerror = socket.onclose = () => {
    socket.onerror = socket.onclose = null;
    if (finished) return;
    if (triesLeft === 0) throw new Error(`no service at ${service}`);
    setTimeout(connect, 1000, triesLeft - 1);
  };
}

connect(60);
