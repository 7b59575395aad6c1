"""Read the limits of a rate table's intervals, complete them, and join them into steps."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import Floats, running_sum
from ....core.clock import DAY_SECONDS, HOUR_SECONDS, Clock
from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import Column, quoted
from ..cells.intervals import (
    NUMBER_RANGE,
    even_step,
    following,
    preceding,
    read_row_times,
    refuse_twelve_hours,
    through_the_night,
    with_last_tick,
)
from ..cells.stamps import SECOND
from ..cells.times import DAY_HOURS, as_time, read_moments
from ..options import Options
from ..table.tables import HeldTable, Preview
from .values import unit_in

UNITS = ("s", "min", "h", "D", "W")
_MILLISECOND = 1000  # In microseconds.
_SAME = 1e-6  # A difference of this share of an interval is rounding error.
_LARGEST_TICK = 1 / 4  # Of an interval.
_ON_CLOCK = re.compile(r"\d\d?\.[0-5]\d\b|0\d{3}\b")

EVENTS_ROUTE = "Read recorded events or counts with read_events, or run `nhpplib fit FILE`."


class Limits(NamedTuple):
    """The columns that place the intervals. Any may be missing, but not all."""

    slot: Preview | None = None  # Both limits in one cell, as in "08:00-09:00".
    start: Preview | None = None
    end: Preview | None = None
    length: Preview | None = None
    date: Preview | None = None  # Dates or timestamps beside limits that have none.

    def used(self) -> list[Preview]:
        """Return the columns that are present."""
        return [column for column in self if column is not None]


@dataclass(frozen=True)
class Times:
    """The limits that a table gives for each row, and what their numbers count."""

    starts: Floats  # Until they are completed, these may be the ends or the lengths.
    ends: Floats | None
    seconds: float | None  # In one unit, if that is known.
    bare: bool  # Plain numbers, for which the table gives no unit.
    of_day: bool  # Hours since a midnight that has no date.
    clock: Clock | None


def unit_seconds(unit: str) -> int:
    """Return the seconds in a unit, however it is spelled."""
    return Clock("1970", unit).seconds


def read_limits(
    table: HeldTable, limits: Limits, may_be_log: bool, options: Options, notes: list[str]
) -> Times:
    """Return the start and the end of each row, in the table's order."""
    given = [limits.slot] if limits.slot else [each for each in (limits.start, limits.end) if each]
    times = _read(table, given or limits.used()[:1], options, notes)
    column = table.column(limits.used()[0])

    # Lengths are no times of day, and Simio's "start_hours" count from the first step.
    if not given or (given[0].words == ["start", "hours"] and given[0].kind == "number"):
        times = replace(times, of_day=False)
    if times.of_day:
        refuse_twelve_hours(times.starts, times.ends, DAY_HOURS, column)
        starts, ends = through_the_night(
            times.starts, times.ends, DAY_HOURS, notes, dated=bool(limits.date)
        )
        times = replace(times, starts=starts, ends=ends)
    if limits.date:
        times = _dated(times, table.column(limits.date), options, notes)
    if given == [limits.end] and given[0].kind == "date" and given[0].mentions(known.END):
        times = replace(times, starts=times.starts + 1)  # A week ending on Sunday includes it.

    start = _given(options.start, "start", times, options)
    end = _given(options.end, "end", times, options)
    starts = times.starts
    if not given:
        edges = (start or 0.0) + running_sum(starts)
        starts, ends = edges[:-1], edges[1:]
    elif times.ends is not None:
        ends = _closed_up(times, times.ends)
    elif limits.length:
        lengths = _lengths(_read(table, [limits.length], options, notes), times)
        starts, ends = (starts, starts + lengths) if limits.start else (starts - lengths, starts)
    elif may_be_log and not _even_step(starts):
        raise InputError(
            "this looks like a log of events, not a rate table: its times are uneven, and no "
            f"column is named as a mean or a rate. {EVENTS_ROUTE} If the rows are intervals with "
            "means, say so with holds=."
        )
    elif limits.start:
        ends = _up_to_next(starts, end, notes)
    else:
        starts, ends = _from_previous(times, start, given[0], notes), starts

    column.refuse(ends <= starts, "is in a row whose interval does not end after it starts")
    overlaps = pd.Series(starts).duplicated() | (ends - following(starts) > _SAME * (ends - starts))
    column.refuse(
        overlaps.to_numpy(),
        "begins an interval that overlaps another. If the table holds several profiles, keep one "
        f"with where=. {EVENTS_ROUTE.removesuffix('.')}",
    )
    for name, time, own in (("start", start, starts.min()), ("end", end, ends.max())):
        if time is not None and not np.isclose(time, own):
            raise InputError(f"the table gives its own {name}; leave {name}= out.")
    return replace(times, starts=starts, ends=ends)


