"""Split events into folds, and score a fit on the counts that it was not shown."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, running_sum
from ...core.cells import Tally, cell_of, lags_of, time_in_cells
from ...core.counts import Intervals
from ...core.cycles import Periods
from ...core.events import Events, one_record_per_region, with_times
from ...core.process import Process
from ...core.spreading import with_counts
from ..hourly import Hours, count_by_hour, days_of

FOLDS = 5
_EVENTS_PER_CELL = 8
_MOST_EDGES = 2**19

# How often a span is halved: the window into 16 to 4,096 cells, and a period into at most 128.
_FEWEST_HALVINGS = 4
_MOST_HALVINGS = 12
_MOST_PERIOD_HALVINGS = 7


class Fold(NamedTuple):
    """A fit to `train`, with its rate multiplied by `factor`, predicts `test`."""

    train: Events
    test: Events
    factor: float


def holds_out_realizations(events: Events) -> bool:
    """Tell whether every fold can have a realization that spans the whole window."""
    return events.replaced and int(_spanning(events).sum()) >= FOLDS


def folds(
    events: Events,
    rng: np.random.Generator,
    bursts: Ints | None = None,
    shares: Floats | None = None,
) -> Iterator[Fold]:
    """Deal out whole realizations or, failing that, single events.

    Events dealt at random from a Poisson process form independent Poisson processes, each with
    the same share of its rate. They are dealt like cards, so the shares are equal. Events with
    the same number in `bursts` stay together, or a fit would gain by memorizing each burst.
    With `shares`, from `uneven_shares`, each event goes to a fold by its own row of chances.
    """
    if holds_out_realizations(events):
        return _deal_realizations(events, rng)
    return _deal_events(by_region(events), rng, bursts, shares)


def _deal_realizations(events: Events, rng: np.random.Generator) -> Iterator[Fold]:
    # Those that span the window are dealt first, so that every fold gets one.
    shuffled = rng.random(len(events))
    order = np.lexsort((shuffled, ~_spanning(events)))
    fold_of = np.argsort(order) % FOLDS
    for fold in range(FOLDS):
        held = fold_of == fold
        yield Fold(events[~held], events[held], 1.0)


def _deal_events(
    events: Events, rng: np.random.Generator, bursts: Ints | None, shares: Floats | None
) -> Iterator[Fold]:
    groups = np.arange(events.values.size) if bursts is None else bursts
    if shares is None:
        shuffled = rng.permutation(groups[-1] + 1)
        fold_of = shuffled[groups] % FOLDS
    else:
        _, first_events = np.unique(groups, return_index=True)
        fold_of = rng.multinomial(1, shares[first_events]).argmax(axis=1)[groups]

    for fold in range(FOLDS):
        held = fold_of == fold
        shown = ~held
        if held.any() and shown.any():
            factor = held.sum() / shown.sum()
            yield Fold(subset(events, shown), subset(events, held), factor)


def by_region(events: Events) -> Events:
    """Pool the systems at risk in each region, so that removing a failure leaves the exposure."""
    if events.replaced:
        return events
    return one_record_per_region(events.exposure, events.times, events.clock)


def subset(events: Events, keep: np.ndarray) -> Events:
    """Keep some of the events, and all of the windows."""
    kept_before = running_sum(keep)
    return with_times(events, events.values[keep], kept_before[events.offsets])


class _Grid(NamedTuple):
    """The pieces between `edges`, pooled into 2 ** `halvings` cells as `cell` says."""

    edges: Floats
    cell: Ints
    halvings: int


class Scorer:
    """The Poisson log score of counts in cells, averaged over cells of many widths.

    The window is cut into 2, 4, 8... cells of equal exposure, down to about eight events each.
    So is each period, with its cycles pooled, which shows a cycle however sparse the events are.
    The cells depend on the number of events and not on their times.
    """

    def __init__(self, events: Events, periods: Periods) -> None:
        wanted = np.log2(max(events.values.size, 1) / _EVENTS_PER_CELL)
        halvings = int(np.clip(wanted + 0.5, _FEWEST_HALVINGS, _MOST_HALVINGS))
        self._grids = [_window_grid(events, halvings)]
        for period in periods:
            self._grids.append(_period_grid(events, period, halvings))

    def score(self, fit: Process, fold: Fold) -> Floats:
        """Return each held-out event's share of Σ (n log m − m), and last the part −Σ m."""
        test = fold.test
        shares = np.zeros(test.times.size)
        for grid in self._grids:
            forecast = _forecast(fit, fold, grid.edges)
            means = np.bincount(grid.cell, forecast, 2**grid.halvings).astype(float)
            cells = grid.cell[cell_of(test.times, grid.edges, test.clock)]

            # From the finest cells up, joining them in pairs.
            for _ in range(grid.halvings):
                shares += np.log(np.maximum(means[cells], 1e-300)) / grid.halvings
                means = means[::2] + means[1::2]
                cells = cells // 2

        # Every grid covers the window, so any one gives the expected total.
        return np.append(shares / len(self._grids), -forecast.sum())


