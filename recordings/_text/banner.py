"""What the lines above a table say about it."""

import json
import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .._options import SECONDS_IN
from .._reading import Reading, quoted
from .._time.stamps import has_zone, is_stamp, parse_stamp, settle_date_order

_VALUE = r"(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_BETWEEN = r"""[\s:=,;|"']{0,12}"""
_RATE = re.compile(
    r"(?<![a-z])(?:(?:sampl(?:e|es|ing)|update|output|data|measurement|acquisition|recording|frame|scan)"
    r"[ _-]?(?:rate|freq(?:uency)?|per second)|abtast(?:rate|frequenz)|fr[ée]quence d.[ée]chantillonnage"
    r"|frecuencia de muestreo|fs|sfreq|srate|odr|^\W{0,4}(?:rate|freq(?:uency)?|(?:hz|sampling)(?=[:=,;\t])))"
    rf"(?:[ _]?[(\[]?(?:in )?(?P<key_unit>k?hz)[)\]]?)?{_BETWEEN}{_VALUE} ?(?P<unit>k?hz)?",
    re.IGNORECASE,
)
_RATE_IN_PROSE = re.compile(
    rf"(?:(?:sampled|recorded|acquired|yyyy?|yy-mm-dd) at |^\W{{0,4}}){_VALUE} ?(?P<unit>k?hz)(?! \w+ ?pass)",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:interval|period|time)|time[ _-]?step|^\W{0,4}(?:interval|dt))"
    rf"(?: ?[(\[](?P<key_unit>[mu]?s)[)\]])?{_BETWEEN}{_VALUE} ?(?P<unit>[mu]?s)?",
    re.IGNORECASE,
)
_INTERVAL_IN_PROSE = re.compile(rf"^{_VALUE} ?(?P<unit>[mu]?s)(?:ec)?/sample", re.IGNORECASE)
_EPOCH_PERIOD = re.compile(r"epoch period\D{0,16}(\d\d):(\d\d):(\d\d)", re.IGNORECASE)
_START = re.compile(
    r"\W{0,4}(?:(?:(?:recording[ _])?start(?:ed)?|recorded)[ _]?(?:date[ _/]?time|time|date)?"
    r"|date[ _/]?time|date|time)"
    rf"""{_BETWEEN}(?P<value>\d[^"\t;]{{5,40}})""",
    re.IGNORECASE,
)


@dataclass
class Banner:
    rate: float | None = None
    start_time: float | None = None
    date_order: str | None = None
    names: list[str] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    """Those of `names` that the device calls channels."""
    lines: list[str] = field(default_factory=list)
    zoned: bool = False


def is_setting(line: str) -> bool:
    """Whether a line gives a rate, a start or a unit, and so cannot be the columns' names."""
    start = _START.match(line)
    if re.fullmatch(r"units?[,:;] ?[^,;]+", line, re.IGNORECASE):
        return True
    return _rate_in(line) is not None or bool(start and is_stamp(start["value"].strip(", ")))


def settings_in(line: str) -> list[str]:
    """`title:walk, sampling:128, labels:a b c` holds three. Any other line is one."""
    items = [item.strip() for item in line[:50_000].split(",")]
    return (
        items if len(items) > 2 and all(re.match(r"[A-Za-z][\w ]*:(?!:)", item) for item in items) else [line]
    )


def names_a_rate(cell: str) -> bool:
    return _rate_in(f"{cell} 1") == 1 and not re.search(r"\d", cell)


def read_banner(lines: list[str], reading: Reading) -> Banner:
    banner = Banner(date_order=reading.date_order)
    for line in lines:
        if line.lstrip("#% ").startswith("{"):
            lines = [*lines, *_read_json(line.lstrip("#% "), banner)]
    lines = [setting for line in lines for setting in settings_in(line)]
    lines = [line[:300] for line in [*lines, *_settings_over_two_lines(lines)]]
    if not banner.date_order and (
        match := re.search(r"date format\W+([dM])", "\n".join(lines), re.IGNORECASE)
    ):
        banner.date_order = "dmy" if match[1].lower() == "d" else "mdy"
    banner.rate = _rate(lines, reading)
    banner.start_time, banner.zoned = _start_time(lines, banner.date_order, reading) or (None, False)
    return banner


