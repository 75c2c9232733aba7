"""Every server setting. Each is also a `--flag` and a `HINKLEY_*` variable."""

import ipaddress
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator
from pydantic_settings import SettingsConfigDict

from .paging import PagingSettings
from .storage import StorageSettings
from .values import Count, Seconds, Size, Words


class Settings(PagingSettings, StorageSettings):
    model_config = SettingsConfigDict(env_prefix="HINKLEY_", env_ignore_empty=True, hide_input_in_errors=True)

    host: str = Field("127.0.0.1", description="address to listen on; any but loopback needs tokens")
    port: int = Field(8000, ge=0, le=65535, description="port to listen on; 0 picks a free one")
    workers: Count = Field(1, description="API processes")
    segmenters: int = Field(
        1, ge=0, description="worker processes that `serve` starts; 0 leaves it to `worker`"
    )
    heartbeat_file: Path | None = Field(None, description="file that a healthy worker keeps touching")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="least level logged")

    tokens: Words = Field(
        [], repr=False, description="SECRET[:SCOPE+SCOPE[:SESSION_PREFIX]], comma-separated"
    )
    tokens_file: Path | None = Field(None, description="file of tokens, one a line")
    allow_anonymous: bool = Field(False, description="serve any address without tokens")
    allowed_hosts: Words = Field([], description="host names that this service is reached by")
    cors_origins: Words = Field([], description="origins of other dashboards, such as https://ward.example")

    buffer_seconds: Seconds = Field(60, description="signal in one buffer")
    idle_seconds: Seconds = Field(30, description="silence after which a session's last buffer is sealed")
    lease_seconds: float = Field(15, ge=1, le=3600, description="wait before a dead worker's job runs again")
    stall_seconds: Seconds = Field(
        120, description="wait after which work that does not move is reported, and its process restarted"
    )

    max_frame_bytes: Size = Field(4 * 2**20, description="largest ingest frame")
    max_json_bytes: Size = Field(16 * 2**20, description="largest JSON request")
    max_upload_bytes: Size = Field(64 * 2**20, description="largest uploaded file")
    max_channels: Count = Field(256, description="most channels in a session")
    max_sample_rate: float = Field(48_000, gt=0, description="highest sample rate")
    max_gap_seconds: Seconds = Field(7 * 86_400, description="longest gap that one frame may declare")
    max_sessions: Count = Field(200_000, description="most stored sessions")
    max_connections: Count = Field(10_000, description="most gateways and subscribers on one API process")
    max_queued_jobs: Count = Field(32, description="most unfinished REST jobs")
    max_job_memory: Size = Field(128 * 2**20, description="most that finished jobs hold; the oldest go first")
    max_job_values: Count = Field(25_000_000, description="most samples × channels in one job")
    max_job_seconds: Seconds = Field(600, description="most estimated CPU time of one job")

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, value: object) -> object:
        """Kubernetes and Docker set HINKLEY_PORT=tcp://… by themselves beside a service named hinkley."""
        is_link = isinstance(value, str) and value.startswith(("tcp://", "udp://"))
        return cls.model_fields["port"].default if is_link else value

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"
