"""The HTTP and WebSocket routes, one file a resource."""

from . import classifiers, dashboard, events, health, ingest, jobs, samples, sensor_logger, sessions

ROUTERS = [
    module.router
    for module in (health, ingest, sensor_logger, sessions, samples, jobs, classifiers, events, dashboard)
]
