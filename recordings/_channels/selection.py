"""Picks columns by name, pattern or number."""

import re
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from numbers import Integral

from .._reading import listed, quoted
from .._table import Column, Kind, Role, split_unit, words_of


def choose_channels(
    columns: list[Column], wanted: str | Sequence[str | int], usual: list[Column]
) -> list[Column]:
    """In the order asked for. A term after ! takes columns away, from `usual` if it comes first."""
    if isinstance(wanted, str):
        is_one_name = any(column.name == wanted for column in columns)
        wanted = [wanted] if is_one_name else [term.strip() for term in wanted.split(",") if term.strip()]
    chosen: list[Column] = []
    for place, term in enumerate(wanted):
        if isinstance(term, str) and term.startswith("!") and all(column.name != term for column in columns):
            unwanted = find_columns(columns, term[1:], "--channels")
            chosen = [column for column in (chosen if place else usual) if column not in unwanted]
        else:
            chosen += [column for column in find_columns(columns, term, "--channels") if column not in chosen]
    for column in chosen:
        if column.kind is Kind.TEXT:
            raise ValueError(f"column {quoted(column.name)} holds text, so it cannot be a channel")
    if not chosen:
        raise ValueError("--channels leaves no channel")
    return chosen


def find_columns(columns: list[Column], term: str | int, flag: str) -> list[Column]:
    if isinstance(term, Integral):
        found = [column for column in columns if column.position == int(term)]
    else:
        found = (
            _by_name(columns, str(term)) or _by_pattern(columns, str(term)) or _by_number(columns, str(term))
        )
    if not found:
        names = [column.name for column in columns if flag != "--channels" or column.kind is Kind.NUMBER]
        raise ValueError(f"{flag} {quoted(str(term))} matches no column; there are {listed(names, 40)}")
    return found


def _by_name(columns: list[Column], term: str) -> list[Column]:
    exact = [column for column in columns if column.name == term]
    return exact or [column for column in columns if is_called(column.name, term)]


def is_called(name: str, term: str) -> bool:
    """Whatever the case, punctuation and unit: fc5 finds `Fc5.`, and x finds `X (m/s^2)`."""
    key = "".join(words_of(term)) if not re.search(r"[*?]", term) else ""
    return bool(key) and key in ("".join(words_of(name)), "".join(words_of(split_unit(name)[0])))


def _by_pattern(columns: list[Column], term: str) -> list[Column]:
    """A pattern takes times, counters and the like only if it matches nothing else."""
    found = [
        column
        for column in columns
        if any(
            fnmatchcase(name.casefold(), term.casefold())
            for name in (column.name, split_unit(column.name)[0])
        )
    ]
    return [column for column in found if column.role is Role.CHANNEL] or found


def _by_number(columns: list[Column], term: str) -> list[Column]:
    """`ch3` is column 3, also where the file has a name for it."""
    match = re.fullmatch(r"(?:ch)?(\d{1,6})(?:-(\d{1,6}))?", term)
    if not match or int(match[2] or match[1]) > max(column.position for column in columns):
        return []
    if term.startswith("ch") and any(re.match(r"(?i)ch(annel)?\W?\d", c.name) for c in columns if c.named):
        return []
    return [column for column in columns if int(match[1]) <= column.position <= int(match[2] or match[1])]


def make_names_unique(columns: list[Column]) -> None:
    taken = {column.name for column in columns}
    seen: Counter[str] = Counter()
    for column in columns:
        name = column.name
        seen[name] += 1
        if seen[name] > 1:
            while f"{name}_{seen[name]}" in taken:
                seen[name] += 1
            column.name = f"{name}_{seen[name]}"
            taken.add(column.name)
