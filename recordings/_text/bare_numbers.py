"""Rates and counts that a header gives as bare numbers, where they could pass for a sample."""

import re

import numpy as np

from .._reading import Reading
from .._table import Column, Kind, Table

_ENOUGH_ROWS = 16
_LONE_NUMBER = re.compile(r'[\s#%"]*(\d{1,6}(?:\.\d*)?)[\s",;]*')


def take_bare_numbers(table: Table, reading: Reading) -> None:
    columns, rows = table.columns, len(table.columns[0].values)
    if rows <= _ENOUGH_ROWS:
        return
    filled = [column for column in columns if not np.isnan(column.values[0])]
    firsts = [float(column.values[0]) for column in filled]
    if len(columns) > 1 and {*firsts} == {rows - 1}:
        # BIOPAC writes each channel's length under its name.
        reading.note("the first row counts the samples")
    elif filled and _could_be_rates(firsts) and _stands_apart(filled):
        reading.warn(
            f"the first row ({', '.join(f'{rate:g}' for rate in firsts[:4])}) is unlike the rest, "
            "and was taken as the rate in hertz, not as a sample"
        )
        for column, rate in zip(filled, firsts, strict=True):
            column.rate = rate
    else:
        _take_lone_rate(table, rows, reading)
        return
    for column in columns:
        column.values = column.values[1:]


def _could_be_rates(numbers: list[float]) -> bool:
    """An odd rate such as 1259.26 shows by its being repeated. An odd whole number is more often a filler."""
    is_repeated = len(numbers) > 1 and len({*numbers}) == 1 and numbers[0] > 20 and numbers[0] % 1 > 0
    return is_repeated or all(map(_is_usual_rate, numbers))


def _is_usual_rate(number: float) -> bool:
    """Round in tens or in twos: 25, 360, 128, 51.2, 104."""
    return 4 <= number <= 200_000 and (number % 5 == 0 or number % 4 == 0 or round(10 * number, 6) % 128 == 0)


def _stands_apart(columns: list[Column]) -> bool:
    """Whether the step from the first row is far larger than any that follows."""
    for column in columns:
        values = column.values[:1000]
        values = values[~np.isnan(values)]
        if column.kind is not Kind.NUMBER or len(values) < _ENOUGH_ROWS:
            return False
        # One count that is out of line is more likely a glitch; several equal ones among fractions are not.
        has_fractions = bool((values % 1).any())
        is_echoed = len(columns) > 2 and len({other.values[0] for other in columns}) == 1
        margin = 1 if is_echoed and has_fractions else 5
        steps = np.abs(np.diff(values))
        if not (has_fractions or len(columns) > 1) or steps[0] <= margin * np.quantile(steps[1:], 0.99):
            return False
    return True


def _take_lone_rate(table: Table, rows: int, reading: Reading) -> None:
    numbers = [float(match[1]) for match in filter(None, map(_LONE_NUMBER.fullmatch, table.banner))]
    numbers = [number for number in numbers if number not in (rows, len(table.columns))]
    has_rate = table.rate or reading.sample_rate or any(column.rate for column in table.columns)
    if len(numbers) == 1 and numbers[0] >= 20 and _is_usual_rate(numbers[0]) and not has_rate:
        table.rate = numbers[0]
        reading.warn(
            f"{numbers[0]:g}, alone on a line above the table, was taken as the rate; --rate sets another"
        )
