"""The HTTP and WebSocket routes, one file a resource."""

from .._paging import routes as paging
from . import (
    alarms,
    classifiers,
    dashboard,
    events,
    health,
    ingest,
    jobs,
    samples,
    sensor_logger,
    sessions,
    timeline,
)

_RESOURCES = (
    *(health, ingest, sensor_logger, sessions, alarms, timeline, samples),
    *(jobs, classifiers, events, paging),
)
ROUTERS = [module.router for module in (*_RESOURCES, dashboard)]
