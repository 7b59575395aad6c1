"""Times that are not what they seem: dates with a time of day, and hh.mm written as a decimal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .cells import Column, quoted
from .options import Options
from .rows import DAY_HOURS, DAY_MINUTES, Timeline, doubt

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
        f"Every time of day is {_spell(low)} or {_spell(high)}, by season, as for midnight in "
        "another zone. So the times were read as dates."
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
            f"every time of day is {_spell(minutes[0])}, as for midnight in another zone. If only "
            "the dates are known, pass spread='1D'.",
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


def _spell(minutes: float) -> str:
    return f"{minutes // _MINUTES:02.0f}:{minutes % _MINUTES:02.0f}"
