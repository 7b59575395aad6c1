"""Stop at the dates that databases and devices write where the true one is not known."""

from __future__ import annotations

import numpy as np

from ...core.arrays import running_sum
from ...core.clock import DAY_SECONDS
from .rows import EVENT, Rows
from .windows import GivenWindow

# The first or last day of some system's calendar, or the day that a UTC offset makes of it.
_LIMITS = np.array(
    """0001-01-01 0001-01-02 0100-01-01 1000-01-01 1111-11-11 1600-12-31 1601-01-01 1677-09-21
    1677-09-22 1752-12-31 1753-01-01 1800-01-01 1858-11-17 1899-12-29 1899-12-30 1899-12-31
    1900-01-01 1901-01-01 1901-12-13 1903-12-31 1904-01-01 1969-12-31 1970-01-01 2038-01-19
    2079-06-06 2106-02-07""".split(),  # noqa: SIM905
    "M8[D]",
)
_FAR_FUTURE = np.datetime64("2200-01-01")  # Any later day is suspect.
# These could well be real, and are suspect only as events at midnight.
_ROUND_DAYS = np.array(
    """1960-01-01 1980-01-01 1980-01-06 2000-01-01 2001-01-01 2049-12-31 2050-01-01 2050-12-31
    2099-01-01 2099-12-31 2100-01-01 2100-12-31 2199-12-31""".split(),  # noqa: SIM905
    "M8[D]",
)
_NEAR_MIDNIGHT = 61 / DAY_SECONDS  # In days, so as to include 23:59.
_DAY_DIGITS = 8  # Rounding to these keeps floating-point error from changing a date.

# A placeholder lies apart: by so many times the longest gap among the rest, and by so many days.
_GAPS_APART = 10
_DAYS_APART = 5 * 365


def refuse_placeholders(rows: Rows, given: GivenWindow) -> None:
    """Refuse a date such as 1900-01-01 or 9999-12-31 that lies far from the rest of the record."""
    timeline = rows.timeline
    if timeline.kind != "stamp" or timeline.clock is None or not timeline.values.size:
        return
    values = timeline.values
    if np.ptp(values) < _DAYS_APART * timeline.day:
        return

    days = np.round(values / timeline.day, _DAY_DIGITS)
    dates = np.datetime64(timeline.clock.origin, "D") + np.floor(days).astype(int)
    at_midnight = np.abs(days - np.rint(days)) < _NEAR_MIDNIGHT
    is_round = np.isin(dates, _ROUND_DAYS) & at_midnight & (rows.marks == EVENT)
    suspect = np.isin(dates, _LIMITS) | (dates >= _FAR_FUTURE) | is_round
    if suspect.all() or not suspect.any():
        return

    first, last = _extent_of_record(days, suspect)
    is_placeholder = np.zeros(days.size, bool)

    # A window that was given says how far the record reaches, and is checked elsewhere.
    if given.start is None:
        is_placeholder |= days < first
    if given.end is None:
        is_placeholder |= days > last

    date = dates[np.argmax(is_placeholder)]
    rows.source.refuse(
        is_placeholder,
        f"looks like a placeholder: {date} is far from the other dates (if it is real, give "
        "start= and end=)",
    )


def _extent_of_record(days: np.ndarray, suspect: np.ndarray) -> tuple[float, float]:
    """Return the first and last days that follow on from those which are not suspect."""
    ordinary = np.sort(days[~suspect])
    longest_gap = np.diff(ordinary).max(initial=0)
    far = max(_GAPS_APART * longest_gap, _DAYS_APART)

    # Cut the days into runs wherever they lie far apart. One run holds all the ordinary days.
    in_order = np.sort(days)
    runs = running_sum(np.diff(in_order) > far)
    record = in_order[runs == runs[np.searchsorted(in_order, ordinary[0])]]
    return record[0], record[-1]
