"""Everything that knows Redis. docs/storage.md describes the layout."""

from .._settings import Settings
from .appends import Appender
from .buffers import Buffers
from .classifiers import Classifiers
from .connection import Connection
from .details import Details
from .events import Events
from .inbox import Inbox
from .jobs import Jobs
from .layout import Layout
from .samples import SampleReader
from .sessions import Sessions


class Store:
    def __init__(self, settings: Settings) -> None:
        self.redis = redis = Connection(settings)
        self.layout = layout = Layout(redis, settings)
        self.sessions = Sessions(redis, layout, settings)
        self.details = Details(redis, layout)
        self.appender = Appender(redis, layout)
        self.samples = SampleReader(redis, layout)
        self.buffers = Buffers(redis, layout)
        self.events = Events(redis, layout)
        self.inbox = Inbox(redis, layout)
        self.jobs = Jobs(redis, settings)
        self.classifiers = Classifiers(redis, layout)

    async def close(self) -> None:
        await self.redis.close()
