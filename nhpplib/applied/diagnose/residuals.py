"""The statistics behind `diagnose`: what is left of the events once a rate is taken out."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, running_sum
from ...core.cells import cell_of, count_in_cells
from ...core.cycles import Periods
from ...core.events import Events, owners_of
from ...core.process import Process
from ...methods.eptf.spectrum import MOST_CYCLES, Expected, Spectrum, cell_count, residual_spectrum
from ...methods.steps import StepFit
from ..hourly import day_edges
from ..tuning import fit_observed_steps
from .findings import (
    ADJACENT,
    BETWEEN,
    CYCLE,
    GAPS,
    INTERVALS,
    NEIGHBOURS,
    OVER_TIME,
    RUNNING,
    SERIAL,
    TIMES,
    TREND,
)

_TINY = 1e-12  # Keeps a divisor from being zero.
_FEWEST_GAPS = 3
_BURSTY = 2.5  # A score of the neighbouring gaps that chance passes in 1% of data sets.
_CLOSE = 0.25  # Events this share of the local mean gap apart belong to one burst.
_EVENTS_PER_BLOCK = 10
_FEWEST_BLOCKS = 4
_MOST_BLOCKS = 100


class Measure(NamedTuple):
    """A `score`, whose spread hardly depends on the number of events, and a readable `effect`."""

    score: float = 0.0
    effect: float = np.nan


class Residuals:
    """Measures data sets of one design in one way, so that real and simulated ones compare."""

    def __init__(self, events: Events) -> None:
        self.cells = cell_count(events, 2**13)
        self.blocks, self.block_name = _blocks(events)

    def pooled(self, model: Process, events: Events) -> dict[str, Measure]:
        """Measure the pooled events, which shows the faults of the rate."""
        total = max(events.exposure.expected(model.cumulative), _TINY)
        rescaled = events.exposure.integral(events.times, model.cumulative)
        counts, expected = self.block_counts(model, events)
        return {
            TIMES: _largest_miss(rescaled, total),
            TREND: _laplace(rescaled / total),
            CYCLE: self._cycle(model, events),
            OVER_TIME: _dispersion(counts, expected),
        }

    def block_counts(self, model: Process, events: Events) -> tuple[Floats, Floats]:
        """Return the observed and the expected count in each day or block."""
        running = events.exposure.integral(self.blocks, model.cumulative)
        return count_in_cells(events, self.blocks), np.diff(running)

    def strongest_period(self, model: Process, events: Events) -> float:
        """Return the period of the strongest wave that the model misses."""
        cycles = max(self.spectrum(model, events).strongest(), 1)
        return (events.end - events.start) / cycles

    def spectrum(self, model: Process, events: Events) -> Spectrum:
        """Return the periodogram of what the model leaves unexplained."""
        return residual_spectrum(events, model, self.cells)

    def _cycle(self, model: Process, events: Events) -> Measure:
        spectrum = self.spectrum(model, events)
        place = spectrum.strongest()
        power = spectrum.at(place)
        amplitude = 2 * np.sqrt(power / max(events.values.size, 1))
        return Measure(float(power / spectrum.background(place)), amplitude)


def separate(model: Process, events: Events) -> dict[str, Measure]:
    """Measure each realization by itself, since pooling many would hide their bursts."""
    rescaled, expected = end_to_end(model, events)
    between = _dispersion(events.counts.astype(float), expected)
    if rescaled.size < _FEWEST_GAPS:
        return {BETWEEN: between, GAPS: Measure(), SERIAL: Measure(), NEIGHBOURS: Measure()}

    # If the model is right, the gaps are independent unit exponentials, and so 1 − exp(−gap) is
    # uniform. A tie gets the least of gaps, since the local variation divides by them.
    gaps = np.maximum(np.diff(rescaled, prepend=0.0), 1e-300)
    gaps /= gaps.mean()
    uniform = -np.expm1(-gaps)
    n = gaps.size

    # Kolmogorov's distance from the uniform distribution.
    midpoints = np.arange(0.5, n) / n
    distance = np.abs(np.sort(uniform) - midpoints).max() + 0.5 / n

    centred = uniform - uniform.mean()
    correlation = centred[1:] @ centred[:-1] / max(centred @ centred, _TINY)

    # The local variation of Shinomoto et al. (2003): 1 for any rate that is steady over two gaps.
    contrasts = np.diff(gaps) / (gaps[1:] + gaps[:-1])
    variation = 3 * np.mean(contrasts**2)

    root = np.sqrt(n)
    return {
        BETWEEN: between,
        GAPS: Measure(root * distance, gaps.std()),
        SERIAL: Measure(root * correlation, correlation),
        NEIGHBOURS: Measure(root * (variation - 1), variation),
    }


def find_bursts(events: Events, periods: Periods) -> Ints | None:
    """If short gaps are too common for any smooth rate, number the runs of close events."""
    events = without_cycles(events, periods)
    model = fit_flexible(events)
    if separate(model, events)[NEIGHBOURS].score < _BURSTY:
        return None
    rescaled, _ = end_to_end(model, events)
    begins_burst = np.diff(rescaled, prepend=-np.inf) > _CLOSE
    return np.cumsum(begins_burst) - 1


def end_to_end(model: Process, events: Events) -> tuple[Floats, Floats]:
    """Rescale each realization to unit rate and join them; also return what each one expects."""
    owners = owners_of(events)
    sizes = events.sizes

    # What one system expects, from the start of its window to the end and to each event.
    at_start = model.cumulative(events.starts)
    to_end = model.cumulative(events.ends) - at_start
    to_event = model.cumulative(events.values) - at_start[owners]

    if events.replaced:
        expected = sizes * to_end
        rescaled = sizes[owners] * to_event
    else:
        # A failed system adds what it had expected by then, and no more.
        first_event = events.offsets[owners]
        spent = running_sum(to_event)
        survivors = sizes - events.counts
        expected = survivors * to_end + np.diff(spent[events.offsets])

        failed_before = np.arange(owners.size) - first_event
        at_risk = sizes[owners] - failed_before
        rescaled = at_risk * to_event + spent[:-1] - spent[first_event]

    # Each realization begins where the one before it ends.
    begins = np.cumsum(expected) - expected
    return rescaled + begins[owners], expected


def _largest_miss(rescaled: Floats, total: float) -> Measure:
    """Return Kolmogorov's distance between the observed and the expected running count."""
    n = rescaled.size
    midpoints = np.arange(0.5, n)  # Halfway up each step of the observed count.
    at_events = np.abs(midpoints - rescaled).max(initial=0) + 0.5
    distance = max(at_events, abs(n - total))
    return Measure(distance / np.sqrt(total), distance / total)


