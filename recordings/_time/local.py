"""Times as a wall clock shows them: a date in one column and the time in another, zones, summer time."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from .._options import zone_named
from .._reading import Reading, quoted
from .._table import Column, Floats, Kind, Role, Table, runs_of, words_of
from .clocks import SPREADSHEET_DAYS_AT_EPOCH, read_clock
from .stamps import DAY

_HOUR = 3600.0
# Every zone changes its offset on a quarter of an hour.
_QUARTER = 900.0
_LATEST = 200 * 365 * DAY
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)


def settle_local_times(table: Table, reading: Reading) -> None:
    """Join dates to their times, and turn local times into epoch seconds."""
    _join_date_and_time(table, reading)
    if reading.time_zone is None:
        for column in table.columns:
            if column.kind is Kind.DATE and not column.zoned and reading.time_column != "none":
                _warn_of_summer_time(column, reading)
        return
    zone = zone_named(reading.time_zone)
    local = [column for column in table.columns if _is_local(column, reading)]
    for column in local:
        if column.kind is Kind.NUMBER:
            column.values, column.kind = (column.values - SPREADSHEET_DAYS_AT_EPOCH) * DAY, Kind.DATE
        column.values = _from_local(column.values, zone)
    if table.start_time is not None and not table.zoned:
        table.start_time = float(_from_local(np.array([table.start_time]), zone)[0])
    elif not local:
        reading.warn("--time-zone was not used, since the file has no date without a zone")
        return
    reading.note(f"local times in the zone {quoted(reading.time_zone)}")


def _is_local(column: Column, reading: Reading) -> bool:
    if column.kind is Kind.NUMBER and column.role is Role.TIME:
        clock = read_clock(column, reading)
        return clock is not None and clock.unit == DAY
    return column.kind is Kind.DATE and not column.zoned


def _join_date_and_time(table: Table, reading: Reading) -> None:
    """The column of times takes the date in."""
    clocks = [
        c for c in table.columns if c.kind is Kind.CLOCK or (c.short_clock and np.nanmax(c.values) <= 1440)
    ]
    for column in table.columns if clocks else ():
        _take_serial_date(column)
    dates = [c for c in table.columns if c.kind in (Kind.DATE, Kind.CLOCK) and clocks and _is_date_alone(c)]
    clocks = [column for column in clocks if column not in dates]
    if not clocks or not (dates or (reading.time_zone and table.start_time is not None)):
        return
    clock = min(clocks, key=lambda each: abs(each.position - dates[0].position - 0.5) if dates else 0)
    # Beside a date, 06:30 is a time of day, and not six and a half minutes.
    seconds = clock.values * 60 if clock.short_clock else clock.values
    days = dates[0].values if dates else np.full(len(seconds), (table.start_time or 0) // DAY * DAY)
    known = np.flatnonzero(~np.isnan(seconds + days))
    if not len(known) or not (dates or abs(days[0] + seconds[known[0]] - (table.start_time or 0)) < 60):
        return
    if not _turn_together(days[known], seconds[known]):
        stamped = np.flatnonzero(~np.isnan(seconds))
        midnights = np.zeros(len(seconds))
        midnights[stamped[1:]] = np.diff(seconds[stamped]) < -0.9 * DAY
        days = days[known[0]] + DAY * np.cumsum(midnights)
    elif len(known) < len(days):
        # Some loggers write the date only when it changes.
        days = days[known[np.maximum(np.searchsorted(known, np.arange(len(days)), "right") - 1, 0)]]
    clock.values, clock.short_clock = days + seconds, False
    clock.kind, clock.role = dates[0].kind if dates else Kind.DATE, Role.TIME


def _take_serial_date(column: Column) -> None:
    """A spreadsheet that loses a date's format saves its number of days."""
    if column.kind is Kind.NUMBER and words_of(column.name) in (["date"], ["datum"], ["fecha"]):
        days = column.values[~np.isnan(column.values)] - SPREADSHEET_DAYS_AT_EPOCH
        if len(days) and ((days > 365) & (days < _LATEST / DAY) & (days % 1 == 0)).all():
            column.values = (column.values - SPREADSHEET_DAYS_AT_EPOCH) * DAY
            column.kind, column.role = Kind.DATE, Role.TIME


def _is_date_alone(column: Column) -> bool:
    """A date whose day and month are in doubt is no `Kind.DATE`, but it still counts the days."""
    days = column.values[:1000]
    days = days[~np.isnan(days)]
    if not len(days) or days[0] < 365 * DAY or (days % DAY).any():
        return False
    return not np.nansum(column.values % DAY)


def _turn_together(days: Floats, seconds: Floats) -> bool:
    """False if the date is only that of the start, or the time is elapsed, or lacks its AM and PM."""
    turns, steps = np.diff(days) != 0, np.diff(seconds)
    if not steps.any() or turns.mean() > 0.1:
        return True
    usual = np.median(np.abs(steps[steps != 0]))
    forward = steps * np.sign(np.median(steps[steps != 0]))
    # Anywhere else, a new date beside an ordinary step is a gap of whole days.
    is_suspect = (seconds[0] <= usual) | ((seconds[1:] + 2 * usual) % (DAY / 2) <= 4 * usual)
    goes_on = (forward >= 0) & (forward <= 2 * usual)
    return not np.where(turns, goes_on & is_suspect, forward < -DAY / 3).any()


def _from_local(values: Floats, zone: tzinfo) -> Floats:
    steps = np.diff(values)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        return _from_local(values[::-1], zone)[::-1]
    quarters = np.floor(np.clip(np.nan_to_num(values), -_LATEST, _LATEST) / _QUARTER)
    distinct, places = np.unique(quarters, return_inverse=True)
    moments = [datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=each * _QUARTER) for each in distinct]
    offsets, later_offsets = (
        np.array([(each.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for each in moments])
        for fold in (0, 1)
    )
    offsets, repeated = offsets[places], (offsets - later_offsets)[places]
    # When summer time ends, an hour comes twice. The second one starts where the stamps step back.
    for start, length in zip(*runs_of(repeated), strict=True):
        if repeated[start] > 0:
            within = steps[start : start + length - 1]
            if len(within) and within.min() <= np.nanmedian(np.abs(steps)) - repeated[start] / 2:
                second = start + int(within.argmin()) + 1
            else:
                second = 0 if start == 0 and length < len(values) else start + length
            offsets[second : start + length] -= repeated[start]
    return np.asarray(values - offsets)


def _warn_of_summer_time(column: Column, reading: Reading) -> None:
    steps = np.diff(column.values)
    rows = np.flatnonzero((steps > _HOUR - 60) | (steps < 0))
    if not len(rows):
        return
    usual = np.nanmedian(steps[:10_000])
    slack = max(2.0, min(2 * usual, 60.0))
    for row in rows[np.abs(np.abs(steps[rows] - usual) - _HOUR) <= slack][:1000]:
        before = column.values[row]
        moment = datetime.fromtimestamp(np.clip(before + usual + slack, 0, _LATEST), UTC)
        is_full_hour = (before + usual + slack) % _HOUR <= usual + 2 * slack
        if is_full_hour and moment.hour <= 4 and moment.month in _MONTHS_OF_CHANGE:
            reading.warn(
                f"{quoted(column.name)} {'skips' if steps[row] > 0 else 'repeats'} an hour at "
                f"{moment:%Y-%m-%d %H}:00, as when summer time {'starts' if steps[row] > 0 else 'ends'}; "
                "if the stamps are local, give --time-zone, such as Europe/Paris"
            )
            return
