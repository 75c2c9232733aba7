"""Plain tables and times, for people to read and for grep to search."""

import math
from collections.abc import Sequence
from datetime import datetime

from rich.cells import cell_len

from ..._core.text import counted, printable
from ...recordings import Recording
from ...recordings._frames import moment_at


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[str] = ()) -> str:
    """Columns are aligned to the right, but for those named in `left`. Nothing is cut or wrapped."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def pad(cell: str, name: str, width: int) -> str:
        blanks = " " * (width - cell_len(cell))
        return cell + blanks if name in left else blanks + cell

    return "".join("  ".join(map(pad, line, header, widths)).rstrip() + "\n" for line in lines)


def format_number(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "-"


def format_seconds(samples: int, rate: float) -> str:
    """With enough decimals to tell one sample from the next."""
    return f"{samples / rate:.{min(max(2, math.ceil(math.log10(rate))), 6)}f}"


def wall_clock(recording: Recording, index: int) -> datetime | None:
    return moment_at(index, recording.sample_rate, recording.start_time)


def format_wall_clock(recording: Recording, index: int) -> str:
    """With no zone, since files that give none are shown as they are written."""
    moment = wall_clock(recording, index)
    return moment.replace(tzinfo=None).isoformat(" ", "milliseconds") if moment else ""


def describe(recording: Recording) -> str:
    samples, channels = recording.signal.shape
    shape = f"{counted(samples, 'sample')} of {counted(channels, 'channel')}"
    rate = recording.sample_rate
    return f"{shape} at {rate:g} Hz ({samples / rate:,.2f} s)" if rate else f"{shape}, at an unknown rate"
