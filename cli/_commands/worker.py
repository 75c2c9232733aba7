"""`hinkley worker`."""

import argparse

from ...service._processes.embedded import embedded_url
from .._flags.server import add_setting_flags, read_settings

_FLAGS = (
    "redis_url",
    "data_dir",
    "partitions",
    "idle_seconds",
    "lease_seconds",
    "sample_retention",
    "result_retention",
    "event_backlog",
    "heartbeat_file",
    "log_level",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, _FLAGS)


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    settings.redis_url = settings.redis_url or embedded_url(settings.data_dir)

    from ...service._worker.process import run_worker

    run_worker(settings)
