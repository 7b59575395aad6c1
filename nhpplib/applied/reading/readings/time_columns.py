"""List the columns that could hold a table's times."""

import re
from collections import Counter
from collections.abc import Set
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import FRAME_ROUTE
from ..cells.intervals import (
    are_ranges,
    consecutive,
    could_be_hhmm,
    following,
    is_written_as_time,
    parse_slots,
)
from ..cells.stamps import kind_of, refuse_foreign_dates
from ..cells.times import DAY_HOURS
from ..options import Options, as_list
from ..table.dates import refuse_parts_of_dates
from ..table.tables import Preview, Table, holding, mostly, names_of, samples_of
from .evidence import MOST_CHOICES, Evidence, added_up_in, could_be_counts, holds_hours

Time = dict[str, Preview]  # By the roles that `read_row_times` knows.

# Workbooks and databases may attach their day zero to a bare time of day.
_DAY_ZERO = re.compile(r"\b(1899|1900)[- ]")
_TWELVE_HOUR_TIME = re.compile(r"(^| )(0?[1-9]|1[0-2]):[\d:]+$")
_LIKE_A_TIME = re.compile(r"\d[:.h]\d\d|\d ?[ap]\.?m|^\d{3,4}", re.IGNORECASE)
_NUMBERED = re.compile(r"(.* )?(?:\d+|\w)")
_OVERLAPPING_SHARE = 0.1  # Fewer are slips in a table of intervals.


def likely_times(table: Table, free: list[Preview], options: Options) -> list[list[Preview]]:
    """Return each column, or date and time of day, that says the most about when rows happened."""
    stamps = holding(free, "stamp")
    dates = holding(free, "date")
    clocks = holding(free, "clock")
    clocks = _without_durations(clocks) or clocks
    if clocks and not dates:  # Dates may be written as numbers, such as 20240131.
        dates = [column for column in free if column.has_dates()]

    if not (stamps or dates):  # Before some other column is taken for the times.
        for column in holding(free, "text"):
            refuse_foreign_dates(column.cells)

    if stamps:
        choices = stamps + [date for date in dates if not _is_date_of(date, stamps[0])]
    elif dates:
        return [time for date in dates for time in _with_time_of_day(table, date, free, options)]
    elif clocks:
        choices = clocks + broken(free, known.DATE)
        if not table.has_header:
            choices += [column for column in _plain_numbers(free) if not column.is_filler()]
    else:
        choices = _numeric_choices(free)

    # With no likely cells, go by the names alone, and failing that offer every column.
    named = [column for column in table.columns if column.mentions(known.TIME)]
    others = [column for column in free if not column.is_count()]
    choices = choices or named or others or free or table.columns
    if len(choices) > 1 and not table.has_data:
        raise InputError("there are no rows of data.")
    if table.has_data and not set(choices) <= set(free) | set(named):
        raise InputError(
            "no column is left for the times; check by=, status= and count=, or name it with time=."
        )
    if len(choices) > 1 and all(column.time_kind == "text" for column in choices):
        raise InputError(
            f"no column holds times in a known form: {samples_of(choices)}. If one has dates, "
            f"date_format= can say how they are written. {FRAME_ROUTE}"
        )
    refuse_parts_of_dates(choices)
    return [[column] for column in choices]


def _with_time_of_day(
    table: Table, date: Preview, free: list[Preview], options: Options
) -> list[list[Preview]]:
    """Pair a date with each column that may give its time of day, or else leave it alone."""
    parts = _without_durations(holding(free, "clock"))
    parts = parts or [column for column in free if _is_hour_of(date, column, free)]
    parts = parts or [
        column for column in free if _may_be_time_of_day(column) and column is not date
    ]

    # Where each date has a row and a count, a time such as 0:03:12 is a duration.
    has_counts = any(map(could_be_counts, free))
    may_be_days = bool(parts) and has_counts and not date.has_repeats()
    if may_be_days and Evidence(table, {"time": date}, options).spacing == "regular":
        parts = [part for part in parts if len(set(part.cells)) == 1]
    return [[date, part] for part in parts] or [[date]]


