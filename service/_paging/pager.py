"""The pager: keeps a sender for each receiver in the file, and feeds them. Any number may run at once."""

import asyncio
import contextlib
import logging
import signal
import time
from pathlib import Path

import uvloop

from .._errors import Refusal
from .._logs import configure_logs
from .._pulse import Pulse
from .._settings import Settings
from .._store import Store
from .._store.layout import LayoutMismatch
from .._store.paging.keys import queue_name, rule_and_receiver
from .._store.paging.outbox import Outbox
from .pages import dashboard_url
from .router import Router
from .rules import Rule
from .rules_file import load_rules
from .sender import Sender, log_given_up
from .still_watch import StillWatch
from .storage_watch import StorageWatch

logger = logging.getLogger("hinkley.paging")

_TICK_SECONDS = 1
# Time for a changed file to reach every pager.
_ROLLOUT_SECONDS = 60


def run_pager(settings: Settings, pulse: Pulse | None = None) -> None:
    async def until_signalled() -> None:
        stopping = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        paging = asyncio.create_task(page(settings, stopping))
        while not paging.done():
            if pulse is not None:
                pulse.beat()
            await asyncio.wait([paging], timeout=_TICK_SECONDS / 2)
        await paging

    configure_logs(settings.log_level)
    try:
        uvloop.run(until_signalled())
    except* LayoutMismatch as mismatches:
        raise ValueError(str(mismatches.exceptions[0])) from None


async def page(settings: Settings, stopping: asyncio.Event) -> None:
    """Page by `settings.rules` until `stopping` is set."""
    assert settings.rules is not None
    store = Store(settings)
    try:
        await _Pager(store, settings.rules, dashboard_url(settings)).run(stopping)
    finally:
        await store.close()


class _Pager:
    def __init__(self, store: Store, path: Path, dashboard: str) -> None:
        self._store = store
        self._path = path
        self._outbox = Outbox(store.redis)
        self._senders: dict[str, Sender] = {}
        self._router = Router(store, self._senders, dashboard)
        self._watch = StorageWatch(store, self._senders, dashboard)
        self._still_watch = StillWatch(store, self._senders, dashboard)
        self._has_rules = asyncio.Event()
        self._loaded_at = 0.0
        self._problem: str | None = None

    async def run(self, stopping: asyncio.Event) -> None:
        async with asyncio.TaskGroup() as group:
            chores = [self._follow_file(group), self._beat(), self._watch.run(), self._watch_stillness()]
            tasks = [
                group.create_task(each) for each in (*chores, *map(self._route, self._store.layout.groups))
            ]
            await stopping.wait()
            for task in tasks:
                task.cancel()
            for sender in self._senders.values():
                sender.stop()

    async def _route(self, partitions: list[int]) -> None:
        # A pager that restarts while the file is bad leaves the events in the feeds until it is mended.
        await self._has_rules.wait()
        await self._router.follow(partitions)

    async def _watch_stillness(self) -> None:
        await self._has_rules.wait()
        await self._still_watch.run()

    async def _follow_file(self, group: asyncio.TaskGroup) -> None:
        previous: list[Rule] | str | None = None
        applied = previous
        while True:
            found: list[Rule] | str
            try:
                found = await asyncio.to_thread(load_rules, self._path)
            except ValueError as error:
                found = str(error)
            # A change must be seen twice, or a file that is being written would count with half its rules.
            if found != applied and previous in (found, None):
                applied = found
                if isinstance(found, str):
                    self._problem = found
                    outcome = "the old rules stay" if self._senders else "nobody is paged until it is mended"
                    logger.error("rules refused", extra={"cause": found, "outcome": outcome})
                else:
                    self._apply(found, group)
            previous = found
            await asyncio.sleep(_TICK_SECONDS)

    def _apply(self, rules: list[Rule], group: asyncio.TaskGroup) -> None:
        for name, sender in list(self._senders.items()):
            if sender.rule not in rules:
                self._senders.pop(name).stop()
        for rule in rules:
            if rule.hint:
                logger.warning("webhook will show nothing", extra={"rule": rule.name, "cause": rule.hint})
            for receiver in rule.receivers:
                if (queue := queue_name(rule.name, receiver)) not in self._senders:
                    self._senders[queue] = sender = Sender(self._store, rule, receiver)
                    group.create_task(sender.run())
        self._problem, self._loaded_at = None, time.monotonic()
        self._has_rules.set()
        logger.info("rules loaded", extra={"rules": [rule.name for rule in rules]})

    async def _beat(self) -> None:
        reported: set[str] = set()
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            with contextlib.suppress(Refusal):
                ages = await self._outbox.beat(list(self._senders), self._problem)
                others = {
                    name: age for name, age in ages.items() if self._senders and name not in self._senders
                }
                for name, age in others.items():
                    if age > _ROLLOUT_SECONDS:
                        log_given_up(await self._outbox.retire(name))
                    elif time.monotonic() - age > self._loaded_at + _ROLLOUT_SECONDS and name not in reported:
                        reported.add(name)
                        logger.error(
                            "another pager has other rules, so pages go missing",
                            extra={"rule": rule_and_receiver(name)[0]},
                        )
