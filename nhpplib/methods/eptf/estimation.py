"""The steps of a fit: the weights, the degree and, if it is unknown, the frequency."""

from __future__ import annotations

from collections.abc import Callable
from math import erfc, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.events import Events
from .likelihood import Likelihood, Maximum, NoMaximumError


class DegreeRule(NamedTuple):
    """How to choose the degree. With no `criterion`, it is the highest that the likelihood has."""

    criterion: str | None
    significance: float

    def apply(self, solve: Solver, likelihood: Likelihood) -> tuple[list[Maximum], int]:
        """Return the fits that were tried, and the index of the one chosen."""
        if self.criterion is None:
            return [solve(likelihood.basis.degree, None)], 0
        return _search_degrees(solve, likelihood, self.criterion, self.significance)


class Solution(NamedTuple):
    """What a method found."""

    likelihood: Likelihood
    trials: list[Maximum]
    chosen: int
    method: str
    free_period: bool  # Whether the period was estimated from the events.
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Maximum:
        """The fit of the chosen degree."""
        return self.trials[self.chosen]

    def covariance(self) -> Floats | None:
        """Return that of the weights and, last, of a free period's factor; None if quick."""
        if self.method != "full":
            return None
        if self.free_period:
            _, covariance = self.likelihood.stretch(self.best)
            return covariance
        return self.likelihood.covariance(self.best)

    def table(self) -> Floats:
        """Return each trial's degree, number of parameters and log-likelihood, as a row."""
        rows = []
        for trial in self.trials:
            size = trial.weights.size + int(self.free_period)
            rows.append((self.likelihood.degree_of(trial), size, trial.log_likelihood))
        return np.array(rows)


def solve_fully(likelihood: Likelihood, rule: DegreeRule, free_period: bool) -> Solution:
    """Maximize the likelihood."""
    trials, chosen = rule.apply(likelihood.maximize, likelihood)

    # A degree that was chosen at a rough frequency is chosen again once the frequency is right.
    if free_period and rule.criterion:
        likelihood, _ = refine_frequency(likelihood, trials[chosen])
        trials, chosen = rule.apply(likelihood.maximize, likelihood)
    if free_period:
        likelihood, trials[chosen] = refine_frequency(likelihood, trials[chosen])
    return Solution(likelihood, trials, chosen, "full", free_period)


def solve_quickly(
    likelihood: Likelihood, rule: DegreeRule, free_period: bool, method: str
) -> Solution:
    """Stop at the paper's starting values."""
    quick = QuickFit(likelihood)
    trials, chosen = rule.apply(quick.estimate, likelihood)
    if method == "quick-rescaled":
        trials[chosen] = quick.rescaled(trials[chosen])
    notes = tuple(quick.notes(trials[chosen]))
    return Solution(likelihood, trials, chosen, method, free_period, notes)


# --------------------------------------------------------------------------------------------------
# Choosing the degree of an EPTF, and refining an unknown frequency.
# --------------------------------------------------------------------------------------------------

Solver = Callable[[int, Maximum | None], Maximum]
"""Fits one degree, given the fit of the degree before, if there is one."""

_MOST_STEPS = 60
_SETTLED = 1e-14  # Newton's decrement per event.


def highest_degree(count: int, cycles: int) -> int:
    """Return the highest degree that leaves more events than parameters; negative if none does."""
    if count == 1 and cycles == 0:  # One event does determine a constant rate.
        return 0
    return count - 2 * cycles - 2


def _search_degrees(
    solve: Solver, likelihood: Likelihood, criterion: str, significance: float = 0.1
) -> tuple[list[Maximum], int]:
    """Return the fits of degree 0, 1, ... that were tried, and the degree chosen.

    The test stops at the first step that is not significant. AIC and BIC try every degree.
    """
    trials = [solve(0, None)]
    failure = None
    for degree in range(1, likelihood.basis.degree + 1):
        try:
            trials.append(solve(degree, trials[-1]))
        except NoMaximumError as error:
            failure = error
            break
        if criterion == "test" and _p_value(trials[-2], trials[-1]) >= significance:
            return trials, degree - 1

    last = len(trials) - 1
    chosen = last
    if criterion != "test":
        penalty = 1.0 if criterion == "aic" else np.log(likelihood.count) / 2
        values = np.array([trial.log_likelihood for trial in trials])
        chosen = int(np.argmax(values - penalty * np.arange(values.size)))

    if failure and chosen == last:  # The search was cut short, not concluded.
        raise failure
    return trials, chosen


