"""Read the limits of a rate table's intervals as numbers on one scale."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Floats, running_sum
from ....core.clock import Clock
from ....core.errors import InputError
from .. import vocabulary as known
from ..cells import Column, quoted
from ..held import HeldTable
from ..numerals import parse_numbers
from ..options import Options
from ..previews import Preview
from ..slots import NUMBER_RANGE, read_ranges
from ..stamps import SECOND, parse_clock_times, parse_stamps
from ..zones import to_local_time
from .columns import Limits
from .values import DAY, HOUR, unit_in

UNITS = ("s", "min", "h", "D", "W")

_FOUR_DIGITS = re.compile(r"\b([01]\d|2[0-4])([0-5]\d)\b")
_HALF_OF_DAY = re.compile(r"[ap]\.?m|noon|midnight", re.IGNORECASE)
_MILLISECOND = 1000  # In microseconds.
_LARGEST_DISORDER = 6  # In hours. Rows that go back by less may only be out of order.


@dataclass(frozen=True)
class Times:
    """The limits that a table gives for each row, and what their numbers count."""

    starts: Floats | None = None
    ends: Floats | None = None
    lengths: Floats | None = None
    seconds: float | None = None  # In one unit, if that is known.
    bare: bool = False  # Plain numbers, for which the table gives no unit.
    of_day: bool = False  # Hours since a midnight that has no date.
    clock: Clock | None = None

    def first_limits(self) -> Floats:
        """Return the starts, or failing those the ends."""
        limits = self.ends if self.starts is None else self.starts
        assert limits is not None
        return limits

    def moved(self, shifts: Floats) -> Times:
        """Return the times with each row moved by its own amount."""
        starts = None if self.starts is None else self.starts + shifts
        ends = None if self.ends is None else self.ends + shifts
        return replace(self, starts=starts, ends=ends)


def unit_seconds(unit: str) -> int:
    """Return the seconds in a unit, however it is spelled."""
    return Clock("1970", unit).seconds


def read_times(table: HeldTable, limits: Limits, options: Options, notes: list[str]) -> Times:
    """Return the limits of each row, in the table's order."""
    given = [column for column in (limits.start, limits.end) if column]
    if limits.slot:
        times = _from_slots(table, limits.slot, options, notes)
    elif any(column.kind in ("date", "stamp") for column in given):
        times = _from_stamps(table, limits, options, notes)
    else:
        times = _from_columns(table, limits, options, notes)

    if times.of_day:
        _refuse_twelve_hours(times, limits)
        times = _ending_next_day(times)
    if limits.date:
        return _dated(times, table.column(limits.date.position), options, notes)
    return _past_midnight(times, notes) if times.of_day else times


def _with_colons(column: Column) -> Column:
    """Rewrite 0800 as 08:00. Only the leading zero tells it from the number 800."""
    cells = column.cells()
    if all(map(_FOUR_DIGITS.match, cells)) and any(cell[0] == "0" for cell in cells):
        return column.rewritten(lambda cell: _FOUR_DIGITS.sub(r"\1:\2", cell))
    return column


def _from_slots(table: HeldTable, slot: Preview, options: Options, notes: list[str]) -> Times:
    column = _with_colons(table.column(slot.position))
    if all(map(NUMBER_RANGE.fullmatch, column.cells())):
        firsts = column.rewritten(lambda cell: NUMBER_RANGE.sub(r"\1", cell))
        lasts = column.rewritten(lambda cell: NUMBER_RANGE.sub(r"\2", cell))
        starts = parse_numbers(firsts, options.decimal, table.hint, notes)
        ends = parse_numbers(lasts, options.decimal, table.hint, [])

        # "8.30-9.00" is on the clock, and "0-15" is numbers.
        if not re.fullmatch(r"\d\d?\.[0-5]\d", firsts.cell(0)):
            return _numbers(Times(starts, ends), unit_in(slot.name), options)

    hours = read_ranges(column) / 60
    return Times(hours[:, 0], hours[:, 1], seconds=HOUR, of_day=True)


def _from_stamps(table: HeldTable, limits: Limits, options: Options, notes: list[str]) -> Times:
    """Count timestamps in days since the midnight before the first."""
    moments = {}
    zone = options.zone
    for field, preview in (("starts", limits.start), ("ends", limits.end)):
        if preview:
            moments[field], zone = _moments(table.column(preview.position), zone, options, notes)

    first_day = min(local.min() for local in moments.values()) // (DAY * SECOND)
    clock = Clock(np.datetime64(int(first_day), "D"), "D", zone)
    days = {field: clock.to_numbers(local.view("M8[us]")) for field, local in moments.items()}
    times = Times(days.get("starts"), days.get("ends"), seconds=DAY, clock=clock)
    return _with_lengths(times, table, limits, options, notes)


def _moments(
    column: Column, zone: str | None, options: Options, notes: list[str]
) -> tuple[np.ndarray, str | None]:
    """Return microseconds since 1970 on the local clock, and its zone."""
    local, offsets = parse_stamps(column, options.dayfirst, notes)
    return local, to_local_time(column, local, offsets, zone or column.zone, notes)


