"""Where data is kept, and for how long."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field
from pydantic_settings import BaseSettings

from .values import Count, Seconds, Size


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
    job_retention: Seconds = Field(86_400, description="how long a job and its result are kept")
    event_backlog: Count = Field(10_000, description="events of each partition kept for resuming subscribers")

    def with_embedded(self, url: str) -> Self:
        """These settings for the embedded server at `url`, which has an archive without being asked."""
        archive = self.archive or str(self.data_dir.resolve() / "archive")
        return self.model_copy(update={"redis_url": url, "archive": archive})
