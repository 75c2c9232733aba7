"""`hinkley detect`: run the online detectors over a file, as the service would over a stream."""

import argparse
import sys
from typing import TYPE_CHECKING

from ..._core.monitor_settings import Settings
from ..._core.text import counted
from ...client._alarms import is_wanted
from ...recordings import Annotation, Recording
from .._flags.alarms import add_alarm_filters
from .._flags.channels import fit_to_preset
from .._flags.files import add_file_arguments, known_rate, load_recording
from .._flags.monitor import add_monitor_arguments, options_for
from .._output.progress import progress_bar
from .._output.results import Results, Row, add_output_arguments, check_output, seconds, write_results
from .._output.tables import describe, format_number, format_seconds, format_table, format_wall_clock
from .._output.warnings import warnings_shown

if TYPE_CHECKING:
    from ...detectors import Alarm

# Small enough that Ctrl-C is felt at once: Python sees no signal while a kernel runs.
_VALUES_A_BLOCK = 100_000
_CHANNELS_SHOWN = 4
_COLUMNS = [
    "onset",
    "index",
    "onset_seconds",
    "seconds",
    "onset_clock",
    "kind",
    "channels",
    "changes",
    "magnitude",
    "detectors",
    "severity",
    "event",
    "urgent",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, or - for standard input")
    add_alarm_filters(parser)
    add_monitor_arguments(parser)
    add_output_arguments(parser)
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from ...detectors import Monitor
    from ...detectors._compiling import prepare

    recording = fit_to_preset(load_recording(arguments.file, arguments), arguments.preset, arguments)
    rate = known_rate(recording, "detection")
    check_output(arguments, recording)
    signal, alarms = recording.signal, []
    step = max(1, _VALUES_A_BLOCK // signal.shape[1])
    options = options_for(recording, arguments)
    # A wrong flag is refused before any time goes into compiling.
    prepare(Settings(rate, recording.channels, **options).preset, _say_compiling)
    warnings: dict[str, str] = {}
    with warnings_shown(), progress_bar("Detecting") as progress:
        monitor = Monitor(rate, recording.channels, **options)
        for start in range(0, len(signal), step):
            alarms += monitor.update(signal[start : start + step])
            warnings.update(monitor.warnings)
            progress(start / len(signal))
    alarms = [each for each in alarms if is_wanted(each.to_dict(), arguments.event or (), arguments.urgent)]
    results = Results(
        table=_table(alarms, recording, rate),
        document={
            "warnings": [*recording.warnings, *warnings.values()],
            "preset": monitor.preset,
            "alarms": [alarm.to_dict() | _times(alarm, recording) for alarm in alarms],
        },
        columns=_COLUMNS,
        rows=[_row(alarm, recording) for alarm in alarms],
        events=_annotations(alarms, arguments),
        event_columns=["channels", "changes", "magnitude", "severity", "event", "urgent"],
    )
    write_results(results, recording, arguments)


def _say_compiling() -> None:
    print(
        "compiling the detectors for this machine; this is done once, and takes some seconds", file=sys.stderr
    )


def _annotations(alarms: list["Alarm"], arguments: argparse.Namespace) -> list[Annotation]:
    """EDF+ has no columns, so there an urgent alarm gets a second annotation, as in the service's exports."""
    marks = [Annotation(alarm.onset, 0, alarm.kind) for alarm in alarms]
    if arguments.format == "edf" or (not arguments.format and str(arguments.output).lower().endswith(".edf")):
        marks += [Annotation(alarm.onset, 0, f"urgent: {alarm.event}") for alarm in alarms if alarm.urgent]
    return marks


def _times(alarm: "Alarm", recording: Recording) -> Row:
    return {"onset_seconds": seconds(alarm.onset, recording), "seconds": seconds(alarm.index, recording)}


def _row(alarm: "Alarm", recording: Recording) -> Row:
    return _times(alarm, recording) | {
        "onset": alarm.onset,
        "index": alarm.index,
        "onset_clock": format_wall_clock(recording, alarm.onset),
        "kind": alarm.kind,
        "channels": "|".join(map(str, alarm.channels)),
        "changes": "|".join(alarm.changes),
        "magnitude": alarm.magnitude,
        "detectors": "|".join(alarm.detectors),
        "severity": alarm.severity,
        "event": alarm.event,
        "urgent": int(alarm.urgent),
    }


def _table(alarms: list["Alarm"], recording: Recording, rate: float) -> str:
    urgent = sum(alarm.urgent for alarm in alarms)
    summary = f"{counted(len(alarms), 'alarm')} in {describe(recording)}"
    summary += f"; {urgent:,} urgent\n" if urgent else "\n"
    if not alarms:
        return summary
    has_clock = bool(format_wall_clock(recording, 0))
    rows = []
    for alarm in alarms:
        hidden = len(alarm.channels) - _CHANNELS_SHOWN
        rows.append(
            [
                format_seconds(alarm.onset, rate),
                format_seconds(alarm.index, rate),
                *([format_wall_clock(recording, alarm.onset)] if has_clock else []),
                str(alarm.onset),
                format_number(alarm.magnitude) if alarm.magnitude else "",
                alarm.severity,
                f"{alarm.event} (URGENT)" if alarm.urgent else alarm.event,
                ", ".join(alarm.changes) or alarm.kind.replace("_", " "),
                ", ".join(map(str, alarm.channels[:_CHANNELS_SHOWN]))
                + (f" and {hidden} more" if hidden > 0 else ""),
            ]
        )
    header = [
        "onset (s)",
        "raised (s)",
        *(["clock"] if has_clock else []),
        "sample",
        "magnitude",
        "severity",
        "event",
        "what",
        "channels",
    ]
    return (
        summary + "\n" + format_table(header, rows, left=["clock", "severity", "event", "what", "channels"])
    )
