"""Standard errors of an EPTF's parameters, rate and cumulative, by the delta method.

A quantity with gradient g in the weights has the variance gᵀCg, where C is their covariance.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ...core.arrays import Floats
from ...core.summary import Estimate
from .likelihood import Basis, blocks
from .model import EPTF

_NODES, _WEIGHTS = legendre.leggauss(6)
_TINY = np.finfo(float).tiny
_LEAST_AMPLITUDE = 1e-100  # Keeps the error of a phase finite.


class DeltaMethod:
    """The standard errors of one fit. Times u are counted from the start of its window.

    If the period was estimated, `covariance` has a last row for a factor on all the frequencies.
    Between the `knots` the rate is simple enough for a short Gauss–Legendre rule.
    """

    def __init__(self, basis: Basis, weights: Floats, covariance: Floats, knots: Floats) -> None:
        self._basis = basis
        self._weights = weights
        self._covariance = covariance
        self._knots = knots
        self._free_period = len(covariance) > weights.size

    def of_log_rate(self, u: Floats) -> Floats:
        """Return the standard error of log λ at each time."""
        errors = np.empty(u.size)
        for block in blocks(u.size):
            errors[block] = self._errors(self._terms(u[block]))
        return errors

    def of_log_cumulative(self, u: Floats) -> Floats:
        """Return the standard error of log Λ at each time."""
        errors = np.empty(u.size)
        for block in blocks(u.size):
            cell = np.searchsorted(self._knots[1:-1], u[block], side="right")
            in_cell = self._gradient(self._knots[cell], u[block])
            gradient = self._gradient_at_knots[:, cell] + in_cell

            # The derivative of Λ in the constant term is Λ itself.
            cumulative = gradient[self._basis.waves]
            errors[block] = self._errors(gradient / np.maximum(cumulative, _TINY))
        return errors

    def of_coefficients(self) -> Floats:
        """Return the standard error of each α."""
        gradients = np.zeros((len(self._covariance), self._basis.degree + 1))
        gradients[self._basis.waves : self._weights.size] = self._basis.to_powers().T
        return self._errors(gradients)

    def of_cycle(self, cycle: int) -> Floats:
        """Return the standard errors of a cycle's γ, φ and ω; the last is NaN if ω was given."""
        pair = slice(2 * cycle, 2 * cycle + 2)
        sine, cosine = self._weights[pair]
        gamma = max(np.hypot(sine, cosine), _LEAST_AMPLITUDE)
        phi = np.arctan2(cosine, sine)

        # γ and φ are the polar coordinates of the two weights.
        gradients = np.zeros((len(self._covariance), 2))
        gradients[pair, 0] = [np.cos(phi), np.sin(phi)]
        gradients[pair, 1] = [-np.sin(phi) / gamma, np.cos(phi) / gamma]

        of_omega = np.nan
        if self._free_period:
            of_omega = self._basis.frequencies[cycle] * np.sqrt(self._covariance[-1, -1])
        return np.append(self._errors(gradients), of_omega)

    def _errors(self, gradients: Floats) -> Floats:
        """Return the standard error of each quantity, given its gradient as a column."""
        variances = (gradients * (self._covariance @ gradients)).sum(axis=0)
        return np.sqrt(np.abs(variances))  # Rounding can make a variance of 0 negative.

    def _terms(self, u: Floats) -> Floats:
        """Return the exponent's derivative in everything that was estimated."""
        if self._free_period:
            return self._basis.with_stretch(u, self._weights)
        return self._basis(u)

    def _gradient(self, left: Floats, right: Floats) -> Floats:
        """Return the derivatives of the integral of the rate over cells within the knots."""
        half_width = (right - left) / 2
        total = np.zeros((len(self._covariance), left.size))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            terms = self._terms(left + half_width * (1 + node))
            rate = np.exp(self._weights @ terms[: self._weights.size])
            total += terms * (weight * half_width * rate)
        return total

    @cached_property
    def _gradient_at_knots(self) -> Floats:
        lefts = np.append(0.0, self._knots[:-1])
        return np.cumsum(self._gradient(lefts, self._knots), axis=1)


# --------------------------------------------------------------------------------------------------
# The tables of a fitted EPTF: its parameters with Wald intervals, and the degrees tried.
# --------------------------------------------------------------------------------------------------


def coefficient_rows(model: EPTF, delta: DeltaMethod | None, z: float) -> list[Estimate]:
    """Return a row for each α. Without a `delta` method, the rows have no intervals."""
    errors = np.full(model.degree + 1, np.nan)
    if delta is not None:
        errors = delta.of_coefficients()

    rows = []
    for power, alpha in enumerate(model.coefficients):
        meaning = f"trend: coefficient of (t - start)^{power}"
        if power == 0:
            meaning = "trend: log rate at the start"
        rows.append(_wald(f"alpha_{power}", alpha, errors[power], z, meaning))
    return rows


def cycle_rows(
    model: EPTF, delta: DeltaMethod | None, z: float, free_period: bool
) -> list[Estimate]:
    """Return rows for the γ, φ and ω of each cycle."""
    source = "estimated" if free_period else "given"
    rows = []
    for j, period in enumerate(model.periods):
        errors = np.full(3, np.nan)
        if delta is not None:
            errors = delta.of_cycle(j)

        gamma = _wald(f"gamma_{j + 1}", model.amplitudes[j], errors[0], z, "amplitude of log rate")
        if gamma.low < 0:
            gamma = gamma._replace(low=0.0)
        phi = _wald(f"phi_{j + 1}", model.phases[j], errors[1], z, "phase at the start, radians")
        meaning = f"frequency of period {period:.6g}, {source}"
        omega = _wald(f"omega_{j + 1}", model.frequencies[j], errors[2], z, meaning)
        rows += [gamma, phi, omega]
    return rows


def search_table(trials: Floats, count: int, chosen: int) -> Any:
    """Return the DataFrame of `EPTFFit.search`."""
    import pandas as pd
    from scipy.special import chdtrc

    degrees, sizes, log_likelihoods = trials.T
    statistics = 2 * np.diff(log_likelihoods, prepend=np.nan)
    columns = {
        "degree": degrees.astype(int),
        "log_likelihood": log_likelihoods,
        "statistic": statistics,
        "p_value": chdtrc(1, np.maximum(statistics, 0)),
        "aic": 2 * sizes - 2 * log_likelihoods,
        "bic": np.log(count) * sizes - 2 * log_likelihoods,
        "chosen": degrees == chosen,
    }
    return pd.DataFrame(columns, index=degrees.astype(int))


def _wald(name: str, estimate: float, error: float, z: float, meaning: str) -> Estimate:
    margin = z * error
    return Estimate(name, estimate, error, estimate - margin, estimate + margin, meaning)
