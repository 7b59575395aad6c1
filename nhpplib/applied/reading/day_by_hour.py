"""Sheets of counts with a row for each day and a column for each hour, or the other way round."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from . import vocabulary as known
from .cells import Column, listed, on_lines, pack, per_row, quoted
from .options import Options
from .previews import Preview, names_of, samples_of
from .rate_tables import refuse_fractions
from .recurrence import read_counts, read_systems
from .roles import find_column
from .rows import DAY_HOURS, DAY_MINUTES, EVENT, Counting, Rows, at_minutes, doubt
from .slots import are_ranges, consecutive, is_written_as_time, parse_slot, parse_slots
from .spans import leaves_out_zeros
from .stamps import kind_of
from .tables import Table
from .timeline import read_times

_FEWEST_SLOTS = 3
_FEWEST_NUMBERED_HOURS = 6
_LABELS_SHOWN = 3
_NUMBERED_DAY = re.compile(r"day \d+")


class Sheet(NamedTuple):
    """Where the parts of a sheet are."""

    counts: list[Preview]  # A column for each hour or, if there are `hours`, for each day.
    labels: list[str]  # What heads each of those.
    hours: Preview | None = None  # The column of hours, if they run down the sheet.
    date: Preview | None = None
    by: Preview | None = None


def find_sheet(table: Table, options: Options) -> Sheet | None:
    """Return the parts of a day-by-hour sheet, if the table is one and no option says otherwise."""
    names_one_role = options.count is not None or options.status is not None
    if names_one_role or options.gaps or not table.has_data:
        return None
    if isinstance(options.time, list | tuple) and len(options.time) > 1:
        return None
    return _hours_across(table, options) or _hours_down(table, options)


def _label(table: Table, column: Preview) -> str:
    """Return a column's heading. Ones such as 07:00 look like data, and may be its first cell."""
    return column.heading if table.has_header else column.cells[0]


def _hours_across(table: Table, options: Options) -> Sheet | None:
    """Return the parts of a sheet that has a column for each hour."""
    slots = parse_slots([_label(table, column) for column in table.columns])
    counts = [column for column, slot in zip(table.columns, slots, strict=True) if slot]
    labels = [_label(table, column) for column in counts]
    if consecutive(labels) is None or not _hold_numbers(table, counts):
        return None

    # Headings such as "h1" and "h2" may be the names of systems.
    are_clock_times = any(map(is_written_as_time, labels))
    if not are_clock_times and (len(counts) < _FEWEST_SLOTS or options.by == "columns"):
        return None

    dates = _date_columns(table, counts, options)
    has_bare_numbers = any(kind_of(label) == "number" for label in labels)
    if has_bare_numbers and not _are_hours(labels, dates):
        return None
    if len(dates) > 1:
        raise InputError(f"the date could be any of {samples_of(dates)}. Choose one with time=.")

    # Without dates, each row is a realization of its own.
    if not dates:
        return Sheet(counts, labels)

    by = None
    if options.by not in (None, False, "columns"):
        by = find_column(table, options.by, "by")
    return Sheet(counts, labels, date=dates[0], by=by)


def _date_columns(table: Table, counts: list[Preview], options: Options) -> list[Preview]:
    """Return the column that time= names, or else those beside the counts that hold dates."""
    if options.time is not None:
        name = options.time[0] if isinstance(options.time, list | tuple) else options.time
        return [find_column(table, name, "time")]

    rest = [column for column in table.columns if column not in counts]
    return [column for column in rest if _holds_dates(column)]


def _holds_dates(column: Preview) -> bool:
    is_coded = column.kind == "number" and column.mentions(known.DATE)
    return column.kind == "date" or is_coded


def _are_hours(labels: list[str], dates: list[Preview]) -> bool:
    """Tell whether headings that are bare numbers, and so could be anything, are hours."""
    if not all(map(str.isdecimal, labels)):
        return False
    steps = np.diff(np.array(labels, int))
    if (steps != 1).any():
        return False

    # Without dates beside them, only a whole day of them will do.
    fewest = _FEWEST_NUMBERED_HOURS if dates else DAY_HOURS
    return len(labels) >= fewest


