"""The flags that set up a monitor."""

import argparse
from collections.abc import Sequence
from typing import Any

from ..._core.monitor_settings import Settings
from ...recordings import Recording
from ...recordings._channels.limits import on_channels, parse_limits
from .declared import add_flags, given


def add_monitor_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "detection", Settings)


def monitor_options(arguments: argparse.Namespace, channels: Sequence[str] | None) -> dict[str, Any]:
    """The keywords of `Monitor` that the user gave. With no channels, limits keep the names as typed."""
    options = given(arguments, Settings)
    if "limits" in options:
        limits = parse_limits(options["limits"])
        options["limits"] = limits if channels is None else on_channels(limits, channels)
    if options.get("detectors") in (["none"], [""]):
        options["detectors"] = []
    return options


def options_for(recording: Recording, arguments: argparse.Namespace) -> dict[str, Any]:
    """Those for a recording that `fit_to_preset` gave."""
    options = monitor_options(arguments, recording.channels) | {"kinds": recording.kinds}
    return options | {"preset": recording.preset} if arguments.preset == "auto" else options