def _read(table: HeldTable, given: list[Preview], options: Options, notes: list[str]) -> Times:
    """Read one or two columns as `read_events` would: dates in days, and clock times in hours."""
    previews = dict(zip(("time", "until"), given, strict=False))
    columns = {role: table.column(column) for role, column in previews.items()}

    # "0-15" is a range of numbers, but "8.30-9.00" and "0800-0830" are on the clock.
    first = columns["time"]
    if not _ON_CLOCK.match(min(given[0].cells)) and first.marks(NUMBER_RANGE.fullmatch).all():
        first = replace(first, kind="number")
        columns["time"] = first.rewritten(partial(NUMBER_RANGE.sub, r"\1"))
        columns["until"] = first.rewritten(partial(NUMBER_RANGE.sub, r"\2"))

    own = Options(unit="h", dayfirst=options.dayfirst, decimal=options.decimal)
    if given[0].kind in ("date", "stamp"):
        own = replace(own, unit="D", zone=options.zone)
    timeline, ends = read_row_times(columns, own, notes)
    starts = timeline.values
    if timeline.kind != "number":
        clock = timeline.clock
        return Times(starts, ends, DAY_SECONDS / timeline.day, False, clock is None, clock)

    # Plain numbers have the unit that a name gives. In "start_hour, end" one speaks for both.
    units = {HOUR_SECONDS if each.mentions(known.HOUR) else unit_in(each.name) for each in given}
    units.discard(None)
    if len(units) > 1:
        raise InputError("the starts and the ends are in different units; write them in one.")
    if not units:
        seconds = unit_seconds(options.unit) if options.unit else None
        return Times(starts, ends, seconds, True, False, None)
    of_day = units == {HOUR_SECONDS} and 0 <= starts.min() <= starts.max() <= DAY_HOURS
    return Times(starts, ends, units.pop(), False, bool(of_day), None)


def _closed_up(times: Times, ends: Floats) -> Floats:
    """Carry ends such as 8:59 on to the next start. After a short interval, that gap is real."""
    if times.bare or not times.seconds:
        return ends
    closed = with_last_tick(times.starts, ends, DAY_SECONDS / times.seconds)
    most = (ends - times.starts).min() * _LARGEST_TICK * (1 + _SAME)
    return closed if closed[0] - ends[0] <= most else ends


def _lengths(lengths: Times, times: Times) -> Floats:
    """Return a column of lengths in the unit of the other limits."""
    if lengths.bare and times.bare:
        return lengths.starts
    if lengths.seconds and times.seconds and not lengths.bare:
        return lengths.starts * lengths.seconds / times.seconds
    raise InputError(
        "only one of the lengths and the times has a unit. Put the unit in the name of the other, "
        "as in 'duration_min'."
    )


