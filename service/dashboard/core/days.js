// Days in the viewer's zone. A date is its text, such as 2026-10-25.

const LONG = new Intl.DateTimeFormat(undefined, { weekday: "short", month: "short", day: "numeric" });
const padded = (number, digits = 2) => String(number).padStart(digits, "0");

/** `time` is in seconds since 1970. */
export function dateAt(time) {
  const moment = new Date(1000 * time);
  return `${padded(moment.getFullYear(), 4)}-${padded(moment.getMonth() + 1)}-${padded(moment.getDate())}`;
}

/** When the day begins that lies `days` after the date. */
export function startOf(date, days = 0) {
  const [year, month, day] = date.split("-").map(Number);
  return new Date(year, month - 1, day + days).getTime() / 1000;
}

export const shifted = (date, days) => dateAt(startOf(date, days));

export const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && text >= "1970" && shifted(text, 0) === text;

export const dayName = (date) => LONG.format(1000 * startOf(date));

/** As 14:05. */
export function minuteOf(time) {
  const moment = new Date(1000 * time);
  return `${padded(moment.getHours())}:${padded(moment.getMinutes())}`;
}
