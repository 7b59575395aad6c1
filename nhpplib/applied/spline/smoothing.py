"""Estimate the coefficients β, and how much to smooth them.

The coefficients maximize the Poisson log-likelihood less βᵀSβ / 2, where S = Σ λⱼSⱼ. The smoothing
parameters λⱼ maximize the marginal likelihood, by the update of Wood and Fasiolo (2017).
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from .design import Dispersion, Layout, Term

_RIDGE = 1e-3  # Every term can hold a constant; this leaves it to the intercept.
_FIRST_SMOOTHING = 10.0
_SMOOTHING_RANGE = (1e-3, 1e9)
_LARGEST_FACTOR = 10  # By which one update may change a smoothing parameter.
_LOCAL_GAIN = 3  # In marginal log-likelihood, that local smoothing must earn.

# Each search stops when a step gains less log-likelihood than this, or after so many steps.
_SMOOTHING_TOLERANCE = 0.05
_NEWTON_TOLERANCE = 1e-6
_MOST_STEPS = 60

_SMALL_GAIN = 1.0  # In log-likelihood. So short a step hardly changes the information H.
_SLOW_PROGRESS = 0.5  # One step's gain over that of the step before.


class Binned(NamedTuple):
    """The events in each bin of a layout, and the time for which it was observed and open."""

    layout: Layout
    counts: Floats
    observed: Floats

    def means(self, coefficients: Floats) -> Floats:
        """Return the count that each bin expects."""
        return self._means(self.layout.design.times(coefficients))

    def merit(self, coefficients: Floats, penalty: Floats) -> float:
        """Return the penalized log-likelihood."""
        log_rates = self.layout.design.times(coefficients)
        with np.errstate(over="ignore"):  # A step that is far too long gives −∞.
            expected = self._means(log_rates).sum()
        roughness = coefficients @ penalty @ coefficients
        return float(self.counts @ log_rates - expected - roughness / 2)

    def _means(self, log_rates: Floats) -> Floats:
        # Where nothing was observed the splines are free, and could overflow.
        return self.observed * np.exp(np.where(self.observed > 0, log_rates, 0))


class Solution(NamedTuple):
    """Coefficients, the smoothing that gave them, and its marginal log-likelihood."""

    coefficients: Floats
    smoothing: Floats
    evidence: float = -np.inf


def choose_smoothing(data: Binned, dispersion: Dispersion) -> Solution:
    """Smooth each curve evenly or, if that is clearly worse, more in some parts than in others."""
    shared = _shared_parameters(data.layout.terms)
    constant = np.zeros(data.layout.design.size)
    constant[0] = np.log(data.counts.sum() / data.observed.sum())
    start = Solution(constant, np.full(shared.size, _FIRST_SMOOTHING))

    even = _fellner_schall(data, dispersion, start, shared)
    separate = np.arange(shared.size)
    if np.array_equal(shared, separate):
        return even

    local = _fellner_schall(data, dispersion, even, separate)
    return local if local.evidence > even.evidence + _LOCAL_GAIN else even


def maximize(
    data: Binned, penalty: Floats, coefficients: Floats, covariance: Floats | None = None
) -> Floats:
    """Return the best coefficients for this penalty, by Newton's method from the given ones.

    (H + S)⁻¹ takes most of the time, so the last one, or a `covariance` from similar data, serves
    for as long as the steps shrink fast.
    """
    coefficients = _with_right_total(data, coefficients)
    previous_gain = np.inf
    for _ in range(_MOST_STEPS):
        if covariance is None:
            information = data.layout.design.information(data.means(coefficients))
            covariance, _ = invert(information + penalty)

        coefficients, gain = _newton_step(data, penalty, covariance, coefficients)
        if gain < _NEWTON_TOLERANCE:
            break
        if gain > _SLOW_PROGRESS * previous_gain:
            covariance = None
        previous_gain = gain
    return _with_right_total(data, coefficients)


def penalty_matrix(terms: list[Term], smoothing: Floats) -> Floats:
    """Return S. The intercept comes first, and is not penalized."""
    size = 1 + sum(term.contrasts.shape[1] for term in terms)
    penalty = _RIDGE * np.eye(size)
    penalty[0, 0] = 0
    for term, own, parameters in positions(terms):
        weights = term.shares @ smoothing[parameters]
        penalty[own, own] += (term.contrasts.T * weights) @ term.contrasts
    return penalty


def positions(terms: list[Term]) -> list[tuple[Term, slice, slice]]:
    """Return each term with the positions of its coefficients and of its smoothing parameters."""
    found = []
    coefficients = slice(0, 1)
    parameters = slice(0, 0)
    for term in terms:
        coefficients = slice(coefficients.stop, coefficients.stop + term.contrasts.shape[1])
        parameters = slice(parameters.stop, parameters.stop + term.shares.shape[1])
        found.append((term, coefficients, parameters))
    return found


def invert(matrix: Floats) -> tuple[Floats, float]:
    """Return the inverse of a positive definite matrix, and the log of its determinant."""
    from scipy.linalg import cholesky, lapack

    factor = cholesky(matrix, lower=True, check_finite=False)
    lower, _ = lapack.dpotri(factor, lower=True)
    inverse = lower + lower.T - np.diag(np.diag(lower))
    return inverse, float(2 * np.log(np.diag(factor)).sum())


def _fellner_schall(
    data: Binned, dispersion: Dispersion, start: Solution, groups: Ints
) -> Solution:
    """Take turns at improving β and λ. Smoothing parameters in one group stay equal."""
    terms = data.layout.terms
    coefficients, smoothing, _ = start
    evidence = -np.inf
    unseen_gain = np.inf  # Since H was last computed.

    for _ in range(_MOST_STEPS):
        if unseen_gain > _SMALL_GAIN:
            information = data.layout.design.information(data.means(coefficients))
            unseen_gain = 0.0

        penalty = penalty_matrix(terms, smoothing)
        covariance, log_determinant = invert(information + penalty)
        coefficients, gain = _newton_step(data, penalty, covariance, coefficients)
        unseen_gain += gain

        # Laplace's approximation: the merit, plus half of log |S| − log |H + S|.
        previous = evidence
        evidence = data.merit(coefficients, penalty) / dispersion.fast - log_determinant / 2

        freedom = np.zeros(smoothing.size)  # tr[(S⁻¹ − (H + S)⁻¹) Sⱼ]
        roughness = np.zeros(smoothing.size)  # βᵀSⱼβ, over the dispersion
        for term, own, parameters in positions(terms):
            prior, log_prior_determinant = invert(penalty[own, own])
            evidence += log_prior_determinant / 2

            learnt = term.contrasts @ (prior - covariance[own, own])
            freedom[parameters] = (learnt * term.contrasts).sum(axis=1) @ term.shares
            squares = (term.contrasts @ coefficients[own]) ** 2 @ term.shares
            roughness[parameters] = squares / np.where(
                term.is_slow, dispersion.slow, dispersion.fast
            )

        if max(gain, abs(evidence - previous)) < _SMOOTHING_TOLERANCE:
            break

        tiny = np.finfo(float).eps
        factors = np.bincount(groups, freedom) / (np.bincount(groups, roughness) + tiny)
        factors = np.clip(factors, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
        smoothing = np.clip(smoothing * factors[groups], *_SMOOTHING_RANGE)
    return Solution(coefficients, smoothing, evidence)


def _newton_step(
    data: Binned, penalty: Floats, covariance: Floats, coefficients: Floats
) -> tuple[Floats, float]:
    """Return better coefficients, and the gain in merit that a full step promised."""
    residuals = data.counts - data.means(coefficients)
    gradient = data.layout.design.sum_of_rows(residuals) - penalty @ coefficients
    step = covariance @ gradient
    gain = float(gradient @ step / 2)

    # Far from the maximum a full step can overshoot. Near it, rounding would hide the gain.
    if gain > _SMOOTHING_TOLERANCE:
        merit = data.merit(coefficients, penalty)
        while data.merit(coefficients + step, penalty) < merit:
            step /= 2
    return coefficients + step, gain


def _with_right_total(data: Binned, coefficients: Floats) -> Floats:
    """Move the intercept to its best value, at which the fit expects as many events as came."""
    moved = coefficients.copy()
    moved[0] += np.log(data.counts.sum() / data.means(coefficients).sum())
    return moved


def _shared_parameters(terms: list[Term]) -> Ints:
    """Give each smoothing parameter a group, with one group for all the parts of a curve."""
    groups: list[int] = []
    for term, _, parameters in positions(terms):
        for parameter in range(parameters.start, parameters.stop):
            groups.append(parameters.start if term.is_local else parameter)
    return np.array(groups, np.intp)
