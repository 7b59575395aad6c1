"""Turn time columns, and the start and end that the user gave, into numbers on one clock."""

from __future__ import annotations

from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from ...core.checks import as_number
from ...core.clock import DAY_SECONDS, Clock, is_timestamps
from ...core.errors import InputError
from .cells import Column, UnreadableTimes, pack, per_row, quoted
from .date_codes import decode_dates, decode_times_of_day, find_date_code
from .dialect import is_value
from .numerals import parse_numbers
from .options import Options
from .rows import Timeline
from .stamps import DAY, NO_OFFSET, SECOND, kind_of, parse_clock_times, parse_stamps
from .unread import refuse_foreign_dates
from .zones import to_local_time


def read_times(
    columns: list[Column], kinds: list[str], options: Options, hint: str, notes: list[str]
) -> Timeline:
    """Read one time column, or a date column and a time-of-day column."""
    first = columns[0]
    has_time_column = len(columns) > 1
    kind = kinds[0]
    if kind in ("text", "empty"):
        kind = _kind_without_text(first, options)

    if kind == "clock":
        unit_clock = options.unit_clock("h")
        example = quoted(first.cell(0))
        notes.append(f"Times such as {example} are in {unit_clock.unit_name} from 0:00.")
        values = parse_clock_times(first) / (unit_clock.seconds * SECOND)
        return _undated(values, kind, unit_clock, options)

    if kind == "number":
        values = parse_numbers(first, options.decimal, hint, notes)
        code = find_date_code(first, values, options, notes)
        if code is None:
            if has_time_column:
                raise InputError(
                    f"column {quoted(first.name)} does not hold dates in a known form; "
                    "date_format= can say how they are written."
                )
            given_unit = options.unit_clock("D") if options.unit else None
            return _undated(values, kind, given_unit, options)
        local, offsets = _decoded(first, values, code, notes)
    else:
        if options.origin is not None:
            raise InputError("origin= dates plain numbers, and these times are dates already.")
        local, offsets = parse_stamps(first, options.dayfirst, notes)

    if has_time_column:
        first.refuse(local % DAY != 0, "has a time of day, though another column gives that")
        local += _time_of_day(columns[1], kinds[1], local, options, hint, notes)
    zone = to_local_time(first, local, offsets, options.zone or first.zone, notes)
    return _dated(local, zone, options)


def read_moments(column: Column, kind: str, options: Options, hint: str) -> tuple[np.ndarray, Any]:
    """Return a column of dates as microseconds since 1970 on the local clock, and its zone."""
    if kind == "number":
        values = parse_numbers(column, options.decimal, hint, [])
        code = find_date_code(column, values, options, [])
        if code is None:
            raise InputError(f"column {quoted(column.name)} holds numbers, not dates.")
        local, offsets = _decoded(column, values, code, [])
    else:
        local, offsets = parse_stamps(column, options.dayfirst, [])
    zone = to_local_time(column, local, offsets, options.zone or column.zone, [])
    return local, zone