def _hold_numbers(table: Table, columns: list[Preview]) -> bool:
    """Tell whether most of the filled cells below the labels are numbers."""
    first = 0 if table.has_header else 1
    cells = []
    for column in columns:
        cells += [cell for cell in column.cells[first:] if not _is_blank(cell)]

    numbers = {cell for cell in set(cells) if kind_of(cell) == "number"}
    found = sum(cell in numbers for cell in cells)
    return found > len(cells) / 2


def _hours_down(table: Table, options: Options) -> Sheet | None:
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
        return Sheet(counts, labels, hours)
    return None


def _names_a_day(heading: str) -> bool:
    name = known.phrase(heading)
    is_numbered = bool(_NUMBERED_DAY.fullmatch(name))
    return name in known.WEEKDAYS or is_numbered or kind_of(heading) == "date"


def _is_blank(cell: str) -> bool:
    name = known.phrase(cell)
    return not name or name in known.MISSING or name == "closed"


def load_sheet(table: Table, sheet: Sheet, options: Options, notes: list[str]) -> dict[str, Column]:
    """Return columns by role, with a row for each cell of the sheet that was observed."""
    sides = {"hours": sheet.hours, "date": sheet.date, "by": sheet.by}
    sides_present = {role: column for role, column in sides.items() if column}
    used = [*sheet.counts, *sides_present.values()]
    unused = [column for column in table.columns if column not in used]
    positions = [column.position for column in used]
    loaded = table.load(positions, skip_bad=options.skip_bad)
    notes.append(_describe(sheet, unused))

    # Without a header, the first row holds the labels.
    first = 0 if table.has_header else 1
    cells = {position: column.cells()[first:] for position, column in loaded.items()}
    row_lines = loaded[positions[0]].lines[first:]
    down = row_lines.size
    across = len(sheet.counts)
    lines = np.tile(row_lines, across)

    def column_of(name: str, values: Sequence[object] | np.ndarray) -> Column:
        texts = [str(value) for value in values]
        return Column(name, [pack(texts)], lines)

    # Lay the columns of counts end to end.
    counts = []
    for column in sheet.counts:
        counts += cells[column.position]
    name = f"{sheet.labels[0]} ... {sheet.labels[-1]}"
    columns = {"count": column_of(name, counts)}

    # A column's label repeats for each of its cells, and the rows' labels for each column.
    if sheet.hours:
        limits = _limits(cells[sheet.hours.position], options)
        limits = np.tile(limits, (across, 1))
        days = np.repeat(sheet.labels, down)
        are_dates = all(kind_of(label) == "date" for label in sheet.labels)
        role = "date" if are_dates else "by"
        columns[role] = column_of("headings", days)
    else:
        limits = _limits(sheet.labels, options)
        limits = np.repeat(limits, down, axis=0)
        for role, side in sides_present.items():
            columns[role] = column_of(side.name, cells[side.position] * across)
        if not sheet.date:
            columns["by"] = column_of("rows", [f"line {line}" for line in lines])

    columns["from"] = column_of("from", limits[:, 0])
    columns["until"] = column_of("until", limits[:, 1])
    return _without_blanks(columns, notes)


def _describe(sheet: Sheet, unused: list[Preview]) -> str:
    what = "day" if sheet.hours else "part of the day"
    text = f"Each cell is a count, with a column for each {what}: "
    text += listed(map(quoted, sheet.labels), _LABELS_SHOWN)
    if sheet.date:
        text += f"; dates are from {quoted(sheet.date.name)}"
    if unused:
        text += f"; not used: {names_of(unused)}"
    return text + ". Only the days and hours in the sheet count as observed."


