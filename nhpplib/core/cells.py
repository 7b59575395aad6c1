"""Events in cells: which cell a time belongs to, and how many each holds and how much that varies.

A number on an edge belongs to the cell that it ends, as in the papers' (a, b]. A timestamp belongs
to the cell that it begins, because clocks round down: 09:00 is in the hour from 9 to 10.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .clock import Clock
from .counts import count_before
from .events import Events, watched_times


def cell_of(t: Any, edges: Floats, clock: Clock | None) -> Ints:
    """Return the index of the cell that holds each time. The outer cells are open-ended."""
    return np.searchsorted(edges[1:-1], t, side="right" if clock else "left")


def count_in_cells(events: Events, edges: Floats) -> Floats:
    """Return the pooled number of events in each cell. The outer cells are open-ended.

    A count is shared among the cells that its interval covers, wherever its events were put.
    """
    if events.intervals is not None:
        before = count_before(events.intervals, edges[1:-1])
        counts = np.diff(before, prepend=0, append=events.values.size)
        return np.maximum(counts, 0)  # Floating-point error can leave an empty cell below zero.

    times = watched_times(events)

    # The times are sorted, so one search for each edge replaces one for each event.
    before_edge = np.searchsorted(times, edges[1:-1], side="left" if events.clock else "right")
    return np.diff(before_edge, prepend=0, append=times.size).astype(float)


def time_in_cells(events: Events, edges: Floats) -> Floats:
    """Return the time observed in each cell, summed over systems."""
    return np.diff(events.exposure.integral(edges))


def edges_every(width: float, events: Events) -> Floats:
    """Cut the window into cells of one width, from its start. The last may be shorter."""
    return np.append(np.arange(events.start, events.end, width), events.end)


# --------------------------------------------------------------------------------------------------
# How much more than Poisson counts some counts vary, judged without a model of their rate.
# --------------------------------------------------------------------------------------------------

# Differences between neighbours, which cancel a steady rate and a steadily changing one.
_CONTRASTS = ((1, -1), (1, -2, 1))
_FEWEST_CONTRASTS = 4
_MEDIAN_SQUARE = 0.455  # Of a standard normal variable.
_CLEAR_EXCESS = 3  # In standard errors.


class Tally(NamedTuple):
    """Counts in a row of cells, such as hours. Cells that lie any of `lags` apart are alike."""

    counts: Floats
    watched: Floats
    lags: list[int]

    @property
    def dispersion(self) -> float:
        """The counts' variance over their mean; 1 unless it is clearly more."""
        return overdispersion(self.counts, self.watched, self.lags)

    def pooled(self, group: Ints, lags: list[int]) -> "Tally":
        """Add up the cells of each group, such as the hours of each day."""
        counts = np.bincount(group, self.counts).astype(float)
        watched = np.bincount(group, self.watched).astype(float)
        return Tally(counts, watched, lags)


def tally_cells(events: Events, edges: Floats, lags: list[int]) -> Tally:
    """Count the events and the time observed in each cell."""
    return Tally(count_in_cells(events, edges), time_in_cells(events, edges), lags)


def lags_of(periods: Iterable[float], width: float) -> list[int]:
    """Return how many cells of this width each longer period spans."""
    return [round(period / width) for period in periods if period > width]


def overdispersion(counts: Floats, exposures: Floats, lags: Iterable[int] = ()) -> float:
    """Return the variance of some counts over their mean; 1 unless it is clearly more.

    Each count is set against its neighbours, and against those that lie each of `lags` away, as
    the same day of other weeks does. What the rate itself does can only add to such differences,
    so the least estimate is taken.
    """
    estimates = []
    for lag in {1, *lags}:
        for contrast in _CONTRASTS:
            squares = _squared_contrasts(counts, exposures, contrast, lag)
            if squares.size >= _FEWEST_CONTRASTS:
                estimates.append(_clear_mean(squares))
    return min(estimates, default=1.0)


def _squared_contrasts(
    counts: Floats, exposures: Floats, contrast: tuple[int, ...], lag: int
) -> Floats:
    """Return each squared difference between rates, over its variance for Poisson counts."""
    # A row for each set of neighbours that were all observed, and had some event.
    offsets = lag * np.arange(len(contrast))
    index = np.arange(counts.size - offsets[-1])[:, None] + offsets
    usable = (exposures[index] > 0).all(axis=1) & counts[index].any(axis=1)
    n = counts[index[usable]]
    time = exposures[index[usable]]

    common_rate = n.sum(axis=1) / time.sum(axis=1)
    variances = common_rate * ((1 / time) @ np.square(contrast))
    return np.asarray(((n / time) @ contrast) ** 2 / variances)


def _clear_mean(squares: Floats) -> float:
    # The median ignores a few real jumps of the rate. The mean is right for counts of 0 and 1.
    estimate = min(np.median(squares) / _MEDIAN_SQUARE, squares.mean())
    standard_error = np.sqrt(2 / squares.size)
    if estimate > 1 + _CLEAR_EXCESS * standard_error:
        return float(estimate)
    return 1.0
