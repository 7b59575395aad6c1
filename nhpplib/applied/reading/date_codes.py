"""Numbers that stand for dates or for times of day, such as 45355.34, 20240304 and 0815."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...core.clock import DAY_SECONDS
from ...core.errors import InputError
from . import vocabulary as known
from .cells import Column, quoted
from .options import Options
from .stamps import SECOND

# What the numbers in a column called "date" or "timestamp" are, by their range.
_RANGES = {
    "excel": (20_000, 75_000),
    "%Y%m%d": (19e6, 22e6),
    "unix": (3e8, 5e9),
    "unix ms": (3e11, 5e12),
    "%Y%m%d%H%M%S": (19e12, 22e12),
}
_ORIGINS = {"excel": "excel", "unix": "unix", "unix ms": "unix"}  # The origin= for each code.

# Dates in digits that only date_format= can tell apart, by their number of digits.
_DIGIT_FORMATS = {
    6: ("%y%m%d", "%d%m%y", "%m%d%y"),
    8: ("%d%m%Y", "%m%d%Y"),
    12: ("%Y%m%d%H%M", "%y%m%d%H%M%S"),
}
_LARGEST_DIGIT_DATE = 1e12

# Excel's numbers for the first days of 1904, 1970 and 2000, and for a day in 2050.
_EXCEL_1904 = 1462
_EXCEL_1970 = 25_569
_EXCEL_2000 = 36_526
_EXCEL_2050 = 55_000

# Seconds from 1970 to about 1900, and to a little past 2250.
_EARLIEST = -2.2e9
_LATEST = 9e9
_SECOND_NOISE = 0.05


def find_date_code(
    column: Column, values: np.ndarray, options: Options, notes: list[str]
) -> str | None:
    """Return the way in which numbers stand for dates, if the user or the column's name says so."""
    if options.gaps or not values.size:
        return None
    middle = float(np.median(values))
    code = _code_of(middle)

    if options.origin is not None:
        origin = str(options.origin).lower()
        if origin == "unix" and code == "unix ms":
            return code
        if origin == "excel" and options.counts_from_1904:
            return "excel 1904"
        return origin if origin in ("excel", "unix") else None

    is_named_date = not known.DATE.isdisjoint(known.words(column.name))
    if code and is_named_date:
        # A window in the file's own numbers says that they are not to be read as dates.
        if _is_of_size(options.start, middle) or _is_of_size(options.end, middle):
            return None
        return "excel 1904" if code == "excel" and options.counts_from_1904 else code
    if is_named_date:
        _refuse_digits(column, values, options)

    _refuse_likely_excel(column, values, options)
    is_far_from_zero = np.ptp(values) < middle / 4
    if code in _ORIGINS and is_far_from_zero:
        origin = _ORIGINS[code]
        notes.append(
            f"The times were kept as plain numbers; if they are {origin.title()} dates, pass "
            f"origin={origin!r}."
        )
    return None


def _code_of(value: float) -> str | None:
    for code, (low, high) in _RANGES.items():
        if low < value < high:
            return code
    return None


def _is_of_size(bound: Any, middle: float) -> bool:
    return isinstance(bound, Real) and float(bound) > middle / 2


def _refuse_digits(column: Column, values: np.ndarray, options: Options) -> None:
    """Stop at dates such as 250303, and show what each format that fits would make of them."""
    largest = values.max()
    if (
        _is_of_size(options.end, largest)
        or (values % 1).any()
        or not 0 < largest < _LARGEST_DIGIT_DATE
    ):
        return
    length = len(str(int(largest)))
    length += length % 2  # A leading zero may be lost.
    digits = np.strings.zfill(np.unique(values).astype(np.int64).astype(str), length)

    readings = []
    for form in _DIGIT_FORMATS.get(length, ()):
        dates = pd.to_datetime(digits, format=form, errors="coerce")
        if dates.notna().all():
            readings.append(
                f"date_format={form!r} gives {dates.min().date()} to {dates.max().date()}"
            )
    if readings:
        raise InputError(
            f"numbers such as {column.cell(0)} in column {quoted(column.name)} look like dates. "
            f"Say how they are written: {'; '.join(readings)}."
        )


