"""`hinkley worker`."""

import argparse

from ...service._processes.child import use_one_blas_thread
from ...service._processes.embedded import embedded_url
from ...service._processes.lone_worker import run_lone_worker
from .._flags.server import add_setting_flags, read_settings

_FLAGS = (
    "redis_url",
    "data_dir",
    "archive",
    "min_replicas",
    "partitions",
    "idle_seconds",
    "lease_seconds",
    "stall_seconds",
    "sample_retention",
    "result_retention",
    "retention_notice",
    "event_backlog",
    "rules",
    "public_url",
    "heartbeat_file",
    "log_level",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, _FLAGS)


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    if settings.redis_url is None:
        settings = settings.with_embedded(embedded_url(settings.data_dir))
    use_one_blas_thread()
    run_lone_worker(settings)
