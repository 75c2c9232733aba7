"""`hinkley serve`."""

import argparse

from hinkley.cli._server_flags import add_setting_flags, read_settings
from hinkley.service._settings import Settings
from hinkley.service._supervisor import serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, Settings.model_fields)


def run(arguments: argparse.Namespace) -> None:
    serve(read_settings(arguments), lambda url: print(f"Hinkley is listening on {url}", flush=True))
