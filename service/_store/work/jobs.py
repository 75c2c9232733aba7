"""REST jobs. All share one hash slot, and every key of theirs expires."""

import asyncio
import contextlib
import json
import secrets
import time
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from ..._bulk import SMALL_BYTES, loads
from ..._errors import Refusal, no_such
from ..._records import Job, JobSource
from ..._settings import Settings
from ..connection import Connection, evaluate, script

_SUBMIT = script("clock", "work/submit_job")
_UPDATE = script("clock", "work/update_job", frees_memory=True)
_DELETE = script("work/delete_job", frees_memory=True)
UNFINISHED = b"hinkley:{jobs}:unfinished"
SCHEDULE = b"hinkley:{jobs}:dispatch"
_FINISHED = b"hinkley:{jobs}:finished"
_SIZES = b"hinkley:{jobs}:sizes"
# Shares of Redis's limit. Jobs give way to samples, which are taken up to 90 %.
_SHARE_FOR_FINISHED, _REFUSED_FROM_SHARE = 0.1, 0.8
_SIGNAL_TYPE = np.dtype("<f8")
# Small enough that live frames get their turns in between, and just under a size that Redis allocates.
_CHUNK_BYTES = 2**20 - 1024
_JSON_FIELDS = ("source", "options", "result")
_FIELDS = ("status", "progress", "created_at", "error", *_JSON_FIELDS)


class Jobs:
    def __init__(self, redis: Connection, settings: Settings) -> None:
        self._redis = redis
        self._limit = settings.max_queued_jobs
        self._max_finished_bytes = settings.max_job_memory
        self._max_seconds = settings.max_job_seconds
        self._retention = max(1, round(settings.job_retention * 1000))

    async def check_room(self) -> None:
        if await self._redis.call("ZCARD", UNFINISHED) >= self._limit:
            raise self._full()

    async def submit(
        self,
        source: JobSource,
        options: dict[str, Any],
        signal: NDArray[np.float64] | None = None,
        envelope: str = "",
    ) -> Job:
        job = secrets.token_hex(16)
        keys = _keys(job)[:4]
        if source.session is not None:
            keys.append(_of_session(source.session))
        fields = ("source", source.model_dump_json(), "options", json.dumps(options), "envelope", envelope)
        await self._drop_oldest_finished()
        await self._check_memory(
            len(envelope) + (0 if signal is None else _SIGNAL_TYPE.itemsize * signal.size)
        )
        try:
            if signal is not None:
                await self._store_signal(keys[1], signal)
            command = evaluate(
                _SUBMIT, keys, job, self._limit, self._retention, *fields, "max_seconds", self._max_seconds
            )
            if not await self._redis.commit_in_turn(command):
                raise self._full()
        except Refusal:
            with contextlib.suppress(Refusal):
                await self.delete(job)
            raise
        return Job(
            id=job, status="queued", progress=0, source=source, options=options, created_at=time.time()
        )

    async def find(self, job: str) -> Job | None:
        values = await self._redis.call("HMGET", job_key(job), *_FIELDS)
        fields = {name: value.decode() for name, value in zip(_FIELDS, values, strict=True) if value}
        for name in fields.keys() & _JSON_FIELDS:
            text = fields[name]
            fields[name] = (
                json.loads(text) if len(text) < SMALL_BYTES else await asyncio.to_thread(loads, text)
            )
        return Job.model_validate({**fields, "id": job}) if fields else None

    async def get(self, job: str) -> Job:
        if (found := await self.find(job)) is None:
            raise no_such("job", job)
        return found

    async def max_seconds(self, job: str) -> float:
        """The limit of the node that accepted it, which a worker may not share. Old jobs have none."""
        return float(await self._redis.call("HGET", job_key(job), "max_seconds") or "inf")

    async def envelope(self, job: str) -> bytes:
        return await self._redis.call("HGET", job_key(job), "envelope") or b""

    async def signal(self, job: Job) -> NDArray[np.float64]:
        key = _keys(job.id)[1]
        chunks = [
            await self._redis.call("LINDEX", key, n) for n in range(await self._redis.call("LLEN", key))
        ]
        values = np.frombuffer(b"".join(filter(None, chunks)), _SIGNAL_TYPE)
        return values.reshape(job.source.end, len(job.source.channels))

    async def update(self, job: str, status: str, **fields: str | float) -> bool:
        """False if the job has ended, was cancelled or is gone."""
        pairs = [part for pair in fields.items() for part in pair]
        return bool(await self._redis.call(*evaluate(_UPDATE, _keys(job), job, status, *pairs)))

    async def delete(self, job: str) -> None:
        """Free all that it holds. A worker that runs it stops."""
        source = await self._redis.call("HGET", job_key(job), "source")
        session = json.loads(source).get("session") if source else None
        keys = _keys(job) + ([] if session is None else [_of_session(session)])
        await self._redis.call(*evaluate(_DELETE, keys, job))

    async def delete_of_session(self, session: str) -> None:
        for job in await self._redis.call("SMEMBERS", _of_session(session)):
            await self.delete(job.decode())
        await self._redis.call("UNLINK", _of_session(session))

    async def _drop_oldest_finished(self) -> None:
        limit = (await self._redis.headroom(_SIZES)).memory.limit
        most = min(self._max_finished_bytes, _SHARE_FOR_FINISHED * limit or self._max_finished_bytes)
        while int(await self._redis.call("HGET", _SIZES, "total") or 0) > most:
            oldest = await self._redis.call("ZRANGE", _FINISHED, 0, 1)
            # The newest stays whatever its size: its owner may not have read it yet.
            if len(oldest) < 2:
                return
            await self.delete(oldest[0].decode())

    async def _check_memory(self, size: int) -> None:
        used, limit = (await self._redis.headroom(_SIZES)).memory
        if limit and used + size > _REFUSED_FROM_SHARE * limit:
            room = max(0, _REFUSED_FROM_SHARE * limit - used)
            raise Refusal(
                "unavailable",
                f"Redis is too full for this job: it needs {size / 1e6:.1f} MB, and {room / 1e6:.1f} MB are "
                "left for jobs; post less, try later, or give Redis more memory",
            )

    async def _store_signal(self, key: bytes, signal: NDArray[np.float64]) -> None:
        raw = np.ascontiguousarray(signal, _SIGNAL_TYPE).data.cast("B")
        for offset in range(0, len(raw), _CHUNK_BYTES):
            if offset:
                # Other signals may be arriving at the same time.
                await self._check_memory(len(raw) - offset)
            chunk = bytes(raw[offset : offset + _CHUNK_BYTES])
            await self._redis.call_many([("RPUSH", key, chunk), ("PEXPIRE", key, 600_000)])

    def _full(self) -> Refusal:
        return Refusal("busy", f"{self._limit} jobs are unfinished already (--max-queued-jobs); try later")


def job_key(job: str) -> bytes:
    return f"hinkley:{{jobs}}:job:{quote(job, safe='')}".encode()


def _keys(job: str) -> list[bytes]:
    return [job_key(job), job_key(job) + b":signal", UNFINISHED, SCHEDULE, _FINISHED, _SIZES]


def _of_session(session: str) -> bytes:
    return f"hinkley:{{jobs}}:of:{quote(session, safe='')}".encode()
