"""Turn columns of times, and the start and end that the user gave, into numbers on one clock."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ....core.checks import as_number
from ....core.clock import DAY_SECONDS, Clock, as_duration, is_timestamps
from ....core.errors import InputError
from ...rounding import describe_length
from ..options import Options
from . import vocabulary as known
from .columns import Column, UnreadableTimes, doubt, quoted
from .numerals import parse_numbers
from .stamps import (
    DAY,
    NO_OFFSET,
    SECOND,
    is_value,
    kind_of,
    parse_clock_times,
    parse_stamps,
    refuse_foreign_dates,
    to_local_time,
)

DAY_HOURS = 24
DAY_MINUTES = 1440
_DIGITS = 12  # Floating-point error lies beyond so many significant digits.


@dataclass(frozen=True)
class Timeline:
    """The time of each row, as a number."""

    values: np.ndarray
    clock: Clock | None  # Their place in the calendar, if they have one.
    unit_clock: Clock | None  # Their unit, if it is known; it may be without any date.
    kind: str  # How they were written: "number", "clock" or "stamp".

    @property
    def day(self) -> float:
        """The length of a day, for times whose unit is known."""
        assert self.unit_clock is not None
        return DAY_SECONDS / self.unit_clock.seconds

    def tidied(self, times: Any) -> np.ndarray:
        """Rid computed times of floating-point error, so that they equal the same times as read."""
        if self.kind != "number":
            assert self.unit_clock is not None
            milliseconds = 1000 * self.unit_clock.seconds
            return np.asarray(np.rint(times * milliseconds) / milliseconds)
        size = np.abs(self.values).max(initial=0) or 1.0
        return np.asarray(np.round(times, max(_DIGITS - int(np.log10(size)), 0)))

    def spell_length(self, length: float) -> str:
        """Spell a length of time, as in "30 minutes"."""
        return describe_length(length, self.unit_clock)

    def spell_time(self, value: float) -> str:
        """Spell a time, as a local timestamp if there is a clock."""
        if self.clock is None:
            return f"{value:.12g}"

        # Far from the present, pandas fails in several ways or gives NaT.
        try:
            with np.errstate(invalid="ignore", over="ignore"):
                stamp = self.clock.to_timestamps(value).tz_localize(None)
        except (ValueError, OverflowError, NotImplementedError):
            stamp = pd.NaT
        if stamp is pd.NaT:
            raise InputError(
                f"the window reaches {value:.6g} {self.clock}, which is outside the calendar. "
                "Look for a placeholder such as 9999-12-31, and check unit=, origin=, start= and "
                "end=."
            )
        return str(stamp)

    def read_length(self, value: Any, name: str) -> float:
        """Return a length such as "15min" in the unit of the values."""
        if isinstance(value, str) and self.unit_clock is None:
            raise InputError(
                f"{name}={value!r} needs the unit of the times: pass it, as in unit='h', or give "
                f"{name}= as a number."
            )
        return as_duration(value, self.unit_clock, name)


def read_times(
    first: Column, options: Options, notes: list[str], time_of_day: Column | None = None
) -> Timeline:
    """Read one column of times, or one of dates with their `time_of_day`."""
    kind = first.kind
    if kind in ("text", "range", "empty"):
        kind = _kind_without_text(first, options)

    if kind == "clock":
        unit_clock = options.unit_clock("h")
        example = quoted(first.cell(0))
        notes.append(f"Times such as {example} are in {unit_clock.unit_name} from 0:00.")
        values = parse_clock_times(first) / (unit_clock.seconds * SECOND)
        return _undated(values, kind, unit_clock, options)

    if kind == "number":
        values = parse_numbers(first, options.decimal, notes)
        code = _find_date_code(first, values, options, notes)
        if code is None:
            if time_of_day is not None:
                raise InputError(
                    f"column {quoted(first.name)} does not hold dates in a known form; "
                    "date_format= can say how they are written."
                )
            given_unit = options.unit_clock("D") if options.unit else None
            return _undated(values, kind, given_unit, options)
        if code == "excel" and options.counts_from_1904:
            code = "excel 1904"
        local = _decode_dates(first, values, code, notes)
        offsets = np.full(local.size, 0 if "unix" in code else NO_OFFSET)  # Unix time is in UTC.
    else:
        if options.origin is not None:
            raise InputError("origin= dates plain numbers, and these times are dates already.")
        local, offsets = parse_stamps(first, options.dayfirst, notes)

    if time_of_day is not None:
        first.refuse(local % DAY != 0, "has a time of day, though another column gives that")
        local += _time_of_day(time_of_day, local, options, notes)
    zone = to_local_time(first, local, offsets, options.zone or first.zone, notes)
    return _dated(local, zone, options)


def read_moments(column: Column, options: Options) -> tuple[np.ndarray, Any]:
    """Return a column of dates as microseconds since 1970 on the local clock, and its zone."""
    timeline = read_times(column, replace(options, unit="s"), [])
    if timeline.clock is None:
        raise InputError(f"column {quoted(column.name)} holds numbers, not dates.")
    origin = np.datetime64(timeline.clock.origin, "us").astype(np.int64)
    return origin + np.rint(timeline.values * SECOND).astype(np.int64), timeline.clock.zone


def as_time(
    value: Any, name: str, clock: Clock | None, unit_clock: Clock | None, options: Options | None
) -> float:
    """Return a start or end as a number; text may be written in any form that a file may use.

    A date needs `clock`, and a time of day such as "8:00" needs `unit_clock`.
    """
    if isinstance(value, Real):
        return as_number(value, name)

    # Read it as a column of one cell.
    column = Column.of(name, [str(value)])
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
            numbers = parse_numbers(column, decimal or ".", [])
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
    bad = ~column.marks(is_value)
    refuse_foreign_dates(column.where(bad).cells())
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
    column: Column, dates: np.ndarray, options: Options, notes: list[str]
) -> np.ndarray:
    """Return the microseconds since midnight that the column beside a date gives."""
    if column.kind == "number":
        values = parse_numbers(column, options.decimal, notes)
        times = _decode_times_of_day(column, values, notes)
    else:
        times = parse_clock_times(column)

        # Hours that are filled down a sheet run on past 24, in step with the dates beside them.
        days = times // DAY
        if np.unique(days).size > 1 and np.ptp(dates // DAY - days) == 0:
            times %= DAY
    column.refuse((times < 0) | (times > DAY), "is not a time of day")
    return times


def at_minutes(dates: Timeline | None, minutes: np.ndarray, options: Options) -> Timeline:
    """Return the times so many minutes into each row's date or, with no dates, into one day."""
    if dates is None:
        if options.zone is not None or options.origin is not None:
            raise InputError("zone= and origin= need dates, and this table has only times of day.")
        unit_clock = options.unit_clock("h")
        return Timeline(minutes * 60 / unit_clock.seconds, None, unit_clock, "clock")

    if dates.kind != "stamp":
        raise InputError("the days must be dates; date_format= can say how they are written.")
    values = dates.tidied(dates.values + minutes * 60 / DAY_SECONDS * dates.day)
    return Timeline(values, dates.clock, dates.unit_clock, dates.kind)


