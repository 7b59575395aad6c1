"""Counts in intervals: all that is known of events whose own times were never recorded."""

from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Floats, Ints, midpoints
from .checks import as_floats, check_memory
from .cycles import cut_into_cycles
from .errors import InputError
from .frozen import Frozen

_SAME_TIME = 1e-9  # As a share of a cycle.
_SAME_EDGE = 1e-6  # As a share of an interval.


class Intervals(Frozen):
    """The intervals in which events were counted, one realization after another.

    A realization's intervals are in order and fill its window, the empty ones included. So the
    events of ``Events.values`` fall into them in turn: ``counts[0]`` in the first, and so on.

    Attributes
    ----------
    owners : ndarray of int
        The realization that each interval belongs to.
    starts, ends : ndarray
        Its limits.
    counts : ndarray of int
        The number of events in it.
    """

    owners: Ints
    starts: Floats
    ends: Floats
    counts: Ints

    def __init__(self, owners: Any, starts: Any, ends: Any, counts: Any) -> None:
        counts = as_floats(counts, "counts")
        whole = (counts >= 0) & (counts % 1 == 0)
        if not whole.all():
            raise InputError(
                f"counts must be whole numbers of at least 0, not {counts[~whole][0]:g}. For mean "
                "counts or rates, use StepRate or read_rates."
            )
        check_memory(8 * counts.sum(), "The counts add up to too many events.")
        self._set(
            owners=np.array(owners, np.intp),
            starts=np.array(starts, float),
            ends=np.array(ends, float),
            counts=counts.astype(np.intp),
        )

    def __len__(self) -> int:
        return self.counts.size

    @cached_property
    def widths(self) -> Floats:
        """The length of each interval."""
        return self.ends - self.starts

    @cached_property
    def middles(self) -> Floats:
        """The middle of each interval."""
        return self.starts + self.widths / 2

    @cached_property
    def edges(self) -> Floats:
        """The different times at which an interval starts or ends, in order."""
        edges = np.union1d(self.starts, self.ends)

        # One edge can come out as several floats, as when it is cut from different days.
        apart = np.diff(edges) > _SAME_EDGE * self.widths.min()
        inner = edges[1:][apart][:-1]
        return np.concatenate([edges[:1], inner, edges[-1:]])

    @cached_property
    def resolution(self) -> float:
        """The least width such that half of the events were counted in intervals no wider."""
        order = np.argsort(self.widths)
        events_so_far = np.cumsum(self.counts[order])
        median = np.searchsorted(events_so_far, events_so_far[-1] / 2)
        return float(self.widths[order[median]])

    def __repr__(self) -> str:
        return f"Intervals: {self.counts.sum():,} events counted in {len(self):,}"


def draw_times(intervals: Intervals, rng: np.random.Generator) -> Floats:
    """Give each event a random time in its interval, in order of the intervals."""
    low = intervals.starts.repeat(intervals.counts)
    high = intervals.ends.repeat(intervals.counts)
    return np.minimum(rng.uniform(low, high), high)


def hold(intervals: Intervals, values: Floats) -> bool:
    """Tell whether these event times, taken in turn, each lie in their own interval."""
    if values.size != intervals.counts.sum():
        return False
    after_start = values >= intervals.starts.repeat(intervals.counts)
    before_end = values <= intervals.ends.repeat(intervals.counts)
    return bool(after_start.all() and before_end.all())


def count_before(intervals: Intervals, times: Floats) -> Floats:
    """Return the count before each of some sorted times, sharing an interval's evenly over it."""
    slack = _SAME_EDGE * intervals.widths
    first_inside = np.searchsorted(times, intervals.starts + slack)
    first_after = np.searchsorted(times, intervals.ends - slack)
    newly_passed = np.bincount(first_after, intervals.counts, minlength=times.size + 1)
    whole = np.cumsum(newly_passed)[:-1]

    # An entry for each time that falls inside an interval, and for each such interval.
    inside = first_after - first_inside
    interval = np.arange(len(intervals)).repeat(inside)
    first_entry = np.cumsum(inside) - inside
    time = np.arange(interval.size) + (first_inside - first_entry)[interval]

    shares = (times[time] - intervals.starts[interval]) / intervals.widths[interval]
    parts = np.bincount(time, shares * intervals.counts[interval], minlength=times.size)
    return np.asarray(whole + parts, float)


def most_parameters(intervals: Intervals) -> int:
    """Return how many parameters the counts can fix, and keep as many again to test them with."""
    cells = intervals.edges.size - 1
    return max(min(cells, len(intervals) // 2), 1)


def nearest_edges(edges: Floats, times: Floats) -> Floats:
    """Move each time to the nearest of some sorted edges, and drop the repeats."""
    halfway = midpoints(edges)
    return np.unique(edges[np.searchsorted(halfway, times)])


def of_realizations(intervals: Intervals, rows: Ints) -> Intervals:
    """Return the intervals of some realizations, which are numbered anew in that order."""
    firsts = np.searchsorted(intervals.owners, rows, side="left")
    sizes = np.searchsorted(intervals.owners, rows, side="right") - firsts

    # All of a realization's intervals move by the same distance.
    new_firsts = np.cumsum(sizes) - sizes
    index = np.arange(sizes.sum()) + (firsts - new_firsts).repeat(sizes)
    owners = np.arange(rows.size).repeat(sizes)
    return Intervals(
        owners, intervals.starts[index], intervals.ends[index], intervals.counts[index]
    )


def in_cycles(
    intervals: Intervals, starts: Floats, ends: Floats, length: float, origin: float
) -> Intervals | None:
    """Hand each interval to its cycle of the windows; None if one lies across two cycles."""
    middles = (intervals.starts + intervals.ends) / 2
    cut = cut_into_cycles(middles, intervals.owners, starts, ends, length, origin)
    cycle = np.arange(cut.source.size).repeat(np.diff(cut.offsets))
    low = intervals.starts - cut.begins[cycle]
    high = intervals.ends - cut.begins[cycle]

    tolerance = _SAME_TIME * length
    if low.min() < -tolerance or high.max() > length + tolerance:
        return None
    low = np.maximum(low, cut.starts[cycle])
    high = np.minimum(high, cut.ends[cycle])
    return Intervals(cycle, low, high, intervals.counts)


def moved_with(values: Floats, old: Intervals, new: Intervals) -> Floats:
    """Carry each event to the same share of the way through its new interval."""
    old_starts = old.starts.repeat(old.counts)
    old_widths = (old.ends - old.starts).repeat(old.counts)
    shares = (values - old_starts) / old_widths

    low = new.starts.repeat(new.counts)
    high = new.ends.repeat(new.counts)
    return np.clip(low + shares * (high - low), low, high)
