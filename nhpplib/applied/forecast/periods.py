"""Which cycles a forecast uses."""

from typing import Any

import numpy as np

from ...core.clock import as_periods
from ...core.errors import InputError
from ...core.events import Events
from ...core.fit import Periods
from ...core.spreading import with_counts
from ..periods import detect_periods, slip
from ..rounding import describe_length
from ..scoring import subset
from .history import TOLERANCE, calendar_day, is_among

_MOST_PERIODS = 3
_MOST_EVENTS = 4000  # In the sample of a busy record.
_FEWEST_REPEATS = 5  # Of a detected cycle that is not the calendar's. Drift can imitate fewer.
_SAME_CYCLE = 0.05  # Two estimates of a period within this share of each other.
_MOST_SLIP = 0.5  # In turns, for a cycle to count as a harmonic of another.
_WEEKS_TO_DETECT = 4
_MOST_CYCLES = 100_000


def detected_periods(events: Events, step: float, notes: list[str]) -> Periods:
    """Return the cycles that the events show, and note any that is left out."""
    span = events.end - events.start
    found = _search(events)

    calendar: Periods = ()
    if events.clock:
        day = calendar_day(events.clock)
        calendar = (day, 7 * day, 365.25 * day)
    periods = [period for period in calendar[2:] if is_among(period, found)]

    # Weekdays can differ in ways that detection misses, and a shape that is not there is shrunk.
    if any(is_among(period, found) for period in calendar[:2]):
        periods += [period for period in calendar[:2] if period >= (2 - TOLERANCE) * step]

    # The shape of a cycle holds its harmonics. Without a calendar, the strongest stays as the day.
    for period in found:
        if is_among(period, calendar):
            continue
        longer = [other for other in (*periods, *found) if period < other <= span / 2]
        if periods and any(slip(period, other, span) < _MOST_SLIP for other in longer):
            continue
        if span >= _FEWEST_REPEATS * period or _is_week(period, periods):
            periods.append(period)
        else:
            notes.append(
                f"A cycle of {describe_length(period, events.clock)} was seen too few times to "
                "tell from drift, and is left out; periods= can name it."
            )
    return tuple(periods)


def _search(events: Events) -> Periods:
    """Detect periods, strongest first. In a busy record, chance surges would pass for cycles."""
    found = detect_periods(events, most=_MOST_PERIODS)
    share = _MOST_EVENTS / events.values.size
    if share >= 1 or not found:
        return found

    # So only those are kept that also show in a sample of the events, if any do.
    rng = np.random.default_rng(0)
    if events.intervals is None:
        fewer = subset(events, rng.random(events.values.size) < share)
    else:
        fewer = with_counts(events, rng.binomial(events.intervals.counts, share))
    again = np.array(detect_periods(fewer, most=_MOST_PERIODS))

    confirmed = [period for period in found if np.isclose(again, period, _SAME_CYCLE).any()]
    kept = [period for period in found if period in confirmed or _is_week(period, confirmed)]
    return tuple(kept) or found


def assumed_week(events: Events, step: float, notes: list[str]) -> Periods:
    """Return the week for a few weeks of daily totals, in which it can seldom be detected."""
    if events.clock is None:
        return ()
    day = calendar_day(events.clock)
    weeks = (events.end - events.start) / (7 * day)
    if not is_among(day, (step,)) or not 2 - TOLERANCE <= weeks < _WEEKS_TO_DETECT:
        return ()
    notes.append(
        "So few daily totals can hide a weekly cycle, so one is assumed, and shrunk if the weeks "
        "do not repeat it; periods=None leaves it out."
    )
    return (7 * day,)


def _is_week(period: float, periods: list[float]) -> bool:
    """Tell whether a cycle is seven of another, as a week is in plain numbers."""
    return is_among(period / 7, tuple(periods))


def usable_periods(periods: Any, events: Events, step: float, notes: list[str]) -> Periods:
    """Return the periods that the record can show, longest first, and note the others."""
    span = events.end - events.start
    usable = []
    for period in sorted(set(as_periods(periods, events.clock).tolist()), reverse=True):
        name = f"The cycle of {describe_length(period, events.clock)}"
        if period < span / _MOST_CYCLES:
            raise InputError(f"{name} repeats over {_MOST_CYCLES:,} times; check its unit.")

        if span < (1 - TOLERANCE) * period:
            notes.append(f"{name} is left out: the record is shorter than that.")
        elif period < (2 - TOLERANCE) * step:
            notes.append(f"{name} is left out: the times are too coarse to show it.")
        else:
            usable.append(period)
    return tuple(usable)
