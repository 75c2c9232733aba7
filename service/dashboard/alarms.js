// What the pages agree on about an alarm.

import { h } from "./dom.js";
import { names, whatChanged } from "./format.js";

const CONTEXT_SECONDS = 8;

/** The same for an alarm read over REST and for its event. */
export const alarmKey = ({ session, index, kind, channels }) =>
  JSON.stringify([session, index, kind, channels]);

/** The range to show for a look at it. */
export function surroundings({ onset, index }, rate) {
  const margin = Math.max(CONTEXT_SECONDS * rate, index - onset, 20);
  return { start: onset - margin, end: index + margin };
}

/** The kinds differ in shape as well as in colour. */
export const alarmMark = (alarm) => h("span.mark", { "data-kind": alarm.kind });

export function alarmSummary(alarm, mostChannels) {
  const channels = h("bdi", { title: alarm.channels.join(", ") }, names(alarm.channels, mostChannels));
  return [whatChanged(alarm), " in ", channels];
}
