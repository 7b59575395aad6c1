"""The EPTF log-likelihood (equation 2), its maximum, and the covariance there."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...core.arrays import Floats
from ...core.checks import check_memory
from ...core.counts import Intervals
from ...core.errors import InputError
from ...core.events import Events
from ...core.exposure import Exposure
from ...core.spreading import weighted_times

_SPARE_PANELS = 3  # Beyond one for each cycle.
_FINEST_LEVEL = 7
_MOST_NODES = 2**21  # No rule is refined beyond this, except to check the first.
_DESIGN_WORK = 3  # Computing the terms at the nodes takes about as long as so many Newton steps.
_SINGULAR = 1e-13  # The least eigenvalue of an information matrix that has a unit diagonal.

# A sum over many counted events is made with so many nodes in each interval, if the intervals are
# narrow: at most half of any cycle, and this share of the window.
_NODES_PER_INTERVAL = 4
_WIDEST_INTERVAL = 0.01


class NoMaximumError(InputError):
    """The likelihood has no maximum that floating point can reach."""


class Maximum(NamedTuple):
    """The weights of the terms, their log-likelihood, and the quadrature level that sufficed."""

    weights: Floats
    log_likelihood: float
    level: int


class Likelihood:
    """Σ h(tᵢ) − ∫ k(t) exp h(t) dt for fixed frequencies and any degree up to `degree`."""

    def __init__(self, events: Events, frequencies: Floats, degree: int) -> None:
        self.events = events
        self.count = events.values.size
        self.span = events.end - events.start

        # Polynomials are scaled to the events, which may fill only a sliver of the window.
        first = float(events.values.min() - events.start)
        last = float(events.values.max() - events.start)
        domain = (first, last) if last > first else (0.0, self.span)
        self.basis = Basis(frequencies, domain, degree)
        self.waves = self.basis.waves
        self._designs: dict[int, tuple[Floats, Floats]] = {}

    @cached_property
    def sums(self) -> Floats:
        """Each term summed over the events."""
        return self._sum_over_events(self.basis.__call__)

    def elapsed(self) -> Iterator[Floats]:
        """Yield the event times, counted from the start, a block at a time."""
        for block in blocks(self.count):
            yield self.events.values[block] - self.events.start

    def degree_of(self, point: Maximum) -> int:
        """Return the degree of the trend that these weights describe."""
        return point.weights.size - self.waves - 1

    def rule(self, level: int, widest: float = np.inf) -> tuple[Floats, Floats]:
        """Return nodes and their mass for ∫ k(t) f(t) dt. Each level halves the panels."""
        # No panel is wider than the shortest period.
        fastest = self.basis.frequencies.max(initial=1 / self.span)
        widest = min(widest, 2 * np.pi / fastest)
        panels = np.ceil(self.span / widest - 1e-9) + _SPARE_PANELS

        values_per_node = self.waves + self.basis.degree + 6
        check_memory(
            ORDER * panels * 2**level * values_per_node,
            "The window holds too many cycles; are the periods in its unit?",
        )
        edges = _panel_edges(self.span, panels, self.basis.domain, level)
        return _weighted_rule(edges, self.events.exposure)

    def maximize(self, degree: int, start: Maximum | None = None) -> Maximum:
        """Refine the quadrature until the maximum stays put; `start` may be of lower degree."""
        self._check_phases()

        # Begin at a constant rate, or at `start` on the rule where that was found.
        initial = np.zeros(self.waves + degree + 1)
        initial[self.waves] = np.log(self.count / self.events.exposure.total)
        first_level = 0
        if start is not None:
            initial[: start.weights.size] = start.weights
            first_level = start.level - 1

        coarser: Climb | None = None
        for level in range(first_level, _FINEST_LEVEL + 1):
            guess = initial if coarser is None else coarser.weights
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                rows, mass = self._design(level, initial.size)
                found = _climb(self.sums[: initial.size], rows, mass, guess)

            # If the finer rule takes no step from the coarser one's maximum, both are right.
            if coarser and found and found.steps == 0:
                _found_maximum()
                return Maximum(found.weights, found.log_likelihood, level)

            too_large = level > 0 and 2 * mass.size > _MOST_NODES
            unchecked = found is not None and coarser is None
            if too_large and not unchecked:
                break
            coarser = found

        raise NoMaximumError(
            f"The likelihood of degree {degree} with {self.waves // 2} cycle(s) has no maximum "
            "that can be found: the events sit at too few distinct times or in a sliver of the "
            "window, or the terms cannot be told apart. Lower degree or max_degree, drop a period "
            "or harmonic, undo rounding with events.spread, or use fit_nonparametric."
        )

    def expected(self, point: Maximum) -> float:
        """Return the number of events that these weights expect to be observed."""
        rows, mass = self._design(point.level, point.weights.size)
        return float(mass @ np.exp(point.weights @ rows))

    def covariance(self, point: Maximum) -> Floats:
        """Return the inverse of the information in the weights."""
        rows, mass = self._design(point.level, point.weights.size)
        expected = mass * np.exp(point.weights @ rows)
        return _invert(information(rows, expected))

    def stretch(self, point: Maximum) -> tuple[float, Floats]:
        """Return the score for a common factor on the frequencies, and the covariance with it."""
        basis = self.basis._replace(degree=self.degree_of(point))
        nodes, mass = self.rule(point.level)
        rows = basis.with_stretch(nodes, point.weights)
        expected = mass * np.exp(point.weights @ rows[:-1])

        # The factor's row does not involve the trend, which need not be computed at the events.
        cycles = basis._replace(degree=0)
        observed = self._sum_over_events(lambda u: cycles.with_stretch(u, point.weights)[-1])

        score = float(observed - rows[-1] @ expected)
        return score, _invert(information(rows, expected))

    def _sum_over_events(self, terms: Callable[[Floats], Floats]) -> Floats:
        """Add up some terms, which are functions of the time since the start, over the events."""
        intervals = self.events.intervals
        if intervals is None or not self._nodes_will_do(intervals):
            return np.asarray(sum(terms(u).sum(axis=-1) for u in self.elapsed()))

        times, counts = weighted_times(intervals, _NODES_PER_INTERVAL)
        u = times - self.events.start
        return np.asarray(sum(terms(u[block]) @ counts[block] for block in blocks(u.size)))

    def _nodes_will_do(self, intervals: Intervals) -> bool:
        """Tell whether a few nodes in each interval are quicker than the events, and as good."""
        if self.count < 2 * _NODES_PER_INTERVAL * len(intervals):
            return False
        widest = intervals.widths.max()
        fastest = self.basis.frequencies.max(initial=0)
        return bool(widest * fastest <= np.pi and widest <= _WIDEST_INTERVAL * self.span)

    def _design(self, level: int, terms: int) -> tuple[Floats, Floats]:
        """Return the leading terms at the nodes of a rule, and the nodes' mass."""
        if level not in self._designs:
            nodes, mass = self.rule(level)
            spend(_DESIGN_WORK * nodes.size * (self.waves + self.basis.degree + 1))
            self._designs[level] = (self.basis(nodes), mass)
        rows, mass = self._designs[level]
        return rows[:terms], mass

    def _check_phases(self) -> None:
        """Refuse a cycle whose amplitude would grow without limit."""
        sines = self.sums[0 : self.waves : 2]
        cosines = self.sums[1 : self.waves : 2]

        # Unit arrows add up to their number only if they all point the same way.
        aligned = np.hypot(sines, cosines) > (1 - 1e-9) * self.count
        if aligned.any():
            period = 2 * np.pi / self.basis.frequencies[aligned][0]
            raise NoMaximumError(
                f"Every event falls at the same point of the period {period:.6g}, "
                "so the likelihood has no maximum. If times were rounded, drop that period."
            )


