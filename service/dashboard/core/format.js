// Numbers, times and alarms as text. Without a sample rate, positions and lengths are in samples.

const WHOLE = new Intl.NumberFormat("en");
const PLAIN = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });
const DATE = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });
const DATE_WITH_YEAR = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const ZONE = new Intl.DateTimeFormat(undefined, { timeZoneName: "short" });

export const whole = (number) => WHOLE.format(Math.round(number));
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const hertz = (rate) => `${PLAIN.format(Number(rate.toPrecision(5)))} Hz`;
/** A heart rate, or null if it is not known. */
export const beats = (rate) => (rate == null ? null : `${whole(rate)} bpm`);

/** With enough digits to tell it from a number that differs by a hundredth of `spread`. Null is NaN in JSON. */
export function value(number, spread = 0) {
  if (number === null) return "–";
  const size = Math.abs(number);
  const digits = spread > 0 && size > spread ? Math.min(7, 3 + Math.floor(Math.log10(size / spread))) : 3;
  const rounded = Number(number.toPrecision(digits)) || 0;
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e7);
  return (isPlain ? PLAIN.format(rounded) : rounded.toExponential().replace("+", "")).replaceAll("-", "−");
}

/** The time since the first sample, as 1:05.20 or 2:01:05.20. */
export function position(index, rate, decimals = 2) {
  if (!rate) return whole(index);
  const seconds = Number((index / rate).toFixed(decimals));
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const rest = (seconds % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

/** The index that "65.2", "1:05.2" or "0:01:05.2" names, or NaN. */
export function parsePosition(text, rate) {
  if (!/^(\d+:){0,2}\d+(\.\d*)?$/.test(text.trim())) return NaN;
  return Math.round(text.split(":").reduce((seconds, part) => 60 * seconds + Number(part), 0) * rate);
}

export function duration(samples, rate) {
  if (!rate) return counted(Math.round(samples), "sample");
  const seconds = samples / rate;
  if (seconds < 0.9995) return `${value(1000 * seconds)} ms`;
  if (seconds < 59.95) return `${Number(seconds.toFixed(1))} s`;
  const [count, large, small] =
    seconds < 3599.5 ? [Math.round(seconds), "min", "s"] : [Math.round(seconds / 60), "h", "min"];
  return `${whole(Math.floor(count / 60))} ${large}${count % 60 ? ` ${count % 60} ${small}` : ""}`;
}

export function ago(seconds) {
  const units = Object.entries({ d: 86400, h: 3600, min: 60, s: 1 });
  const [unit, size] = units.find(([, size]) => seconds >= size) ?? [];
  return unit ? `${Math.floor(seconds / size)} ${unit} ago` : "just now";
}

/** In the viewer's zone. `date` says when it comes with one: "always", "unlessToday" or "never". */
export function timeOfDay(epochSeconds, { decimals = 0, date = "unlessToday" } = {}) {
  const ticks = Math.round(epochSeconds * 10 ** decimals);
  const seconds = Math.floor(ticks / 10 ** decimals);
  const moment = new Date(1000 * seconds);
  const parts = [moment.getHours(), moment.getMinutes(), moment.getSeconds()];
  const fraction = decimals ? `.${String(ticks - seconds * 10 ** decimals).padStart(decimals, "0")}` : "";
  const time = parts.map((part) => String(part).padStart(2, "0")).join(":") + fraction;
  const isDated =
    date === "always" || (date !== "never" && moment.toDateString() !== new Date().toDateString());
  return isDated ? `${dayOf(seconds)}, ${time}` : time;
}

export function dayOf(epochSeconds) {
  const moment = new Date(1000 * epochSeconds);
  return (moment.getFullYear() === new Date().getFullYear() ? DATE : DATE_WITH_YEAR).format(moment);
}

export function zoneAt(epochSeconds) {
  return ZONE.formatToParts(1000 * epochSeconds).find(({ type }) => type === "timeZoneName").value;
}

/** Joins the service's remarks, which come with or without a capital and a full stop. */
export function sentences(remarks) {
  const finished = (text) => `${text[0].toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;
  return remarks.filter(Boolean).map(finished).join(" ");
}

/** `reasons` is a `left_out`: why the detectors ignore each of some channels. */
export function leftOutText(reasons) {
  const byReason = Map.groupBy(Object.keys(reasons), (channel) => reasons[channel]);
  const parts = [...byReason].map(([reason, channels]) => `${names(channels, 8)} (${reason})`);
  return parts.length ? `The detectors leave out ${parts.join("; ")}` : "";
}

export function names(list, most) {
  const rest = list.length - most;
  return rest > 0 ? `${list.slice(0, most).join(", ")} +${rest}` : list.join(", ");
}
