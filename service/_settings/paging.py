"""Where alarms are sent."""

from pathlib import Path

from pydantic import Field
from pydantic_settings import BaseSettings


class PagingSettings(BaseSettings):
    rules: Path | None = Field(None, description="TOML file of rules that send events to people")
