"""Named classifiers, as the JSON that `Classifier.to_json` writes, and the copies attached to sessions."""

from ..._errors import Refusal, no_such
from ..._records import Session
from ..connection import Connection, evaluate, script
from ..layout import Layout

MAX_CLASSIFIERS = 1000
_KEY = "hinkley:classifiers"
_ATTACH = script("sessions/attach")


class Classifiers:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def names(self) -> list[str]:
        return sorted(name.decode() for name in await self._redis.call("HKEYS", _KEY))

    async def get(self, name: str) -> str:
        model: bytes | None = await self._redis.call("HGET", _KEY, name)
        if model is None:
            raise no_such("classifier", name)
        return model.decode()

    async def put(self, name: str, model: str) -> None:
        if len({*await self.names(), name}) > MAX_CLASSIFIERS:
            raise Refusal("over_limit", f"{MAX_CLASSIFIERS} classifiers are stored already; delete one")
        await self._redis.call("HSET", _KEY, name, model)

    async def delete(self, name: str) -> None:
        if not await self._redis.call("HDEL", _KEY, name):
            raise no_such("classifier", name)

    async def attach(
        self, session: Session, name: str = "", model: str = "", *, for_gateway: bool = False
    ) -> None:
        """With no name, detach."""
        keys = self._layout.session(session.id)
        asker = "gateway" if for_gateway else "person"
        command = evaluate(_ATTACH, [keys.meta, keys.classifier], name, model, session.incarnation, asker)
        if not await self._redis.call(*command):
            raise no_such("session", session.id)

    async def attached(self, session: str) -> str | None:
        model: bytes | None = await self._redis.call("GET", self._layout.session(session).classifier)
        return model.decode() if model else None
