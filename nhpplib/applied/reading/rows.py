"""What the parsed rows of a table say."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.clock import DAY_SECONDS, HOUR_SECONDS, Clock, as_duration
from ...core.errors import InputError
from ...core.rounding import are_multiples
from .cells import Column
from .options import Options

# What a row marks: an event, or the end or the start of observation.
EVENT = 0
END = 1
START = 2

DAY_HOURS = 24
DAY_MINUTES = 1440
_SECONDS_IN = {"day": DAY_SECONDS, "hour": HOUR_SECONDS, "minute": 60}
_ROUND_SECONDS = 300
_DIGITS = 12  # Floating-point error lies beyond so many significant digits.

DOUBT = "Check: "  # A note that begins so is issued as a warning too.


class ReadingWarning(UserWarning):
    """The table was read, on a guess that the user must check."""


def doubt(text: str, notes: list[str]) -> None:
    """Note something that the user must check."""
    notes.append(DOUBT + text)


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

    def is_round(self) -> bool:
        """Tell whether all the times are whole numbers, or multiples of five minutes."""
        if self.kind == "number":
            return are_multiples(self.values, 1)
        return are_multiples(self.values, self.day * _ROUND_SECONDS / DAY_SECONDS)

    def spell_length(self, length: float) -> str:
        """Spell a length of time in the largest unit that divides it, as in "30 minutes"."""
        if self.unit_clock is None:
            return f"{length:g}"

        seconds = round(length * self.unit_clock.seconds, 6)
        dividing = (name for name, size in _SECONDS_IN.items() if seconds % size == 0)
        unit = next(dividing, "second")
        number = seconds / _SECONDS_IN.get(unit, 1)
        if number != 1:
            unit += "s"
        return f"{number:g} {unit}"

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

        try:
            length = as_duration(value, self.unit_clock, name)
        except InputError:
            raise
        except (ValueError, OverflowError):  # Months, or more than pandas can hold.
            length = np.inf
        if np.isinf(length):
            raise InputError(f"{name} must be a fixed, finite length such as '6h', not {value!r}.")
        return length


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


class Counting(NamedTuple):
    """What a table's layout tells of the intervals in which its events were counted."""

    ends: np.ndarray | None = None  # The end of each row's interval, if the table gives it.
    why_ends: str = ""  # The evidence, if any, that the times mark ends.
    are_dates: bool = False  # The times are dates alone.
    has_hours: bool = False  # They are a date and an hour.
    from_totals: bool = False  # A running total shows that no interval lacks a row.
    starts_with_reading: bool = False  # The first row is where a counter stood at the start.
    lists_all_observed: bool = False  # What has no cell was not observed, as in a sheet.
    unknown: np.ndarray | None = None  # Marks the rows whose count is missing, and stands as 0.


@dataclass(frozen=True)
class Rows:
    """What each row of the table says."""

    source: Column  # The time column, for reporting lines.
    timeline: Timeline
    owners: np.ndarray  # The number of each row's system.
    names: list[str] | None  # The name of each system.
    marks: np.ndarray  # EVENT, END or START.
    counts: np.ndarray | None
    gaps: bool  # Whether the timeline holds the gaps between times.
    counting: Counting = Counting()  # noqa: RUF009

    @property
    def systems(self) -> int:
        """The number of realizations before any split."""
        return len(self.names) if self.names else 1

    @property
    def events_per_row(self) -> np.ndarray:
        """The counts or, if there are none, a mask of the rows that are events."""
        return self.marks == EVENT if self.counts is None else self.counts

    @property
    def is_table_of_counts(self) -> bool:
        """Whether every row is a count, and none starts or ends observation."""
        return self.counts is not None and bool((self.marks == EVENT).all())