def _is_hour_of(date: Preview, column: Preview, free: list[Preview]) -> bool:
    if not holds_hours(column):
        return False

    # A range such as 08:00-16:00 may only name the shift in which each event came.
    is_key = len(set(zip(date.cells, column.cells, strict=True))) == len(date.cells)
    has_counts = column.kind == "text" and any(other.is_count() for other in free)
    return is_key or has_counts or column.mentions(known.HOUR)


def _may_be_time_of_day(column: Preview) -> bool:
    """Tell whether a column is named as a time, and holds such as 815, 8.25 or "8:15 Uhr"."""
    if not column.mentions(known.CLOCK | {"hour"}) or not is_named_time(column):
        return False
    if column.kind == "text":
        return any(map(_LIKE_A_TIME.search, column.cells))
    return mostly(could_be_hhmm(column.values) | (column.values <= DAY_HOURS))


def _numeric_choices(free: list[Preview]) -> list[Preview]:
    """Return the likeliest columns of times in a table with no dates and no clock times."""
    numbers = holding(free, "number")
    named = [column for column in numbers if is_named_time(column)]
    called_time = [column for column in named if column.mentions({"time", "times", "t"})]
    ranges = [column for column in holding(free, "text") if holds_hours(column)]

    # Counts are no times, and the rows' numbers are only if some column could be counts.
    plain = _plain_numbers(free)
    plain = _without_durations(plain) or plain
    if not any(map(could_be_counts, free)):
        plain = [column for column in plain if not column.is_filler()]
    choices = called_time or named or ranges or broken(free) or plain

    # Gaps beside their running total give the same times twice.
    gaps = [added_up_in(total, choices, None) for total in choices[:MOST_CHOICES]]
    return [column for column in choices if column not in gaps]


def is_named_time(column: Preview) -> bool:
    """Tell whether a column's name is one for times or for gaps, and not for durations."""
    if column.mentions(known.DURATION) or column.is_count():
        return False
    return column.mentions(known.TIME) or column.is_named_gap()


def _without_durations(columns: list[Preview]) -> list[Preview]:
    """Leave out the columns with names such as "waiting time"."""
    return [column for column in columns if not column.mentions(known.DURATION)]


def broken(free: list[Preview], names: Set[str] = known.CLOCK | known.DATE) -> list[Preview]:
    """Return the columns called "time" or "date" that hold digits, but did not parse.

    Such a column is at fault, and its neighbour is no substitute.
    """
    named = [column for column in holding(free, "text") if column.mentions(names)]
    return [column for column in named if any(map(str.isdigit, "".join(column.cells)))]


def _is_date_of(date: Preview, stamp: Preview) -> bool:
    """Tell whether a column only repeats the dates of a column of timestamps."""
    days = [cell.removesuffix(" 00:00:00") for cell in date.cells]
    return all(full.startswith(day) for day, full in zip(days, stamp.cells, strict=True))


def _plain_numbers(free: list[Preview]) -> list[Preview]:
    """Return the columns of numbers that seem to have no other role."""
    plain = []
    for column in holding(free, "number"):
        is_identifier = column.mentions(known.SYSTEM | known.IDENTIFIER)
        is_status = column.mentions(known.STATUS) and column.has_flags()
        if not (is_identifier or is_status or column.is_count()):
            plain.append(column)
    return plain


def is_date_and_time(columns: list[Preview]) -> bool:
    """Tell whether the columns are a date and then a time of day."""
    if len(columns) != 2 or not columns[0].has_dates():
        return False
    time = columns[1]
    if time.kind in ("clock", "text"):  # The parser will report the text by line.
        return True
    if time.cells and _DAY_ZERO.search(time.cells[0]):
        return True
    return time.kind == "number" and not time.mentions(known.DATE)


def with_companions(columns: list[Preview], free: list[Preview]) -> Time:
    """Give the columns of a time their roles, and add any that hold its minutes or AM and PM."""
    time = dict(zip(("time", "date"), reversed(columns), strict=False))
    last = time["time"]
    for column in free:
        is_minute = column.words in (["minute"], ["min"]) and mostly(column.values < 60)
        if is_minute and last.kind == "number" and holds_hours(last):
            time["minute"] = column
    for column in free:
        is_half = column.kind == "text" and set(map(str.upper, column.cells)) <= {"AM", "PM"}
        if is_half and ("minute" in time or all(map(_TWELVE_HOUR_TIME.search, last.cells))):
            time["half"] = column
    return time


