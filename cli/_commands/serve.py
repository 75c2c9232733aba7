"""`hinkley serve`."""

import argparse

from ...service._processes.child import loading, use_one_blas_thread
from ...service._settings import Settings
from .._flags.server import add_setting_flags, read_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, Settings.model_fields)


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    use_one_blas_thread()
    with loading():
        from ...service._processes.supervisor import serve
    serve(settings, lambda url: print(f"Hinkley is listening on {url}", flush=True))
