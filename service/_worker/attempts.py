"""Work that kills its worker gets a few attempts. The last runs alone, so that it fails no neighbour."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

MAX_ATTEMPTS = 5
KILLED = (
    f"{MAX_ATTEMPTS} workers in a row died or hung while running this; it may need more memory than they have"
)


class Door:
    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._inside = 0
        self._is_empty = asyncio.Event()
        self._is_empty.set()

    @contextlib.asynccontextmanager
    async def enter(self, begin: Callable[[], Awaitable[int | None]]) -> AsyncIterator[int | None]:
        """`begin` gives the deaths so far. It runs in the doorway, so those who wait are not counted."""
        async with contextlib.AsyncExitStack() as held:
            await held.enter_async_context(self._lock)
            deaths = await begin()
            if deaths == MAX_ATTEMPTS - 1:
                await self._is_empty.wait()
            else:
                await held.aclose()
            self._inside += 1
            self._is_empty.clear()
            try:
                yield deaths
            finally:
                self._inside -= 1
                if not self._inside:
                    self._is_empty.set()
