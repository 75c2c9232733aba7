"""Shows a command's user what the library logs as a warning."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from ..._core.text import printable


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr, flush=True)


@contextlib.contextmanager
def warnings_shown() -> Iterator[None]:
    logger, printer = logging.getLogger("hinkley"), _Printer(logging.WARNING)
    logger.addHandler(printer)
    try:
        yield
    finally:
        logger.removeHandler(printer)
