"""Join a year, a month and a day that stand in columns of their own into one column of dates."""

from __future__ import annotations

from dataclasses import replace

from . import vocabulary as known
from .cells import Column
from .held import hold
from .options import Options
from .previews import Preview
from .selection import as_list, named_positions
from .stamp_forms import month_number
from .tables import Table

_PART_NAMES = {
    "year": {"year", "yr", "yyyy"},
    "month": {"month", "mnth", "mon", "mo"},
    "day": {"day", "dy", "dd", "mday", "dom", "day of month", "dayof month", "dayofmonth"},
    "hour": known.HOUR,
    "minute": {"minute", "min"},
    "second": {"second", "sec"},
}
_SEPARATORS = {"month": "-", "day": "-", "hour": " ", "minute": ":", "second": ":"}
_FOUR_DIGIT_YEARS = range(1000, 10_000)
_SHORTEST_MONTH_NAME = 3
_LAST_HHMM = 2400


def has_date_parts(table: Table) -> bool:
    """Tell whether a year and a month have columns of their own, and no other gives the date."""
    is_dated = any(column.kind in ("date", "stamp") for column in table.columns)
    return table.has_data and not is_dated and bool(_find_parts(table.columns))


def join_date_parts(table: Table, options: Options) -> tuple[Table, Options]:
    """Return the table with a column such as "year-month-day", if its parts give the times."""
    if not has_date_parts(table):
        return table, options
    parts = _find_parts(table.columns)
    heading = "-".join(column.name for column in parts.values())

    if options.time is None:
        if _has_other_times(table.columns, parts):
            return table, options
    else:
        # The user may list the parts, or copy the joined name from a message.
        names = as_list(options.time)
        part_names = {column.name.casefold() for column in parts.values()}
        given = {str(name).casefold() for name in names}
        if not (part_names <= given or heading.casefold() in given):
            return table, options
        joined_names = part_names | {heading.casefold()}
        rest = [name for name in names if str(name).casefold() not in joined_names]
        options = replace(options, time=[heading, *rest])

    # With by="year", each year is a system, and the times must not include it.
    positions = {column.position for column in parts.values()}
    needed = named_positions(table, replace(options, time=None))
    if options.time is None and options.by and positions & needed:
        return table, options

    held = hold(table, skip_bad=options.skip_bad)
    columns = {part: held.column(column.position) for part, column in parts.items()}
    year = parts["year"].position
    held = held.with_column(year, replace(_joined(columns), name=heading))
    return held.without_columns(positions - needed - {year}), options


def _find_parts(columns: list[Preview]) -> dict[str, Preview]:
    """Return the columns of the year, the month and as many finer parts as follow them."""
    parts = {}
    for part, names in _PART_NAMES.items():
        found = [column for column in columns if known.phrase(column.name) in names]
        # A "day" of Monday or Tuesday is no part of a date.
        found = [column for column in found if column.kind == "number" or part == "month"]
        if len(found) != 1:
            break
        parts[part] = found[0]

    if "month" not in parts:
        return {}
    first_year = _plain(parts["year"].cells[0])
    if not first_year.isdecimal() or int(first_year) not in _FOUR_DIGIT_YEARS:
        return {}

    # An hour alone keeps its column, where it may run from 1 to 24 and mark a table of counts.
    if "minute" not in parts:
        parts.pop("hour", None)
    return parts


def _has_other_times(columns: list[Preview], parts: dict[str, Preview]) -> bool:
    """Tell whether the parts only describe times that another column gives."""
    for column in columns:
        if column in parts.values():
            continue
        if column.kind == "number" and column.mentions(known.DATE):
            return True

        # Only a day can take a time of day.
        is_named_time = column.kind == "number" and column.mentions(known.CLOCK | {"t"})
        is_finer = column.kind == "clock" or column.mentions(known.HOUR | {"day", "week"})
        if "day" not in parts and (is_named_time or is_finer):
            return True
        if is_named_time and len(column.words) == 1 and not _could_be_hhmm(column):
            return True
    return False


def _could_be_hhmm(column: Preview) -> bool:
    cells = [_plain(cell) for cell in column.cells if cell]
    if not all(map(str.isdecimal, cells)):
        return False
    return all(int(cell) <= _LAST_HHMM and int(cell) % 100 < 60 for cell in cells)


def _joined(columns: dict[str, Column]) -> Column:
    """Write the parts in the ISO form. A row with a bad part is left for the parser to report."""
    joined = columns["year"].rewritten(_plain)
    for part, separator in _SEPARATORS.items():
        if part in columns:
            rewrite = _month if part == "month" else _two_digits
            joined = joined.joined(columns[part].rewritten(rewrite), separator)
    return joined


def _plain(cell: str) -> str:
    return cell.removesuffix(".0")  # pandas writes 1 as 1.0 in a column that has blanks.


def _two_digits(cell: str) -> str:
    whole, point, fraction = _plain(cell).partition(".")
    return whole.zfill(2) + point + fraction if whole else "?"


def _month(cell: str) -> str:
    if len(cell) >= _SHORTEST_MONTH_NAME and month_number(cell.lower()):
        cell = str(month_number(cell.lower()))
    return _two_digits(cell)
