"""Make each day's opening hours a realization. A shift may run past midnight."""

from __future__ import annotations

import numpy as np

from ...core.counts import Intervals, moved_with
from ...core.events import Events, from_intervals
from .rows import Rows
from .spans import Spans
from .windows import GivenWindow

_PHASE_DIGITS = 9  # A time this many decimal places of a day from the opening hours is in them.
_OUTSIDE = "lies outside the hours from start= to end="


def refuse_outside_hours(
    rows: Rows, values: np.ndarray, spans: Spans | None, given: GivenWindow
) -> None:
    """Refuse the rows whose events cannot have come in the opening hours."""
    if given.hours is None or given.period is None:
        return
    day = given.period
    opening, closing = given.hours
    length = round((closing - opening) / day, _PHASE_DIGITS)

    def since_opening(times: np.ndarray) -> np.ndarray:
        days = np.round((times - opening) / day, _PHASE_DIGITS)
        return np.round(days % 1, _PHASE_DIGITS)

    if spans is None:
        outside = since_opening(values) > length
    else:
        # An interval need only meet the hours.
        starts = since_opening(spans.starts)
        ends = np.round(starts + (spans.ends - spans.starts) / day, _PHASE_DIGITS)
        outside = (starts >= length) & (ends <= 1)
    rows.source.refuse(outside & (rows.events_per_row > 0), _OUTSIDE)


def into_shifts(events: Events, given: GivenWindow) -> Events:
    """Split into days, each timed from the midnight before it opens, and cut to its hours."""
    assert given.hours is not None and given.period is not None
    opening, closing = given.hours
    days = _moved(events, -given.day_begins).split(given.period)
    days = _moved(days, given.day_begins)
    if days.intervals is not None:
        return _counts_within(days, days.intervals, opening, closing, given.period)

    # A partial day may miss the hours altogether.
    tolerance = 10.0**-_PHASE_DIGITS * given.period
    meets_hours = (days.starts < closing - tolerance) & (days.ends > opening + tolerance)
    days = days[meets_hours | (days.counts > 0)]

    starts = np.maximum(days.starts, opening)
    ends = np.minimum(days.ends, closing)
    values = np.clip(days.values, opening, closing)
    return Events.from_flat(
        values, days.offsets, start=starts, end=ends, clock=days.clock, notes=days.notes
    )


def _moved(events: Events, distance: float) -> Events:
    """Add the same length to every time and limit."""
    if not distance:
        return events
    values = events.values + distance
    details = {"clock": events.clock, "notes": events.notes}
    old = events.intervals
    if old is not None:
        intervals = Intervals(old.owners, old.starts + distance, old.ends + distance, old.counts)
        return from_intervals(intervals, values, **details)

    starts = events.starts + distance
    ends = events.ends + distance
    return Events.from_flat(
        values, events.offsets, start=starts, end=ends, clock=events.clock, notes=events.notes
    )


def _counts_within(
    days: Events, old: Intervals, opening: float, closing: float, day: float
) -> Events:
    """Cut the intervals to the hours. Those that lie outside are empty, and are dropped."""
    # What is left of an interval only through rounding error is no interval.
    tolerance = 10.0**-_PHASE_DIGITS * day
    starts = np.where(old.starts < opening + tolerance, opening, old.starts)
    ends = np.where(old.ends > closing - tolerance, closing, old.ends)
    kept = ends - starts > tolerance

    _, owners = np.unique(old.owners[kept], return_inverse=True)
    intervals = Intervals(owners, starts[kept], ends[kept], old.counts[kept])
    values = moved_with(days.values, old, intervals)
    return from_intervals(intervals, values, clock=days.clock)
