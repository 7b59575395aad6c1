"""Complete the intervals of a rate table, check them, and join them into steps."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....core.arrays import Floats, running_sum
from ....core.clock import Clock
from ....core.errors import InputError
from ..held import HeldTable
from ..options import Options
from ..previews import samples_of
from ..timeline import as_time
from .columns import EVENTS_ROUTE, Limits
from .times import Times
from .values import HOUR

_SAME = 1e-6  # A difference of this share of an interval is rounding error.
_LAST_TICKS = (1, 60)  # In seconds: an hour may be written to end at 8:59:59 or at 8:59.
_FEWEST_TICKS = 4  # In an interval that is written so. In a shorter one, the tick is a real gap.


def intervals_of(
    table: HeldTable,
    limits: Limits,
    times: Times,
    may_be_log: bool,
    options: Options,
    notes: list[str],
) -> tuple[Floats, Floats]:
    """Return the start and the end of each row, in the table's order."""
    column = table.column(limits.used()[0].position)
    start = _given(options.start, "start", times, options)
    end = _given(options.end, "end", times, options)
    starts = times.starts
    ends = times.ends

    if times.lengths is not None:
        starts, ends = _from_lengths(times, times.lengths, start)
    elif starts is None or ends is None:
        points = times.first_limits()
        if may_be_log and _even_step(points) is None:
            raise InputError(
                "this looks like a log of events, not a rate table: its times are uneven, and no "
                f"column is named as a mean or a rate. {EVENTS_ROUTE} If the rows are intervals "
                "with means, say so with holds=."
            )
        _refuse_overlaps(table, limits, points, points)

        if starts is not None:
            ends = _following(starts, end, notes)
        else:
            starts = _preceding(points, start, limits, times, notes)
    else:
        ends = _with_last_tick(starts, ends, times)
    assert starts is not None and ends is not None

    column.refuse(ends <= starts, "is in a row whose interval does not end after it starts")
    _refuse_overlaps(table, limits, starts, ends)

    for name, given, own in (("start", start, starts.min()), ("end", end, ends.max())):
        if given is not None and not np.isclose(given, own):
            raise InputError(f"the table gives its own {name}; leave {name}= out.")
    return starts, ends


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
    in_hours = Clock("1970", "h") if times.seconds == HOUR else None
    time = as_time(value, name, times.clock, in_hours, options)

    # After a last start at 22:00, an end at 6:00 is on the next day.
    if name == "end" and times.of_day and time <= times.first_limits().min():
        return time + 24
    return time


def _from_lengths(times: Times, lengths: Floats, start: float | None) -> tuple[Floats, Floats]:
    if times.starts is not None:
        return times.starts, times.starts + lengths
    if times.ends is not None:
        return times.ends - lengths, times.ends
    edges = (start or 0.0) + running_sum(lengths)
    return edges[:-1], edges[1:]


def _even_step(points: Floats) -> float | None:
    """Return the distance between neighbours, if it is always the same."""
    steps = np.diff(np.unique(points))
    if steps.size and np.ptp(steps) <= _SAME * steps.mean():
        return float(steps.mean())
    return None


def _following(starts: Floats, end: float | None, notes: list[str]) -> Floats:
    """Return the ends of intervals that each last until the next start."""
    if end is None:
        step = _even_step(starts)
        if step is None:
            raise InputError(
                "the table gives only starts, with no even step to show where the last interval "
                "ends. If each row lasts until the next, pass end=. If rows are missing or some "
                "hours are closed, add a column of ends."
            )
        end = starts.max() + step
        notes.append("Each interval lasts until the next starts, and the last is as long.")
    else:
        notes.append("Each interval lasts until the next starts.")

    ordered = np.sort(starts)
    return np.append(ordered[1:], end)[np.searchsorted(ordered, starts)]


def _preceding(
    ends: Floats, start: float | None, limits: Limits, times: Times, notes: list[str]
) -> Floats:
    """Return the starts of intervals that each begin at the previous end."""
    if start is None and limits.used()[0].mentions({"endpoints"}):  # Ciw counts from 0.
        start = 0.0
    if start is None:
        # Plain ends at 9, 10 and 11 may begin at 8 or at 0.
        step = _even_step(ends)
        if step is None or (times.bare and not np.isclose(ends.min(), step)):
            raise InputError(
                "the table gives only ends, which do not show where the first interval starts; "
                "pass start=."
            )
        start = ends.min() - step
    notes.append("Each interval starts where the one before it ends.")

    ordered = np.sort(ends)
    return np.append(start, ordered[:-1])[np.searchsorted(ordered, ends)]


def _with_last_tick(starts: Floats, ends: Floats, times: Times) -> Floats:
    """Carry ends such as 8:59 on to 9:00, if every interval is written so."""
    if times.bare or times.seconds is None or starts.size < 2:
        return ends
    gaps = np.sort(starts)[1:] - np.sort(ends)[:-1]
    for seconds in _LAST_TICKS:
        tick = seconds / times.seconds
        is_short = _FEWEST_TICKS * tick <= (ends - starts).min() * (1 + _SAME)
        if is_short and np.allclose(gaps, tick, rtol=1e-3, atol=0):
            return ends + tick
    return ends


def _refuse_overlaps(table: HeldTable, limits: Limits, starts: Floats, ends: Floats) -> None:
    order = np.argsort(starts, kind="stable")
    earlier = order[:-1]
    later = order[1:]
    slack = _SAME * (ends - starts)[earlier]
    overlaps = (starts[later] < ends[earlier] - slack) | (starts[later] == starts[earlier])
    if not overlaps.any():
        return

    first = np.argmax(overlaps)
    lines = table.column(limits.used()[0].position).lines
    message = f"the intervals on lines {lines[earlier[first]]} and {lines[later[first]]} overlap."

    others = [column for column in table.columns if column not in limits.used()]
    labels = [column for column in others if column.has_repeats()]
    if labels:
        message += (
            " If the table holds several profiles, keep one with where=, by a column among "
            f"{samples_of(labels)}."
        )
    raise InputError(f"{message} {EVENTS_ROUTE}")
