"""REST jobs. All share one hash slot, and every key of theirs expires."""

import json
import secrets
import time
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from .._errors import Refusal, no_such
from .._records import Job, JobSource
from .._settings import Settings
from .buffers import ATTEMPT
from .connection import Connection, evaluate, script

_SUBMIT = script("clock", "submit_job")
_UPDATE = script("update_job", frees_memory=True)
_UNFINISHED = b"hinkley:{jobs}:unfinished"
_SIGNAL_TYPE = np.dtype("<f8")
# Small enough that live frames get their turns in between.
_CHUNK_BYTES = 2**20
_JSON_FIELDS = ("source", "options", "result")
_FIELDS = ("status", "progress", "created_at", "error", *_JSON_FIELDS)


class Jobs:
    def __init__(self, redis: Connection, settings: Settings) -> None:
        self._redis = redis
        self._limit = settings.max_queued_jobs
        self._retention = max(1, round(settings.job_retention * 1000))

    async def check_room(self) -> None:
        if len(await self.unfinished()) >= self._limit:
            raise self._full()

    async def submit(
        self,
        source: JobSource,
        options: dict[str, Any],
        signal: NDArray[np.float64] | None = None,
        envelope: str = "",
    ) -> Job:
        job = secrets.token_hex(16)
        keys = _keys(job)
        if signal is not None:
            raw = np.ascontiguousarray(signal, _SIGNAL_TYPE).data.cast("B")
            for offset in range(0, len(raw), _CHUNK_BYTES):
                chunk = bytes(raw[offset : offset + _CHUNK_BYTES])
                await self._redis.call_many([("RPUSH", keys[1], chunk), ("PEXPIRE", keys[1], 600_000)])
        if source.session is not None:
            keys.append(_of_session(source.session))
        fields = ("source", source.model_dump_json(), "options", json.dumps(options), "envelope", envelope)
        command = evaluate(_SUBMIT, keys, job, self._limit, self._retention, *fields)
        if not await self._redis.commit_in_turn(command):
            raise self._full()
        return Job(
            id=job, status="queued", progress=0, source=source, options=options, created_at=time.time()
        )

    async def find(self, job: str) -> Job | None:
        values = await self._redis.call("HMGET", _keys(job)[0], *_FIELDS)
        fields = {name: value.decode() for name, value in zip(_FIELDS, values, strict=True) if value}
        fields |= {name: json.loads(fields[name]) for name in _JSON_FIELDS if name in fields}
        return Job.model_validate({**fields, "id": job}) if fields else None

    async def get(self, job: str) -> Job:
        if (found := await self.find(job)) is None:
            raise no_such("job", job)
        return found

    async def envelope(self, job: str) -> bytes:
        return await self._redis.call("HGET", _keys(job)[0], "envelope") or b""

    async def signal(self, job: Job) -> NDArray[np.float64]:
        key = _keys(job.id)[1]
        chunks = [
            await self._redis.call("LINDEX", key, n) for n in range(await self._redis.call("LLEN", key))
        ]
        values = np.frombuffer(b"".join(filter(None, chunks)), _SIGNAL_TYPE)
        return values.reshape(job.source.end, len(job.source.channels))

    async def unfinished(self) -> list[str]:
        return [job.decode() for job in await self._redis.call("ZRANGE", _UNFINISHED, 0, -1)]

    async def backlog(self) -> tuple[int, float]:
        """How many jobs are unfinished, and for how many seconds the oldest has been."""
        commands = [("ZCARD", _UNFINISHED), ("ZRANGE", _UNFINISHED, 0, 0, "WITHSCORES")]
        count, oldest = await self._redis.call_many(commands)
        return count, time.time() - float(oldest[1]) if oldest else 0.0

    async def count_attempt(self, job: str, runner: str) -> int:
        return int(await self._redis.call(*evaluate(ATTEMPT, _keys(job)[:1], runner)))

    async def update(self, job: str, status: str, **fields: str | float) -> bool:
        """False if the job has ended, was cancelled or is gone."""
        pairs = [part for pair in fields.items() for part in pair]
        return bool(await self._redis.call(*evaluate(_UPDATE, _keys(job), job, status, *pairs)))

    async def delete_of_session(self, session: str) -> None:
        for job in await self._redis.call("SMEMBERS", _of_session(session)):
            await self._redis.call_many([("UNLINK", _keys(job.decode())[0]), ("ZREM", _UNFINISHED, job)])
        await self._redis.call("UNLINK", _of_session(session))

    def _full(self) -> Refusal:
        return Refusal("busy", f"{self._limit} jobs are unfinished already (--max-queued-jobs); try later")


def _keys(job: str) -> list[bytes]:
    stem = f"hinkley:{{jobs}}:job:{quote(job, safe='')}"
    return [stem.encode(), f"{stem}:signal".encode(), _UNFINISHED]


def _of_session(session: str) -> bytes:
    return f"hinkley:{{jobs}}:of:{quote(session, safe='')}".encode()
