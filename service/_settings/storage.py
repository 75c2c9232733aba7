"""Where data is kept, and for how long."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import unquote

from pydantic import Field
from pydantic_settings import BaseSettings

from .values import Count, Duration, Seconds, Size

#: The link in the data folder to the embedded server's socket.
EMBEDDED_SOCKET = "valkey.sock"


class StorageSettings(BaseSettings):
    data_dir: Path = Field(Path("hinkley-data"), description="folder of the embedded server")
    redis_url: str | None = Field(
        None,
        repr=False,
        description="redis://, rediss://, unix://, redis+sentinel:// or redis+cluster:// URL",
    )
    max_memory: Annotated[Size, Field(ge=2**20)] | None = Field(
        None, description="what the embedded server may hold, such as 2GB; half the machine's by default"
    )
    archive: str | None = Field(
        None,
        repr=False,
        description="folder or s3:// URL for history; with the embedded server, archive/ in the data folder",
    )
    min_replicas: int = Field(0, ge=0, description="replicas that must hold a frame before it is acked")
    partitions: int = Field(16, ge=1, le=1024, description="hash slots in use; fixed once data is stored")

    sample_retention: Seconds = Field(86_400, description="how long raw samples are kept: 12h, 7d, never")
    result_retention: Seconds = Field(30 * 86_400, description="how long alarms and segments are kept")
    retention_notice: Duration = Field(600, description="how long a shortened retention is announced first")
    job_retention: Seconds = Field(86_400, description="how long a job and its result are kept")
    event_backlog: Count = Field(10_000, description="events of each partition kept for resuming subscribers")

    @property
    def embedded_dir(self) -> Path | None:
        """The data folder, if the Redis in use is the embedded server that writes there."""
        socket = Path(unquote((self.redis_url or "").removeprefix("unix://")))
        is_embedded = (
            socket.name == EMBEDDED_SOCKET and socket.resolve() == (self.data_dir / socket.name).resolve()
        )
        return self.data_dir.resolve() if is_embedded else None

    def with_embedded(self, url: str) -> Self:
        """These settings for the embedded server at `url`, which has an archive without being asked."""
        archive = self.archive or str(self.data_dir.resolve() / "archive")
        return self.model_copy(update={"redis_url": url, "archive": archive})
