"""Carry the cycles on at a recent level, and measure how far counts stray from such a forecast."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter
from scipy.special import gammaln

from ...core.checks import check_memory
from ...core.fit import Periods
from ...core.frozen import Floats, Ints
from ...core.process import StepRate
from ..overdispersion.factors import gamma_factors
from .history import History, cell_edges
from .outlook import Outlook
from .shapes import Shape, fit_shapes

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
    shapes, held_out = fit_shapes(history, periods)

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
