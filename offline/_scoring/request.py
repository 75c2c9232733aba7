"""What `score` and `tune` are asked to do, and with which recordings."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from ..._core.events import EVENTS
from ..._core.monitor_settings import Settings
from ..._core.options import Option, check_options, number, one_of
from ..._core.signals import is_recording
from ...detectors._arguments import check_monitor_options
from .._options import Options
from .._segment import check_segment_options

if TYPE_CHECKING:
    from ...recordings import Recording

logger = logging.getLogger("hinkley.offline")

Result = TypeVar("Result")


def _texts(name: str, value: Any) -> tuple[str, ...]:
    texts = (value,) if isinstance(value, str) or not isinstance(value, Iterable) else tuple(value)
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(f"{name} must be a list of texts; got {value!r}")
    return texts


def _events(name: str, value: Any) -> tuple[str, ...]:
    return tuple(one_of(*EVENTS)(f"each of {name}", word) for word in _texts(name, value))


@dataclass(frozen=True)
class Rules:
    """How results are held against labels."""

    margin: Annotated[
        float | None,
        Option(
            "how far a cut may lie from its labelled change, and how early an alarm may come; "
            "by default 1 for motion, 2 for EEG and 3 for ECG",
            number(0, 1e12),
            "SECONDS",
        ),
    ] = None
    max_delay: Annotated[
        float | None,
        Option(
            "how late an alarm may be raised; by default 3 for motion, 10 for EEG and 20 for ECG",
            number(0, 1e12),
            "SECONDS",
        ),
    ] = None
    unlabelled: Annotated[
        str | None,
        Option(
            "what the time outside every label is: background, a state of its own, or ignore",
            one_of("background", "ignore"),
            choices=("background", "ignore"),
        ),
    ] = None
    ignore: Annotated[Sequence[str], Option("labels not to score, or patterns", _texts, offered=False)] = ()
    events: Annotated[Sequence[str], Option("score only alarms with these", _events, offered=False)] = ()

    def __post_init__(self) -> None:
        check_options(self)


@dataclass(frozen=True)
class Request:
    rules: Rules
    #: Keywords of `segment`, and of `Monitor`.
    cutting: dict[str, Any] = field(default_factory=dict)
    watching: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """What is wrong for every recording is refused once."""
        check_segment_options(self.cutting)
        check_monitor_options(self.watching)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Request":
        """Each option goes to whichever of the three take it."""
        names = [{each.name for each in fields(taker)} for taker in (Rules, Options, Settings)]
        known = set.union(*names) - {"sample_rate", "channels", "progress"}
        if unknown := sorted(options.keys() - known):
            raise ValueError(f"unknown option {unknown[0]!r}; the options are {', '.join(sorted(known))}")
        given = {name: value for name, value in options.items() if value is not None}
        rules, cutting, watching = ({name: given[name] for name in own & given.keys()} for own in names)
        return cls(Rules(**rules), cutting, watching)


def for_each(
    recordings: Any, request: Request, work: Callable[["Recording", Request], Result]
) -> tuple[dict[str, Result], dict[str, str]]:
    """By name, the results and the reasons why some recordings have none. Raises ValueError if none has."""
    results, failures = {}, dict[str, str]()
    with _each_warning_once():
        for name, source in _named(recordings, failures):
            try:
                results[name] = work(_opened(source, request.cutting.get("preset")), request)
            except (ValueError, OSError) as error:
                failures[name] = str(error)
    if not results:
        causes = [f"{name}: {cause}" for name, cause in failures.items()]
        raise ValueError(causes[0] if causes else "there are no recordings to score")
    for name, cause in failures.items():
        logger.warning("%s is left out: %s", name, cause)
    return results, failures


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Tuning runs a monitor many times over each recording, and it warns of the same each time."""
    monitors, told = logging.getLogger("hinkley.detectors"), Counter[str]()

    def is_new(record: logging.LogRecord) -> bool:
        told[record.getMessage()] += 1
        return told[record.getMessage()] == 1

    monitors.addFilter(is_new)
    try:
        yield
    finally:
        monitors.removeFilter(is_new)


def _named(recordings: Any, failures: dict[str, str]) -> Iterator[tuple[str, Any]]:
    from ...recordings._finding import find_recordings

    if isinstance(recordings, Mapping):
        yield from ((str(name), source) for name, source in recordings.items())
        return
    is_one = is_recording(recordings) or isinstance(recordings, str | bytes) or hasattr(recordings, "shape")
    paths = []
    for at, source in enumerate(
        [recordings] if is_one or not isinstance(recordings, Iterable) else recordings
    ):
        if isinstance(source, str | os.PathLike):
            paths.append(source)
        else:
            yield str(at), source
    found = find_recordings(paths)
    failures |= found.failures
    for note in found.notes:
        logger.warning("%s", note)
    yield from ((str(path), path) for path in found.sizes)


def _opened(source: Any, preset: str | None) -> "Recording":
    """A path is read as the commands read it."""
    from ...recordings import open_recording
    from ...recordings._channels.fitting import fitted
    from ...recordings._given import as_recording
    from ...recordings._labels import LABEL_COLUMN, events_beside, labels_of

    if is_recording(source):
        return as_recording(source)
    if not isinstance(source, str | os.PathLike):
        return open_recording(source, preset=preset)
    recording = open_recording(source, preset=preset)
    for warning in recording.warnings:
        logger.warning("%s: %s", source, warning)
    labels = labels_of(recording, events_beside(Path(source), logger.warning), LABEL_COLUMN, logger.warning)
    return fitted(replace(recording, annotations=labels), preset, None)
