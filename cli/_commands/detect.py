"""`hinkley detect`: run the online detectors over files, as the service would over a stream."""

import argparse
import sys
from typing import TYPE_CHECKING

from ..._core.monitor_settings import Settings
from ..._core.text import counted
from ...client._alarms import is_wanted
from ...recordings import Annotation, Recording
from .._batch.files import add_path_arguments
from .._batch.joined import run_on_paths
from .._flags.alarms import add_alarm_filters
from .._flags.channels import fit_to_preset
from .._flags.files import add_file_arguments, known_rate, load_recording
from .._flags.monitor import add_monitor_arguments, monitor_options, options_for
from .._output.progress import progress_bar
from .._output.results import Results, Row, add_output_arguments, check_output, seconds
from .._output.tables import describe, format_number, format_seconds, format_table, format_wall_clock
from .._output.warnings import warnings_shown

if TYPE_CHECKING:
    from ...detectors import Alarm

# Small enough that Ctrl-C is felt at once: Python sees no signal while a kernel runs.
_VALUES_A_BLOCK = 100_000
_CHANNELS_SHOWN = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_path_arguments(parser)
    add_alarm_filters(parser)
    add_monitor_arguments(parser)
    add_output_arguments(parser)
    add_file_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from ...detectors._arguments import check_monitor_options

    check_monitor_options(monitor_options(arguments, None))
    run_on_paths(arguments, _analyse, "alarm", "Detecting in")


def _analyse(arguments: argparse.Namespace) -> tuple[Recording, Results]:
    from ...detectors import Monitor
    from ...detectors._compiling import prepare
    from ...detectors._views import COLUMNS, alarm_rows, caption

    recording = fit_to_preset(load_recording(arguments.file, arguments), arguments.preset, arguments)
    rate = known_rate(recording, "detection")
    check_output(arguments, recording)
    signal, alarms = recording.signal, []
    step = max(1, _VALUES_A_BLOCK // signal.shape[1])
    options = options_for(recording, arguments)
    # Among many files, the notice would be shown only when all are done.
    tell = _say_compiling if arguments.paths == [arguments.file] else lambda: None
    # A wrong flag is refused before any time goes into compiling.
    prepare(Settings(rate, recording.channels, **options).preset, tell)
    warnings: dict[str, str] = {}
    with warnings_shown(), progress_bar("Detecting") as progress:
        monitor = Monitor(rate, recording.channels, **options)
        for start in range(0, len(signal), step):
            alarms += monitor.update(signal[start : start + step])
            warnings.update(monitor.warnings)
            progress(start / len(signal))
    alarms = [each for each in alarms if is_wanted(each.to_dict(), arguments.event or (), arguments.urgent)]
    rows = alarm_rows(alarms, rate, lambda index: format_wall_clock(recording, index))
    listing = _listing(alarms, recording, rate)
    return recording, Results(
        table=_table(alarms, recording, listing),
        document={
            "warnings": [*recording.warnings, *warnings.values()],
            "preset": monitor.preset,
            "alarms": [alarm.to_dict() | _times(alarm, recording) for alarm in alarms],
        },
        columns=COLUMNS,
        rows=[row | {"urgent": int(row["urgent"])} for row in rows],
        events=_annotations(alarms, arguments),
        event_columns=["channels", "changes", "magnitude", "severity", "event", "urgent"],
        captions=[caption(alarm) for alarm in alarms],
        listing=listing,
    )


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


def _listing(alarms: list["Alarm"], recording: Recording, rate: float) -> list[dict[str, str]]:
    has_clock, rows = bool(format_wall_clock(recording, 0)), []
    for alarm in alarms:
        hidden = len(alarm.channels) - _CHANNELS_SHOWN
        rows.append(
            {
                "onset (s)": format_seconds(alarm.onset, rate),
                "raised (s)": format_seconds(alarm.index, rate),
                **({"clock": format_wall_clock(recording, alarm.onset)} if has_clock else {}),
                "sample": str(alarm.onset),
                "magnitude": format_number(alarm.magnitude) if alarm.magnitude else "",
                "severity": alarm.severity,
                "event": f"{alarm.event} (URGENT)" if alarm.urgent else alarm.event,
                "what": ", ".join(alarm.changes) or alarm.kind.replace("_", " "),
                "channels": ", ".join(map(str, alarm.channels[:_CHANNELS_SHOWN]))
                + (f" and {hidden} more" if hidden > 0 else ""),
            }
        )
    return rows


def _table(alarms: list["Alarm"], recording: Recording, listing: list[dict[str, str]]) -> str:
    urgent = sum(alarm.urgent for alarm in alarms)
    summary = f"{counted(len(alarms), 'alarm')} in {describe(recording)}"
    summary += f"; {urgent:,} urgent\n" if urgent else "\n"
    if not alarms:
        return summary
    rows, texts = [list(row.values()) for row in listing], ["clock", "severity", "event", "what", "channels"]
    return f"{summary}\n{format_table(list(listing[0]), rows, left=texts)}"
