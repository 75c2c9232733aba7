"""The flags and the reading that `score` and `tune` share."""

import argparse
import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ..._core.events import URGENT_EVENTS
from ..._core.monitor_settings import Settings
from ..._core.text import printable
from ...offline._options import Options
from ...offline._scoring.request import Request, Rules
from ...recordings import Recording
from ...recordings._labels import LABEL_COLUMN
from .._batch.files import Done, add_path_arguments, find_files, for_each_file
from .._output.warnings import warnings_shown
from .alarms import add_alarm_filters
from .channels import fit_to_preset
from .declared import add_flags, given
from .files import add_file_arguments, load_recording
from .monitor import monitor_options

Result = TypeVar("Result")


def add_scoring_arguments(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    add_path_arguments(parser)
    add = add_flags(parser, "labels", Rules).add_argument
    add(
        "--ignore",
        action="append",
        default=[],
        metavar="LABEL",
        help="do not score this label, or those like '*_to_*'; may be repeated",
    )
    add(
        "--label-column",
        default=LABEL_COLUMN,
        metavar="NAME",
        help="of an events file (default: %(default)s)",
    )
    add_alarm_filters(parser)
    add_flags(parser, "segmentation", Options, without)
    add_flags(parser, "detection", Settings, ["preset", *without])
    add_file_arguments(parser)


def judge_files(
    arguments: argparse.Namespace, judge: Callable[[Recording, Request], Result], doing: str
) -> Done[Result]:
    _request(arguments, None)
    found, own = find_files(arguments), argparse.Namespace(**vars(arguments) | {"paths": []})
    return for_each_file(found, lambda name: partial(_judge, judge, name, own), arguments.jobs, doing)


def _judge(judge: Callable[[Recording, Request], Result], name: str, arguments: argparse.Namespace) -> Result:
    recording = fit_to_preset(load_recording(name, arguments), arguments.preset, arguments)
    with warnings_shown():
        result = judge(recording, _request(arguments, recording))
    for note in getattr(result, "notes", ()):
        print(printable(note), file=sys.stderr)
    return result


def _request(arguments: argparse.Namespace, recording: Recording | None) -> Request:
    """With no recording, that which holds for all."""
    events = arguments.event or ()
    if arguments.urgent and not (events := [e for e in events or URGENT_EVENTS if e in URGENT_EVENTS]):
        raise ValueError("none of the events given is urgent; leave out --event or --urgent")
    rules = Rules(**given(arguments, Rules), ignore=arguments.ignore, events=events)
    channels = recording.channels if recording else None
    request = Request(rules, given(arguments, Options), monitor_options(arguments, channels))
    if recording is None:
        return request
    # The recording has been given its kinds, and the choice of a preset has been told.
    settled = {"kinds": recording.kinds} | (
        {"preset": recording.preset} if arguments.preset == "auto" else {}
    )
    return replace(request, cutting=request.cutting | settled, watching=request.watching | settled)