def _invert(matrix: Floats) -> Floats:
    """Invert an information matrix, or say that its terms cannot be told apart."""
    # With a unit diagonal, the eigenvalues do not depend on the size of each term.
    scale = 1 / np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    if not values[0] > _SINGULAR:
        raise NoMaximumError(
            "The likelihood has no single maximum: over what was observed, some of the terms are "
            "the same function. Drop a period that is much longer than the window or nearly equal "
            "to another, or lower the degree."
        )
    vectors *= scale[:, None]
    return (vectors / values) @ vectors.T


# --------------------------------------------------------------------------------------------------
# The terms of the exponent, in a form that is linear in its weights and accurate at any degree.
#
# A cycle γ sin(ωu + φ) is held as a sin ωu + b cos ωu, and the trend as a Chebyshev series.
# --------------------------------------------------------------------------------------------------

BLOCK = 2**13
"""So many values of each term stay in the processor's cache."""


class Basis(NamedTuple):
    """Sine and cosine of each cycle, and then Chebyshev polynomials on `domain`.

    Times are counted from the start of the window. A lower degree uses the leading terms.
    """

    frequencies: Floats
    domain: tuple[float, float]
    degree: int

    @property
    def waves(self) -> int:
        """The number of sines and cosines, which is also the index of the constant term."""
        return 2 * self.frequencies.size

    def __call__(self, u: Floats) -> Floats:
        """Return a row for each term and a column for each time."""
        waves = self.waves
        rows = np.empty((waves + self.degree + 1, u.size))
        if waves:
            angles = self.frequencies[:, None] * u
            np.sin(angles, out=rows[0:waves:2])
            np.cos(angles, out=rows[1:waves:2])

        # T₀ = 1, T₁ = x and Tₖ = 2x Tₖ₋₁ − Tₖ₋₂, where x runs from −1 to 1 over the domain.
        rows[waves] = 1.0
        if self.degree:
            low, high = self.domain
            middle = (low + high) / 2
            twice_x = (u - middle) * (4 / (high - low))
            rows[waves + 1] = twice_x / 2
            for row in range(waves + 2, len(rows)):
                rows[row] = twice_x * rows[row - 1] - rows[row - 2]
        return rows

    def with_stretch(self, u: Floats, weights: Floats) -> Floats:
        """Add a row: the exponent's derivative as every frequency is multiplied by one factor."""
        rows = self(u)
        sines = slice(0, self.waves, 2)
        cosines = slice(1, self.waves, 2)

        # For a sin ωu + b cos ωu it is ωu (a cos ωu − b sin ωu).
        from_sines = (self.frequencies * weights[sines]) @ rows[cosines]
        from_cosines = (self.frequencies * weights[cosines]) @ rows[sines]
        return np.vstack([rows, u * (from_sines - from_cosines)])

    def to_powers(self) -> Floats:
        """Return the matrix that turns the Chebyshev weights into the coefficients of uⁱ."""
        low, high = self.domain
        slope = 2 / (high - low)
        offset = -(high + low) / (high - low)

        # Row k holds Tₖ in powers of u, by the same recurrence, with x = offset + slope × u.
        series = np.eye(self.degree + 1)
        for order in range(1, self.degree + 1):
            times_x = offset * series[order - 1]
            times_x[1:] += slope * series[order - 1, :-1]
            if order == 1:
                series[order] = times_x
            else:
                series[order] = 2 * times_x - series[order - 2]
        return series.T


