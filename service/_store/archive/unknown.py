"""Files in the archive that this store cannot account for. They are kept, and reported until they go."""

from collections.abc import Collection
from itertools import islice

from ...._core.text import counted
from ..connection import Connection
from ..layout import write_even_if_full

_KEY = b"hinkley:unknown"
_BATCH = 1000


class UnknownFiles:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def within(self, folder: str) -> set[str]:
        paths = await self._redis.call("ZRANGEBYLEX", _KEY, f"[{folder}/", f"({folder}0")
        return {path.decode() for path in paths}

    async def set(self, folder: str, paths: Collection[str]) -> bool:
        """These are now all of the folder's. Returns whether any is new."""
        earlier = await self.within(folder)
        gone, new = iter(earlier.difference(paths)), (path for path in paths if path not in earlier)
        while batch := list(islice(gone, _BATCH)):
            await write_even_if_full(self._redis, "ZREM", _KEY, *batch)
        while batch := list(islice(new, _BATCH)):
            await write_even_if_full(
                self._redis, "ZADD", _KEY, *(word for path in batch for word in (0, path))
            )
        return not earlier.issuperset(paths)

    async def some_folders(self, count: int) -> list[str]:
        paths = await self._redis.call("ZRANDMEMBER", _KEY, count)
        return sorted({path.decode().partition("/")[0] for path in paths})

    async def summary(self) -> str | None:
        count, first = await self._redis.call_many([("ZCARD", _KEY), ("ZRANGE", _KEY, 0, 0)])
        if not first:
            return None
        files = first[0].decode() + (f" and {counted(count - 1, 'more file')}" if count > 1 else "")
        return (
            "The archive holds data that Redis does not know, as after a restart from an old snapshot: "
            f"{files}. It is kept; `hinkley recover` takes it back."
        )
