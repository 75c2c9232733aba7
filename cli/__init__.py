"""The `hinkley` command."""

from hinkley.cli._main import main

__all__ = ["main"]
