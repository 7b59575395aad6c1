"""Carry the cycles on at a recent level, and measure how far counts stray from such a forecast."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls
from scipy.signal import lfilter
from scipy.special import gammaln, xlogy

from ...core.arrays import Floats, Ints, running_sum
from ...core.checks import check_memory
from ...core.cycles import Periods
from ...core.process import StepRate
from ..overdispersion.model import gamma_factors
from .history import TOLERANCE, History, cell_edges
from .outlook import Outlook

_HALF_LIVES = (8.0, 4.0, 2.0, 1.0, 0.5)  # In blocks.
_FEWEST_TRIALS = 3  # Blocks predicted, before anything but the plain average is considered.
_FEWEST_PER_BLOCK = 5  # Events on average, likewise.
_EVIDENCE = 2.0  # In standard errors. Following weeks that merely differ costs much.
_VARIANCES = np.geomspace(1e-5, 10, 100)  # Those tried by maximum likelihood.
_MOST_GROUPS = 5000  # The latest hours are enough to measure their variance.
_VALUES_PER_CELL = 20  # The memory allowed for each, in floats.


class Seasonal(NamedTuple):
    """The rate per system is `level` × the shapes × a gamma factor for each hour, day and block."""

    history: History
    shapes: list[Shape]
    level: float
    half_life: float  # In blocks; infinite for the plain average.
    variances: Floats  # One for each of the history's scales.
    level_variance: float

    def outlook(self, start: float, end: float, systems: float) -> Outlook:
        """Return what the model expects of so many systems in a later window."""
        history = self.history
        check_memory(_VALUES_PER_CELL * (end - start) / history.width, "Use an earlier end.")
        edges = cell_edges(history.origin, history.width, start, end)
        middles = edges[:-1] + history.width / 2
        edges[0] = start
        edges[-1] = end

        rates = systems * self.level * _product(self.shapes, middles)
        mean = StepRate(edges, rates, clock=history.clock)

        # An error in the level is one more factor, which lasts for the whole of a future.
        variances = np.append(self.level_variance, self.variances)
        groups = np.zeros((variances.size, middles.size), np.intp)
        for row, length in enumerate(history.scales, start=1):
            groups[row] = history.groups(middles, length)

        # The factors change only where an hour, a day or a block begins.
        begins_group = np.diff(groups, prepend=-1).any(axis=0)
        changes = np.flatnonzero(begins_group)
        factors = partial(gamma_factors, variances, groups[:, changes])
        return Outlook(mean, np.append(edges[changes], end), factors)


def fit_seasonal(history: History, periods: Periods) -> Seasonal:
    """Estimate the shapes, the level and the variances."""
    shapes, held_out = _fit_shapes(history, periods)

    # Each block's events, and what the shapes alone would give it.
    block = history.groups(history.middles, history.block)
    shaped = history.time * _product(shapes, history.middles)
    seen = _totals(block, history.counts)
    due = _totals(block, shaped)

    half_life = _best_half_life(seen, due)
    levels = _levels(seen, due, half_life)

    # Measure the variation around what could have been predicted, so that it includes the errors
    # of the estimates. Nothing comes before the first block, which gets the level of the second.
    second = min(1, levels.size - 1)
    predicted = np.append(levels[second], levels[:-1])
    means = history.time * held_out * predicted[block]
    variances = _nested_variances(history, means)

    level_variance = _level_variance(levels[-1] * due, variances[-1], half_life)

    # The blocks' spread includes that error, which must not count twice. It is widened a little,
    # since few blocks measure it poorly.
    widened = variances[-1] * (1 + 2 / due.size)
    variances[-1] = max(widened - level_variance, 0.0)
    return Seasonal(history, shapes, levels[-1], half_life, variances, level_variance)


def _totals(group: Ints, values: Floats) -> Floats:
    return np.bincount(group, values).astype(float)


def _level_variance(block_means: Floats, factor_variance: float, half_life: float) -> float:
    """Return the relative variance of the level, which is a weighted mean of the blocks."""
    blocks_back = np.arange(block_means.size)[::-1]
    weights = 0.5 ** (blocks_back / half_life)

    # Each block has Poisson error and a factor of its own.
    block_variances = block_means + factor_variance * block_means**2
    variance = weights**2 @ block_variances
    mean = weights @ block_means
    return float(variance / mean**2)


def _product(shapes: list[Shape], t: Floats) -> Floats:
    product = np.ones(t.size)
    for shape in shapes:
        product *= shape.at(t)
    return product


def _levels(seen: Floats, due: Floats, half_life: float) -> Floats:
    """Return the level after each block, with weights that halve every `half_life` blocks."""
    decay = [1.0, -(0.5 ** (1 / half_life))]
    recent_seen = lfilter([1.0], decay, seen)
    recent_due = lfilter([1.0], decay, due)

    # One more event at the overall level keeps an empty or unobserved spell from giving 0.
    overall = seen.sum() / due.sum()
    return (recent_seen + 1) / (recent_due + 1 / overall)


def _best_half_life(seen: Floats, due: Floats) -> float:
    """Return the half-life that best predicted each next block, if it clearly beats none."""
    watched = due[1:] > 0
    if watched.sum() <= _FEWEST_TRIALS:
        return np.inf

    # Where most blocks are empty, the errors below favour whatever predicts nearly no events.
    if seen.sum() < _FEWEST_PER_BLOCK * np.count_nonzero(due):
        return np.inf

    def errors(half_life: float) -> Floats:
        # Roots even out the Poisson noise, and absolute errors let no holiday decide alone.
        levels = _levels(seen, due, half_life)
        predicted = levels[:-1] * due[1:]
        differences = np.sqrt(seen[1:]) - np.sqrt(predicted)
        return np.abs(differences[watched])

    best = min(_HALF_LIVES, key=lambda half_life: errors(half_life).sum())
    gains = errors(np.inf) - errors(best)
    standard_error = gains.std(ddof=1) / np.sqrt(gains.size)
    return best if gains.mean() > _EVIDENCE * standard_error else np.inf


def _nested_variances(history: History, means: Floats) -> Floats:
    """Return the variance of the factor at each scale, from the spread of the totals at each."""
    spreads = []
    squares = []
    precisions = []
    for length in history.scales:
        group = history.groups(history.middles, length)
        expected = _totals(group, means)
        is_open = expected > 0
        counts = _totals(group, history.counts)[is_open]
        expected = expected[is_open]

        spread = _gamma_variance(counts[-_MOST_GROUPS:], expected[-_MOST_GROUPS:])
        spreads.append(spread)
        squares.append(expected @ expected)

        # A spread is measured better by more groups, and by counts that vary less.
        relative_variance = spread + 1 / expected.mean()
        precisions.append(np.sqrt(expected.size) / relative_variance)

    # A total feels the factors of its own and longer scales in full. Shorter ones partly cancel.
    ratios = np.outer(1 / np.array(squares), squares)
    felt = np.minimum(ratios, 1.0)

    # Find the parts, none negative, that best add up to the spreads.
    weights = np.array(precisions)
    parts, _ = nnls(felt * weights[:, None], weights * spreads)

    # Factors multiply, so each part is a variance times the mean square of the longer factors.
    own_and_longer = np.cumsum(parts[::-1])[::-1]
    longer = own_and_longer - parts
    return parts / (1 + longer)


def _gamma_variance(counts: Floats, means: Floats) -> float:
    """Return the v at which negative binomial counts of variance m + v m² are most likely."""
    # The log-probabilities, less what does not depend on v, with a row for each v.
    size = 1 / _VARIANCES[:, None]
    terms = gammaln(counts + size) - gammaln(size)
    terms -= counts * np.log(size)
    terms -= (counts + size) * np.log1p(means / size)

    best = np.argmax(terms.sum(axis=1))
    if best == 0:  # The smallest variance tried stands for none.
        return 0.0
    return float(_VARIANCES[best])


# --------------------------------------------------------------------------------------------------
# The shape of each cycle, averaged over its repeats.
#
# A shape is the ratio of the events seen at each phase to those that the shorter cycles expect
# there. It is smoothed, and shrunk towards 1, by as much as best predicts cycles that are held out.
# --------------------------------------------------------------------------------------------------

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
        return self.factors[_phases_of(t - self.origin, self.period, self.factors.size)]


def _phases_of(t: Floats, period: float, phases: int) -> Ints:
    """Return which of a cycle's equal parts holds each time."""
    parts = np.floor(t / period * phases)
    return parts.astype(np.intp) % phases


