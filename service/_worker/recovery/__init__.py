"""Takes sessions back from the archive's files, into a Redis that is empty or has lost its last writes."""

import asyncio
import contextlib
import functools
import itertools
import secrets
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from ..._archive import catalogue
from ..._archive.catalogue import File
from ..._archive.shelf import Shelf
from ..._records import MAX_NAME_LENGTH
from ..._settings import Settings
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS, ArchiveFault
from ..._store.archive.restore import create_session
from ..._store.archive.turns import Held, Turn
from ..archiving.tidying import note_unknown
from .findings import Findings, find
from .taking import Taking, tidy

T = TypeVar("T")

# Each fails only if a gateway writes, or a backup has the session, at that very moment.
_ATTEMPTS = 50


@dataclass
class Outcome:
    #: The id that each recovered session had, by the id that it has now.
    sessions: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


async def recover(store: Store, settings: Settings) -> Outcome:
    """It may run beside the service, and again if it is interrupted."""
    await store.layout.verify()
    shelf, outcome = await store.ownership.seize(), Outcome()
    folders = sorted(filter(catalogue.is_folder, await store.archive.run(shelf, shelf.names, WRITE_SECONDS)))
    known = await store.archive.folders()
    for folder in folders:
        if known.get(folder, "") is not None:
            try:
                await _Recovery(store, settings, shelf, folder, outcome).run(known.get(folder))
            except ArchiveFault as fault:
                outcome.problems.append(f"{folder} was not taken back: {fault}")
    return outcome


class _Recovery:
    def __init__(self, store: Store, settings: Settings, shelf: Shelf, folder: str, outcome: Outcome) -> None:
        self._store, self._settings, self._shelf = store, settings, shelf
        self._folder, self._outcome = folder, outcome
        self._is_unfinished = False

    async def run(self, owner: str | None) -> None:
        """`owner` is the session whose folder it is, if the store has one."""
        store, shelf, problems = self._store, self._shelf, self._outcome.problems
        strays = (await self._in_turn(owner, self._strays) or []) if owner else await self._listing()
        if not strays and not self._is_unfinished:
            return
        found = await store.archive.run(
            shelf, functools.partial(find, shelf, strays), len(strays) * WRITE_SECONDS
        )
        problems += [f"{file.path}: {cause}" for file, cause in found.damaged.items()]
        original = owner or found.session or ""
        for name in itertools.chain([original], _other_names(original)):
            if not found.has_any and not (self._is_unfinished and name == original):
                break
            is_new = await store.sessions.find(name) is None
            if is_new and not await self._create(name, original, found, owner):
                problems.append(
                    f"{self._folder} was not taken back: no file there gives the channels and rate"
                )
                break
            is_taken = await self._in_turn(name, functools.partial(self._take, found, original))
            if is_new and not is_taken:
                break
        problems += [f"{path}: it is missing" for path in found.missing]
        if owner is None and not found.is_home_taken:
            await note_unknown(store, self._folder, await self._listing())
            await store.archive.run(shelf, functools.partial(shelf.delete_folder_if_empty, self._folder))
        else:
            await self._in_turn(owner or original, self._strays)

    async def _listing(self) -> list[File]:
        return await self._store.archive.run(
            self._shelf, functools.partial(catalogue.files_in, self._shelf, self._folder)
        )

    async def _strays(self, turn: Turn) -> list[File]:
        self._is_unfinished = bool(turn.text("recovering"))
        await tidy(self._store, self._shelf, turn)
        known = {*turn.marked("spent"), *(file.path for file in turn.files())}
        return [file for file in await self._listing() if file.path not in known]

    async def _create(self, name: str, original: str, found: Findings, owner: str | None) -> bool:
        """As an empty session. False if nothing says what it is made of."""
        record = found.empty_record(self._settings, await self._store.sessions.find(owner) if owner else None)
        if record is None:
            return False
        if name == original and owner is None:
            record["folder"] = self._folder
        else:
            record |= {"incarnation": secrets.token_hex(8), "recovered_from": self._folder}
        await create_session(self._store, name, [word for pair in record.items() for word in pair])
        return True

    async def _take(self, found: Findings, original: str, turn: Turn) -> bool:
        if self._folder not in (turn.folder, turn.text("recovered_from")):
            return False
        found.is_home_taken |= turn.folder == self._folder
        if is_taken := await Taking(self._store, self._shelf, turn, found).run():
            self._outcome.sessions[turn.session.id] = original
        return is_taken

    async def _in_turn(self, name: str, work: Callable[[Turn], Awaitable[T]]) -> T | None:
        """None if the session has been deleted. Like a backup, it holds moves and retention off."""
        for _ in range(_ATTEMPTS):
            with contextlib.suppress(Held):
                async with self._store.turns.turn(name, "backup") as turn:
                    if turn is None:
                        return None
                    turn.again_after = 0
                    return await work(turn)
            await asyncio.sleep(self._store.turns.lease_seconds / 10)
        raise ArchiveFault(f"session {name!r} is busy; run this again")


def _other_names(name: str) -> Iterator[str]:
    """For files whose session has other samples under the same indices by now."""
    for number in itertools.count(1):
        suffix = ".recovered" + f"-{number}" * (number > 1)
        yield name[: MAX_NAME_LENGTH - len(suffix)] + suffix
