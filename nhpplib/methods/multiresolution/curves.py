"""The curve of one resolution: the cells that it is fitted to, and its two kinds."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...core.arrays import Floats, running_sum
from ...core.checks import as_floats, as_increasing, as_number, check_window
from ...core.errors import InputError
from ...core.frozen import SavedAs
from ...core.process import Process, StepRate
from ..monotone import HIGHEST_DEGREE, MonotoneLeastSquares, MonotonePolynomial, identity

TINY = 1e-300
"""Stands in for zero under a logarithm or a division."""

_BARELY_WATCHED = 0.5  # A cell is, if it has less than this share of a neighbour's weight.


class Cells(NamedTuple):
    """The data of one resolution, superimposed over its cycles.

    Under a curve R, cell k expects a count proportional to ``weights[k]`` times the rise of R
    across it. No event can occur in a `closed` cell.
    """

    edges: Floats
    counts: Floats
    weights: Floats
    closed: np.ndarray

    @property
    def widths(self) -> Floats:
        """The length of each cell."""
        return np.diff(self.edges)

    @property
    def all_well_watched(self) -> bool:
        """Whether `fractions` follow from the counts alone, whatever the guess."""
        watched = self.weights > 0
        not_raised = self.weights == self._raised_weights()
        return bool(watched.all() and not_raised.all())

    def rises(self, curve: Process) -> Floats:
        """Return the rise of a curve across each cell."""
        return np.diff(curve.cumulative(self.edges))

    def log_likelihood(self, rises: Floats) -> float:
        """Return the log-likelihood of the counts, given their sum."""
        expected = np.maximum(self.weights * rises, TINY)
        probabilities = expected / expected.sum()
        return float(self.counts @ np.log(probabilities))

    def fractions(self, guessed_rises: Floats) -> Floats:
        """Return the cumulative fraction of events at each edge, had all cells been watched alike.

        A cell's part is its count over its weight. But a barely watched cell, such as a sliver of
        a week, would shift every later point by its noise, so it leans on a guess at its rise.
        """
        # Scale the guess so that it expects the events that were seen.
        expected = max(self.weights @ guessed_rises, TINY)
        guess = guessed_rises * self.counts.sum() / expected

        # Where the weight was not raised, guess + correction is exactly count / weight.
        surplus = self.counts - self.weights * guess
        correction = _ratio_or_zero(surplus, self._raised_weights())
        rises = np.maximum(guess + correction, 0.0)

        levels = running_sum(rises)
        if levels[-1] > 0:
            return levels / levels[-1]
        return self.edges / self.edges[-1]

    def most_expected_where_empty(self, curve: Process) -> float:
        """Return the most events that a curve expects in any run of cells that had none."""
        expected = self.weights * self.rises(curve)
        expected *= self.counts.sum() / max(expected.sum(), TINY)

        # Empty cells are in the same run if as many occupied ones come before them.
        empty = self.counts == 0
        run = np.cumsum(~empty)
        return float(np.bincount(run, weights=expected * empty).max())

    def _raised_weights(self) -> Floats:
        """Return the weights, with that of each barely watched cell raised until it is not."""
        padded = np.concatenate([[0.0], self.weights, [0.0]])
        heavier_neighbour = np.maximum(padded[:-2], padded[2:])
        return np.maximum(self.weights, _BARELY_WATCHED * heavier_neighbour)


def _ratio_or_zero(counts: Floats, exposure: Floats) -> Floats:
    """Divide counts by their exposure, giving 0 where there was none."""
    return counts / np.where(exposure > 0, exposure, np.inf)


# --------------------------------------------------------------------------------------------------
# The paper's curve for one resolution: a monotone polynomial, fitted by least squares.
# --------------------------------------------------------------------------------------------------

_LOOK_AHEAD = 6  # The search goes at least this many degrees past the best so far.
_MOST_ALWAYS_TRIED = 16  # However many the events, higher degrees are tried only by looking ahead.
_SPARE_DEGREE_PENALTY = 0.25  # In log-likelihood, for a degree that adds no free share.
_PRIOR_WEIGHT = 1e-4  # Of the average rate in each cell, as a share of the mean weight.


class PolynomialCurve(Process):
    """A process on (0, end] whose cumulative is R(t / end), for a `MonotonePolynomial` R."""

    polynomial: MonotonePolynomial

    saved_as = SavedAs("PolynomialCurve", polynomial="polynomial", end="end")

    def __init__(self, polynomial: MonotonePolynomial, end: float) -> None:
        end = as_number(end, "end")
        check_window(0.0, end)
        self._set(polynomial=polynomial, start=0.0, end=end)

    def _rate(self, t: Floats) -> Floats:
        slope = self.polynomial.derivative(t / self.end)
        return np.asarray(slope / self.end)

    def _cumulative(self, t: Floats) -> Floats:
        return np.asarray(self.polynomial(t / self.end))

    def _details(self) -> str:
        return f"degree {self.polynomial.degree}"


def straight_line(length: float) -> PolynomialCurve:
    """Return the curve of a constant rate."""
    return PolynomialCurve(identity(), length)


def fit_polynomial(cells: Cells, degree: int | None) -> PolynomialCurve:
    """Fit the cumulative fractions by least squares, at the degree with the best BIC if none."""
    length = float(cells.edges[-1])
    shows_a_shape = cells.counts.size > 1 and cells.counts.any()
    if degree == 1 or not shows_a_shape:
        return straight_line(length)

    if degree is None:
        polynomial = _best_by_bic(cells)
    else:
        fit_at = _least_squares(cells, max_degree=degree)
        polynomial = fit_at(degree)
    return PolynomialCurve(polynomial, length)


def _least_squares(cells: Cells, max_degree: int) -> Callable[[int], MonotonePolynomial]:
    """Return a function that fits the cumulative fractions at any degree up to `max_degree`."""
    x = cells.edges / cells.edges[-1]

    # Usually one set of points serves every degree.
    if cells.all_well_watched:
        fractions = cells.fractions(np.diff(x))
        return MonotoneLeastSquares(x, fractions, max_degree=max_degree).fit

    # Otherwise each degree fills in the barely watched cells with its own guess.
    def fit_at(degree: int) -> MonotonePolynomial:
        fractions = cells.fractions(_guess_rises(cells, degree))
        return MonotoneLeastSquares(x, fractions, max_degree=degree).fit(degree)

    return fit_at


def _guess_rises(cells: Cells, degree: int) -> Floats:
    """Return the rises of a curve of this degree, by a weighted regression of the rates."""
    widths = cells.widths
    watched = cells.weights * widths

    # A trace of the average rate in every cell holds an unwatched stretch near that average.
    prior_time = _PRIOR_WEIGHT * cells.weights.mean() * widths
    prior_counts = prior_time * cells.counts.sum() / watched.sum()
    watched = watched + prior_time
    rates = (cells.counts + prior_counts) / watched

    # The rate is the slope of the curve, so it has one degree less.
    middles = cells.edges[:-1] + widths / 2
    basis = chebvander(2 * middles / cells.edges[-1] - 1, degree - 1)

    # The variance of a rate falls as one over the time watched.
    scale = np.sqrt(watched)
    coefficients = np.linalg.lstsq(basis * scale[:, None], rates * scale)[0]
    return widths * np.maximum(basis @ coefficients, 0)


def _best_by_bic(cells: Cells) -> MonotonePolynomial:
    """Raise the degree, and keep the fit with the highest log-likelihood less its penalty."""
    x = cells.edges / cells.edges[-1]
    count = cells.counts.sum()
    fit_at = _least_squares(cells, HIGHEST_DEGREE)

    # No curve can beat the one that gives each cell its own rate.
    own_rises = _ratio_or_zero(cells.counts, cells.weights)
    ceiling = cells.log_likelihood(own_rises)

    # Several peaks may show only at a high degree, after a run of degrees that gain nothing.
    always_tried = min(_MOST_ALWAYS_TRIED, 4 + count**0.5 / 2)

    best = identity()
    best_score = cells.log_likelihood(np.diff(x))
    for degree in range(2, HIGHEST_DEGREE + 1):
        penalty = _penalty(degree, cells.counts.size, count)
        cannot_win = ceiling - penalty <= best_score
        far_enough = degree > max(always_tried, best.degree + _LOOK_AHEAD)
        if cannot_win or far_enough:
            break

        polynomial = fit_at(degree)
        rises = np.diff(polynomial(x))
        score = cells.log_likelihood(rises) - penalty
        if score > best_score:
            best = polynomial
            best_score = score
    return best


def _penalty(degree: int, number_of_cells: int, count: float) -> float:
    """Return what a degree costs in log-likelihood: as in BIC, but as in AIC for few events."""
    per_share = 0.5 * max(np.log(count), 2.0)

    # Seven days have six free shares. Degrees beyond that only let a curve reach them without
    # falling, so they cost little.
    free_shares = min(degree, number_of_cells) - 1
    spare_degrees = degree - 1 - free_shares
    return per_share * free_shares + _SPARE_DEGREE_PENALTY * spare_degrees


# --------------------------------------------------------------------------------------------------
# A curve for one resolution that can jump and stay at zero: it joins the changes of the rate.
# --------------------------------------------------------------------------------------------------

_KNOT_PENALTY = 2.5  # In log-likelihood, besides a term that grows with the number of cells.
_STEPS_HANDICAP = 3  # In log-likelihood for each knot, when steps are compared with the cubic.
_FEWEST_PIECES = 16  # The inverse starts from at least so many pieces of the curve.


class InterpolatedCurve(Process):
    """A process whose cumulative is the shape-preserving cubic (PCHIP) through given points.

    Each rising stretch is interpolated on its own, so the rate can jump from and to zero.
    """

    knots: Floats
    levels: Floats

    saved_as = SavedAs("InterpolatedCurve", knots="knots", levels="levels")

    def __init__(self, knots: Any, levels: Any) -> None:
        knots = as_increasing(knots, "knots")
        levels = as_floats(levels, "levels").copy()
        if levels.shape != knots.shape or levels[0] != 0 or (np.diff(levels) < 0).any():
            raise InputError("levels needs one value for each knot, from 0 and never falling.")
        self._set(knots=knots, levels=levels)
        self._set(start=float(knots[0]), end=float(knots[-1]))

    @cached_property
    def _cubic(self) -> Any:
        from scipy.interpolate import PchipInterpolator, PPoly

        rising = np.diff(self.levels) > 0
        coefficients = []
        for first, last in _runs(rising):
            stretch = slice(first, last + 1)
            cubic = PchipInterpolator(self.knots[stretch], self.levels[stretch])
            coefficients.append(cubic.c)
        return PPoly(np.hstack(coefficients), self.knots.copy())

    def _rate(self, t: Floats) -> Floats:
        slope = self._cubic(t, nu=1)
        return np.asarray(np.maximum(slope, 0.0))

    def _cumulative(self, t: Floats) -> Floats:
        level = self._cubic(t)
        return np.asarray(np.clip(level, 0.0, self.levels[-1]))

    def _breaks(self) -> Floats:
        even = np.linspace(self.start, self.end, _FEWEST_PIECES + 1)
        return np.union1d(self.knots, even)

    def _details(self) -> str:
        return f"{self.knots.size} knots"


def fit_interpolant(cells: Cells, strictness: float = 1.0) -> Process:
    """Interpolate the cumulative fractions at the edges where the rate changes.

    The knots bound the blocks of constant rate with the best penalized likelihood. They are joined
    by straight lines or by the shape-preserving cubic, whichever explains the counts better.
    """
    watched = cells.weights * cells.widths
    cuts = _changes_of_rate(cells, watched, strictness)
    knots = cells.edges[cuts]

    # One rate for each block, and the level that they reach at each knot.
    block_counts = np.add.reduceat(cells.counts, cuts[:-1])
    block_watched = np.add.reduceat(watched, cuts[:-1])
    rates = _ratio_or_zero(block_counts, block_watched)
    levels = running_sum(rates * np.diff(knots))
    total = levels[-1]
    if total == 0:
        return straight_line(knots[-1])

    # The cubic bends only where two rising blocks meet.
    steps = StepRate(knots, rates / total)
    rising = rates > 0
    if not (rising[:-1] & rising[1:]).any():
        return steps

    cubic = InterpolatedCurve(knots, levels / total)
    cubic_score = cells.log_likelihood(cells.rises(cubic))
    steps_score = cells.log_likelihood(cells.rises(steps))

    # Each knot was placed to suit the steps, noise and all, which flatters them.
    inner_knots = knots.size - 2
    steps_score -= _STEPS_HANDICAP * inner_knots
    return cubic if cubic_score > steps_score else steps


def _changes_of_rate(cells: Cells, watched: Floats, strictness: float) -> list[int]:
    """Return the positions of the edges that bound the blocks, from the first to the last."""
    # Under a constant rate, chance alone finds a change in a few percent of data sets.
    penalty = strictness * (_KNOT_PENALTY + 0.5 * np.log(watched.size))

    # A closure is always a block of its own, so each stretch between them is cut separately.
    cuts = [0]
    for begin, stop in _runs(cells.closed):
        ends = _best_blocks(cells.counts[begin:stop], watched[begin:stop], penalty)
        cuts.extend(begin + end for end in ends)
    return cuts


def _best_blocks(counts: Floats, watched: Floats, penalty: float) -> list[int]:
    """Return the ends of the blocks that maximize Σ [n log(n / time) − penalty], exactly."""
    size = counts.size
    if not counts.any():
        return [size]
    events_before = running_sum(counts)
    time_before = running_sum(watched)

    # Padding each block by the time of half an event keeps a chance cluster from being a needle.
    padding = 0.5 * time_before[-1] / events_before[-1] + TINY

    # Dynamic programming: the best way to cut the first `end` cells is some last block, after the
    # best way to cut the cells before that block.
    best_score = np.zeros(size + 1)
    last_begins = [0]
    for end in range(1, size + 1):
        n = events_before[end] - events_before[:end]
        time = time_before[end] + padding - time_before[:end]
        scores = best_score[:end] + n * np.log(np.maximum(n, 1) / time)
        begin = int(scores.argmax())
        last_begins.append(begin)
        best_score[end] = scores[begin] - penalty

    # Walk back from the last block to the first.
    ends = []
    end = size
    while end > 0:
        ends.append(end)
        end = last_begins[end]
    return ends[::-1]


def _runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """Return where each run of equal flags begins and stops, as in a slice."""
    changes = np.flatnonzero(flags[1:] != flags[:-1]) + 1
    limits = [0, *changes.tolist(), flags.size]
    return list(pairwise(limits))
