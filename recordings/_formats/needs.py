"""What a format needs beside the file: its library, and the files that its header names."""

import importlib
from pathlib import Path, PureWindowsPath
from typing import Any

from .._reading import quoted


def library(module: str, extra: str, form: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(f"it is {form}, which needs {module}: pip install 'hinkley[{extra}]'") from None


def companion(header: Path, name: str, form: str, suffix: str = "") -> Path:
    """A file that a header names. It is sought beside the header, whatever folder the header gives.

    Renaming leaves stale names in headers, so with `suffix` the header's own name is tried too.
    """
    name = PureWindowsPath(name).name
    for path in [header.parent / name] + ([header.with_suffix(suffix)] if suffix else []):
        if len(path.name) < 200 and "\0" not in path.name and path.is_file():
            return path
    raise ValueError(
        f"it is {form} whose data file {quoted(name)} is missing; keep the two in one folder, or in one .zip"
    )
