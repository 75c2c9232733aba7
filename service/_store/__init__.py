"""Everything that knows Redis. docs/storage.md describes the layout."""

from .._settings import Settings
from .annotations import Annotations
from .appends import Appender
from .archive import Archive
from .archive_turns import Turns
from .buffers import Buffers
from .classifiers import Classifiers
from .connection import Connection
from .details import Details
from .events import Events
from .health import Health
from .history import History
from .inbox import Inbox
from .jobs import Jobs
from .layout import Layout
from .reviews import Reviews
from .samples import SampleReader
from .sessions import Sessions


class Store:
    def __init__(self, settings: Settings) -> None:
        self.redis = redis = Connection(settings)
        self.layout = layout = Layout(redis, settings)
        self.health = Health(redis, layout, settings)
        self.archive = archive = Archive(redis, layout, settings)
        self.history = history = History(redis, layout, archive)
        self.turns = Turns(redis, layout, settings)
        self.sessions = Sessions(redis, layout, history, settings)
        self.details = Details(redis, layout)
        self.annotations = Annotations(redis, layout)
        self.reviews = Reviews(redis, layout)
        self.appender = Appender(redis, layout)
        self.samples = SampleReader(redis, layout, archive, history)
        self.buffers = Buffers(redis, layout, history)
        self.events = Events(redis, layout)
        self.inbox = Inbox(redis, layout)
        self.jobs = Jobs(redis, settings)
        self.classifiers = Classifiers(redis, layout)

    async def close(self) -> None:
        self.archive.close()
        await self.redis.close()
