"""A rate that assumes no shape, against which the Poisson assumption itself can be tested."""

import numpy as np

from ..core.events import Events
from ..core.fit import Periods
from ..core.frozen import Floats
from ..methods.steps import StepFit
from .tuning import fit_observed_steps

_FEWEST_PER_COUNTED_CELL = 20
_FEWEST_PER_EVEN_CELL = 10


def fit_flexible(events: Events) -> StepFit:
    """Fit steps that follow any rate, yet hold too many events each to follow single ones."""
    edges = _flexible_edges(events.times, events.start, events.end)
    return fit_observed_steps(events, edges)


def without_cycles(events: Events, periods: Periods) -> Events:
    """Stretch time within the cycles of each period, so that the rate has no such cycle."""
    for period in sorted(periods):
        events = _without_cycle(events, period)
    return events


def _without_cycle(events: Events, period: float) -> Events:
    # Each point of the cycle moves to the share of all events that come before it.
    phases = np.sort(events.values % period)
    edges = _flexible_edges(phases, 0.0, period)
    shares = np.searchsorted(phases, edges, side="right") / phases.size
    shares[0] = 0.0

    # A trace of the old time scale keeps any window from shrinking to nothing.
    new_edges = 0.999 * period * shares + 0.001 * edges

    def stretched(t: Floats) -> Floats:
        phase = t % period
        return t - phase + np.interp(phase, edges, new_edges)

    starts = stretched(events.starts)
    ends = stretched(events.ends)
    values = stretched(events.values)
    values = np.clip(values, starts.repeat(events.counts), ends.repeat(events.counts))
    return Events.from_flat(
        values,
        events.offsets,
        start=starts,
        end=ends,
        size=events.sizes,
        replaced=events.replaced,
        clock=events.clock,
    )


def _flexible_edges(times: Floats, start: float, end: float) -> Floats:
    """Join three kinds of edge: evenly spaced, of equal count, and at the ends of closures."""
    root = np.sqrt(times.size)
    even_cells = min(times.size // _FEWEST_PER_EVEN_CELL, int(2 * root))
    even = np.linspace(start, end, 1 + max(1, even_cells))

    # Cells of equal count catch a spike. The last holds at least half as many.
    per_cell = max(_FEWEST_PER_COUNTED_CELL, int(root))
    last = times.size - per_cell // 2
    counted = times[per_cell:last:per_cell]

    # A closure is a gap of more than two even cells.
    points = np.r_[start, times, end]
    width = even[1] - even[0]
    closed = np.flatnonzero(np.diff(points) > 2 * width)
    return np.unique(np.r_[even, counted, points[closed], points[closed + 1]])
