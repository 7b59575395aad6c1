"""Rewrite the dates that `date_format` describes in the ISO form, which every step reads."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any

from ...core.errors import InputError
from . import vocabulary as known
from .cells import listed, quoted
from .held import HeldTable
from .options import Options
from .previews import Preview
from .roles import find_column
from .unread import refuse_foreign_dates

_YEAR_CODE = re.compile("%[YyGcx]")
_DAY_CODE = re.compile("%[dmbBj]")
_TIME_CODE = re.compile("%[HIXc]")
_DATE_AND_CLOCK = re.compile(r"(?P<date>[^:]+)[ T](?P<clock>\d\d?:\d\d.*)")
_SPACE_BEFORE_TIME = re.compile(" (?=%[HI])")
_EXAMPLE = datetime(2025, 12, 31, 23, 59, 58, tzinfo=UTC)  # No field has a leading zero.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_CELLS_TRIED = 200


def apply_date_format(table: HeldTable, options: Options, notes: list[str]) -> HeldTable:
    """Return the table with the columns that are written in the format rewritten."""
    form = options.date_format or ""
    _check_format(form)
    candidates = table.columns
    if options.time is not None:
        names = options.time if isinstance(options.time, list | tuple) else [options.time]
        candidates = [find_column(table, name, "time") for name in names]

    forms = dict.fromkeys(_written_as(form, candidates), form)

    # The format may span a column of dates and one of times of day.
    parts = _SPACE_BEFORE_TIME.split(form, maxsplit=1)
    if not forms and len(parts) == 2:
        forms = dict.fromkeys(_written_as(parts[0], candidates), parts[0])
        others = [column for column in candidates if column not in forms]
        if forms:
            forms |= dict.fromkeys(_written_as(parts[1], others), parts[1])

    if not forms:
        examples = listed(_with_example(column) for column in candidates)
        raise InputError(f"no column is written as date_format={form!r} says: {examples}.")

    for column, part in forms.items():
        if _to_iso(column.heading, part):
            raise InputError(
                f"{quoted(column.heading)} is a date, but was taken for the name of a column; "
                "if the table has no names, pass header_line=0."
            )
        table = table.rewritten(column.position, partial(_rewrite, form=part))
        notes.append(f"Column {quoted(column.name)} was read as {part}.")
    return table


def refuse_unread_dates(columns: list[Preview]) -> None:
    """Stop at dates in another language, before some other column is taken for the times."""
    if any(column.kind in ("date", "stamp") for column in columns):
        return
    for column in columns:
        if column.kind == "text":
            refuse_foreign_dates([cell for cell in column.cells if cell])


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
        datetime.strptime(_EXAMPLE.strftime(form), form)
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


def _with_example(column: Preview) -> str:
    example = next(filter(None, column.cells), "")
    return f"{quoted(column.name)} has {quoted(example)}"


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
        stamp = datetime.strptime(cell, form)
    except ValueError:
        return ""
    return str(stamp) if _YEAR_CODE.search(form) else str(stamp.time())


@lru_cache
def _digits_in(form: str) -> int:
    """Return the length of a date in a format of digits alone, and otherwise 0."""
    example = _EXAMPLE.strftime(form)
    return len(example) if example.isdecimal() else 0
