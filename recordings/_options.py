"""The options of `read_recording`. Its signature, its flags and its form fields follow from this one list."""

import codecs
import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from .._core.options import Option, check_options
from .._core.signals import as_sample_rate

SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


def _choice(about: str, *choices: str, metavar: str | None = None) -> Option:
    def check(name: str, value: Any) -> Any:
        if value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
        return value

    return Option(about, check, metavar, choices=choices)


def _delimiter(name: str, value: str) -> str:
    if len(value) != 1 or not value.isascii() or value in '"\r\n\0':
        raise ValueError(f"{name} must be one ASCII character, and not a quote; got {value!r}")
    return value


def _line_count(name: str, value: Any) -> int:
    if not isinstance(value, int) or value < 0:
        raise ValueError(f"{name} must be a whole number from 0; got {value!r}")
    return value


def _encoding(name: str, value: str) -> str:
    try:
        "".encode(codecs.lookup(value).name)
    except LookupError:
        raise ValueError(f"{value!r} is not a known text encoding") from None
    return value


def zone_named(name: str) -> tzinfo:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d):?([0-5]\d)?", name):
        return timezone(timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * int(f"{offset[1]}1"))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"time_zone must be a name such as Europe/Paris, or an offset such as +01:00; got {name[:60]!r}"
        ) from None


def _time_zone(_: str, value: Any) -> str:
    zone_named(str(value))
    return str(value)


@dataclass
class Options:
    sample_rate: Annotated[
        float | None,
        Option(
            "samples a second, in place of the file's. Rows are kept as they are, and nothing is resampled",
            lambda _, value: as_sample_rate(value),
            "HZ",
            flags=("--rate",),
            bounds={"gt": 0, "allow_inf_nan": False},
        ),
    ] = None
    channels: Annotated[
        str | Sequence[str | int] | None,
        Option(
            "names, patterns or column numbers from 0, such as 'Acc_*,Gyr_Z' or 1-4; '!NAME' leaves one out",
            metavar="NAMES",
            bounds={"max_length": 1000},
        ),
    ] = None
    _: KW_ONLY
    name: Annotated[str | None, Option("what to call the input in error messages", offered=False)] = None
    max_values: Annotated[
        int | None,
        Option("refuse a signal of more values, before the time and memory are spent", offered=False),
    ] = None
    time_column: Annotated[
        str | None,
        Option("the column of stamps, or 'none' to take rows as they come", lambda _, v: str(v), "NAME"),
    ] = None
    time_unit: Annotated[str | None, _choice("the unit of numeric stamps", *SECONDS_IN)] = None
    date_order: Annotated[str | None, _choice("how to read 01/02/2024: dmy or mdy", "dmy", "mdy")] = None
    time_zone: Annotated[
        str | None,
        Option(
            "of dates and times that name none, such as Europe/Paris or +01:00; by default UTC",
            _time_zone,
            "ZONE",
            flags=("--time-zone", "--timezone"),
            bounds={"max_length": 64},
        ),
    ] = None
    delimiter: Annotated[
        str | None,
        Option(
            "the character between fields; a space stands for any run of blanks",
            _delimiter,
            "CHAR",
            words={"tab": "\t", "\\t": "\t", "space": " "},
        ),
    ] = None
    decimal: Annotated[str | None, _choice("the decimal mark: . or ,", ".", ",", metavar="MARK")] = None
    encoding: Annotated[
        str | None, Option("of text that is not Unicode or Windows-1252, such as cp1251", _encoding, "NAME")
    ] = None
    skip_lines: Annotated[
        int, Option("how many lines to ignore at the top", _line_count, "N", bounds={"ge": 0, "le": 2**53})
    ] = 0
    part: Annotated[
        str | None,
        Option(
            "which sheet, array, stream or table of the file, or which file in a .zip",
            metavar="NAME",
            flags=("--part", "--sheet"),
        ),
    ] = None
    preset: Annotated[
        str | None,
        Option(
            "where the file has several streams, arrays or rates, read those that suit this preset",
            offered=False,
        ),
    ] = None
    progress: Annotated[
        Callable[[float], None] | None,
        Option("called with the share of a text file that has been read", offered=False),
    ] = None

    def __post_init__(self) -> None:
        check_options(self)
