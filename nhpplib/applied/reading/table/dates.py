"""Rewrite dates in the ISO form, if `date_format` describes them or columns hold their parts."""

import datetime
import re
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import FRAME_ROUTE, Column, quoted
from ..cells.intervals import could_be_hhmm, two_digits
from ..cells.stamps import month_number
from ..options import Options, as_list
from .tables import (
    HeldTable,
    Preview,
    Table,
    hold,
    holding,
    mostly,
    named_positions,
    names_of,
    samples_of,
)

_YEAR_CODE = re.compile("%[YyGcx]")
_DAY_CODE = re.compile("%[dmbBj]")
_TIME_CODE = re.compile("%[HIXc]")
_DATE_AND_CLOCK = re.compile(r"(?P<date>[^:]+)[ T](?P<clock>\d\d?:\d\d.*)")
_SPACE_BEFORE_TIME = re.compile(" (?=%[HI])")
_EXAMPLE = datetime.datetime(2025, 12, 31, 23, 59, 58, tzinfo=datetime.UTC)  # No leading zeros.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_CELLS_TRIED = 200

# strptime takes the first of these codes without the second, and then ignores it or misreads it.
_NEEDED_CODES = [
    ("%[WU]", "%[wuaA]", "a week but no weekday; write each week's first date instead"),
    ("%[Yy].*%M|%M.*%[Yy]", "%[HI]", "minutes, %M, but no hour; the month is %m"),
    ("%d", "%[mbB]", "a day but no month, which is %m"),
]


def apply_date_format(table: HeldTable, options: Options, notes: list[str]) -> HeldTable:
    """Return the table with the columns that are written in the format rewritten."""
    form = options.date_format or ""
    _check_format(form)
    candidates = table.find_all(options.time, "time") or table.columns
    forms = dict.fromkeys(_written_as(form, candidates), form)

    # The format may span a column of dates and one of times of day.
    parts = _SPACE_BEFORE_TIME.split(form, maxsplit=1)
    if not forms and len(parts) == 2:
        forms = dict.fromkeys(_written_as(parts[0], candidates), parts[0])
        others = [column for column in candidates if column not in forms]
        if forms:
            forms |= dict.fromkeys(_written_as(parts[1], others), parts[1])

    if not forms:
        raise InputError(
            f"no column is written as date_format={form!r} says: {samples_of(candidates)}."
        )

    for column, part in forms.items():
        if _to_iso(column.heading, part):
            raise InputError(
                f"{quoted(column.heading)} is a date, but was taken for the name of a column; "
                "if the table has no names, pass header_line=0."
            )
        rewritten = table.column(column).rewritten(partial(_rewrite, form=part))
        table = table.with_column(column.position, rewritten)
        notes.append(f"Column {quoted(column.name)} was read as {part}.")
    return table