def _laplace(shares: Floats) -> Measure:
    """Return Laplace's trend statistic for times that should be uniform on (0, 1)."""
    n = shares.size
    drift = (shares - 0.5).sum() / max(n, 1)
    return Measure(drift * np.sqrt(12 * n), 12 * drift)


def _dispersion(counts: Floats, expected: Floats) -> Measure:
    """Return the score of Dean and Lawless (1989), and the ratio of variance to mean."""
    squares = ((counts - expected) ** 2).sum()
    variance = max(2 * float(expected @ expected), _TINY)
    score = (squares - counts.sum()) / np.sqrt(variance)
    return Measure(score, squares / max(expected.sum(), _TINY))


def _blocks(events: Events) -> tuple[Floats, str]:
    """Return the edges of calendar days or else of equal blocks, and their name."""
    days = day_edges(events)
    if days is not None:
        return days, "days"

    count = events.values.size
    blocks = int(np.clip(count // _EVENTS_PER_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS))
    return np.linspace(events.start, events.end, blocks + 1), f"{blocks} equal blocks"


# --------------------------------------------------------------------------------------------------
# The same for counts.
# --------------------------------------------------------------------------------------------------

_INTERVALS_PER_BLOCK = 4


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
            RUNNING: _largest_miss_of_counts(*by_slot),
            INTERVALS: _dispersion(counts, expected),
            ADJACENT: self._correlation(counts - expected, expected),
            OVER_TIME: _dispersion(*added_up(self._block)),
            BETWEEN: _dispersion(*added_up(self.intervals.owners)),
            TREND: _laplace_of_counts(*by_slot),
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


def _largest_miss_of_counts(counts: Floats, expected: Floats) -> Measure:
    """Return Kolmogorov's distance between the running counts, at the ends of the intervals."""
    distance = np.abs(np.cumsum(counts - expected)).max()
    total = max(expected.sum(), _TINY)
    return Measure(distance / np.sqrt(total), distance / total)


def _laplace_of_counts(counts: Floats, expected: Floats) -> Measure:
    """Return Laplace's statistic, with each event at the middle of its interval's share of Λ."""
    shares = (np.cumsum(expected) - expected / 2) / max(expected.sum(), _TINY)
    n = max(counts.sum(), 1)
    drift = counts @ (shares - 0.5) / n
    return Measure(drift * np.sqrt(12 * n), 12 * drift)


# --------------------------------------------------------------------------------------------------
# A rate that assumes no shape, against which the Poisson assumption itself can be tested.
# --------------------------------------------------------------------------------------------------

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
