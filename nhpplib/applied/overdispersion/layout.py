"""Decide which factors some events can show, and count the events under each."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import as_duration
from ...core.cycles import cut_into_cycles, cycle_origin
from ...core.errors import InputError
from ...core.events import Events, is_one_record, owners_of
from ...core.process import Process
from ..hourly import DAYS_IN_WEEK, HOURS_IN_DAY
from ..periods import find_periods, nested
from ..rounding import describe_length, rounding_step
from .model import period_numbers

_MOST_CELLS = 10_000_000
_SLACK = 1 + 1e-6  # Lengths within this ratio of each other are the same.


class Layout(NamedTuple):
    """How long each factor lasts, the longest first. A fleet has no lengths."""

    lengths: dict[str, float]
    origin: float
    notes: list[str]


class Cells(NamedTuple):
    """Pieces of observed time, on each of which all factors are constant."""

    records: Ints  # Pieces of one record around an unobserved stretch have the same number.
    starts: Floats
    ends: Floats
    counts: Floats

    @property
    def middles(self) -> Floats:
        """The middle of each cell."""
        return self.starts + (self.ends - self.starts) / 2

    def means(self, process: Process) -> Floats:
        """Return the count that a process expects in each cell."""
        return np.maximum(process.cumulative(self.ends) - process.cumulative(self.starts), 0)

    def groups(self, length: float, origin: float) -> Ints:
        """Number the days or hours of every record from 0, and return the number of each cell's."""
        period = period_numbers(self.middles, length, origin)
        period -= period.min()
        labels = self.records * (period.max() + 1) + period
        return np.unique(labels, return_inverse=True)[1]


def choose_layout(events: Events, day: Any, hour: Any) -> Layout:
    """Return the factors for these events, given the user's lengths or None."""
    if day is None and hour is None and _is_fleet(events):
        return Layout({}, 0.0, [])

    if day is not None:
        day = as_duration(day, events.clock, "day")
        _check_number(events, day)
    if hour is not None:
        hour = as_duration(hour, events.clock, "hour")
        _check_number(events, hour)

    if events.clock is not None:
        layout = _on_calendar(events, day, hour)
    elif day is None and not is_one_record(events):
        layout = _realizations_as_days(events, hour)
    else:
        layout = _on_numbers(events, day, hour)
    return _visible(layout, events)


def count_cells(events: Events, layout: Layout) -> Cells:
    """Count the events in each hour, or whatever is shortest; counted events keep their own."""
    records = _records(events)
    if events.intervals is not None:
        given = events.intervals
        return Cells(records[given.owners], given.starts, given.ends, given.counts.astype(float))
    if not layout.lengths:
        return Cells(records, events.starts, events.ends, events.counts.astype(float))

    length = min(layout.lengths.values())
    _check_number(events, length)
    owners = owners_of(events)
    cut = cut_into_cycles(events.values, owners, events.starts, events.ends, length, layout.origin)
    starts = np.maximum(cut.begins + cut.starts, events.start)
    ends = np.minimum(cut.begins + cut.ends, events.end)
    return Cells(records[cut.source], starts, ends, np.diff(cut.offsets).astype(float))


def _check_number(events: Events, length: float) -> None:
    if events.exposure.total > _MOST_CELLS * length:
        raise InputError(
            f"Factors that last {describe_length(length, events.clock)} would number over "
            f"{_MOST_CELLS:,}; give longer lengths as day= and hour=."
        )


def _records(events: Events) -> Ints:
    """Return the day or system that each realization belongs to."""
    if is_one_record(events):
        return np.zeros(len(events), np.intp)
    if events.names is None:
        return np.arange(len(events))
    return np.unique(events.names, return_inverse=True)[1]


def _is_fleet(events: Events) -> bool:
    """Tell whether the realizations are systems, and not days or weeks of one place."""
    if is_one_record(events):
        return False

    if events.clock is not None:
        days = (events.end - events.start) / as_duration("1D", events.clock)
        if days <= _SLACK:
            return False
        if days <= DAYS_IN_WEEK * _SLACK and events.names is None:
            return False

    # Cutting a record into cycles leaves most windows whole, and gives them no names.
    whole = (events.starts == events.start) & (events.ends == events.end)
    return events.names is not None or bool(whole.mean() <= 0.5)


def _on_calendar(events: Events, day: float | None, hour: float | None) -> Layout:
    day = day or as_duration("1D", events.clock)
    hour = hour or min(as_duration("1h", events.clock), day)
    origin = cycle_origin(events.clock, day)

    # Where the realizations are days, a night shift is one of them though it passes midnight.
    if len(events) > 1 and events.end - events.start <= day * _SLACK:
        origin += hour * float(period_numbers(np.array(events.start), hour, origin))
    return Layout(_nested_lengths(day, hour), origin, [])


def _realizations_as_days(events: Events, hour: float | None) -> Layout:
    lengths = {"day": events.end - events.start}
    notes = ["Each realization is taken for a day. If they are systems, give them names."]
    if hour is None:
        notes.append("For a factor in each hour as well, give the length of one as hour=.")
    elif hour < lengths["day"]:
        lengths["hour"] = hour
    else:
        raise InputError(f"hour= must be shorter than a realization, {lengths['day']:g}.")
    return Layout(lengths, events.start, notes)


def _on_numbers(events: Events, day: float | None, hour: float | None) -> Layout:
    notes = []
    if day is None and hour is not None:
        day = HOURS_IN_DAY * hour
    if day is None:
        periods = find_periods(events)
        if not periods:
            raise InputError(
                "These times are plain numbers with no cycle, so give the length of a day in "
                "their unit, as in day=24, and that of an hour as hour= if it is not a 24th."
            )
        day = min(periods)
        notes.append(
            f"The times are plain numbers, so their shortest cycle, {day:.6g}, is taken for a day "
            "and a 24th of it for an hour. Give other lengths as day= and hour=."
        )
    return Layout(_nested_lengths(day, hour or day / HOURS_IN_DAY), 0.0, notes)


def _nested_lengths(day: float, hour: float) -> dict[str, float]:
    if not 1 <= day / hour < _MOST_CELLS or len(nested([day, hour])) < 2:
        raise InputError(
            f"A day ({day:.12g}) must hold a whole number of hours ({hour:.12g}); change day= "
            "or hour=."
        )
    if hour == day:
        return {"day": day}
    return {"day": day, "hour": hour}


def _visible(layout: Layout, events: Events) -> Layout:
    """Drop each factor that is shorter than the intervals of counts, or than the rounding."""
    if events.intervals is not None:
        step = float(np.median(events.intervals.widths))
    else:
        step = rounding_step(events)

    lengths = {name: length for name, length in layout.lengths.items() if step <= length * _SLACK}
    if lengths == layout.lengths:
        return layout

    note = (
        f"The events are placed only to within {describe_length(step, events.clock)}, so no "
        "factor is shorter than that."
    )
    if lengths:
        return Layout(lengths, layout.origin, [*layout.notes, note])
    return Layout({"interval": step}, events.start, [*layout.notes, note])
