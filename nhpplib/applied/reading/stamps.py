"""Read dates, clock times and timestamps.

Each distinct shape (see `cells.shape`) is matched once, and the digits of all its cells are then
read as arrays. Unlike one inferred format, this takes a column that mixes forms, keeps both the
local time and its offset, and never swaps day and month for a single row.
"""

from __future__ import annotations

import re

import numpy as np

from ...core.clock import DAY_SECONDS
from ...core.errors import InputError
from .cells import CELL_END, Column, UnreadableTimes, on_lines, quoted, shape
from .numerals import marks_of
from .stamp_forms import field_spans, month_number
from .unread import refuse_foreign_dates

# Times are whole microseconds.
SECOND = 10**6
MINUTE = 60 * SECOND
DAY = DAY_SECONDS * SECOND
NO_OFFSET = -(2**15)  # Stands for the UTC offset of a time that has none.
ABBREVIATED = NO_OFFSET + 1  # And for one such as CST, whose meaning depends on the zone.

_FRACTION_DIGITS = 6
_LARGEST_OFFSET_HOURS = 14
_FIRST_SHORT_YEAR = 69  # Two-digit years run from 1969 to 2068, as in POSIX.
_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00[.0]*)?|12:00(?::00[.0]*)? ?AM)$", re.IGNORECASE)
_FIELDS = np.dtype(
    [
        ("year", "i2"),  # 0 if there is no date.
        ("month", "i1"),
        ("day", "i1"),
        ("time", "i8"),  # Since midnight.
        ("offset", "i2"),  # Minutes ahead of UTC.
        ("either_order", "?"),  # The day and the month may be the other way round.
        ("short_year", "?"),
        ("date_only", "?"),
        ("bad", "?"),
    ]
)


def kind_of(cell: str) -> str:
    """Classify a tidy cell as "empty", "number", "clock", "date", "stamp" or "text"."""
    form = shape(cell)
    if not form:
        return "empty"
    if marks_of(form):
        return "number"

    spans = field_spans(form)
    if not spans:
        return "text"
    if "year" not in spans:
        return "clock"
    # Workbooks and databases write a plain date as its midnight.
    if "hour" not in spans or _MIDNIGHT.search(cell):
        return "date"
    return "stamp"


def parse_clock_times(column: Column) -> np.ndarray:
    """Return microseconds since midnight; hours may pass 24, as in an elapsed time."""
    fields = _read_fields(column)
    # A workbook may attach its day zero, in 1899 or 1900, to a bare time.
    has_date = fields["year"] > 1900
    column.refuse(fields["bad"] | has_date, "is not a clock time")
    return fields["time"].copy()