def _refuse_likely_excel(column: Column, values: np.ndarray, options: Options) -> None:
    """Stop at what a spreadsheet shows for recent timestamps once their format is lost."""
    says_what_they_are = (options.unit, options.start, options.end)
    if any(option is not None for option in says_what_they_are):
        return
    are_recent = values.min() > _EXCEL_2000 and values.max() < _EXCEL_2050
    if are_recent and (values % 1).any():
        raise InputError(
            f"numbers such as {column.cell(0)} in column {quoted(column.name)} could be Excel "
            "dates. If they are, pass origin='excel'; if not, give the window with start= or end=."
        )


def decode_dates(column: Column, values: np.ndarray, code: str, notes: list[str]) -> np.ndarray:
    """Return the microseconds since 1970 that coded dates stand for."""
    if code == "excel":
        seconds = _whole_if_near((values - _EXCEL_1970) * DAY_SECONDS)
        notes.append("The numbers were read as Excel dates (days since 1899-12-30).")
    elif code == "excel 1904":
        seconds = _whole_if_near((values - _EXCEL_1970 + _EXCEL_1904) * DAY_SECONDS)
        notes.append("The numbers were read as Excel dates (days since 1904-01-01, as it is set).")
    elif code == "unix":
        seconds = values
        notes.append("The numbers were read as Unix seconds.")
    elif code == "unix ms":
        seconds = values / 1000
        notes.append("The numbers were read as Unix milliseconds.")
    else:
        return _decode_digits(column, values, code, notes)

    column.refuse((seconds < _EARLIEST) | (seconds > _LATEST), "is not a date from 1900 to 2250")
    return np.rint(seconds * SECOND).astype(np.int64)


def _decode_digits(column: Column, values: np.ndarray, form: str, notes: list[str]) -> np.ndarray:
    """Read numbers such as 20240304, whose digits follow a `strptime` form."""
    whole = np.clip(values, 0, 1e15).astype(np.int64)  # Clipped so as to fit an integer.
    digits = whole.astype(str)
    stamps = pd.to_datetime(digits, format=form, errors="coerce")

    length = len(form.replace("%Y", "YYYY"))
    wrong_length = np.strings.str_len(digits) != length
    column.refuse(stamps.isna() | wrong_length | (values % 1 != 0), "is not a date")
    notes.append(f"Numbers such as {column.cell(0)} were read as year, month, day.")
    return stamps.to_numpy("M8[us]").view(np.int64).copy()


def decode_times_of_day(column: Column, values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Return the microseconds since midnight that the numbers beside a date stand for."""
    hundredths = np.rint(values % 1 * 100)
    is_named_hour = "hour" in known.words(column.name)
    if _is_hours_dot_minutes(column, hundredths):
        form = "hh.mm"
        seconds = values // 1 * 3600 + hundredths * 60
    elif is_named_hour or 1 <= values.max(initial=0) <= 24:
        form = "hours"
        seconds = values * 3600
    elif np.median(values) < 1 and (values % 1).any():
        form = "fractions of a day"
        seconds = _whole_if_near(values * DAY_SECONDS)
    else:
        form = "hhmm"
        hours, minutes = np.divmod(values, 100)
        column.refuse((values % 1 != 0) | (minutes > 59), "is not a time written as hhmm")
        seconds = hours * 3600 + minutes * 60
    notes.append(f"The times of day in {quoted(column.name)} were read as {form}.")

    # A wild value must fit an integer, and still lie outside the day.
    seconds = np.clip(seconds, -1, 1e6)
    return np.rint(seconds * SECOND).astype(np.int64)


def _is_hours_dot_minutes(column: Column, hundredths: np.ndarray) -> bool:
    _, forms = column.factorize(shapes=True)
    has_two_decimals = set(forms) <= {"0.00", "00.00"}
    could_be_minutes = (hundredths < 60).all()
    are_quarter_hours = (hundredths % 25 == 0).all()  # 8.25 and 8.50 are more likely decimals.
    return bool(has_two_decimals and could_be_minutes and not are_quarter_hours)


def _whole_if_near(seconds: np.ndarray) -> np.ndarray:
    """Undo the noise that whole seconds pick up when written as fractions of a day."""
    whole = np.rint(seconds)
    if np.abs(seconds - whole).max(initial=0) < _SECOND_NOISE:
        return whole
    return seconds.round(3)