def _from_columns(table: HeldTable, limits: Limits, options: Options, notes: list[str]) -> Times:
    """Read starts and ends that are numbers or clock times."""
    values = {}
    units = set()
    for field, preview in (("starts", limits.start), ("ends", limits.end)):
        if preview:
            values[field], seconds = _read_column(table, preview, options, notes)
            units.add(seconds)
    if not values and limits.length:
        units.add(_read_column(table, limits.length, options, [])[1])

    # In "start_hour, end" one name speaks for both.
    units.discard(None)
    if len(units) > 1:
        raise InputError("the starts and the ends are in different units; write them in one.")
    times = Times(values.get("starts"), values.get("ends"))
    times = _numbers(times, next(iter(units), None), options)

    # Simio's "start_hours" count from the first step, whatever its time of day.
    if limits.start and limits.start.words == ["start", "hours"] and limits.start.kind == "number":
        times = replace(times, of_day=False)
    return _with_lengths(times, table, limits, options, notes)


def _read_column(
    table: HeldTable, preview: Preview, options: Options, notes: list[str]
) -> tuple[Floats, float | None]:
    """Return numbers or clock times, with the seconds in their unit if the column shows it."""
    column = _with_colons(table.column(preview.position))
    if preview.kind == "clock" or ":" in column.cell(0):
        return parse_clock_times(column) / (HOUR * SECOND), HOUR

    values = parse_numbers(column, options.decimal, table.hint, notes)
    if preview.mentions(known.HOUR):  # Also "hour of day", which names two units.
        return values, HOUR
    return values, unit_in(preview.name)


def _numbers(times: Times, seconds: float | None, options: Options) -> Times:
    """Give numbers the unit that the table shows, or failing that the one that the user gave."""
    bare = seconds is None
    if bare and options.unit:
        seconds = unit_seconds(options.unit)

    of_day = False
    has_limits = times.starts is not None or times.ends is not None
    if seconds == HOUR and has_limits and not bare:
        hours = times.first_limits()
        of_day = bool(hours.min() >= 0 and hours.max() <= 24)
    return replace(times, seconds=seconds, bare=bare, of_day=of_day)


def _with_lengths(
    times: Times, table: HeldTable, limits: Limits, options: Options, notes: list[str]
) -> Times:
    """Add the column of lengths, in the unit of the other limits."""
    if limits.length is None or (limits.start and limits.end):
        return times
    lengths, seconds = _read_column(table, limits.length, options, notes)
    if seconds and times.seconds:
        return replace(times, lengths=lengths * seconds / times.seconds)
    if seconds is None and times.bare:
        return replace(times, lengths=lengths)
    raise InputError(
        f"only one of column {quoted(limits.length.name)} and the times has a unit. Put the unit "
        "in the name of the other, as in 'duration_min'."
    )


def _refuse_twelve_hours(times: Times, limits: Limits) -> None:
    """Stop at 11:00, 12:00, 1:00, which would be taken to pass midnight."""
    cells = [cell for column in limits.used() for cell in column.cells]
    if limits.date or any(map(_HALF_OF_DAY.search, cells)):
        return
    given = [hours for hours in (times.starts, times.ends) if hours is not None]
    hours = np.column_stack(given) % 24  # A row of start and end for each interval.
    on_the_dial = hours.min() >= 1 and hours.max() < 13

    ends_earlier = (np.diff(hours, axis=1) < 0).any()
    falls_back = (np.diff(hours, axis=0) < -_LARGEST_DISORDER).any()
    if on_the_dial and (ends_earlier or falls_back):
        raise InputError(
            "the times go back after noon, as on a 12-hour clock. Add AM and PM, or write 13:00 "
            "for 1 PM."
        )


def _ending_next_day(times: Times) -> Times:
    """Put the end of an interval such as 22:00 to 6:00 on the next day."""
    if times.starts is None or times.ends is None:
        return times
    return replace(times, ends=np.where(times.ends > times.starts, times.ends, times.ends + 24))


def _past_midnight(times: Times, notes: list[str]) -> Times:
    """Move the rows after midnight to the next day, unless they are only out of order."""
    hours = times.first_limits()
    days = running_sum(np.diff(hours) < 0)

    # Of the two readings, the one that spans less time is taken. The table's order wins a tie.
    if not days.any() or np.ptp(hours + 24 * days) > np.ptp(hours) + 1 / HOUR:
        return times
    notes.append("The table passes midnight, and its hours count on past 24.")
    return times.moved(24.0 * days)


def _dated(times: Times, column: Column, options: Options, notes: list[str]) -> Times:
    """Give undated limits the clock that a column of dates or timestamps shows."""
    if times.starts is None and times.ends is None:
        raise InputError(f"column {quoted(column.name)} has dates; name it with time=.")
    local, zone = _moments(column, options.zone, options, notes)

    # A date and a time of day add up.
    days, since_midnight = np.divmod(local, DAY * SECOND)
    if times.of_day and not since_midnight.any():
        clock = Clock(np.datetime64(int(days.min()), "D"), "h", zone)
        return replace(times.moved(24.0 * (days - days.min())), of_day=False, clock=clock)

    # Otherwise the column repeats the starts, as in what `step_table` writes.
    clocks = [_clock_through(times.first_limits(), local, unit, zone) for unit in UNITS]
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
    errors = np.minimum(late, np.abs(late - HOUR * SECOND))
    if not errors.max() < _MILLISECOND:
        return None
    try:
        return Clock(np.datetime64(round(origins.min() / _MILLISECOND), "ms"), unit, zone)
    except (ValueError, OverflowError):  # The origin would lie outside the calendar.
        return None
