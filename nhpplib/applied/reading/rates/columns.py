"""Decide which columns of a rate table give the intervals, and which the values."""

from __future__ import annotations

from typing import Any, NamedTuple

from ....core.errors import InputError
from .. import vocabulary as known
from ..previews import Preview, samples_of
from ..roles import find_column
from ..slots import NUMBER_RANGE, are_ranges
from ..tables import Table
from .values import holds_numbers, meaning_of

EVENTS_ROUTE = "Read recorded events or counts with read_events, or run `nhpplib fit FILE`."

_END = known.END | {"endpoint", "endpoints"}
_LENGTH = {"duration", "durations", "length", "width"}
_TIME = known.UNITS | known.CLOCK | known.HOUR | {"t"}
_SERIAL = {"period", "interval", "slot", "step", "bin"}


class Limits(NamedTuple):
    """The columns that place the intervals. Any may be missing, but not all."""

    slot: Preview | None = None  # Both limits in one cell, as in "08:00-09:00".
    start: Preview | None = None
    end: Preview | None = None
    length: Preview | None = None
    date: Preview | None = None  # Dates or timestamps beside limits that have none.

    def used(self) -> list[Preview]:
        """Return the columns that are present."""
        return [column for column in self if column is not None]


def choose_columns(table: Table, time: Any, column: Any) -> tuple[Limits, list[Preview]]:
    """Return the columns of the intervals, and each column that may be the one of values."""
    if not table.has_data:
        raise InputError("the table has no rows.")
    free = [each for each in table.columns if each.kind != "empty"]
    if table.has_header:
        free = [each for each in free if not each.is_filler()]

    # Values come first, or "rate_per_hour" would be taken for a column of hours.
    if column is None:
        values = [each for each in free if holds_numbers(each) and meaning_of(each).kind]
    else:
        values = [find_column(table, column, "column")]
    others = [each for each in free if each not in values]

    limits = _find_limits(table, others) if time is None else _named_limits(table, time, others)
    values = [each for each in values if each not in limits.used()]
    if values:
        return limits, values

    unnamed = [each for each in others if holds_numbers(each) and each not in limits.used()]
    if not unnamed:
        raise _no_table(table, "mean counts, rates or mean gaps")
    if len(unnamed) > 1:
        raise InputError(
            "no column is named as mean counts, rates or mean gaps are. If one holds them, choose "
            f"it with column= among {samples_of(unnamed)}. {EVENTS_ROUTE}"
        )
    return limits, unnamed


def _no_table(table: Table, missing: str) -> InputError:
    return InputError(
        f"this is no rate table: it shows no {missing}, in the columns "
        f"{samples_of(table.columns)}. {EVENTS_ROUTE}"
    )


def _role(column: Preview) -> str | None:
    """Return the field of `Limits` that a column's cells or name speak for."""
    if column.kind == "text":
        is_range = are_ranges(column.cells) or NUMBER_RANGE.fullmatch(column.cells[0])
        return "slot" if is_range else None
    if column.mentions(known.START):
        return "start"
    if column.mentions(_END):
        return "end"
    if column.is_named(_LENGTH, known.UNITS | _SERIAL | {"in", "of"}):
        return "length"
    return None


def _find_limits(table: Table, columns: list[Preview]) -> Limits:
    found: dict[str, Preview] = {}
    for column in columns:
        role = _role(column)
        if role in found:
            raise _which([found[role], column])
        if role:
            found[role] = column

    # Without "start" in its name, a column of times still gives the starts.
    rest = [column for column in columns if column not in found.values()]
    if "slot" not in found and "start" not in found:
        times = _likeliest_times(table, rest)
        if len(times) > 1:
            raise _which(times)
        if times:
            found["start"] = times[0]
    if not found:
        raise _no_table(table, "intervals (time= can name them)")
    return _with_date(Limits(**found), rest)


def _likeliest_times(table: Table, columns: list[Preview]) -> list[Preview]:
    """Return the columns of the first sort that there are any of, from the surest sort down."""
    numbers = [column for column in columns if column.kind == "number"]
    sorts = [
        [column for column in columns if column.kind == "clock"],
        [column for column in columns if column.kind == "stamp"],
        [column for column in numbers if column.mentions(known.HOUR)],
        [column for column in columns if column.kind == "date"],
        [column for column in numbers if column.mentions(_TIME)],
        [column for column in numbers if column.mentions(_SERIAL)],
        [] if table.has_header else numbers[:1],
    ]
    return next(filter(None, sorts), [])


def _named_limits(table: Table, time: Any, others: list[Preview]) -> Limits:
    names = list(time) if isinstance(time, list | tuple) else [time]
    if len(names) not in (1, 2):
        raise InputError("time= takes one column, or those of the starts and the ends.")
    columns = [find_column(table, name, "time") for name in names]

    if len(columns) == 1:
        found = {_role(columns[0]) or "start": columns[0]}
    else:
        second = "length" if _role(columns[1]) == "length" else "end"
        found = {"start": columns[0], second: columns[1]}
    return _with_date(Limits(**found), others)


def _with_date(limits: Limits, others: list[Preview]) -> Limits:
    """Add the column of dates, if there is just one and the limits have none."""
    dated = ("date", "stamp")
    if any(column.kind in dated for column in limits.used()):
        return limits
    dates = [column for column in others if column.kind in dated]
    return limits._replace(date=dates[0]) if len(dates) == 1 else limits


def _which(columns: list[Preview]) -> InputError:
    return InputError(
        f"several columns could give the intervals: {samples_of(columns)}. Name one with time=, "
        f"or two for the starts and the ends. {EVENTS_ROUTE}"
    )
