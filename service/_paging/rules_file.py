"""Reads the rules file, and names the line of whatever is wrong in it."""

import codecs
import difflib
import functools
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .rules import KeyMistake, Rule

#: The way to a value: ("rule", 0, "cooldown").
Place = tuple[str | int, ...]

_MAX_BYTES = 2**20


class _Mistake(Exception):
    def __init__(self, place: Place, message: str) -> None:
        super().__init__(message)
        self.place = place


def load_rules(path: Path) -> list[Rule]:
    """Raises ValueError with the file, the line and the cause."""
    text = _read(path)
    try:
        return _parse(tomllib.loads(text), path.parent)
    except tomllib.TOMLDecodeError as error:
        message, _, where = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", where)
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        raise ValueError(f"{path}, line {line}: this is not TOML: {message}") from None
    except _Mistake as mistake:
        raise ValueError(f"{path}, line {_line_of(text, mistake.place)}: {mistake}") from None


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read the rules in {path}: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise ValueError(f"{path} is over 1 MiB, which is too large for a rules file")
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: this is not UTF-8; save the file as that") from None


def _parse(document: dict[str, Any], folder: Path) -> list[Rule]:
    for key in document:
        if key != "rule":
            raise _Mistake((key,), f"{key!r} is outside any rule; each rule starts with [[rule]]")
    tables = document.get("rule")
    # An editor may empty the file for a moment as it saves, and that must not switch paging off.
    if not tables or not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise _Mistake(("rule",), "there is no rule; each starts with [[rule]]")
    rules: list[Rule] = []
    for number, table in enumerate(tables):
        rule = _parse_rule(table, ("rule", number), folder)
        if any(rule.name == earlier.name for earlier in rules):
            raise _Mistake(("rule", number, "name"), f"an earlier rule is also named {rule.name!r}")
        rules.append(rule)
    return rules


def _parse_rule(table: dict[str, Any], place: Place, folder: Path) -> Rule:
    for key in table:
        if key not in Rule.model_fields:
            close = difflib.get_close_matches(key.lower(), Rule.model_fields, 1)
            advice = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(Rule.model_fields)}"
            raise _Mistake((*place, key), f"a rule has no {key!r}; {advice}")
    try:
        return Rule.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        problem = error.errors()[0]
        field, message = problem["loc"][:1], problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "missing":
            raise _Mistake(place, f"this rule needs a `{field[0]}`") from None
        if isinstance(cause := problem.get("ctx", {}).get("error"), KeyMistake):
            field = (cause.key,)
        # No error quotes an address, so only its line can tell which of a list is meant.
        if field == ("notify",) and isinstance(table["notify"], list):
            field = problem["loc"][:2] or field
        raise _Mistake((*place, *field), f"{field[0]}: {message}" if field else message) from None


@functools.lru_cache(maxsize=1)
def _line_of(text: str, place: Place) -> int:
    """tomllib keeps no positions, so this looks for the shortest beginning of the file that has the value."""
    lines = text.split("\n")
    # The first `without` lines parse and lack the value, and the first `within` have it.
    without, within = 0, len(lines)
    while True:
        middle = (without + within) // 2
        for count in sorted(range(without + 1, within), key=lambda each: abs(each - middle)):
            if (has_it := _holds("\n".join(lines[:count]) + "\n", place)) is not None:
                without, within = (without, count) if has_it else (count, within)
                break
        else:
            return without + 1 if _holds(text, place) else 1


def _holds(text: str, place: Place) -> bool | None:
    """None if the text stops in the middle of a value, other than between the items of a list."""
    for ending in "", "]":
        try:
            found: Any = tomllib.loads(text + ending)
            for step in place:
                found = found[step]
        except tomllib.TOMLDecodeError:
            continue
        except LookupError:
            return False
        return True
    return None