def parse_stamps(
    column: Column, dayfirst: bool | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the local times as written (microseconds since 1970) and UTC offsets in minutes."""
    fields = _read_fields(column)
    has_no_date = fields["year"] == 0
    past_midnight = fields["time"] > DAY
    if fields["bad"].any():  # A month such as "mar" or "nov" reads in several languages.
        refuse_foreign_dates(column.where(fields["bad"]).cells())
    column.refuse(
        fields["bad"] | has_no_date | past_midnight, "is not a date or timestamp", UnreadableTimes
    )

    order = ""
    if fields["either_order"].any():
        order = _settle_order(column, fields, dayfirst)
        notes.append(f"Dates were read{order}.")
    if fields["date_only"].any() and fields["time"].any():
        lines = on_lines(column.lines[fields["date_only"]])
        notes.append(f"A date without a time was taken as its first moment ({lines}).")
    if fields["short_year"].any():
        notes.append("Two-digit years were taken to lie in 1969 to 2068.")

    # Count months from 1970, and then days from the first of the month.
    month = fields["month"]
    months = 12 * (fields["year"].astype(np.int64) - 1970) + month - 1
    months = months.view("M8[M]")
    days = months.astype("M8[D]") + (fields["day"] - 1)

    no_such_month = (month < 1) | (month > 12)
    no_such_day = days.astype("M8[M]") != months  # 30 February spills into March.
    column.refuse(no_such_month | no_such_day, f"is not a date in the calendar{order}")

    # In place, since a column may have tens of millions of rows.
    local = days.view(np.int64)
    local *= DAY
    local += fields["time"]
    return local, fields["offset"].copy()


def _settle_order(column: Column, fields: np.ndarray, dayfirst: bool | None) -> str:
    """Put the day and month of dates such as 03/04/2021 in their fields, and say which led."""
    if dayfirst is None:
        _refuse_year_first(column, fields)
        dayfirst = _is_day_first(column, fields)
    if dayfirst:
        return " with the day first"

    swapped = fields["either_order"]
    months = fields["day"][swapped]
    fields["day"][swapped] = fields["month"][swapped]
    fields["month"][swapped] = months
    return " with the month first"


def _is_day_first(column: Column, fields: np.ndarray) -> bool:
    """Find the order from the dates that can be read in only one way."""
    first = fields["day"]
    second = fields["month"]
    fits_day_first = fields["either_order"] & (first <= 31) & (second <= 12)
    fits_month_first = fields["either_order"] & (first <= 12) & (second <= 31)
    only_day_first = fits_day_first & ~fits_month_first
    only_month_first = fits_month_first & ~fits_day_first

    def example(mask: np.ndarray) -> str:
        row = int(np.argmax(mask))
        return f"{quoted(column.cell(row))} on line {column.lines[row]}"

    if only_day_first.any() and only_month_first.any():
        raise InputError(
            f"column {quoted(column.name)} mixes day-first dates ({example(only_day_first)}) with "
            f"month-first ones ({example(only_month_first)}). Mend the file; dayfirst=True or "
            "dayfirst=False lists the lines that disagree."
        )
    if only_month_first.any():
        return False

    # For 03/03/2021 the order does not matter.
    unclear = fits_day_first & fits_month_first & (first != second)
    if unclear.any() and not only_day_first.any():
        raise InputError(
            f"the dates in column {quoted(column.name)}, such as {example(unclear)}, could have "
            "the day or the month first, and no row settles it. Pass dayfirst=True for "
            "day/month/year or dayfirst=False for month/day/year."
        )
    return True


def _refuse_year_first(column: Column, fields: np.ndarray) -> None:
    """Stop at 21-03-14, 21-03-15, ..., where the last field moves faster than the first."""
    rows = np.flatnonzero(fields["short_year"] & fields["either_order"])
    if not rows.size:
        return
    first = fields["day"][rows]
    middle = fields["month"][rows]
    last = fields["year"][rows] % 100

    fits_year_first = middle.max() <= 12 and last.max() <= 31
    if fits_year_first and np.ptp(first) < np.ptp(last):
        raise InputError(
            f"line {column.lines[rows[0]]}: {quoted(column.cell(rows[0]))} could have the year "
            "first or last. If it is last, pass dayfirst=True or dayfirst=False; if it is first, "
            "say so with date_format=, in which %y is the year, %m the month and %d the day."
        )


def _read_fields(column: Column) -> np.ndarray:
    """Return a record of `_FIELDS` for each row."""
    codes, forms = column.factorize(shapes=True)
    fields = np.zeros(len(column), _FIELDS)
    for rows, block in column.pieces():
        # One byte for each character, with a zero before each cell.
        text = (CELL_END + block).encode("ascii", "replace")
        characters = np.frombuffer(text, np.uint8)
        starts = np.flatnonzero(characters == 0) + 1

        # Sort the block's rows by shape, and cut wherever the shape changes.
        block_codes = codes[rows]
        order = np.argsort(block_codes, kind="stable")
        changes = np.flatnonzero(np.diff(block_codes[order])) + 1
        for group in np.split(order, changes):
            form = forms[block_codes[group[0]]]
            cells = _SameShape(form, characters, starts[group])
            fields[rows][group] = cells.read()
    return fields


class _SameShape:
    """The cells of one shape, which begin at `starts` in `characters`."""

    def __init__(self, form: str, characters: np.ndarray, starts: np.ndarray) -> None:
        self._form = form
        self._spans = field_spans(form)
        self._characters = characters
        self._starts = starts

    def read(self) -> np.ndarray:
        """Return a record of `_FIELDS` for each cell."""
        fields = np.zeros(len(self._starts), _FIELDS)
        fields["bad"] = not self._spans
        self._read_date(fields)
        self._read_time(fields)
        self._read_offset(fields)
        return fields

    def _read_date(self, fields: np.ndarray) -> None:
        year = self._number("year")
        if len(self._text("year")) == 2:
            fields["short_year"] = True
            year += np.where(year < _FIRST_SHORT_YEAR, 2000, 1900)
        fields["year"] = year

        month_name = self._text("month_name")
        fields["month"] = month_number(month_name) if month_name else self._number("month")
        fields["day"] = self._number("day") if "day" in self._spans else 1
        fields["either_order"] = "either_order" in self._spans
        fields["date_only"] = "hour" not in self._spans

    def _read_time(self, fields: np.ndarray) -> None:
        hour = self._number("hour")
        minute = self._number("minute")
        second = self._number("second")
        fields["bad"] |= (minute > 59) | (second > 60)  # 60 is a leap second.

        half = self._text("half")
        if half:
            fields["bad"] |= hour > 12
            hour %= 12  # 12 AM is midnight.
        if half == "p":
            hour += 12
        hour += 24 * self._number("days")

        missing_digits = _FRACTION_DIGITS - len(self._text("fraction"))
        microseconds = self._number("fraction") * 10**missing_digits
        fields["time"] = (hour * 3600 + minute * 60 + second) * SECOND + microseconds

    def _read_offset(self, fields: np.ndarray) -> None:
        sign = self._text("sign")
        if sign:
            hours = self._number("zone_hour")
            minutes = self._number("zone_minute")
            fields["bad"] |= (hours > _LARGEST_OFFSET_HOURS) | (minutes > 59)
            offset = 60 * hours + minutes
            fields["offset"] = -offset if sign == "-" else offset
        elif "utc" in self._spans:
            fields["offset"] = 0
        elif "zone" in self._spans:
            fields["offset"] = ABBREVIATED
        else:
            fields["offset"] = NO_OFFSET

    def _text(self, field: str) -> str:
        """Return a field of the shape, or "" if it has none. Its letters are every cell's."""
        first, stop = self._spans.get(field, (0, 0))
        return self._form[first:stop].lower()

    def _number(self, field: str) -> np.ndarray:
        """Read a field of digits in every cell, or return zeros if the shape has none."""
        first, stop = self._spans.get(field, (0, 0))
        value = np.zeros(len(self._starts), np.int64)
        for place in range(first, stop):
            digit = self._characters[self._starts + place] - ord("0")
            value = 10 * value + digit
        return value