def _fit_shapes(history: History, periods: Periods) -> tuple[list[Shape], Floats]:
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
        running = running_sum(values)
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
    phase = _phases_of(history.middles - history.origin, period, phases)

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


# --------------------------------------------------------------------------------------------------
# How the forecast would have done on the last weeks, beside the plain average of each hour.
# --------------------------------------------------------------------------------------------------

LEVEL = 0.9
"""That of the limits in the record and the printed report."""

_TRIALS = 4
_FEWEST_BLOCKS = 2  # To forecast from.


def track_record(history: History, periods: Periods) -> pd.DataFrame:
    """Forecast each of the last blocks from what came before it, and return a row for each."""
    rows = []
    for cut in trial_starts(history, periods):
        cells = _block_from(history, cut)
        rows.append(_trial(history, history.until(cut), cells, periods))

    record = pd.DataFrame(rows)
    if rows and history.clock:
        record["start"] = history.clock.to_timestamps(record["start"].to_numpy())
    return record


def trial_starts(history: History, periods: Periods) -> list[float]:
    """Return the start of each of the last blocks that was observed and has enough before it."""
    needed = (1 - TOLERANCE) * max([_FEWEST_BLOCKS * history.block, *periods])
    starts = []
    for blocks_back in range(_TRIALS, 0, -1):
        cut = history.end - blocks_back * history.block
        before = history.middles < cut
        long_enough = before.sum() * history.width >= needed
        has_events = history.counts[before].any()
        was_observed = history.time[_block_from(history, cut)].any()
        if long_enough and has_events and was_observed:
            starts.append(cut)
    return starts


