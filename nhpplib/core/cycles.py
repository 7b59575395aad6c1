"""Cycles: the periods that a user gives, where cycles begin, and cutting a record into them."""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .checks import check_memory
from .clock import DAY_SECONDS, Clock, as_duration
from .errors import InputError

Periods = tuple[float, ...]

LENGTH_TOLERANCE = 1e-9
"""Lengths that differ by no more than this share count as equal."""

_NEARLY = 1e-6  # A period may fall short of two steps by this share of one.
_WEEK = 7 * DAY_SECONDS
_DIGITS = 9  # A time this many decimal places from the boundary of a cycle is on it.


def as_periods(periods: Any, clock: Clock | None) -> Floats:
    """Return one period, several or none as an array of positive numbers."""
    if periods is None:
        periods = []
    elif isinstance(periods, str) or not np.iterable(periods):
        periods = [periods]
    return np.array([as_duration(period, clock) for period in periods])


def is_auto(periods: Any) -> bool:
    """Tell whether the periods are left to be found. An array cannot be compared with text."""
    return isinstance(periods, str) and periods == "auto"


def longest_first(periods: Any, clock: Clock | None) -> Periods:
    """Return the periods as numbers, longest first, and refuse one that is given twice."""
    lengths = sorted(as_periods(periods, clock).tolist(), reverse=True)
    if has_repeat(lengths):
        raise InputError(f"A period is repeated in {lengths}; give each one once.")
    return tuple(lengths)


def has_repeat(periods: Floats | list[float]) -> bool:
    """Tell whether two of the periods are the same, but for floating-point error."""
    log_ratios = np.diff(np.log(np.sort(periods)))
    return bool((log_ratios <= LENGTH_TOLERANCE).any())


def can_show(step: float, period: float) -> bool:
    """Tell whether times that are known only to this step can show a cycle, which takes two."""
    return period >= (2 - _NEARLY) * step


class CutRecords(NamedTuple):
    """Realizations cut into cycles, each counted from the time at which it `begins`."""

    values: Floats
    offsets: Ints
    starts: Floats
    ends: Floats
    begins: Floats
    source: Ints  # The realization that each cycle was cut from.


def cut_into_cycles(
    values: Floats, owners: Ints, starts: Floats, ends: Floats, length: float, origin: float
) -> CutRecords:
    """Cut each realization at `origin` and at every whole multiple of `length` from it."""

    def in_cycles(t: Floats) -> Floats:
        # Without the rounding, 0.3 / 0.1 would fall short of 3.
        return np.round((t - origin) / length, _DIGITS)

    # How many cycles each realization touches, and the number of its first.
    first = np.floor(in_cycles(starts))
    touched = np.maximum(np.ceil(in_cycles(ends)) - first, 1)
    check_memory(8 * touched.sum(), "Use a longer period.")
    touched = touched.astype(np.intp)

    # One row for each of those cycles.
    source = np.repeat(np.arange(starts.size), touched)
    first_row = np.cumsum(touched) - touched
    number = np.arange(source.size) + (first - first_row)[source]
    begins = origin + length * number

    # Only a partial cycle at either end keeps a window shorter than (0, length].
    row_starts = starts[source] - begins
    row_ends = ends[source] - begins
    tolerance = 10.0**-_DIGITS
    row_starts[row_starts < tolerance * length] = 0.0
    row_ends[row_ends > length * (1 - tolerance)] = length

    # An event at the very end of its window stays in the last cycle.
    cycle = np.floor(in_cycles(values)) - first[owners]
    cycle = np.clip(cycle, 0, touched[owners] - 1)
    row = first_row[owners] + cycle.astype(np.intp)
    phases = np.clip(values - begins[row], row_starts[row], row_ends[row])
    offsets = np.searchsorted(row, np.arange(source.size + 1))
    return CutRecords(phases, offsets, row_starts, row_ends, begins, source)


def cycle_origin(clock: Clock | None, length: float) -> float:
    """Return a time at which cycles begin: 0 or, with a clock, a midnight (Monday's, for weeks)."""
    if clock is None:
        return 0.0
    local = Clock(clock.origin, clock.unit).to_timestamps(0.0)
    midnight = float(clock.to_numbers(local.normalize()))
    if length * clock.seconds % _WEEK:
        return midnight
    return midnight - local.weekday() * DAY_SECONDS / clock.seconds


def clock_from(clock: Clock | None, t: float) -> Clock | None:
    """Return the same clock with its origin moved to the time `t`."""
    if clock is None:
        return None
    local = Clock(clock.origin, clock.unit).to_timestamps(t)
    return Clock(local, clock.unit, clock.zone)