def blocks(size: int) -> Iterator[slice]:
    """Cut a long array into pieces that stay in the cache."""
    for begin in range(0, size, BLOCK):
        yield slice(begin, begin + BLOCK)


# --------------------------------------------------------------------------------------------------
# Newton's method for a log-linear Poisson likelihood whose integral is a sum over nodes.
#
# For weights w the log-likelihood is sums · w − mass · exp(w · rows), where `rows` holds each term
# at each node. It is concave, so damped steps reach the maximum from a flat start.
# --------------------------------------------------------------------------------------------------

_MOST_STEPS = 200
_MOST_HALVINGS = 60
_SETTLED = 1e-14  # Newton's decrement per event; the error before the last step is about its root.
_ROUNDING = 1e-14  # The log-likelihood's floating-point error, per event and per unit of weight.
_COUNT_TOLERANCE = 1e-7


class Climb(NamedTuple):
    """The maximizing weights, the maximum, and the number of steps that it took."""

    weights: Floats
    log_likelihood: float
    steps: int


def _climb(sums: Floats, rows: Floats, mass: Floats, weights: Floats) -> Climb | None:
    """Maximize the log-likelihood, starting from `weights`; return None on divergence."""
    count = np.abs(sums).max()  # The constant term's sum, as no term exceeds 1 at an event.
    expected = mass * np.exp(weights @ rows)
    value = sums @ weights - expected.sum()

    for steps in range(_MOST_STEPS):
        spend(rows.size)
        score = sums - rows @ expected
        try:
            step = np.linalg.solve(information(rows, expected), score)
        except np.linalg.LinAlgError:
            return None

        # The decrement is twice the gain that the full step promises.
        decrement = score @ step
        if abs(decrement) < _SETTLED * count:
            # Where the rate is all but zero, even this last step can blow it up.
            total = mass @ np.exp((weights + step) @ rows)
            if abs(total - count) < _COUNT_TOLERANCE * count:
                weights = weights + step
            return Climb(weights, float(value), steps)
        if not 0 < decrement < np.inf:
            return None

        # Halve the step until it loses no more than floating-point error.
        lowest = value - _ROUNDING * count * (1 + np.abs(weights).sum())
        for _ in range(_MOST_HALVINGS):
            moved = weights + step
            expected = mass * np.exp(moved @ rows)
            value = sums @ moved - expected.sum()
            if lowest <= value < np.inf:
                break
            step /= 2
        else:
            return None
        weights = moved
    return None


