"""Names and units that a banner lists, on one line or on a line for each column."""

import re
from collections import defaultdict
from itertools import takewhile

from .banner import settings_in
from .cells import UNIT

_NAMES = (
    r"labels?|(?:channel|column|signal|sensor|variable)s?(?:[ _]?(?:name|label|title|type)s?)?|fields|names?"
)
_UNITS = r"(?:channel[ _]?|column[ _]?)?units?(?:[ _]?names?)?"
_MARK = r"\s*(?::=|[:=])"
_KEY_OF_A_LIST = re.compile(rf"[\s#%/]*(?:{_NAMES}|{_UNITS})(?:{_MARK})?", re.IGNORECASE)
_KEY_BEFORE_NAMES = re.compile(rf"^([\s#%/]*)(?:{_NAMES}){_MARK} ?(?=\S+[\t,; ])(?![,;])", re.IGNORECASE)
_ITEM = re.compile(r"\w[^\t,;:=]{0,60}")
_SETTING = re.compile(
    rf"[\s#%/\"]*(?:(?P<names>{_NAMES}|col|ch)|{_UNITS})[ _#]{{0,2}}(?P<number>\d+)?(?: name| label)?\"?"
    rf"(?:{_MARK}|[,;\t])(?P<value>.*)",
    re.IGNORECASE,
)


def is_key_of_a_list(cell: str) -> bool:
    return bool(_KEY_OF_A_LIST.fullmatch(cell[:60]))


def without_key(line: str) -> str:
    """`# Labels:= x y z` is a row of names, once the key is off its first."""
    return _KEY_BEFORE_NAMES.sub(r"\1", line)


def names_and_units(lines: list[str], width: int, stamps: int) -> tuple[list[str], list[str]]:
    """Each has `width` items or none, but one unit may stand for all.

    A list may pass over the first `stamps` columns, or else the first.
    """
    settings: dict[tuple[bool, str], list[str]] = defaultdict(list)
    lines = [setting for line in lines for setting in settings_in(line)]
    for index, line in enumerate(lines):
        if match := _SETTING.fullmatch(line[:50_000]):
            # A key with nothing behind it heads a list, of one item a line.
            below = takewhile(
                _ITEM.fullmatch, (each.strip("#% \t,;") for each in lines[index + 1 : index + 2 + width])
            )
            values = [match["value"]] if match["value"].strip(" \t,;") else list(below) or [""]
            settings[bool(match["names"]), (match["names"] or "").lower()] += values

    def fitted(values: list[str]) -> list[str]:
        options = _lists_in(values[0]) if len(values) == 1 else [[each.strip(' \t,;"') for each in values]]
        for items in options:
            skipped = width - len(items)
            if skipped == 0 or skipped == stamps or (skipped == 1 and len(items) > 1):
                return [""] * skipped + items
        return []

    lists = [fitted(values) for (are_names, _), values in settings.items() if are_names]
    # `Channels: 3` counts them, and one `Name:` is the subject's.
    names = next((each for each in lists if sum(bool(re.search(r"[^\W\d]", name)) for name in each) > 1), [])
    units = settings.get((False, ""), [])
    if len(units) == 1 and UNIT.fullmatch(only := units[0].strip(' \t,;"')[:40]):
        return names, [only]
    return names, fitted(units) if units else []


def _lists_in(text: str) -> list[list[str]]:
    """The ways to part a line into items."""
    text = text.strip(" \t,;").removeprefix("[").removesuffix("]" if text.lstrip().startswith("[") else "")
    separators = (r"[\t,;|]", r"\s+(?![(\[])")
    return [[item.strip(" '\"") for item in re.split(separator, text)] for separator in separators]
