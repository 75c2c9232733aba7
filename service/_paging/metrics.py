"""Paging's metrics. They are read from Redis, so every node reports those of the whole deployment."""

import time

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from .._store import Store
from .._store.paging.outbox import Outbox
from .._store.paging.status import OUTCOMES

# After so long without a pager, paging counts as switched off, and its alerts end.
_SWITCHED_OFF_SECONDS = 7 * 86_400


async def paging_metrics(store: Store) -> list[Metric]:
    status = await Outbox(store.redis).status(time.time(), given_up=0)
    if status.pager_seen_seconds is None or status.pager_seen_seconds > _SWITCHED_OFF_SECONDS:
        return []
    pages = CounterMetricFamily("hinkley_pages", "Pages, by what became of them", labels=["rule", "outcome"])
    failures = CounterMetricFamily("hinkley_page_failures", "Attempts that failed", labels=["rule"])
    waiting = GaugeMetricFamily("hinkley_pages_waiting", "Pages not yet delivered", labels=["rule"])
    age = GaugeMetricFamily("hinkley_pages_waiting_seconds", "Wait of the oldest of them", labels=["rule"])
    for rule in status.rules:
        for outcome in OUTCOMES:
            pages.add_metric([rule.name, outcome], getattr(rule, outcome))
        failures.add_metric([rule.name], rule.failed)
        waiting.add_metric([rule.name], rule.waiting)
        age.add_metric([rule.name], rule.waiting_seconds)
    return [
        pages,
        failures,
        waiting,
        age,
        CounterMetricFamily("hinkley_pager_lost_events", "Events trimmed before paging", status.lost_events),
        GaugeMetricFamily("hinkley_pager_seen_seconds", "Since a pager was alive", status.pager_seen_seconds),
        GaugeMetricFamily(
            "hinkley_pager_rules_ok", "Whether the rules file is good", not status.rules_problem
        ),
    ]
