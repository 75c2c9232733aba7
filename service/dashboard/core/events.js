// The words with which an alarm says what happened.

export const URGENT_EVENTS = ["fall", "lasting_surge", "racing", "pause", "low", "high"];
/** Every `event` that the service has, in the order of the menu. */
export const EVENTS = [
  ...[...URGENT_EVENTS, "within_limits"],
  ...["start", "stop", "turn", "posture", "pace"],
  ...["surge", "drop", "rhythm", "correlation", "rate", "shape", "level", "power", "frequency"],
  ...["lost", "restored"],
];