# --------------------------------------------------------------------------------------------------
# Times that are not what they seem: dates with a time of day, and hh.mm written as a decimal.
# --------------------------------------------------------------------------------------------------


_MINUTES = 60
# No decimal reaches .60 with probability 0.6 ** n: 0.2% for 12 values, 0.004% for 20.
_SUSPICIOUS_VALUES = 12
_CONVINCING_VALUES = 20
_FEWEST_FRACTIONS = 8  # Halves and quarters never reach .60 or rarely do.
_LATE_MINUTE = 40  # Some minutes must be so late, or 2021.01 to 2021.12 would pass.
_FIRST_LOOK = 1000  # So many times rule out most files.
_FEWEST_DAYS = 10
_SHORTEST_SEASON = 20  # In days.


def undisguised(timeline: Timeline, source: Column, options: Options, notes: list[str]) -> Timeline:
    """Return the times that the cells stand for."""
    if timeline.kind == "number" and options.decimal is None:
        return _from_hours_dot_minutes(timeline, source, options, notes)
    if timeline.kind == "stamp":
        return _from_shifted_dates(timeline, notes)
    return timeline


def _from_hours_dot_minutes(
    timeline: Timeline, source: Column, options: Options, notes: list[str]
) -> Timeline:
    values = timeline.values
    if not _could_be_minutes(values[:_FIRST_LOOK]) or not _could_be_minutes(values):
        return timeline

    example = f"No fraction in {quoted(source.name)} reaches .60"
    as_written = f"decimal={',' if ',' in source.blocks[0] else '.'!r}"
    in_hours = timeline.unit_clock is None or timeline.unit_clock.unit == "h"
    is_clear = np.unique(values).size >= _CONVINCING_VALUES and values.max() <= DAY_HOURS
    if not (is_clear and in_hours):
        doubt(
            f"n{example[1:]}, but they were read as decimals. If they are minutes or seconds, "
            f"write them as in 8:15; if not, pass {as_written}.",
            notes,
        )
        return timeline

    notes.append(
        f"{example}, so the times were read as hours.minutes; {as_written} reads them as decimals. "
        "Write start= and end= as in 8:30."
    )
    minutes = values // 1 * _MINUTES + np.rint(values % 1 * 100)
    return Timeline(minutes / _MINUTES, timeline.clock, options.unit_clock("h"), "clock")


