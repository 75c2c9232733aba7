"""The job queue. It carries only ids: the work itself is noted in the store, and offered until it is done."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from datetime import timedelta

from docket import Docket, Worker

from .._settings import Settings
from .connection import as_refusal

Task = Callable[[str], Awaitable[None]]


class Queue:
    def __init__(self, docket: Docket) -> None:
        self._docket = docket

    async def offer(self, task: str, subjects: Sequence[str]) -> None:
        """Offering what is queued or running already changes nothing."""
        if not subjects:
            return
        calls = [self._docket.call(task, key=f"{task}:{subject}")(subject) for subject in subjects]
        async with as_refusal():
            await self._docket.add_many(calls)


@contextlib.asynccontextmanager
async def working(settings: Settings, tasks: dict[str, Task], concurrency: int) -> AsyncIterator[Queue]:
    """Run queued tasks while the block lasts; on leaving it, wait for those that have begun."""
    assert settings.redis_url is not None
    async with contextlib.AsyncExitStack() as stack:
        async with as_refusal():
            docket = Docket("hinkley:queue", settings.redis_url, execution_ttl=timedelta(0))
            await stack.enter_async_context(docket)
        for name, task in tasks.items():
            docket.register(task, names=[name])
        worker = Worker(
            docket,
            concurrency=concurrency,
            redelivery_timeout=timedelta(seconds=settings.lease_seconds),
            reconnection_delay=timedelta(seconds=0.5),
            scheduling_resolution=timedelta(seconds=5),
            schedule_automatic_tasks=False,
        )
        async with asyncio.TaskGroup() as group, worker:
            group.create_task(worker.run_forever())
            await asyncio.sleep(0)
            yield Queue(docket)