def information(rows: Floats, expected: Floats) -> Floats:
    """Return the Fisher information in the weights, given the events `expected` at each node."""
    if expected.size <= BLOCK:
        return (rows * expected) @ rows.T
    parts = [information(rows[:, block], expected[block]) for block in blocks(expected.size)]
    return np.sum(parts, axis=0)


# --------------------------------------------------------------------------------------------------
# Gauss–Legendre quadrature for ∫ k(t) f(t) dt, where k(t) systems are observed at time t.
# --------------------------------------------------------------------------------------------------

ORDER = 16
"""The number of nodes in a panel."""

_NODES, _WEIGHTS = legendre.leggauss(ORDER)

# A function known at the nodes is Σ f(xⱼ) ℓⱼ(x), where the polynomial ℓⱼ is 1 at node j and 0 at
# the others. Column j holds the Legendre series of ℓⱼ...
_CARDINALS = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1))
# ...and here, that of its integral from x to 1.
_TAILS = -legendre.legint(_CARDINALS, lbnd=1)


def _panel_edges(span: float, panels: float, domain: tuple[float, float], level: int) -> Floats:
    """Cut (0, span] into equal `panels`, finer around a narrow `domain`, halved `level` times."""
    edges = np.arange(panels + 1) * (span / panels)

    # Around events that fill little of the window, panels start at their size and double outwards.
    low, high = domain
    filled = high - low
    if filled < span / 2:
        doublings = np.arange(-2, np.log2(span / filled) + 1)  # From a quarter of that size.
        reach = filled * 2**doublings
        graded = (low + high) / 2 + np.r_[-reach, 0, reach]
        edges = np.union1d(edges, np.clip(graded, 0, span))

    if level:
        parts = 2**level
        positions = np.arange((edges.size - 1) * parts + 1) / parts
        edges = np.interp(positions, np.arange(edges.size), edges)

    # A polynomial can shoot up at the very ends, so the outer panels are halved towards them.
    if level > 1:
        shares = 0.5 ** np.arange(1, 4 * level)  # Four more halvings at each level.
        near_start = edges[1] * shares
        near_end = span - (span - edges[-2]) * shares
        edges = np.union1d(edges, np.r_[near_start, near_end])

    edges[-1] = span
    return edges