def _could_be_minutes(values: np.ndarray) -> bool:
    hundredths = np.round(values % 1 * 100, 4)
    if not values.size or values.min() < 0 or (hundredths % 1).any():
        return False
    if not _LATE_MINUTE <= hundredths.max() < _MINUTES:
        return False

    # Small decimals have small fractions, so only those past 1 are evidence.
    has_enough = np.unique(values[(values > 1) & (hundredths > 0)]).size >= _SUSPICIOUS_VALUES
    return bool(has_enough and np.unique(hundredths).size >= _FEWEST_FRACTIONS)


def _from_shifted_dates(timeline: Timeline, notes: list[str]) -> Timeline:
    """Turn midnights of another zone, which daylight saving moves by an hour, back into dates."""
    minutes = _minutes_of_day(timeline)
    if minutes is None or np.unique(minutes).size != 2:
        return timeline
    low, high = np.unique(minutes)
    if high - low not in (_MINUTES, (DAY_HOURS - 1) * _MINUTES):
        return timeline

    days = timeline.values / timeline.day
    order = np.argsort(days)
    changes = days[order][1:][np.diff(minutes[order]) != 0]
    if (np.diff(changes) < _SHORTEST_SEASON).any():
        return timeline

    notes.append(
        f"Every time of day is {spell_minutes(low)} or {spell_minutes(high)}, by season, as for "
        "midnight in another zone. So the times were read as dates."
    )
    # Both seasons must go to the same side, also if they lie around noon.
    ahead = DAY_MINUTES - high
    nearest = np.floor(days + 1 / 2) if min(low, ahead) < 11 * _MINUTES else np.ceil(days)
    return replace(timeline, values=nearest * timeline.day)


def warn_of_one_time_of_day(timeline: Timeline, notes: list[str]) -> None:
    """Point out timestamps that all have the same time of day, other than midnight."""
    minutes = _minutes_of_day(timeline) if timeline.kind == "stamp" else None
    if minutes is None or not minutes[0] or np.ptp(minutes):
        return

    # One event on each day may be a timetable, but several at one instant are not.
    if np.unique(timeline.values).size < minutes.size:
        doubt(
            f"every time of day is {spell_minutes(minutes[0])}, as for midnight in another zone. "
            "If only the dates are known, pass spread='1D'.",
            notes,
        )


def _minutes_of_day(timeline: Timeline) -> np.ndarray | None:
    """Return each time's minute of the day, if many days share just one or two."""

    def minutes(values: np.ndarray) -> np.ndarray:
        since_origin = np.round(values / timeline.day * DAY_MINUTES, 3)
        return since_origin % DAY_MINUTES

    if np.unique(minutes(timeline.values[:_FIRST_LOOK])).size > 2:
        return None
    if np.unique(timeline.values).size < _FEWEST_DAYS:
        return None
    return minutes(timeline.values)


