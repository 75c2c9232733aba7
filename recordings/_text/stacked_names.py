"""Makes one name for each column of names that stand on several lines."""

from collections import Counter
from itertools import accumulate

from .cells import Cell, classify
from .layout import Layout


def distinct(cells: list[str]) -> int:
    return len(set(cells) - {""})


def names_row(rows: dict[int, list[str]]) -> int:
    """The row that tells most columns apart; but under a row of groups with gaps, the nearest to the data."""
    varied = [index for index in rows if distinct(rows[index]) > 1]
    if varied and "" in rows[min(rows)][1:]:
        return max(varied)
    return max(rows, key=lambda index: (distinct(rows[index]), index))


def are_groups(cells: list[str]) -> bool:
    """`Left arm,,,Right arm`, and not `Subject,Ann`."""
    last = max(place for place, cell in enumerate(cells) if cell)
    return "" in cells[1:last]


def wrapped_names(lines: list[str], last: int, layout: Layout) -> dict[int, list[str]]:
    """Names that run on from one line to the next, and together name every column."""
    names: list[str] = []
    for index in range(last, max(last - 10, -1), -1):
        cells = [cell for cell in layout.split(lines[index].lstrip("#%/ ")) if cell]
        names = cells + names
        if len(cells) < 2 or {*map(classify, cells)} != {Cell.WORD} or len(names) >= layout.width:
            break
    if any(name.endswith((":", "=")) for name in names):
        return {}
    is_whole = len({*names}) == layout.width == len(names) and {*map(classify, names)} == {Cell.WORD}
    # Two cells are a key and its value, unless a separator says that the line goes on.
    goes_on = len(cells) > 2 or (
        lines[index].rstrip(" ").endswith(layout.delimiter) and len(layout.split(lines[index])) == 3
    )
    return {last: names} if is_whole and goes_on and index < last and layout.delimiter != " " else {}


def joined_names(rows: dict[int, list[str]], top: int) -> list[str]:
    """Where names repeat or are missing, add what tells them apart on the other lines."""
    names = rows[top]
    others = {index: cells for index, cells in rows.items() if index != top}
    while others:
        options = {index: _qualified(names, cells, index < top) for index, cells in others.items()}
        best = max(options, key=lambda index: (distinct(options[index]), index == top - 1))
        if distinct(options[best]) <= distinct(names) and (best != top - 1 or names is not rows[top]):
            break
        names = options[best]
        del others[best]
    return names


def _spread(groups: list[str], width: int) -> list[str]:
    """A group's name stands over its first column only."""
    padded = [*groups, *[""] * (width - len(groups))]
    return list(accumulate(padded[:width], lambda left, group: group or left, initial=""))[1:]


def _qualified(names: list[str], others: list[str], are_above: bool) -> list[str]:
    repeats = Counter(names)
    own = [*others, *[""] * len(names)]
    return [
        (f"{group} {name}" if are_above else f"{name} {other}")
        if name and repeats[name] > 1
        else name or other
        for name, group, other in zip(names, _spread(others, len(names)), own, strict=False)
    ]


def about_each(rows: dict[int, list[str]], top: int) -> list[str]:
    others = [_spread(cells, len(rows[top])) for index, cells in sorted(rows.items()) if index != top]
    return [" ".join(cells) for cells in zip(*others, strict=True)]
