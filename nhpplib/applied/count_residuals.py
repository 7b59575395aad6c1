"""The statistics behind `diagnose` for counts: what is left of them once a rate is taken out."""

import numpy as np

from ..core.cells import cell_of
from ..core.events import Events
from ..core.frozen import Floats, Ints
from ..core.process import Process
from ..methods.eptf.spectrum import MOST_CYCLES, Expected, Spectrum
from .findings import ADJACENT, BETWEEN, CYCLE, INTERVALS, OVER_TIME, RUNNING, TREND
from .residuals import Measure, Residuals, day_edges, dispersion

_TINY = 1e-12  # Keeps a divisor from being zero.
_INTERVALS_PER_BLOCK = 4
_MOST_BLOCKS = 100


class CountResiduals(Residuals):
    """Measures data sets that were counted in the intervals of `events`, by their counts alone."""

    def __init__(self, events: Events) -> None:
        assert events.intervals is not None
        self.intervals = events.intervals
        self._sizes = events.sizes[self.intervals.owners]

        # Realizations that were counted over the same stretch share a slot.
        self._middles, self._slot = np.unique(self.intervals.middles, return_inverse=True)
        self.slots = self._middles.size
        self._block, self.block_name = self._blocks(events)
        self.block_number = np.unique(self._block).size

        span = events.end - events.start
        self.most_cycles = min(round(span / self.intervals.resolution) / 2, MOST_CYCLES)

    def pooled(self, model: Process, events: Events) -> dict[str, Measure]:
        """Make every measure of one data set."""
        counts = _counts(events)
        expected = self.expected(model)

        def added_up(group: Ints) -> tuple[Floats, Floats]:
            return _sums(group, counts), _sums(group, expected)

        by_slot = added_up(self._slot)
        return {
            RUNNING: _largest_miss(*by_slot),
            INTERVALS: dispersion(counts, expected),
            ADJACENT: self._correlation(counts - expected, expected),
            OVER_TIME: dispersion(*added_up(self._block)),
            BETWEEN: dispersion(*added_up(self.intervals.owners)),
            TREND: _trend(*by_slot),
            CYCLE: self._cycle(model, events),
        }

    def expected(self, model: Process) -> Floats:
        """Return the count that the model expects in each interval."""
        edges = self.intervals.edges
        levels = model.cumulative(edges)
        at_starts = np.interp(self.intervals.starts, edges, levels)
        at_ends = np.interp(self.intervals.ends, edges, levels)
        return self._sizes * np.maximum(at_ends - at_starts, 0)

    def block_counts(self, model: Process, events: Events) -> tuple[Floats, Floats]:
        """Return the observed and the expected count in each day or block."""
        return _sums(self._block, _counts(events)), _sums(self._block, self.expected(model))

    def spectrum(self, model: Process, events: Events) -> Spectrum:
        """Return the periodogram of the counts less their means, each at its interval's middle."""
        elapsed = self.intervals.middles - events.start
        shortfall = Expected(elapsed, self.expected(model) - _counts(events))
        return Spectrum(events, shortfall, max(self.most_cycles, 1), exact=False, net=True)

    def _correlation(self, residuals: Floats, expected: Floats) -> Measure:
        """Correlate each residual with the next one of its realization."""
        joined = self.intervals.owners[1:] == self.intervals.owners[:-1]
        products = (residuals[1:] * residuals[:-1])[joined].sum()
        variance = (expected[1:] * expected[:-1])[joined].sum()
        score = products / np.sqrt(max(variance, _TINY))

        # Counts that merely vary too much would inflate the score, and have a test of their own.
        squares = max(residuals @ residuals, _TINY)
        inflation = max(squares / max(expected.sum(), _TINY), 1.0)
        return Measure(score / inflation, products / squares)

    def _blocks(self, events: Events) -> tuple[Ints, str]:
        """Number each interval's day, if days hold several, or else its run of intervals."""
        days = day_edges(events)
        if days is not None and 2 * (days.size - 1) <= self.slots:
            return cell_of(self.intervals.middles, days, events.clock), "days"

        blocks = int(np.clip(self.slots // _INTERVALS_PER_BLOCK, 1, _MOST_BLOCKS))
        return self._slot * blocks // self.slots, f"{blocks} runs of intervals"


def _counts(events: Events) -> Floats:
    assert events.intervals is not None
    return events.intervals.counts.astype(float)


def _sums(group: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(group, values), float)


def _largest_miss(counts: Floats, expected: Floats) -> Measure:
    """Return Kolmogorov's distance between the running counts, at the ends of the intervals."""
    distance = np.abs(np.cumsum(counts - expected)).max()
    total = max(expected.sum(), _TINY)
    return Measure(distance / np.sqrt(total), distance / total)


def _trend(counts: Floats, expected: Floats) -> Measure:
    """Return Laplace's statistic, with each event at the middle of its interval's share of Λ."""
    shares = (np.cumsum(expected) - expected / 2) / max(expected.sum(), _TINY)
    n = max(counts.sum(), 1)
    drift = counts @ (shares - 0.5) / n
    return Measure(drift * np.sqrt(12 * n), 12 * drift)
