"""Work that kills its worker gets a few attempts. The last runs alone, so that it fails no neighbour."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

MAX_ATTEMPTS = 5
KILLED = (
    f"{MAX_ATTEMPTS} workers in a row died or hung while running this; it may need more memory than they have"
)

Count = Callable[[], Awaitable[int | None]]


class Door:
    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._inside = 0
        self._is_empty = asyncio.Event()
        self._is_empty.set()

    @contextlib.asynccontextmanager
    async def enter(self, look: Count, begin: Count) -> AsyncIterator[int | None]:
        """Both give the deaths so far. `begin` also counts this attempt, so it comes after all waiting."""
        async with contextlib.AsyncExitStack() as held:
            await held.enter_async_context(self._lock)
            if self._inside and await look() == MAX_ATTEMPTS - 1:
                await self._is_empty.wait()
            if (deaths := await begin()) != MAX_ATTEMPTS - 1:
                await held.aclose()
            self._inside += 1
            self._is_empty.clear()
            try:
                yield deaths
            finally:
                self._inside -= 1
                if not self._inside:
                    self._is_empty.set()