def _forecast(fit: Process, fold: Fold, edges: Floats) -> Floats:
    """Return the held-out count to expect between each two edges."""

    def cumulative(t: Floats) -> Floats:
        return fit.cumulative(np.clip(t, fit.start, fit.end))

    running = fold.test.exposure.integral(edges, cumulative)
    fitted = np.maximum(np.diff(running), 0)
    return _forecast_counts(fold, fitted, time_in_cells(fold.test, edges))


def _forecast_counts(fold: Fold, fitted: Floats, watched: Floats) -> Floats:
    """Return the held-out counts to expect in cells, given the fit's and the time `watched`.

    They come from the fit with one more event spread evenly, so that no count is impossible.
    """
    shown = fold.train.values.size
    one_event = watched / fold.train.exposure.total
    return fold.factor * (fitted * shown / (shown + 1) + one_event)


def _window_grid(events: Events, halvings: int) -> _Grid:
    """Cut the window into cells that were each observed for equally long."""
    exposure = events.exposure
    cells = 2**halvings
    observed = exposure.integral(exposure.edges)
    levels = np.linspace(0, observed[-1], cells + 1)
    edges = np.interp(levels, observed, exposure.edges)
    edges[0] = events.start
    edges[-1] = events.end
    return _Grid(edges, np.arange(cells), halvings)


def _period_grid(events: Events, period: float, halvings: int) -> _Grid:
    """Cut every cycle into the same equal cells."""
    cycles = (events.end - events.start) / period
    affordable = int(np.log2(_MOST_EDGES / cycles))
    halvings = max(min(halvings, _MOST_PERIOD_HALVINGS, affordable), 1)
    cells = 2**halvings

    # The edges are numbered from time 0, so that a number gives the place in the cycle.
    first = np.floor(events.start * cells / period)
    last = np.ceil(events.end * cells / period)
    numbers = np.arange(first, last + 1)
    edges = np.clip(numbers * period / cells, events.start, events.end)
    cell = (numbers[:-1] % cells).astype(np.intp)
    return _Grid(edges, cell, halvings)


def _spanning(events: Events) -> np.ndarray:
    """Mark the realizations that were observed over the whole window."""
    from_start = events.starts == events.start
    to_end = events.ends == events.end
    return np.asarray(from_start & to_end)


# --------------------------------------------------------------------------------------------------
# Split counts, or overdispersed times, into folds that share none of their noise.
#
# Events dealt at random give independent folds only if the counts are Poisson. Otherwise a busy day
# is busy in every fold, and a fit gains by copying it. Negative binomial counts do split into
# independent parts if the shares are themselves random, from a Dirichlet distribution (Neufeld,
# Popp, Gao, Battle and Witten 2023, "Negative binomial count splitting for single-cell RNA
# sequencing data").
# --------------------------------------------------------------------------------------------------

_LEAST_SHAPE = 0.05  # Of a gamma variable; with less, draws can underflow to zero.


def deal_counts(events: Events, periods: Periods, rng: np.random.Generator) -> Iterator[Fold]:
    """Share each interval's count among the folds, the more unevenly the more the counts vary."""
    intervals = events.intervals
    assert intervals is not None
    watched = intervals.widths * events.sizes[intervals.owners]

    # Counts may vary from one interval to the next, and whole days may rise and fall together.
    lags = lags_of(periods, intervals.resolution)
    lags.append(len(intervals) // len(events))  # The same interval of the next realization.
    day = _day_of(events, intervals, periods)

    tally = Tally(intervals.counts.astype(float), watched, lags)
    shares = _shares(Hours(tally, day), rng)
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
    means = _forecast_counts(fold, sizes * np.maximum(rises, 0), sizes * intervals.widths)
    return np.append(intervals.counts * np.log(means) - means, 0.0)


def _shares(hours: Hours, rng: np.random.Generator) -> Floats:
    """Return a row for each count, which holds the folds' shares of it."""
    weights = _weights(hours.tally, rng)
    if hours.day is not None:
        weights *= _weights(hours.by_day(), rng)[hours.day]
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
