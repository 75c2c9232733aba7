"""Everything that knows Redis. docs/storage.md describes the layout."""

from hinkley.service._settings import Settings
from hinkley.service._store.appends import Appender
from hinkley.service._store.buffers import Buffers
from hinkley.service._store.classifiers import Classifiers
from hinkley.service._store.connection import Connection
from hinkley.service._store.events import Events
from hinkley.service._store.inbox import Inbox
from hinkley.service._store.jobs import Jobs
from hinkley.service._store.layout import Layout
from hinkley.service._store.samples import SampleReader
from hinkley.service._store.sessions import Sessions


class Store:
    def __init__(self, settings: Settings) -> None:
        self._redis = redis = Connection(settings)
        self.layout = layout = Layout(redis, settings)
        self.sessions = Sessions(redis, layout, settings)
        self.appender = Appender(redis, layout)
        self.samples = SampleReader(redis, layout)
        self.buffers = Buffers(redis, layout)
        self.events = Events(redis, layout)
        self.inbox = Inbox(redis, layout)
        self.jobs = Jobs(redis, settings)
        self.classifiers = Classifiers(redis, layout)

    async def close(self) -> None:
        await self._redis.close()