def _settings_over_two_lines(lines: list[str]) -> list[str]:
    """A line of keys over a line of values, as `key: value`. Either may hold just one."""
    settings = []
    for upper, lower in pairwise(line[:2000] for line in lines if line.strip()):
        separator = next((each for each in "\t;," if each in upper), "\n")
        keys, values = (line.strip(f"#% {separator}").split(separator) for line in (upper, lower))
        if len(keys) == len(values) and not re.search(r"\d", upper):
            settings += [f"{key.strip()}: {value}" for key, value in zip(keys, values, strict=True)]
    return settings


def _read_json(text: str, banner: Banner) -> list[str]:
    """Take the names from a JSON header, as OpenSignals writes one, and return its settings as lines."""
    try:
        header = json.loads(text)
    except ValueError:
        return []
    lines = []
    for device in [header, *(value for value in header.values() if isinstance(value, dict))]:
        lines += [f"{key}: {value}" for key, value in device.items() if isinstance(value, str | int | float)]
        for key, names in (("column", banner.names), ("columns", banner.names), ("label", banner.channels)):
            if isinstance(device.get(key), list):
                names.extend(map(str, device[key]))
    return lines


def _rate(lines: list[str], reading: Reading) -> float | None:
    for match in filter(None, map(_EPOCH_PERIOD.search, lines)):
        # The rows sum up epochs, whatever the sensor's own rate was.
        if seconds := int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3]):
            return 1 / seconds
    rates = sorted(set(filter(None, map(_rate_in, lines))))
    if rates and rates[-1] > 1.001 * rates[0]:
        reading.note(f"the header gives several rates ({', '.join(f'{rate:g}' for rate in rates[:6])} Hz)")
        return None
    return rates[0] if rates else None


def _rate_in(line: str) -> float | None:
    line = re.sub(r"(?i)(?<=[\d ])(?:samples ?(?:/|per )s(?:ec(?:ond)?)?|sps)\b", "Hz", line[:300])
    for pattern in (_RATE, _RATE_IN_PROSE, _INTERVAL, _INTERVAL_IN_PROSE):
        is_rate = pattern in (_RATE, _RATE_IN_PROSE)
        if not (match := pattern.search(line)):
            continue
        unit = (match["unit"] or match.groupdict().get("key_unit") or "").lower()
        # No rate is given to a thousandth with a decimal comma, but 1,000 Hz is common.
        thousands = is_rate and re.fullmatch(r"[1-9]\d?,\d{3}", match["value"])
        value = float(match["value"].replace(",", "" if thousands else "."))
        if not 0 < value < np.inf:
            continue
        if is_rate:
            return value * (1000 if unit == "khz" else 1)
        if unit:
            return float(f"{1 / (value * SECONDS_IN[unit]):.12g}")
    return None


def _start_time(lines: list[str], date_order: str | None, reading: Reading) -> tuple[float, bool] | None:
    """Epoch seconds, and whether a zone was named."""
    values = [match["value"].strip(", ") for match in filter(None, map(_START.match, lines))]
    date = next((value for value in values if (stamp := parse_stamp(value)) and stamp.dated), None)
    if date is None:
        return None
    if ":" not in date:
        clock = next((value for value in values if (stamp := parse_stamp(value)) and not stamp.dated), None)
        date = f"{date} {clock}"
    if not (stamp := parse_stamp(date)):
        return None
    seconds, dated = settle_date_order(stamp, date, date_order, reading)
    if not dated or np.isnan(seconds[0]):
        return None
    reading.note(f"the header gives the start, {quoted(date)}")
    return float(seconds[0]), has_zone(date)
