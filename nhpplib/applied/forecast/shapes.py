"""The shape of each cycle, averaged over its repeats.

A shape is the ratio of the events seen at each phase to those that the shorter cycles expect
there. It is smoothed, and shrunk towards 1, by as much as best predicts cycles that are held out.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import xlogy

from ...core.fit import Periods
from ...core.frozen import Floats, Ints
from .history import TOLERANCE, History

_FOLDS = 6
_LONGEST_DETAILED = 31  # In days. A longer cycle is cut into a fixed number of phases.
_PHASES_OF_LONG_CYCLE = 96

# Shrinkage adds so many events to both sides of the ratio. The first leaves no shape at all.
_SHRINKAGES = (1e12, *(0.125 * 4.0 ** np.arange(9, -1, -1)))
_UNTESTED_SHRINKAGE = 4.0  # For a cycle that was not seen twice.
_UNTESTED_BANDWIDTH = 1 / 200  # As a share of that cycle.

_EVIDENCE_OF_CLOSING = 20  # Events on each side of an empty stretch, in as long a time.


class Shape(NamedTuple):
    """A factor for each phase of a cycle; 0 where it is closed."""

    period: float
    origin: float
    factors: Floats

    def at(self, t: Floats) -> Floats:
        """Return the factor at each time."""
        return self.factors[phases_of(t - self.origin, self.period, self.factors.size)]


def phases_of(t: Floats, period: float, phases: int) -> Ints:
    """Return which of a cycle's equal parts holds each time."""
    parts = np.floor(t / period * phases)
    return parts.astype(np.intp) % phases


def fit_shapes(history: History, periods: Periods) -> tuple[list[Shape], Floats]:
    """Return the shapes, and their product in each cell when its own cycle is held out."""
    longest = max(periods, default=history.span)
    expected = history.time * _moving_average(history, longest)
    held_out = np.ones(expected.size)

    shapes = []
    for period in sorted(periods):
        for phases in _divisions(history, period):
            shape, unseen = _fit_shape(history, expected, period, phases)
            shapes.append(shape)
            expected = expected * shape.at(history.middles)
            held_out *= unseen
    return shapes, held_out


def _moving_average(history: History, length: float) -> Floats:
    """Return the mean rate over a whole cycle around each cell, lest a trend pass for a shape."""
    size = history.counts.size
    cells = round(length / history.width)
    cells = min(max(cells, 1), size)

    # Near either end of the record, the window stops moving and stays whole.
    centred = np.arange(size) - cells // 2
    first = np.clip(centred, 0, size - cells)

    def window_sums(values: Floats) -> Floats:
        running = np.append(0.0, np.cumsum(values))
        return running[first + cells] - running[first]

    time = np.maximum(window_sums(history.time), TOLERANCE * history.width)
    return window_sums(history.counts) / time


def _divisions(history: History, period: float) -> list[int]:
    """Return into how many phases to cut a cycle: a week into its days, and then into cells."""
    cells = max(round(period / history.width), 1)
    days = period / history.day
    if days > _LONGEST_DETAILED:
        return [min(cells, _PHASES_OF_LONG_CYCLE)]

    whole_days = abs(days - round(days)) < TOLERANCE
    if whole_days and 1 < round(days) < cells:
        return [round(days), cells]
    return [cells]


