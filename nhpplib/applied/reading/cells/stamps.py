"""Read dates, clock times and timestamps.

Each distinct shape (see `cells.shape`) is matched once, and the digits of all its cells are then
read as arrays. Unlike one inferred format, this takes a column that mixes forms, keeps both the
local time and its offset, and never swaps day and month for a single row.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from ....core.clock import DAY_SECONDS, wall_clock
from ....core.errors import InputError
from ....core.zones import fixed_zone, is_daylight_saving
from .columns import CELL_END, FRAME_ROUTE, Column, UnreadableTimes, doubt, on_lines, quoted, shape
from .numerals import marks_of

# Times are whole microseconds.
SECOND = 10**6
MINUTE = 60 * SECOND
DAY = DAY_SECONDS * SECOND
NO_OFFSET = -(2**15)  # Stands for the UTC offset of a time that has none.
_ABBREVIATED = NO_OFFSET + 1  # And for one such as CST, whose meaning depends on the zone.

_FRACTION_DIGITS = 6
_LARGEST_OFFSET_HOURS = 14
_FIRST_SHORT_YEAR = 69  # Two-digit years run from 1969 to 2068, as in POSIX.
_LAST_LIKELY_YEAR = 2040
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

    spans = _field_spans(form)
    if not spans:
        return "text"
    if "year" not in spans:
        return "clock"
    # Workbooks and databases write a plain date as its midnight.
    if "hour" not in spans or _MIDNIGHT.search(cell):
        return "date"
    return "stamp"


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a date or a time."""
    return kind_of(cell) not in ("text", "empty")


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
    if (fields["year"][fields["short_year"]] > _LAST_LIKELY_YEAR).any():
        doubt("two-digit years up to 68 were read as 20xx. For 19xx, write four digits.", notes)
    elif fields["short_year"].any():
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
        self._spans = _field_spans(form)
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
            fields["offset"] = _ABBREVIATED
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


# --------------------------------------------------------------------------------------------------
# The forms in which exports write dates and times. The patterns match shapes in lower case, so
# each 0 stands for any digit.
# --------------------------------------------------------------------------------------------------


# The hours ahead of UTC that each abbreviation can mean, the usual meaning first.
_ZONES: dict[str, tuple[float, ...]] = {
    # Europe and Africa
    "wet": (0,), "west": (1,), "bst": (1, 6), "cet": (1,), "cest": (2,), "mez": (1,), "mesz": (2,),
    "eet": (2,), "eest": (3,), "msk": (3,), "trt": (3,), "wat": (1,), "cat": (2,), "sast": (2,),
    "eat": (3,),
    # The Americas
    "nst": (-3.5,), "ndt": (-2.5,), "ast": (-4, 3), "adt": (-3,), "est": (-5, 10), "edt": (-4, 11),
    "cst": (-6, 8, -5, 9.5), "cdt": (-5, -4), "mst": (-7, 8), "mdt": (-6,), "pst": (-8, 8, 5),
    "pdt": (-7,), "akst": (-9,), "akdt": (-8,), "hst": (-10,), "hdt": (-9,), "brt": (-3,),
    "art": (-3,), "clt": (-4,), "clst": (-3,), "cot": (-5,),
    # Asia
    "ist": (5.5, 1, 2), "idt": (3,), "gst": (4, -2), "irst": (3.5,), "pkt": (5,), "npt": (5.75,),
    "ict": (7,), "wib": (7,), "wita": (8,), "wit": (9,), "sgt": (8,), "myt": (8,), "hkt": (8,),
    "pht": (8,), "jst": (9,), "kst": (9,),
    # Australia and the Pacific
    "awst": (8,), "acst": (9.5,), "acdt": (10.5,), "aest": (10,), "aedt": (11,), "nzst": (12,),
    "nzdt": (13,), "chst": (10,), "sst": (-11, 8),
}  # fmt: skip
_MONTHS = "january february march april may june july august september october november december"
_LONGEST_FORM = 79

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH_NAME = r"(?P<month_name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",  # 2024-01-31
    r"(?P<year>0000)年(?P<month>00?)月(?P<day>00?)日",
    # 31/01/2024, or 01/31/2024: the empty group says that day and month may be swapped.
    rf"(?P<day>00?)(?P<mark>[-/.]) ?(?P<month>00?)(?P=mark) ?{_YEAR}(?P<either_order>)",
    rf"{_DAY}\.?[-/ ]?{_MONTH_NAME},?[-/ ]?{_YEAR}",  # 31 Jan 2024
    rf"{_MONTH_NAME}[-/ ]+{_DAY},?[-/ ]{_YEAR}",  # Jan 31, 2024
    rf"(?P<year>0000)[-/ ]{_MONTH_NAME}[-/ ]{_DAY}",  # 2024-Jan-31
)

