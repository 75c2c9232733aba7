// Runs a loading task again and again, never twice at once, and not while the tab is hidden.

import { ServiceError } from "./client.js";

const RETRY_MS = 2000;

/**
 * `task` resolves to the milliseconds until its next run, or to nothing to wait for a call of the function
 * returned here. `onProblem` gets each error that trying again is unlikely to mend.
 */
export function repeat(task, signal, onProblem = () => {}) {
  let timer;
  let isRunning = false;
  let isWanted = false;

  async function wake() {
    isWanted = true;
    if (isRunning || document.hidden || signal.aborted) return;
    clearTimeout(timer);
    [isRunning, isWanted] = [true, false];
    let delay;
    try {
      delay = await task();
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof ServiceError)) reportError(error);
      else if (!error.retryable) onProblem(error);
      [delay, isWanted] = [RETRY_MS, false];
    }
    isRunning = false;
    if (isWanted || delay != null) timer = setTimeout(wake, isWanted ? 0 : delay);
  }

  document.addEventListener("visibilitychange", () => isWanted && wake(), { signal });
  queueMicrotask(wake);
  return wake;
}
