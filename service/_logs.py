"""One JSON object a line, on standard error. JSON's escapes keep users' text from forging a line."""

import logging
import math
import time

from pythonjsonlogger.json import JsonFormatter

_REPEAT_SECONDS = 60
_MAX_TOPICS = 1000


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    names = {"levelname": "level", "name": "logger"}
    fields = "{levelname}{name}{process}{message}"
    handler.setFormatter(JsonFormatter(fields, style="{", rename_fields=names, timestamp="time"))
    # Libraries stay at warnings whatever is asked: below that, uvicorn logs URLs, which may hold a token.
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, _number(level)), force=True)
    logging.getLogger("hinkley").setLevel(_number(level))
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


class Sparing:
    """Logs a warning on one topic once a minute at most, and says how many it has held back."""

    def __init__(self, logger: logging.Logger) -> None:
        self._logger = logger
        self._topics: dict[str, tuple[float, int]] = {}

    def warning(self, message: str, topic: str, /, **facts: object) -> None:
        logged_at, repeats = self._topics.get(topic, (-math.inf, 0))
        if time.monotonic() < logged_at + _REPEAT_SECONDS:
            self._topics[topic] = (logged_at, repeats + 1)
            return
        if len(self._topics) >= _MAX_TOPICS:
            self._topics.clear()
        self._topics[topic] = (time.monotonic(), 0)
        self._logger.warning(message, extra={**facts, "repeats": repeats} if repeats else facts)