def find_limits(free: list[Preview]) -> tuple[Preview, Preview] | None:
    """Return the columns of starts and of ends, if there is one such pair."""
    filled = [
        column for column in free if column.kind != "text" and mostly(np.array(column.cells) != "")
    ]
    starts = [column for column in filled if column.mentions(known.START)]
    ends = [column for column in filled if column.mentions(known.END) and column not in starts]
    if len(starts) != 1 or len(ends) != 1:
        return None

    # Both must be of one kind, though a date may stand for a timestamp at midnight.
    kinds = {starts[0].kind, ends[0].kind}
    return (starts[0], ends[0]) if len(kinds) == 1 or kinds == {"date", "stamp"} else None


def interval_columns(
    table: Table, free: list[Preview], has_counts: bool, options: Options
) -> Time | None:
    """Return the start, the end and any date, if each row is an interval that has a count."""
    limits = find_limits(free)
    if limits is None:
        return None
    start, end = limits

    # Stays and trips have a start and an end too, but they overlap or lie apart.
    pairs = zip(end.cells, start.cells[1:], strict=False)
    meetings = sum(this_end == next_start for this_end, next_start in pairs)
    if not has_counts and meetings < max(len(start.cells) / 2, 2):
        return None

    starts = Evidence(table, {"time": start}, options)
    ends = starts.times_in(end)
    overlaps = np.count_nonzero(ends > following(starts.times))
    are_limits = starts.kind == "number" or starts.is_round
    if overlaps > _OVERLAPPING_SHARE * ends.size or not are_limits:
        return None

    dates = [column for column in free if column.kind == "date" or column.words == ["date"]]
    if starts.is_dated or start.mentions(known.DATE) or not dates:
        return {"time": start, "until": end}
    return {"time": start, "date": dates[0], "until": end} if len(dates) == 1 else None


# --------------------------------------------------------------------------------------------------
# A column of times for each system.
# --------------------------------------------------------------------------------------------------


def check_alike(columns: list[Preview]) -> None:
    """Refuse to take a day's number and an hour, say, for the times of two systems."""
    kinds = {column.kind.replace("stamp", "date") for column in columns}
    kinds -= {"empty", "text"}
    named_as_units = all(set(column.words) <= known.UNITS for column in columns)
    if len(kinds) > 1 or named_as_units:
        raise InputError(
            f"{names_of(columns)} are neither a date and a time of day, nor the times of several "
            "systems. If one numbers the days, name it with by= and the other with time=."
        )


def looks_wide(table: Table, columns: list[Preview]) -> bool:
    """Tell whether columns are systems: named alike, as "Day 1" and "Day 2", or ragged."""
    if not could_be_wide(columns):
        return False
    numbered = _are_numbered(columns)
    if table.has_header and numbered and columns[0].words[0] in known.SYSTEM | {"day"}:
        return True

    # Otherwise they must be lists of rising numbers, under names that mean nothing else.
    for column in columns:
        has_meaning = known.is_known_name(column.name) or column.mentions(known.TIME)
        if has_meaning or column.kind != "number" or (np.diff(column.values) < 0).any():
            return False

    # Two lengths alone may be a table with one missing cell.
    lengths = {sum(map(bool, column.cells)) for column in columns}
    enough_lengths = 2 if numbered or not table.has_header else 3
    return len(lengths) >= enough_lengths


def could_be_wide(columns: list[Preview]) -> bool:
    """Tell whether there are several lists of one kind of value, none of which has a hole."""
    kinds = {column.kind for column in columns}
    if len(columns) < 2 or len(kinds) > 1 or "text" in kinds:
        return False
    return all(all(column.cells[: sum(map(bool, column.cells))]) for column in columns)


def _are_numbered(columns: list[Preview]) -> bool:
    """Tell whether the names differ only in a last number or letter."""
    matches = [_NUMBERED.fullmatch(known.phrase(column.name)) for column in columns]
    return all(matches) and len({match[1] for match in matches if match}) == 1


# --------------------------------------------------------------------------------------------------
# Sheets of counts with a row for each day and a column for each hour, or the other way round.
# --------------------------------------------------------------------------------------------------