def _weighted_rule(edges: Floats, exposure: Exposure) -> tuple[Floats, Floats]:
    """Return the nodes on each panel, and their mass: weights that include the exposure.

    A panel is cut only where the exposure passes a power of two. Smaller steps inside it are
    folded into its weights, so a million staggered systems need no more nodes than one.
    """
    at_risk = exposure.at_risk
    steps = exposure.edges[1:-1] - exposure.edges[0]
    if steps.size:
        _, powers_of_two = np.frexp(at_risk)  # 1 + ⌊log₂ k⌋, and 0 where nobody is observed.
        edges = np.union1d(edges, steps[np.diff(powers_of_two) != 0])

    # At first each panel has the exposure of its left edge throughout.
    lefts = edges[:-1]
    half_widths = (edges[1:] - lefts)[:, None] / 2
    at_left = at_risk[np.searchsorted(steps, lefts, side="right")]
    mass = at_left[:, None] * _WEIGHTS

    # A step at x inside a panel adds its size times the integral from x to the right edge.
    for block in blocks(steps.size):
        panel = np.searchsorted(edges[1:-1], steps[block], side="right")
        x = (steps[block] - lefts[panel]) / half_widths[panel, 0] - 1
        sizes = at_risk[1:][block] - at_risk[:-1][block]
        sizes[steps[block] <= lefts[panel]] = 0  # A step on the left edge is counted already.

        # Add up the steps of each panel as Legendre series, then turn those into node weights.
        touched, firsts = np.unique(panel, return_index=True)
        series = legendre.legvander(x, ORDER) * sizes[:, None]
        mass[touched] += np.add.reduceat(series, firsts) @ _TAILS

    nodes = lefts[:, None] + half_widths * (1 + _NODES)
    mass *= half_widths
    observed = at_left > 0
    return nodes[observed].ravel(), mass[observed].ravel()


# --------------------------------------------------------------------------------------------------
# A limit on the arithmetic of a fit. It is counted, not timed, so that results repeat.
# --------------------------------------------------------------------------------------------------

_CUT_SHORT = (
    "Its search was cut short at the limit on one method's work. That happens when events sit at "
    "a few times of day, or the window holds very many cycles. In Python, fit_eptf has no limit."
)


@dataclass
class _Allowance:
    most: float
    most_in_vain: float
    spent: int = 0
    in_vain: int = 0  # Since the last maximum was found.


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def limited_work(most: float, most_in_vain: float) -> Iterator[None]:
    """Refuse the fits in this block once they have used `most` values of a term at a node.

    They are refused sooner if they use `most_in_vain` in a row without finding a maximum.
    """
    token = _allowance.set(_Allowance(most, most_in_vain))
    try:
        yield
        spend(0)  # The block may have taken the refusal for a failed fit, and gone on without it.
    finally:
        _allowance.reset(token)


def spend(values: int) -> None:
    """Count work that is about to be done, if there is a limit."""
    allowance = _allowance.get()
    if allowance is None:
        return
    allowance.spent += values
    allowance.in_vain += values
    if allowance.spent > allowance.most or allowance.in_vain > allowance.most_in_vain:
        raise InputError(_CUT_SHORT)


def _found_maximum() -> None:
    """Record that the work so far was not in vain."""
    allowance = _allowance.get()
    if allowance is not None:
        allowance.in_vain = 0