def _block_from(history: History, start: float) -> Ints:
    """Return the cells of the block that begins at `start`."""
    within = (start <= history.middles) & (history.middles < start + history.block)
    return np.flatnonzero(within)


def _trial(history: History, past: History, cells: Ints, periods: Periods) -> dict[str, Any]:
    """Forecast some cells from the `past`, and return their row of the record."""
    middles = history.middles[cells]
    time = history.time[cells]
    half = history.width / 2
    edges = np.append(middles - half, middles[-1] + half)

    # Expect events only for the systems, and in the time, that were then observed.
    model = fit_seasonal(past, periods)
    outlook = model.outlook(edges[0], edges[-1], systems=1.0)
    rates = outlook.mean.rates * time / history.width
    outlook = outlook._replace(mean=StepRate(edges, rates))

    # Add up the cells of each hour.
    hour = history.groups(middles, history.scales[0])
    firsts = np.flatnonzero(np.diff(hour, prepend=-1))
    actual = np.add.reduceat(history.counts[cells], firsts)
    expected = np.add.reduceat(rates * history.width, firsts)
    average_rates = _average_rate(past, middles, periods)
    average = np.add.reduceat(average_rates * time, firsts)

    hour_edges = np.append(edges[firsts], edges[-1])
    low, high = outlook.limits(hour_edges, LEVEL)
    total_low, total_high = outlook.limits(edges[[0, -1]], LEVEL)

    whole = actual.round()  # Cells that cut an interval of counts get fractions of it.
    inside = (low <= whole) & (whole <= high)
    is_open = (expected > 0) | (actual > 0)
    covered = inside[is_open].mean() if is_open.any() else 1.0

    return {
        "start": edges[0],
        "actual": round(actual.sum()),
        "forecast": expected.sum(),
        "low": total_low[0],
        "high": total_high[0],
        "average": average.sum(),
        "error": _root_mean_square(actual - expected),
        "average_error": _root_mean_square(actual - average),
        "covered": covered,
    }


def _root_mean_square(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def average_cycle(history: History, periods: Periods) -> float:
    """Return the cycle that the rival averages over: the block, or else the longest period."""
    for period in periods:
        repeats = history.block / period
        is_whole = abs(repeats - round(repeats)) < TOLERANCE
        if is_whole and round(repeats) >= 1:
            return history.block
    return max(periods, default=history.scales[0])


def _average_rate(past: History, t: Floats, periods: Periods) -> Floats:
    """Return the mean rate so far in the same hour of the week, or what stands in for those."""
    cycle = average_cycle(past, periods)
    hours = max(round(cycle / past.scales[0]), 1)
    phase = _phases_of(past.middles - past.origin, cycle, hours)
    counts = np.bincount(phase, past.counts, hours)
    time = np.bincount(phase, past.time, hours)

    rates = np.full(hours, counts.sum() / time.sum())  # For an hour that was never observed.
    np.divide(counts, time, out=rates, where=time > 0)
    return rates[_phases_of(t - past.origin, cycle, hours)]
