// Runs a job to its end.

import { request } from "./client.js";

const POLL_MS = { first: 50, longest: 400, outage: 1000 };

/**
 * Resolves to the finished job, once `collect(job)` has fetched whatever else it wants of it. The job is then
 * deleted, to free the service's memory. Aborting cancels it.
 */
export async function runJob(submit, onProgress, signal, collect) {
  signal.throwIfAborted();
  // Not abortable: only its answer names the job to cancel.
  let job = await submit();
  const path = `jobs/${job.id}`;
  let wait = POLL_MS.first;
  try {
    while (job.status === "queued" || job.status === "running") {
      signal.throwIfAborted();
      onProgress(job);
      await new Promise((resume) => setTimeout(resume, wait));
      wait = Math.min(2 * wait, POLL_MS.longest);
      job = await request(path, { signal }).catch((error) => {
        // A job outlives a restart of the service.
        if (!error.retryable) throw error;
        wait = POLL_MS.outage;
        return job;
      });
    }
    if (job.status !== "done") throw new Error(job.error ?? "the job was cancelled");
    await collect?.(job);
    return job;
  } finally {
    request(path, { method: "DELETE" }).catch(() => {});
  }
}
