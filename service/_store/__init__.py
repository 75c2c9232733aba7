"""Everything that knows Redis. docs/internals/storage.md describes the layout."""

from .._settings import Settings
from .archive.catalogue import Archive
from .archive.ownership import Ownership
from .archive.turns import Turns
from .archive.unknown import UnknownFiles
from .connection import Connection
from .events import Events
from .health import Health
from .layout import Layout
from .phones.inbox import Inbox
from .review.annotations import Annotations
from .review.reviews import Reviews
from .sessions.appends import Appender
from .sessions.buffers import Buffers
from .sessions.classifiers import Classifiers
from .sessions.details import Details
from .sessions.history import History
from .sessions.previews import Previews
from .sessions.records import Sessions
from .sessions.retention import Retention
from .sessions.samples import SampleReader
from .sessions.states import States
from .sessions.tallies import Tallies
from .work.jobs import Jobs


class Store:
    def __init__(self, settings: Settings) -> None:
        self.redis = redis = Connection(settings)
        self.layout = layout = Layout(redis, settings)
        self.health = Health(redis, layout, settings)
        self.archive = archive = Archive(redis, layout, settings)
        self.ownership = Ownership(redis, archive, settings)
        self.unknown_files = UnknownFiles(redis)
        self.history = history = History(redis, layout, archive)
        self.turns = Turns(redis, layout, settings)
        self.sessions = Sessions(redis, layout, history)
        self.retention = Retention(redis, layout, self.sessions, self.health, settings)
        self.details = Details(redis, layout)
        self.annotations = Annotations(redis, layout)
        self.reviews = Reviews(redis, layout)
        self.previews = Previews(redis, layout)
        self.appender = Appender(redis, layout)
        self.samples = SampleReader(redis, layout, archive, history)
        self.buffers = Buffers(redis, layout, history)
        self.states = States(redis, layout)
        self.tallies = Tallies(redis, layout, history)
        self.events = Events(redis, layout)
        self.inbox = Inbox(redis, layout)
        self.jobs = Jobs(redis, settings)
        self.classifiers = Classifiers(redis, layout)

    async def close(self) -> None:
        self.archive.close()
        await self.redis.close()