def _limits(labels: list[str], options: Options) -> np.ndarray:
    """Return the start and end of each of a sheet's hours, in minutes since midnight."""
    limits = consecutive(labels)
    if limits is None:
        raise InputError(
            f"the hours {listed(map(quoted, labels))} must follow each other through one day."
        )
    if are_ranges(labels):
        return limits

    # A single time is the end of its interval if the user says so, or if the hours are 1 to 24.
    last = parse_slot(labels[-1])
    runs_to_24 = last is not None and last.start == DAY_MINUTES
    if options.rounding == "up" or runs_to_24:
        ends = limits[:, 0]
        first_start = 2 * ends[0] - ends[1]  # The first interval is as long as the second.
        starts = np.append(first_start, ends[:-1])
        return np.column_stack([starts, ends])

    if options.rounding == "nearest":
        widths = np.diff(limits)
        return limits - widths / 2
    return limits


def _without_blanks(columns: dict[str, Column], notes: list[str]) -> dict[str, Column]:
    """Fill the blank cells with 0 if the sheet leaves out its zeros, and otherwise drop them."""
    counts = columns["count"]
    codes, cells = counts.factorize()
    blank = per_row([_is_blank(cell) for cell in cells], codes)
    if not blank.any():
        return columns

    lines = on_lines(np.unique(counts.lines[blank]))
    numbers = np.array([_as_count(cell) for cell in cells])
    filled = numbers[codes][~blank]
    if leaves_out_zeros(filled):
        doubt(
            f"no cell is 0 and many are 1, so {blank.sum():,} blank cell(s) ({lines}) were taken "
            "for 0. If they were not observed, mark them with unobserved=.",
            notes,
        )
        zeroed = counts.rewritten(lambda cell: "0" if _is_blank(cell) else cell)
        return {**columns, "count": zeroed}

    notes.append(
        f"{blank.sum():,} blank cell(s) ({lines}) were taken as not observed; write 0 where "
        "nothing happened."
    )
    return {role: column.where(~blank) for role, column in columns.items()}


def _as_count(cell: str) -> float:
    """Return a plain whole number, or NaN for any other cell."""
    digits = cell.removesuffix(".0")  # pandas writes 1 as 1.0 in a column that has blanks.
    return float(digits) if digits.isdecimal() else np.nan


def parse_sheet(columns: dict[str, Column], hint: str, options: Options, notes: list[str]) -> Rows:
    """Read the cells that `load_sheet` laid out."""
    source = columns["count"]
    starts = np.array(columns["from"].cells(), float)
    ends = np.array(columns["until"].cells(), float)

    dates = None
    if "date" in columns:
        dates = read_times([columns["date"]], ["text"], options, hint, notes)
    timeline = at_minutes(dates, starts, options)
    until = at_minutes(dates, ends, options).values

    names = None
    owners = np.zeros(len(source), np.int32)
    if "by" in columns:
        owners, names = read_systems(columns["by"], notes)

    marks = np.full(len(source), EVENT, np.int8)
    refuse_fractions(source, options.decimal)
    counts = read_counts(source, marks == EVENT, options.decimal, notes)
    counting = Counting(ends=until, lists_all_observed=True)
    return Rows(source, timeline, owners, names, marks, counts, False, counting)


def with_sheet_hours(columns: dict[str, Column], options: Options) -> Options:
    """Make each date a realization, open in the sheet's hours, unless those fill the day."""
    if "date" not in columns or options.split is not None:
        return options

    opening = min(map(float, columns["from"].cells()))
    closing = max(map(float, columns["until"].cells()))
    if closing - opening == DAY_MINUTES:
        return options

    has_given_hours = options.start is not None or options.end is not None
    if has_given_hours or closing <= DAY_MINUTES:
        return replace(options, split="day")

    # Hours that pass midnight stay together, as one shift.
    return replace(options, split="day", start=_spell(opening), end=_spell(closing))


def _spell(minutes: float) -> str:
    """Write minutes since midnight as a time such as 8:05, whose hours may pass 24."""
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
