"""What waits for a worker: sealed buffers and REST jobs."""
