"""Split counts, or overdispersed times, into folds that share none of their noise.

Events dealt at random give independent folds only if the counts are Poisson. Otherwise a busy day
is busy in every fold, and a fit gains by copying it. Negative binomial counts do split into
independent parts if the shares are themselves random, from a Dirichlet distribution (Neufeld,
Popp, Gao, Battle and Witten 2023, "Negative binomial count splitting for single-cell RNA
sequencing data").
"""

from collections.abc import Iterator

import numpy as np

from ..core.cells import cell_of
from ..core.counts import Intervals
from ..core.events import Events
from ..core.fit import Periods
from ..core.frozen import Floats, Ints
from ..core.process import Process
from ..core.spreading import with_counts
from .hourly import Tally, count_by_hour, days_of
from .scoring import FOLDS, Fold, forecast_counts

_LEAST_SHAPE = 0.05  # Of a gamma variable; with less, draws can underflow to zero.


def deal_counts(events: Events, periods: Periods, rng: np.random.Generator) -> Iterator[Fold]:
    """Share each interval's count among the folds, the more unevenly the more the counts vary."""
    intervals = events.intervals
    assert intervals is not None
    watched = intervals.widths * events.sizes[intervals.owners]

    # Counts may vary from one interval to the next, and whole days may rise and fall together.
    lags = [round(period / intervals.resolution) for period in periods]
    lags.append(len(intervals) // len(events))  # The same interval of the next realization.
    day = _day_of(events, intervals, periods)

    shares = _shares(Tally(intervals.counts.astype(float), watched, lags, day), rng)
    for held in rng.multinomial(intervals.counts, shares).T:
        shown = intervals.counts - held
        if held.any() and shown.any():
            factor = held.sum() / shown.sum()
            yield Fold(with_counts(events, shown), with_counts(events, held), factor)


def uneven_shares(events: Events, periods: Periods, rng: np.random.Generator) -> Floats | None:
    """Return each event's chance of falling in each fold, as for the count of its hour.

    If those counts vary no more than Poisson counts, even shares will do, and this gives None.
    """
    edges, hours = count_by_hour(events, periods)
    if not hours.is_overdispersed:
        return None
    return _shares(hours, rng)[cell_of(events.values, edges, events.clock)]


def score_counts(fit: Process, fold: Fold) -> Floats:
    """Return n log m − m for each held-out interval, and last a zero, as `Scorer.score` would.

    Every event is in one of the terms, so no part of the score is left over for the last place.
    """
    intervals = fold.test.intervals
    assert intervals is not None
    sizes = fold.test.sizes[intervals.owners]
    rises = fit.cumulative(intervals.ends) - fit.cumulative(intervals.starts)
    means = forecast_counts(fold, sizes * np.maximum(rises, 0), sizes * intervals.widths)
    return np.append(intervals.counts * np.log(means) - means, 0.0)


def _shares(tally: Tally, rng: np.random.Generator) -> Floats:
    """Return a row for each count, which holds the folds' shares of it."""
    weights = _weights(tally, rng)
    if tally.day is not None:
        weights *= _weights(tally.by_day(), rng)[tally.day]
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _weights(tally: Tally, rng: np.random.Generator) -> Floats:
    """Return a row for each count, which is in proportion to the folds' shares of it."""
    counts = tally.counts
    dispersion = tally.dispersion
    if dispersion == 1:
        return np.ones((counts.size, FOLDS))

    # A negative binomial count with mean m and variance φm has the shape m / (φ − 1).
    shapes = np.maximum(counts / (dispersion - 1) / FOLDS, _LEAST_SHAPE)
    return rng.gamma(shapes[:, None], size=(counts.size, FOLDS))


def _day_of(events: Events, intervals: Intervals, periods: Periods) -> Ints | None:
    """Number each interval's day; None if there are no days, or they are the intervals."""
    edges = days_of(events, periods)
    if edges is None or edges.size > len(intervals) / 2:
        return None
    return cell_of(intervals.middles, edges, events.clock)