def best_trend(
    events: Events, places: list[float], degree: int, criterion: str
) -> tuple[Likelihood, Maximum]:
    """Fit sinusoids that repeat `places` times in the window, with a trend of up to `degree`."""
    frequencies = 2 * np.pi * np.array(places) / (events.end - events.start)
    degree = min(degree, highest_degree(events.values.size, len(places)))
    likelihood = Likelihood(events, frequencies, max(degree, 0))
    trials, chosen = _search_degrees(likelihood.maximize, likelihood, criterion)
    return likelihood, trials[chosen]


def refine_frequency(likelihood: Likelihood, point: Maximum) -> tuple[Likelihood, Maximum]:
    """Climb to the nearest maximum of the profile likelihood, scaling all frequencies together."""
    degree = likelihood.degree_of(point)
    frequencies = likelihood.basis.frequencies

    # A step shifts the fastest cycle by at most a radian over the window, so it skips no peak.
    longest_step = 1.0 / (frequencies.max() * likelihood.span)

    factor = 1.0
    step = 0.0
    last_score = 0.0
    for _ in range(_MOST_STEPS):
        score, covariance = likelihood.stretch(point)
        variance = covariance[-1, -1]
        if score**2 * variance < _SETTLED * likelihood.count:
            return likelihood, point

        # If the score fell along the last step, its secant gives the curvature more exactly.
        change = score - last_score
        if change * step < 0:
            variance = -step / change

        step = np.clip(score * variance, -longest_step, longest_step)
        factor += step
        last_score = score
        likelihood = Likelihood(likelihood.events, frequencies * factor, likelihood.basis.degree)
        point = likelihood.maximize(degree, point)

    period = 2 * np.pi / frequencies[0]
    raise NoMaximumError(
        f"The likelihood has no clear maximum near the period {period:.6g}; give "
        "periods= yourself, or leave it out."
    )


def _p_value(lower: Maximum, higher: Maximum) -> float:
    """Return the chi-square tail, with one degree of freedom, of twice the gain (equation 14)."""
    gain = max(higher.log_likelihood - lower.log_likelihood, 0.0)
    return erfc(sqrt(gain))


# --------------------------------------------------------------------------------------------------
# The starting values of Johnson, Lee and Wilson (1991), equations 7 to 13: their "quick" fit.
# --------------------------------------------------------------------------------------------------

_FLOOR = 0.05  # Equation 13 takes the logarithm of no less than this share of the mean rate.
_NODES, _WEIGHTS = legendre.leggauss(128)
_LEVEL = 2  # Of the quadrature for the expected count.
_NOTABLE_EXCESS = 0.01
_LARGEST_AMPLITUDE = 1e6
_NEARLY_WHOLE = 1e-3  # Keeps a last cycle that only rounding, as of ω = 6.2831, leaves incomplete.