def _dated(times: Times, column: Column, options: Options, notes: list[str]) -> Times:
    """Give undated limits the clock that a column of dates or timestamps shows."""
    local, zone = read_moments(column, replace(options, origin=None))

    # A date and a time of day add up.
    days, since_midnight = np.divmod(local, DAY_SECONDS * SECOND)
    if times.of_day and not since_midnight.any():
        clock = Clock(np.datetime64(int(days.min()), "D"), "h", zone)
        moves = DAY_HOURS * (days - days.min())
        ends = None if times.ends is None else times.ends + moves
        return Times(times.starts + moves, ends, HOUR_SECONDS, False, False, clock)

    # Otherwise the column repeats the starts, as in what `step_table` writes.
    clocks = [_clock_through(times.starts, local, unit, zone) for unit in UNITS]
    fitting = [clock for clock in clocks if clock is not None]
    if not fitting:
        raise InputError(
            f"the dates in column {quoted(column.name)} do not keep pace with the other times. "
            "If those are hours of the day, put 'hour' in their name; or remove one column."
        )
    if len(fitting) > 1:
        fitting = [clock for clock in fitting if clock.seconds == times.seconds]
    if not fitting:
        notes.append("The dates were not used, as they do not show the unit; unit= can give it.")
        return times
    return replace(times, seconds=fitting[0].seconds, of_day=False, clock=fitting[0])


def _clock_through(starts: Floats, local: np.ndarray, unit: str, zone: str | None) -> Clock | None:
    """Return the clock in `unit` on which the starts are these moments, if there is one."""
    origins = local - starts * unit_seconds(unit) * SECOND
    late = origins - origins.min()

    # A start in the hour that daylight saving skips is stamped an hour later.
    errors = np.minimum(late, np.abs(late - HOUR_SECONDS * SECOND))
    if not errors.max() < _MILLISECOND:
        return None
    try:
        return Clock(np.datetime64(round(origins.min() / _MILLISECOND), "ms"), unit, zone)
    except (ValueError, OverflowError):  # The origin would lie outside the calendar.
        return None


def as_steps(
    starts: Floats, ends: Floats, counts: Floats, notes: list[str]
) -> tuple[Floats, Floats]:
    """Return increasing edges and the count between each two, with none between intervals."""
    order = np.argsort(starts)
    starts = starts[order]
    ends = ends[order]

    closed = starts[1:] - ends[:-1] > _SAME * (ends - starts)[:-1]
    if closed.any():
        notes.append(f"The rate is zero in the {closed.sum():,} gap(s) between intervals.")

    after_gap = np.flatnonzero(closed) + 1
    edges = np.insert(starts, after_gap, ends[:-1][closed])
    return np.append(edges, ends[-1]), np.insert(counts[order], after_gap, 0.0)


def _given(value: Any, name: str, times: Times, options: Options) -> float | None:
    """Return the user's start or end on the scale of the table's times."""
    if value is None:
        return None
    in_hours = Clock("1970", "h") if times.seconds == HOUR_SECONDS else None
    time = as_time(value, name, times.clock, in_hours, options)

    # After a last start at 22:00, an end at 6:00 is on the next day.
    if name == "end" and times.of_day and time <= times.starts.min():
        return time + 24
    return time


def _even_step(points: Floats) -> float:
    """Return the distance between neighbours if it is always the same, and otherwise 0."""
    return even_step(np.diff(np.unique(points)), 1 - _SAME)


def _up_to_next(starts: Floats, end: float | None, notes: list[str]) -> Floats:
    """Return the ends of intervals that each last until the next start."""
    if end is None and not _even_step(starts):
        raise InputError(
            "the table gives only starts, with no even step to show where the last interval "
            "ends. If each row lasts until the next, pass end=. If rows are missing or some "
            "hours are closed, add a column of ends."
        )
    notes.append("Each interval lasts until the next starts.")
    last = starts.max() + _even_step(starts) if end is None else end
    return np.nan_to_num(following(starts), nan=last)


def _from_previous(times: Times, start: float | None, column: Preview, notes: list[str]) -> Floats:
    """Return the starts of intervals that each begin at the previous end."""
    ends = times.starts
    if start is None and column.mentions({"endpoints"}):  # Ciw counts from 0.
        start = 0.0
    if start is None:
        # Plain ends at 9, 10 and 11 may begin at 8 or at 0.
        step = _even_step(ends)
        if not step or (times.bare and not np.isclose(ends.min(), step)):
            raise InputError(
                "the table gives only ends, which do not show where the first interval starts; "
                "pass start=."
            )
        start = ends.min() - step
    notes.append("Each interval starts where the one before it ends.")
    return np.nan_to_num(preceding(ends), nan=start)
