"""The HTTP and WebSocket routes, one file a resource."""

from . import (
    alarms,
    annotations,
    classifiers,
    dashboard,
    detections,
    erasures,
    events,
    exports,
    glances,
    health,
    ingest,
    jobs,
    paging,
    reviews,
    samples,
    sensor_logger,
    sessions,
    states,
    summary,
    timeline,
)

_RESOURCES = (
    *(health, ingest, sensor_logger, sessions, alarms, timeline, states, summary, samples),
    *(reviews, annotations, detections, exports, jobs, classifiers, events, paging),
    *(glances, erasures),
)
ROUTERS = [module.router for module in (*_RESOURCES, dashboard)]