def spell_minutes(minutes: float) -> str:
    """Write minutes since midnight as a time such as 08:05, whose hours may pass 24."""
    return f"{minutes // _MINUTES:02.0f}:{minutes % _MINUTES:02.0f}"


# --------------------------------------------------------------------------------------------------
# Numbers that stand for dates or for times of day, such as 45355.34, 20240304 and 0815.
# --------------------------------------------------------------------------------------------------


# What the numbers in a column called "date" or "timestamp" are, by their range.
_RANGES = {
    "excel": (20_000, 75_000),
    "%Y%m%d": (19e6, 22e6),
    "unix": (3e8, 5e9),
    "unix ms": (3e11, 5e12),
    "%Y%m%d%H%M%S": (19e12, 22e12),
}

# Dates in digits that only date_format= can tell apart, by their number of digits.
_DIGIT_FORMATS = {
    6: ("%y%m%d", "%d%m%y", "%m%d%y"),
    8: ("%d%m%Y", "%m%d%Y"),
    12: ("%Y%m%d%H%M", "%y%m%d%H%M%S"),
}
_LARGEST_DIGIT_DATE = 1e12

# For dates that are counted: the number of the first day of 1970, the seconds in a step, a name.
_COUNTS = {
    "excel": (25_569, DAY_SECONDS, "Excel dates (days since 1899-12-30)"),
    "excel 1904": (24_107, DAY_SECONDS, "Excel dates (days since 1904-01-01, as it is set)"),
    "unix": (0, 1, "Unix seconds"),
    "unix ms": (0, 0.001, "Unix milliseconds"),
}

# Excel's numbers for the first day of 2000, and for a day in 2050.
_EXCEL_2000 = 36_526
_EXCEL_2050 = 55_000

# Seconds from 1970 to about 1900, and to a little past 2250.
_EARLIEST = -2.2e9
_LATEST = 9e9
_SECOND_NOISE = 0.05


def _find_date_code(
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
        return origin if origin in ("excel", "unix") else None

    is_named_date = not known.DATE.isdisjoint(known.words(column.name))
    if code and (is_named_date or _are_digit_dates(values, code)):
        # A window in the file's own numbers says that they are not to be read as dates.
        if _is_of_size(options.start, middle) or _is_of_size(options.end, middle):
            return None
        return code
    if is_named_date:
        _refuse_digits(column, values, options)

    _refuse_likely_excel(column, values, options)
    is_far_from_zero = np.ptp(values) < middle / 4
    if code in _COUNTS and is_far_from_zero:
        origin = code.removesuffix(" ms")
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


def _are_digit_dates(values: np.ndarray, code: str) -> bool:
    """Tell whether numbers such as 20240304 are dates under any name. Few are so by chance."""
    digits = [f"{value:.15g}" for value in np.unique(values[:_FIRST_LOOK])]
    if code in _COUNTS or len(digits) < _FEWEST_DAYS:
        return False
    return bool(pd.to_datetime(digits, format=code, errors="coerce").notna().all())


def _is_of_size(bound: Any, middle: float) -> bool:
    return isinstance(bound, Real) and float(bound) > middle / 2


def _refuse_digits(column: Column, values: np.ndarray, options: Options) -> None:
    """Stop at dates such as 250303, and show what each format that fits would make of them."""
    largest = values.max()
    could_be = 0 < largest < _LARGEST_DIGIT_DATE and not (values % 1).any()
    if not could_be or _is_of_size(options.end, largest):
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


def _decode_dates(column: Column, values: np.ndarray, code: str, notes: list[str]) -> np.ndarray:
    """Return the microseconds since 1970 that coded dates stand for."""
    if code not in _COUNTS:
        return _decode_digits(column, values, code, notes)
    in_1970, step, name = _COUNTS[code]
    notes.append(f"The numbers were read as {name}.")
    seconds = (values - in_1970) * step
    if "excel" in code:
        seconds = _whole_if_near(seconds)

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


def _decode_times_of_day(column: Column, values: np.ndarray, notes: list[str]) -> np.ndarray:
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
