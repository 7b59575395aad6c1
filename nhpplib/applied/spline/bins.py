"""The narrow bins in which events are counted, and what their counts show before any fit."""

from typing import NamedTuple

import numpy as np

from ...core.cells import overdispersion
from ...core.counts import nearest_edges
from ...core.cycles import cycle_origin
from ...core.errors import InputError
from ...core.events import Events
from ...core.fit import Periods
from ...core.frozen import Floats, Ints

# The bins in the shortest cycle, for a window of up to so many cycles. 288 make five minutes.
_BINS_PER_CYCLE = {36: 288, 400: 96, 1500: 48, 3000: 24, 6000: 12, 20_000: 6}
_FEWEST_BINS = 1024
_SAME_WIDTH = 1e-6  # As a share of a bin.

# Overdispersion is judged in "hours": so many to the shortest cycle or, if none, to the window.
_HOURS_PER_CYCLE = 24
_HOURS_PER_WINDOW = 128

MANY_CYCLES = 14
"""From so many cycles on, the way their totals vary can be told from a trend."""


class Dispersion(NamedTuple):
    """The variance of counts over their mean: in short stretches, and in whole cycles."""

    fast: float
    slow: float


def bin_edges(events: Events, periods: Periods) -> Floats:
    """Cut the window into bins that keep step with the shortest cycle, and split no count."""
    span = events.end - events.start
    if periods:
        width = _bin_width(span, min(periods))
        origin = cycle_origin(events.clock, min(periods))
    else:
        width = span / _FEWEST_BINS
        origin = events.start

    # The window may cut the first and the last bin short, but leaves no sliver.
    first = np.ceil((events.start - origin) / width + _SAME_WIDTH)
    last = np.floor((events.end - origin) / width - _SAME_WIDTH)
    inner = origin + width * np.arange(first, last + 1)
    edges = np.unique(np.r_[events.start, inner, events.end])

    if events.intervals is not None:
        inner = nearest_edges(events.intervals.edges, edges)[1:-1]
        edges = np.r_[events.start, inner, events.end]
    return edges


def as_runs(edges: Floats) -> tuple[Floats, Ints]:
    """Return only the edges at which the bins' width changes, and their numbers among all."""
    widths = np.diff(edges)
    changes = np.abs(np.diff(widths)) > _SAME_WIDTH * widths[1:]
    numbers = np.flatnonzero(np.r_[True, changes, True])
    return edges[numbers], numbers


def find_dispersion(
    events: Events, periods: Periods, middles: Floats, counts: Floats, observed: Floats
) -> Dispersion:
    """Measure how much more than Poisson counts the bins vary, when pooled by hour and by day."""

    def pooled_by(length: float) -> float:
        if events.intervals is not None:
            length = max(length, events.intervals.resolution)
        group = ((middles - events.start) // length).astype(np.intp)
        lags = [round(period / length) for period in periods if period > length]
        totals = np.bincount(group, counts).astype(float)
        return overdispersion(totals, np.bincount(group, observed).astype(float), lags)

    span = events.end - events.start
    if not periods:
        dispersion = pooled_by(span / _HOURS_PER_WINDOW)
        return Dispersion(dispersion, dispersion)

    day = min(periods)
    fast = pooled_by(day / _HOURS_PER_CYCLE)
    if span < MANY_CYCLES * day:
        return Dispersion(fast, fast)
    return Dispersion(fast, max(fast, pooled_by(day)))


def _bin_width(span: float, period: float) -> float:
    cycles = span / period
    for most_cycles, bins in _BINS_PER_CYCLE.items():
        if cycles <= most_cycles:
            # A window of few cycles needs narrower bins for the sake of its trend.
            return float(period / bins / np.ceil(_FEWEST_BINS / (bins * cycles)))
    raise InputError(
        f"The period {period:.6g} repeats {cycles:,.0f} times, and the spline can follow at most "
        f"{max(_BINS_PER_CYCLE):,}. Leave it out, pool the cycles with events.split, "
        "or use fit_eptf."
    )