_FEWEST_SLOTS = 3
_FEWEST_NUMBERED_HOURS = 6
_NUMBERED_DAY = re.compile(r"day \d+")


class Grid(NamedTuple):
    """Where the parts of a sheet are."""

    counts: list[Preview]  # A column for each hour or, if there are `hours`, for each day.
    labels: list[str]  # What heads each of those.
    hours: Preview | None = None  # The column of hours, if they run down the sheet.
    date: Preview | None = None
    by: Preview | None = None


def find_grid(table: Table, options: Options) -> Grid | None:
    """Return the parts of a day-by-hour sheet, if the table is one and no option says otherwise."""
    names_one_role = options.count is not None or options.status is not None
    if names_one_role or options.gaps or not table.has_data:
        return None
    if len(as_list(options.time)) > 1:
        return None
    return _hours_across(table, options) or _hours_down(table, options)


def _label(table: Table, column: Preview) -> str:
    """Return a column's heading. Ones such as 07:00 look like data, and may be its first cell."""
    return column.heading if table.has_header else column.cells[0]


def _hours_across(table: Table, options: Options) -> Grid | None:
    """Return the parts of a sheet that has a column for each hour."""
    slots = parse_slots([_label(table, column) for column in table.columns])
    counts = [column for column, slot in zip(table.columns, slots, strict=True) if slot]
    labels = [_label(table, column) for column in counts]
    if len(counts) < 2 or not _hold_numbers(table, counts):
        return None

    # Headings such as "h1" and "h2" may be the names of systems.
    are_hours = consecutive(labels) is not None and len(counts) >= _FEWEST_SLOTS
    if not (any(map(is_written_as_time, labels)) or (are_hours and options.by != "columns")):
        return None

    rest = [column for column in table.columns if column not in counts]
    dates = table.find_all(options.time, "time") or list(filter(Preview.has_dates, rest))
    has_bare_numbers = any(kind_of(label) == "number" for label in labels)
    if has_bare_numbers and not _are_hours(labels, dates):
        return None
    if len(dates) > 1:
        raise InputError(f"the date could be any of {samples_of(dates)}. Choose one with time=.")

    # Without dates, each row is a realization of its own.
    if not dates:
        return Grid(counts, labels)

    by = None
    if options.by not in (None, False, "columns"):
        by = table.find(options.by, "by")
    return Grid(counts, labels, date=dates[0], by=by)


def _are_hours(labels: list[str], dates: list[Preview]) -> bool:
    """Tell whether headings that are bare numbers, and so could be anything, are hours."""
    # Without dates beside them, only a whole day of them will do.
    fewest = _FEWEST_NUMBERED_HOURS if dates else DAY_HOURS
    steps = np.diff(pd.to_numeric(labels, errors="coerce"))
    return len(labels) >= fewest and set(steps) == {1}


def _hold_numbers(table: Table, columns: list[Preview]) -> bool:
    """Tell whether most of the filled cells below the labels are numbers."""
    cells = chain.from_iterable(column.cells[not table.has_header :] for column in columns)
    kinds = Counter(kind_of(cell) for cell in cells if not is_blank(cell))
    return kinds["number"] > kinds.total() / 2


def _hours_down(table: Table, options: Options) -> Grid | None:
    """Return the parts of a sheet that has the hours first, and then a column for each day."""
    counts = [column for column in table.columns if _names_a_day(column.heading)]
    if len(counts) < 2 or options.by not in (None, "columns"):
        return None
    if not _hold_numbers(table, counts):
        return None

    hours = table.columns[0]
    is_named_hour = hours.kind == "number" and hours.mentions(known.HOUR)
    if hours.kind == "clock" or is_named_hour or are_ranges(hours.cells):
        labels = [column.heading for column in counts]
        return Grid(counts, labels, hours)
    return None


def _names_a_day(heading: str) -> bool:
    name = known.phrase(heading)
    is_numbered = bool(_NUMBERED_DAY.fullmatch(name))
    return name in known.WEEKDAYS or is_numbered or kind_of(heading) == "date"


def is_blank(cell: str) -> bool:
    """Tell whether a cell of a sheet holds no count."""
    return known.is_missing(cell) or known.phrase(cell) == "closed"