def _decoded(
    column: Column, values: np.ndarray, code: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and the UTC offsets that coded dates stand for."""
    local = decode_dates(column, values, code, notes)
    offset = 0 if code.startswith("unix") else NO_OFFSET  # Unix time is in UTC.
    return local, np.full(len(local), offset, np.int16)


def as_time(
    value: Any, name: str, clock: Clock | None, unit_clock: Clock | None, options: Options | None
) -> float:
    """Return a start or end as a number; text may be written in any form that a file may use.

    A date needs `clock`, and a time of day such as "8:00" needs `unit_clock`.
    """
    if isinstance(value, Real):
        return as_number(value, name)

    # Read it as a column of one cell.
    column = Column(name, [pack([str(value)])], np.zeros(1, int))
    kind = kind_of(column.cell(0))
    if kind in ("date", "stamp") and clock is None:
        raise InputError(
            f"{name}={value!r} is a date, but the times are not. Give it in their form, or date "
            "them with origin= and unit= when they are read."
        )

    decimal = options.decimal if options else None
    dayfirst = options.dayfirst if options else None
    try:
        if kind == "number":
            numbers = parse_numbers(column, decimal or ".", "", [])
            return float(numbers[0])
        if kind == "clock" and unit_clock is not None:
            since_midnight = parse_clock_times(column)
            return float(since_midnight[0]) / (unit_clock.seconds * SECOND)
        if clock is not None:
            local, offsets = parse_stamps(column, dayfirst, [])
            if clock.zone:
                to_local_time(column, local, offsets, clock.zone, [])
            numbers = clock.to_numbers(local.view("M8[us]"))
            return float(numbers[0])
    except ValueError:
        pass  # Its message speaks of a line of a file, so give the one below.
    form = "as in '2024-01-31' or '2024-01-31 17:00'" if clock else "as a number"
    raise InputError(f"cannot read {name}={value!r}; write it {form}.")


def _kind_without_text(column: Column, options: Options) -> str:
    """Refuse the cells that are no values, and return the kind of those that remain."""
    codes, cells = column.factorize()
    unread = [not is_value(cell) for cell in cells]
    bad = per_row(unread, codes)
    if bad.any():
        refuse_foreign_dates(list(compress(cells, unread)))
    column.refuse(bad, "is not a number, date or time", UnreadableTimes)
    if len(column):
        return kind_of(column.cell(0))

    # With no rows at all, only the window can tell.
    if _is_date(options.start) or _is_date(options.end):
        return "stamp"
    return "number"


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return kind_of(value) in ("date", "stamp")
    return is_timestamps(value)


def _dated(local: np.ndarray, zone: str | None, options: Options) -> Timeline:
    """Count local times from the midnight before the first of them, or before an earlier start."""
    since_1970 = Clock("1970-01-01", options.unit or "D", zone)
    first_days = []
    if local.size:
        first_days.append(local.min() // DAY)
    if _is_date(options.start):
        start = as_time(options.start, "start", since_1970, since_1970, options)
        first_days.append(start * since_1970.seconds // DAY_SECONDS)

    origin = int(min(first_days, default=0)) * DAY
    clock = Clock(np.datetime64(origin, "us"), since_1970.unit, zone)
    local -= origin
    values = local / (clock.seconds * SECOND)
    return Timeline(values, clock, clock, "stamp")


def _undated(values: np.ndarray, kind: str, unit_clock: Clock | None, options: Options) -> Timeline:
    """Keep numbers or clock times as they are, with a clock only if origin= gives a date."""
    if options.origin is None:
        if options.zone is not None:
            raise InputError("zone= needs dates; these times have none, unless origin= gives one.")
        return Timeline(values, None, unit_clock, kind)

    if unit_clock is None:
        raise InputError("origin= needs unit=, to say what the numbers count, as in unit='h'.")
    since_1970 = as_time(str(options.origin), "origin", unit_clock, unit_clock, options)
    if not _is_date(options.origin):
        raise InputError(f"origin= must be 'excel', 'unix' or a date, not {options.origin!r}.")

    # Rounding undoes the error of the passage through a float.
    origin = unit_clock.to_timestamps(since_1970).round("ms")
    clock = Clock(origin, unit_clock.unit, options.zone)
    return Timeline(values, clock, clock, kind)


def _time_of_day(
    column: Column, kind: str, dates: np.ndarray, options: Options, hint: str, notes: list[str]
) -> np.ndarray:
    """Return the microseconds since midnight that the column beside a date gives."""
    if kind == "number":
        values = parse_numbers(column, options.decimal, hint, notes)
        times = decode_times_of_day(column, values, notes)
    else:
        times = parse_clock_times(column)

        # Hours that are filled down a sheet run on past 24, in step with the dates beside them.
        days = times // DAY
        if np.unique(days).size > 1 and np.ptp(dates // DAY - days) == 0:
            times %= DAY
    column.refuse((times < 0) | (times > DAY), "is not a time of day")
    return times
