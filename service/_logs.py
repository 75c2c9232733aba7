"""One JSON object a line, on standard error. JSON's escapes keep users' text from forging a line."""

import logging

from pythonjsonlogger.json import JsonFormatter


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    names = {"levelname": "level", "name": "logger"}
    fields = "{levelname}{name}{process}{message}"
    handler.setFormatter(JsonFormatter(fields, style="{", rename_fields=names, timestamp="time"))
    # Libraries stay at warnings whatever is asked: below that, uvicorn logs URLs, which may hold a token.
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, _number(level)), force=True)
    logging.getLogger("hinkley").setLevel(_number(level))
    # The worker reports an outage once; the queue would, with a traceback, twice a second.
    logging.getLogger("docket").setLevel(logging.ERROR)
    logging.captureWarnings(True)


def _number(level: str) -> int:
    return logging.getLevelNamesMapping()[level.upper()]


class Outage:
    """Logs when something that is tried again and again starts to fail, and when it works again."""

    def __init__(self, logger: logging.Logger, activity: str) -> None:
        self._logger = logger
        self._activity = activity
        self._is_failing = False

    def failed(self, error: Exception) -> None:
        if not self._is_failing:
            self._logger.warning("%s paused", self._activity, extra={"cause": str(error)})
        self._is_failing = True

    def worked(self) -> None:
        if self._is_failing:
            self._logger.info("%s resumed", self._activity)
        self._is_failing = False
