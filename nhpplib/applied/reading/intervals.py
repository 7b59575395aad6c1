"""Find the interval that a rounded time stands for."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.clock import DAY_SECONDS, whole_months
from ...core.errors import InputError
from ...core.rounding import are_multiples, find_step
from .disguises import warn_of_one_time_of_day
from .options import Options
from .rows import Rows, Timeline

TIMETABLE_SHARE = 0.8  # The share of steps that are the shortest one, in a full timetable.

_MOST_UNSPREAD_MONTHS = 11

# The places to which times are written.
_DECIMAL_PLACES = [10.0**-digits for digits in range(7)]
_CLOCK_PLACES = [DAY_SECONDS, 3600, 60, 1, 0.001]  # In seconds.
_NEGLIGIBLE_CHANCE = 0.01


class Interval(NamedTuple):
    """What each time stands for."""

    width: float  # 0 for an instant; for months, the length of the last.
    months: np.ndarray | None = None  # The length of each row's month, if the times are months.


def find_interval(rows: Rows, values: np.ndarray, options: Options, notes: list[str]) -> Interval:
    """Return the interval that was given, or else the one that the times show."""
    timeline = rows.timeline
    if options.spread and options.spread is not True:
        return Interval(timeline.read_length(options.spread, "spread"))
    if options.spread is None or options.spread is True:
        warn_of_one_time_of_day(timeline, notes)

    months = _month_lengths(rows, options)
    if months is not None:
        _point_out_months(values, options, notes)
        return Interval(float(months[values.argmax()]), months)

    if options.spread:
        return Interval(_rounding_step(timeline))

    if timeline.kind == "stamp" and values.size:
        assert timeline.clock is not None
        day = DAY_SECONDS / timeline.clock.seconds
        if are_multiples(values, day):
            notes.append("Dates have no time of day; pass spread=True to spread events over it.")
            return Interval(day)
    return Interval(0.0)


def _month_lengths(rows: Rows, options: Options) -> np.ndarray | None:
    """Return the length of each row's month, if the times are several firsts of months."""
    clock = rows.timeline.clock
    if clock is None or rows.gaps or options.rounding != "down":
        return None
    return whole_months(rows.timeline.values, clock)


def _point_out_months(values: np.ndarray, options: Options, notes: list[str]) -> None:
    # Months differ in length, so a fit would not see the rounding and put spikes there.
    if options.spread is None and np.unique(values).size > _MOST_UNSPREAD_MONTHS:
        raise InputError("the dates stand for months; pass spread=True to spread events over them.")
    if not options.spread:
        notes.append("The dates stand for months; pass spread=True to spread events over them.")


def _rounding_step(timeline: Timeline) -> float:
    """Return the step to which the times were rounded, of at most a day or one unit."""
    if timeline.kind == "number":
        clock = None
        places = _DECIMAL_PLACES
    else:
        clock = timeline.unit_clock
        assert clock is not None
        places = [seconds / clock.seconds for seconds in _CLOCK_PLACES]

    times = np.sort(timeline.values)
    step = find_step(times, clock)

    # Weekly dates still stand for days, so the step must divide a day, or unit, and the times too.
    tick = _last_place(step, places[-1:])
    lengths = (step, places[0], times[times.size // 2])
    step = tick * math.gcd(*(round(length / tick) for length in lengths))
    last_place = _last_place(step, places)

    # 8:16 and 8:40 are multiples of 8 minutes by chance, and were only rounded to the minute.
    multiple = round(step / last_place)
    distinct = np.unique(timeline.values).size
    chance = (1 / multiple) ** distinct
    return step if chance < _NEGLIGIBLE_CHANCE else last_place


def _last_place(step: float, places: list[float]) -> float:
    """Return the last place needed to write a step: minutes for 0:15, hundredths for 0.25."""
    for place in places:
        if round(step / place) >= 1 and are_multiples(np.array([step]), place):
            return place
    raise InputError("spread=True found no rounding; give the step, or leave it out.")


def even_step(steps: np.ndarray, share: float) -> float:
    """Return the shortest step if over `share` are that long and the rest are multiples, or 0."""
    if not steps.size:
        return 0.0
    shortest = float(f"{steps.min():.13g}")  # Without the noise of the subtraction.
    as_short = np.isclose(steps, shortest).sum()
    if as_short > share * steps.size and are_multiples(steps, shortest):
        return shortest
    return 0.0