class QuickFit:
    """Moment estimates for any degree up to that of `likelihood`. Each cycle is taken alone.

    The paper writes its moment equations in powers of t. Legendre polynomials in x, which runs
    from −1 to 1 over the window, have the same solution and make the equations diagonal.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        exposure = likelihood.events.exposure
        if len(exposure) > 1:
            raise InputError(
                "The quick fit needs the same number of systems under observation throughout; "
                "use method='full', which honours unequal exposure."
            )
        self._likelihood = likelihood
        cycles = [_cycle(likelihood, omega) for omega in likelihood.basis.frequencies]
        self._cycles = np.array(cycles, complex)

        # Equation 12: the series of the polynomial rate that has the events' own moments.
        degree = likelihood.basis.degree
        sums = np.zeros(degree + 1)
        for u in likelihood.elapsed():
            x = 2 * u / likelihood.span - 1
            sums += legendre.legvander(x, degree).sum(axis=0)
        orders = np.arange(degree + 1)
        self._series = sums * (2 * orders + 1) / exposure.total
        self._floor = _FLOOR * self._series[0]

    def estimate(self, degree: int, start: Maximum | None = None) -> Maximum:
        """Return the paper's weights, with the log-likelihood that they have once `rescaled`.

        It needs no `start`, and takes one only to be called as `Likelihood.maximize` is.
        """
        # The real and imaginary parts of γ exp(iφ) are the weights of the sine and the cosine.
        weights = np.append(self._cycles.view(float), self._trend(degree))
        point = Maximum(weights, np.nan, _LEVEL)

        # A rescaled fit's integral is the number of events.
        likelihood = self._likelihood
        log_rates = likelihood.sums[: weights.size] @ self.rescaled(point).weights
        return point._replace(log_likelihood=float(log_rates) - likelihood.count)

    def rescaled(self, point: Maximum) -> Maximum:
        """Shift α₀ so that the fit expects as many events as were observed."""
        weights = point.weights.copy()
        weights[self._likelihood.waves] -= np.log(self._excess(point))
        return point._replace(weights=weights)

    def notes(self, point: Maximum) -> list[str]:
        """Return what a user should know about this estimate."""
        notes = []
        excess = self._excess(point)
        if abs(excess - 1) > _NOTABLE_EXCESS:
            notes.append(
                f"It expects {excess:.2f} times the events observed; see 'quick-rescaled'."
            )

        degree = self._likelihood.degree_of(point)
        if self._polynomial(degree).min() < self._floor:
            notes.append(
                f"The moment polynomial was raised to {_FLOOR:.0%} of the mean rate in places."
            )
        return notes

    def _excess(self, point: Maximum) -> float:
        """Return the number of events expected over the number observed."""
        return self._likelihood.expected(point) / self._likelihood.count

    def _polynomial(self, degree: int) -> Floats:
        """Return the polynomial of equation 12 at the nodes."""
        return np.asarray(legendre.legval(_NODES, self._series[: degree + 1]), float)

    def _trend(self, degree: int) -> Floats:
        """Solve equation 13: the trend has the moments of the log polynomial, less the cycles'."""
        from scipy.special import spherical_jn

        span = self._likelihood.span
        basis = self._likelihood.basis
        orders = np.arange(degree + 1)

        log_polynomial = np.log(np.maximum(self._polynomial(degree), self._floor))
        moments = (_WEIGHTS * log_polynomial) @ legendre.legvander(_NODES, degree)

        # The appendix's moments of a sine, as ∫ Pⱼ(x) exp(iax) dx = 2 iʲ jⱼ(a).
        for cycle, omega in zip(self._cycles, basis.frequencies, strict=True):
            a = omega * span / 2
            integrals = 2 * 1j**orders * spherical_jn(orders, a)
            moments -= (cycle * np.exp(1j * a) * integrals).imag
        series = moments * (orders + 0.5)

        # The fit keeps its trend as a Chebyshev series on the basis's domain.
        low, high = basis.domain

        def on_domain(x: Floats) -> Any:
            u = (low + high + x * (high - low)) / 2
            return legendre.legval(2 * u / span - 1, series)

        return chebyshev.chebinterpolate(on_domain, degree)


def _cycle(likelihood: Likelihood, frequency: float) -> complex:
    """Return γ exp(iφ) by equations 8 to 11, from the events in whole cycles."""
    from scipy.optimize import brentq
    from scipy.special import i0e, i1e

    period = 2 * np.pi / frequency
    whole_cycles = np.floor(likelihood.span / period + _NEARLY_WHOLE)

    count = 0
    resultant = 0j  # The paper's B + iA.
    for u in likelihood.elapsed():
        angles = frequency * u[u <= whole_cycles * period]
        count += angles.size
        resultant += complex(np.sin(angles).sum(), np.cos(angles).sum())

    aligned = abs(resultant) >= (1 - 1e-6) * count
    if whole_cycles == 0 or aligned:
        raise NoMaximumError(
            f"The quick fit needs events at different points of whole cycles of period "
            f"{period:.6g}; use method='full', or drop that period."
        )

    # The amplitude solves I₁(γ) / I₀(γ) = √(A² + B²) / n.
    length = abs(resultant) / count
    amplitude = brentq(lambda gamma: i1e(gamma) / i0e(gamma) - length, 0, _LARGEST_AMPLITUDE)
    phase = np.angle(resultant)
    return complex(amplitude * np.exp(1j * phase))
