"""Tells every node of a fault in the archive, until the work that met it succeeds."""

import contextlib
import logging
import time
from collections.abc import AsyncIterator

from ..._errors import Refusal
from ..._logs import Outage
from ..._store import Store
from ..._store.archive.catalogue import ArchiveFault, report_seconds
from ..._store.archive.turns import Held

logger = logging.getLogger("hinkley.archive")


class Reports:
    def __init__(self, store: Store) -> None:
        self._health = store.health
        self._outage = Outage(logger, "archive")
        # The code and the time of lapse for each subject. Another worker may be the one to try it again.
        self._open: dict[str, tuple[str, float]] = {}

    @contextlib.asynccontextmanager
    async def about(self, subject: str) -> AsyncIterator[None]:
        """Swallows the fault. What Redis refuses is passed on."""
        began = time.monotonic()
        try:
            yield
        except ArchiveFault as fault:
            await self._report(subject, fault, time.monotonic() - began)
        except (Refusal, Held):
            raise
        except Exception as error:
            logger.exception("archiving failed", extra={"session": subject})
            unforeseen = ArchiveFault(f"archiving failed: {type(error).__name__}")
            await self._report(subject, unforeseen, time.monotonic() - began)
        else:
            await self._withdraw(subject)

    async def _report(self, subject: str, fault: ArchiveFault, spent: float) -> None:
        code = "archive_full" if fault.is_full else "archive_unavailable"
        seconds = report_seconds(spent)
        self._open[subject] = (code, time.monotonic() + seconds)
        self._outage.failed(fault)
        await self._health.report(code, f"{str(fault)[0].upper()}{str(fault)[1:]}.", seconds)

    async def _withdraw(self, subject: str) -> None:
        if not self._open:
            return
        codes, now = {code for code, _ in self._open.values()}, time.monotonic()
        self._open = {name: each for name, each in self._open.items() if name != subject and each[1] > now}
        for code in codes - {code for code, _ in self._open.values()}:
            await self._health.clear(code)
        if not self._open:
            self._outage.worked()
