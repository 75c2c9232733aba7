"""Where alarms are sent."""

from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings


class PagingSettings(BaseSettings):
    rules: Path | None = Field(None, description="TOML file of rules that send events to people")
    public_url: str | None = Field(
        None, description="the dashboard's address as people reach it, for the links in pages"
    )

    @field_validator("public_url")
    @classmethod
    def _is_an_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.fragment:
            raise ValueError("give an address such as https://hinkley.example")
        return url.rstrip("/")
