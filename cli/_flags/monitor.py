"""The flags that set up a monitor."""

import argparse
from typing import Any

from ..._core.monitor_settings import Settings
from .declared import add_flags, given


def add_monitor_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "detection", Settings)


def monitor_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Monitor` that the user gave."""
    return given(arguments, Settings)