def _fit_shape(
    history: History, expected: Floats, period: float, phases: int
) -> tuple[Shape, Floats]:
    """Return one shape, and its factor for each cell as estimated without that cell's fold."""
    phase = phases_of(history.middles - history.origin, period, phases)

    # Whole cycles are dealt into the folds in turn.
    elapsed = history.middles - history.middles[0]
    cycle = np.floor(elapsed / period + TOLERANCE)
    fold = cycle.astype(np.intp) % _FOLDS

    def folded(values: Floats) -> Floats:
        sums = np.bincount(fold * phases + phase, values, _FOLDS * phases)
        return sums.astype(float).reshape(_FOLDS, phases)

    seen = folded(history.counts)
    due = folded(expected)
    is_open = ~_closed(seen.sum(axis=0), due.sum(axis=0))

    # Hours that are never watched count as closed, unless a few long outages hid them.
    cycles = history.span / period
    if _has_regular_gaps(history, cycles):
        is_open &= folded(history.time).any(axis=0)

    # Closed phases must not drag down their open neighbours.
    due = due * is_open
    if cycles >= 2 - TOLERANCE:
        bandwidth, shrinkage = _best_smoothing(seen, due)
    else:
        bandwidth = _UNTESTED_BANDWIDTH * phases
        shrinkage = _UNTESTED_SHRINKAGE

    seen = _smoothed(seen, bandwidth)
    due = _smoothed(due, bandwidth)
    factors = (seen.sum(axis=0) + shrinkage) / (due.sum(axis=0) + shrinkage)
    shape = Shape(period, history.origin, factors * is_open)

    unseen = _without_each_fold(seen, due, shrinkage) * is_open
    return shape, unseen[fold, phase]


def _has_regular_gaps(history: History, cycles: float) -> bool:
    """Tell whether observation stops about once a cycle, or more often."""
    watched = history.time > 0
    stops = np.count_nonzero(watched[:-1] & ~watched[1:])
    return bool(stops >= max(np.floor(cycles) - 1, 2))


def _best_smoothing(seen: Floats, due: Floats) -> tuple[float, float]:
    """Return the bandwidth and shrinkage with the best Poisson log-likelihood on held-out folds."""
    # From an eighth of the cycle down to a quarter of a phase, which is no smoothing.
    phases = seen.shape[1]
    widest = np.floor(np.log2(phases / 8))
    bandwidths = 2.0 ** np.arange(widest, -2, -1)

    scores = {}
    for bandwidth in [*bandwidths, 0.25]:
        smooth_seen = _smoothed(seen, bandwidth)
        smooth_due = _smoothed(due, bandwidth)
        for shrinkage in _SHRINKAGES:
            factors = _without_each_fold(smooth_seen, smooth_due, shrinkage)
            terms = xlogy(seen, factors) - due * factors
            scores[bandwidth, shrinkage] = terms.sum()
    return max(scores, key=scores.__getitem__)


def _smoothed(sums: Floats, bandwidth: float) -> Floats:
    """Add to each phase its neighbours round the cycle, with Gaussian weights."""
    phases_pooled = max(bandwidth * np.sqrt(2 * np.pi), 1.0)
    return phases_pooled * gaussian_filter1d(sums, bandwidth, axis=1, mode="wrap")


def _without_each_fold(seen: Floats, due: Floats, shrinkage: float) -> Floats:
    other_seen = seen.sum(axis=0) - seen
    other_due = due.sum(axis=0) - due
    return (other_seen + shrinkage) / (other_due + shrinkage)


def _closed(seen: Floats, due: Floats) -> np.ndarray:
    """Mark the stretches of a cycle that never had an event, though both sides were busy."""
    closed = np.zeros(seen.size, bool)

    # Pass over what a shorter cycle has closed, so that Saturday evening is next to Sunday morning.
    phases = np.flatnonzero((due > 0) | (seen > 0))
    counts = seen[phases]

    # Each phase that had events, and the next such phase round the cycle.
    busy = np.flatnonzero(counts > TOLERANCE)
    following = np.append(busy[1:], busy[:1] + counts.size)

    for before, after in zip(busy, following, strict=True):
        # Count the events on either side, in as many phases as lie empty between the two.
        steps = np.arange(after - before - 1)
        earlier = counts.take(before - steps, mode="wrap").sum()
        later = counts.take(after + steps, mode="wrap").sum()
        if min(earlier, later) >= _EVIDENCE_OF_CLOSING:
            empty = phases.take(before + 1 + steps, mode="wrap")
            closed[empty] = True
    return closed