def with_window_in_iso(options: Options) -> Options:
    """Rewrite a start, an end and unobserved stretches that are given in the format too."""

    def rewrite(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [rewrite(each) for each in value]
        return in_iso(value, options) if isinstance(value, str) else value

    changes = {name: rewrite(getattr(options, name)) for name in ("start", "end", "unobserved")}
    return replace(options, **changes)


def in_iso(text: str, options: Options) -> str:
    """Rewrite a user's text if it is in the format. A date in the ISO form stays as it is."""
    if options.date_format is None or _ISO_DATE.match(text):
        return text
    return _to_iso(text, options.date_format) or text


def _check_format(form: str) -> None:
    try:
        datetime.datetime.strptime(_EXAMPLE.strftime(form), form)
        is_valid = "%" in form
    except (ValueError, re.error):  # The second is for a code that comes twice.
        is_valid = False
    if not is_valid:
        raise InputError(
            f"date_format={form!r} is not a format of Python's strptime, in which %Y or %y is "
            "the year, %m the month, %d the day, and %H:%M:%S the time."
        )
    if _DAY_CODE.search(form) and not _YEAR_CODE.search(form):
        raise InputError(f"date_format={form!r} has no year; add the year to the dates.")
    for code, needed, problem in _NEEDED_CODES:
        if re.search(code, form) and not re.search(needed, form):
            raise InputError(f"date_format={form!r} has {problem}.")


def _written_as(form: str, columns: list[Preview]) -> list[Preview]:
    """Return the columns in which most cells fit a format, and of these the ones named as times."""
    fitting = []
    for column in columns:
        cells = [cell for cell in column.cells if cell][:_CELLS_TRIED]
        fits = sum(bool(_to_iso(cell, form)) for cell in cells)
        if fits > len(cells) / 2:
            fitting.append(column)

    # An identifier such as 100312 fits "%y%m%d" too.
    named = [column for column in fitting if column.mentions(known.TIME)]
    return named or fitting


def _rewrite(cell: str, form: str) -> str:
    """Mark a cell that does not fit, so that it is a bad row even if it is some other date."""
    if not cell:
        return cell
    return _to_iso(cell, form) or f"{cell} (not {form})"


def _to_iso(cell: str, form: str) -> str:
    """Return a cell as an ISO timestamp or time of day, or "" if it does not fit the format."""
    # strptime knows few abbreviations of zones, and drops those, so they are passed on.
    if form.endswith(" %Z") and "%z" not in form:
        rest, _, abbreviation = cell.rpartition(" ")
        stamp_text = _to_iso(rest, form.removesuffix(" %Z"))
        return f"{stamp_text} {abbreviation}" if stamp_text else ""

    # A format of dates alone leaves a clock time after them to the usual reading.
    dated = _DATE_AND_CLOCK.fullmatch(cell)
    if dated and not _TIME_CODE.search(form):
        date = _to_iso(dated["date"], form)
        return date.replace("00:00:00", dated["clock"])

    # A number in a workbook or a frame has lost its leading zeros, and may have gained ".0".
    digits = cell.removesuffix(".0")
    if digits.isdecimal() and _digits_in(form):
        cell = digits.zfill(_digits_in(form))
    try:
        stamp = datetime.datetime.strptime(cell, form)
    except ValueError:
        return ""
    if "%p" in form and stamp.strftime("%p") not in cell.upper():
        raise InputError(f"date_format={form!r} ignores AM and PM; write %I for the hour, not %H.")
    return str(stamp) if _YEAR_CODE.search(form) else str(stamp.time())


@lru_cache
def _digits_in(form: str) -> int:
    """Return the length of a date in a format of digits alone, and otherwise 0."""
    example = _EXAMPLE.strftime(form)
    return len(example) if example.isdecimal() else 0


# --------------------------------------------------------------------------------------------------
# Join a year, a month and a day that stand in columns of their own.
# --------------------------------------------------------------------------------------------------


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


def has_date_parts(table: Table) -> bool:
    """Tell whether a year and a month have columns of their own, and no other gives the date."""
    is_dated = holding(table.columns, "date", "stamp")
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
    columns = {part: held.column(column) for part, column in parts.items()}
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

    if "month" not in parts or not mostly(np.isin(parts["year"].values, _FOUR_DIGIT_YEARS)):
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
        if column.has_dates():
            return True

        # Only a day can take a time of day.
        is_named_time = column.kind == "number" and column.mentions(known.CLOCK | {"t"})
        is_finer = column.kind == "clock" or column.mentions(known.HOUR | {"day", "week"})
        if "day" not in parts and (is_named_time or is_finer):
            return True
        if is_named_time and len(column.words) == 1 and not mostly(could_be_hhmm(column.values)):
            return True
    return False


def _joined(columns: dict[str, Column]) -> Column:
    """Write the parts in the ISO form. A row with a bad part is left for the parser to report."""
    joined = columns.pop("year").rewritten(two_digits)
    for part, column in columns.items():
        joined = joined.joined(column.rewritten(_as_digits), _SEPARATORS[part])
    return joined


def _as_digits(cell: str) -> str:
    month = month_number(cell.lower()) if len(cell) >= _SHORTEST_MONTH_NAME else 0
    return two_digits(str(month or cell))


def refuse_parts_of_dates(choices: list[Preview]) -> None:
    """Stop before one of several parts of a date, which could not be joined, is taken for times."""
    names = {known.phrase(column.name) for column in choices}
    if "month" in names and names & {"year", "day"} and choices[0].kind == "number":
        raise InputError(
            f"the dates are spread over {names_of(choices)}, and no one of them will do. They are "
            "joined if they are called year, month and day, and the year has four digits. "
            f"{FRAME_ROUTE}"
        )
