"""Observed and expected events in bins, for recorded times and for counts alike.

The times of counted events were drawn at random, so nothing here looks at them. Each count is
shared evenly over its interval.
"""

import numpy as np

from ..core.arrays import Floats, midpoints, running_sum
from ..core.cells import count_in_cells, time_in_cells
from ..core.counts import Intervals
from ..core.events import Events
from ..core.process import Process

_DIGITS = 9  # Limits that agree to so many decimals, as shares of the whole, are the same.


def observed_in(events: Events, edges: Floats) -> Floats:
    """Return the number of events in each bin, summed over systems."""
    if events.intervals is None:
        return count_in_cells(events, edges)
    return _shared_out(events.intervals, events.intervals.counts.astype(float), edges)


def expected_in(fit: Process, events: Events, edges: Floats) -> Floats:
    """Return what a fit expects `observed_in` to be."""
    if events.intervals is None:
        inside = np.clip(edges, events.start, events.end)  # The fit may not reach beyond.
        return np.diff(events.exposure.integral(inside, fit.cumulative))
    expected = expected_per_interval(fit, events, events.intervals)
    return _shared_out(events.intervals, expected, edges)


def time_in(events: Events, edges: Floats) -> Floats:
    """Return the time observed in each bin, without the slivers that rounding error leaves."""
    time = time_in_cells(events, edges)
    return np.where(time > 10.0**-_DIGITS * time.max(), time, 0.0)


def per_time(totals: Floats, time: Floats) -> Floats:
    """Return rates, with NaN and not zero in a bin that was not observed."""
    return totals / np.where(time > 0, time, np.nan)


def expected_per_interval(fit: Process, events: Events, intervals: Intervals) -> Floats:
    """Return the count that a fit expects in each interval."""
    per_system = fit.cumulative(intervals.ends) - fit.cumulative(intervals.starts)
    return np.maximum(per_system, 0.0) * events.sizes[intervals.owners]


def limits_of(intervals: Intervals) -> Floats:
    """Return every time at which an interval starts or ends, in order."""
    return np.union1d(intervals.starts, intervals.ends)


def usual_width(events: Events) -> float:
    """Return the median width of the intervals of counts, or 0 for recorded times."""
    if events.intervals is None:
        return 0.0
    return float(np.median(events.intervals.ends - events.intervals.starts))


def no_finer_than_counts(events: Events, edges: Floats, *, cycle: bool = False) -> Floats:
    """Move the edges of bins onto limits of the intervals, if the events were counted.

    With `cycle`, the edges run from 0 to a period, into which the limits are folded.
    """
    if events.intervals is None:
        return edges
    span = edges[-1] - edges[0]
    most_bins = max(int(round(span / usual_width(events), _DIGITS - 3)), 1)
    if edges.size - 1 > most_bins:
        edges = np.linspace(edges[0], edges[-1], most_bins + 1)

    limits = limits_of(events.intervals)
    if cycle:
        shares = np.round(limits / span % 1, _DIGITS)
        limits = span * np.union1d(shares, [0, 1])

    halfway = midpoints(limits)
    nearest = limits[np.searchsorted(halfway, edges)]
    return np.unique(nearest)


def _shared_out(intervals: Intervals, amounts: Floats, edges: Floats) -> Floats:
    """Spread each interval's amount evenly over it, and return what falls in each bin."""
    limits = limits_of(intervals)
    density = amounts / (intervals.ends - intervals.starts)

    # The total density rises at each start and falls at each end.
    rises = np.bincount(np.searchsorted(limits, intervals.starts), density, limits.size)
    falls = np.bincount(np.searchsorted(limits, intervals.ends), density, limits.size)
    total_density = np.maximum(np.cumsum(rises - falls)[:-1], 0.0)

    running_total = running_sum(total_density * np.diff(limits))
    return np.diff(np.interp(edges, limits, running_total))
