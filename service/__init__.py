"""The API, the Redis store, the worker and the dashboard. `hinkley serve` runs it; it has no Python API."""