_SECONDS = r"(?P<second>00)(?:[.,](?P<fraction>0{1,6})0*)?"
_CLOCK = (
    r"(?P<hour>0{1,6})"
    rf"(?::(?P<minute>00)(?::{_SECONDS})?|(?= ?[ap]\.?m))"  # Only "5 pm" may lack minutes.
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_OFFSET = r"(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
_ZONE = (
    rf" ?(?:(?P<utc>z|utc|gmt)|(?P<zone>{'|'.join(_ZONES)}))?(?: ?{_OFFSET}(?: \(?[a-z ]+\)?)?)?"
)
_TIME_AFTER_DATE = rf"(?:(?:t|,? +|[:_,]| at ){_CLOCK}{_ZONE})?"

_FORMS = (
    *(_WEEKDAY + date + _TIME_AFTER_DATE for date in _DATES),
    rf"{_WEEKDAY}{_MONTH_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",  # As `date` prints.
    r"(?P<year>0000)(?P<month>00)(?P<day>00)t(?P<hour>00)(?P<minute>00)"
    rf"(?:{_SECONDS})?{_ZONE}",  # 20240131T0815
    r"(?P<year>0000)-(?P<month>00)",  # 2024-01
    rf"{_MONTH_NAME}[- ](?P<year>0000)",  # Jan 2024
    rf"(?:(?P<days>0{{1,5}}) days?,? )?{_CLOCK}",  # 8:15, or 2 days 03:00
)
_PATTERNS = [re.compile(form) for form in _FORMS]


def month_number(name: str) -> int:
    """Return the number of the month whose English name begins so, or 0 if none does."""
    for number, full_name in enumerate(_MONTHS.split(), 1):
        if full_name.startswith(name):
            return number
    return 0


def _abbreviation_in(form: str) -> str:
    """Return a shape's abbreviation of a zone, or "" if it has none or gives the offset too."""
    spans = _field_spans(form)
    if "zone" not in spans or "sign" in spans:
        return ""
    first, stop = spans["zone"]
    return form[first:stop].lower()


@lru_cache(maxsize=4096)
def _field_spans(form: str) -> dict[str, tuple[int, int]]:
    """Return where each field lies in a shape, or nothing if it is not a date or time."""
    if len(form) > _LONGEST_FORM:
        return {}
    for pattern in _PATTERNS:
        match = pattern.fullmatch(form.lower())
        if not match:
            continue
        fields = {name: text for name, text in match.groupdict().items() if text is not None}
        if "month_name" in fields and not month_number(fields["month_name"]):
            continue
        return {name: match.span(name) for name in fields}
    return {}


# As in "3 mars 2025", "3. März 2025" and "3 de abril de 2025".
_NAMED_MONTH = re.compile(
    r"(?:[^\W\d_]+\.?,? )?\d\d?(?:er|\.)?[-/ ]+(?:de )?"
    r"(?P<month>[^\W\d_]{3,})\.?[-/ ]+(?:de )?(?:19|20)\d\d\b"
)
_FEWEST_FOREIGN_DATES = 3  # One or two may be slips of the keyboard.


def refuse_foreign_dates(cells: Sequence[str]) -> None:
    """Stop at dates whose months have names in another language."""
    foreign = []
    for cell in cells:
        match = _NAMED_MONTH.match(cell)
        if match and not month_number(match["month"].lower()):
            foreign.append(match.group())

    if len(foreign) >= _FEWEST_FOREIGN_DATES:
        raise InputError(
            f"dates such as {quoted(foreign[0])} have month names that are not English. "
            f"Export them as in 2025-03-31, or translate the names. {FRAME_ROUTE}"
        )


# --------------------------------------------------------------------------------------------------
# Put times with UTC offsets, or with abbreviations such as CET, on one local wall clock.
# --------------------------------------------------------------------------------------------------


def to_local_time(
    column: Column, local: np.ndarray, offsets: np.ndarray, zone: str | None, notes: list[str]
) -> str | None:
    """Put the times, in place, on the wall clock of one zone, and return its name if it has one."""
    offsets = _with_abbreviations_read(column, local, offsets, zone, notes)
    has_offset = offsets != NO_OFFSET
    if not has_offset.any():
        return zone
    if zone is None:
        _refuse_mixture(column, has_offset)
    utc = local[has_offset] - offsets[has_offset].astype(np.int64) * MINUTE

    # With no zone given, the times of one place stay as they were written.
    if zone is None:
        if offsets.min() == offsets.max():
            zone = fixed_zone(int(offsets[0]))
            notes.append(f"Times are in {zone}; pass zone= to follow another local clock.")
            return zone
        if is_daylight_saving(utc, offsets):
            notes.append(
                "The UTC offset changes as with daylight saving, so times are on the local clock "
                "as written; pass zone= to name it."
            )
            return None
        zone = "UTC"
        notes.append("The times are in several zones; pass zone= to choose the local clock.")

    too_extreme = np.zeros(local.size, bool)
    too_extreme[has_offset] = (utc < _EARLIEST) | (utc > _LATEST)
    column.refuse(too_extreme, f"is too near the year 0 or 10000 to be converted to {zone}")

    notes.append(f"Times were converted to {zone}.")
    local[has_offset] = _on_wall_clock(utc, zone)
    return zone


def _refuse_mixture(column: Column, has_offset: np.ndarray) -> None:
    """Refuse the rows with an offset or those without, whichever are fewer."""
    problem = "a time zone, unlike the rest; zone= says which is local"
    if has_offset.mean() < 1 / 2:
        column.refuse(has_offset, f"has {problem}")
    else:
        column.refuse(~has_offset, f"lacks {problem}")


_UNCLEAR = {"cst", "pst", "ast", "ist", "gst", "sst"}  # No one meaning is safe to assume.
# Beside an American abbreviation, or a zone that does not use them, the first three are read as
# North American.
_CAN_BE_AMERICAN = {"cst", "pst", "ast"}
_AMERICAN = {"est", "edt", "cdt", "mst", "mdt", "pdt", "adt", "akst", "akdt", "hst"}

# Time zones know the years 1 to 9999 only. These limits leave a day for any offset.
_EARLIEST = np.datetime64("0001-01-02", "us").astype(np.int64)
_LATEST = np.datetime64("9999-12-31", "us").astype(np.int64)


def _with_abbreviations_read(
    column: Column, local: np.ndarray, offsets: np.ndarray, zone: str | None, notes: list[str]
) -> np.ndarray:
    """Return the offsets, with each abbreviation read as `zone` uses it, or else as is usual."""
    abbreviated = offsets == _ABBREVIATED
    if not abbreviated.any():
        return offsets

    codes, forms = column.factorize(shapes=True)
    written = np.array([_abbreviation_in(form) for form in forms], object)
    names = sorted(set(written) - {""})

    # One clock throughout can be followed without knowing where it is.
    is_one_clock = len(names) == 1 and abbreviated.all()
    if zone is None and is_one_clock and names[0] in _UNCLEAR:
        notes.append(
            f"{names[0].upper()} stands for several zones, so times are on the local clock as "
            "written; pass zone= to name it."
        )
        return np.full_like(offsets, NO_OFFSET)

    unclear = _UNCLEAR
    if _AMERICAN.intersection(names) or zone is not None:
        unclear = _UNCLEAR - _CAN_BE_AMERICAN

    offsets = offsets.copy()
    for name in names:
        rows = (written == name)[codes]
        if zone is not None:
            offsets[rows] = _as_zone_uses(name, local[rows], zone)

        unsettled = rows & (offsets == _ABBREVIATED)
        if not unsettled.any():
            continue
        if name in unclear:
            column.refuse(unsettled, _several_meanings(name, zone))
        offsets[unsettled] = _meanings(name)[0]
        _note_usual_meaning(name, column.lines[unsettled][0], zone, notes)
    return offsets


def _meanings(name: str) -> list[int]:
    """Return the offsets in minutes that an abbreviation can stand for, the usual one first."""
    return [round(60 * hours) for hours in _ZONES[name]]


def _as_zone_uses(name: str, local: np.ndarray, zone: str) -> np.ndarray:
    """Return the meaning that is the zone's own offset at each time, or _ABBREVIATED if none is."""
    offsets = np.full(local.size, _ABBREVIATED)
    for meaning in _meanings(name):
        utc = np.clip(local - meaning * MINUTE, _EARLIEST, _LATEST)
        offsets[_on_wall_clock(utc, zone) == local] = meaning
    return offsets


def _on_wall_clock(utc: np.ndarray, zone: str) -> np.ndarray:
    """Return what the clocks of a zone show at times in UTC, both in microseconds since 1970."""
    shown = wall_clock(pd.DatetimeIndex(utc.view("M8[us]"), tz="UTC"), zone)
    return np.asarray(shown.to_numpy("M8[us]").view(np.int64))


def _several_meanings(name: str, zone: str | None) -> str:
    meanings = " or ".join(map(fixed_zone, _meanings(name)))
    problem = f"is in {name.upper()}, which can mean {meanings}"
    if zone is not None:
        problem += f", and is not the time in {zone} then"
    return f"{problem}; give as zone= the place where it was written"


def _note_usual_meaning(name: str, line: int, zone: str | None, notes: list[str]) -> None:
    reading = f"{name.upper()} was read as {fixed_zone(_meanings(name)[0])}"
    if zone is None or (zone == "UTC" and name not in _UNCLEAR):
        notes.append(f"{reading}.")
    else:
        doubt(f"{reading}, which on line {line} is not the time in {zone}.", notes)
