"""Confidence intervals for a weighted sum of Poisson counts."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.checks import check_level
from ..core.exposure import Exposure
from ..core.fit import Limits


def normal_quantile(level: float) -> float:
    """Return z such that a standard normal variable lies within ±z with probability `level`."""
    from scipy.special import ndtri

    check_level(level)
    return float(ndtri((1 + level) / 2))


def gamma_interval(mean: Any, variance: Any, weight: Any, level: float) -> Limits:
    """Return the gamma interval of Fay and Feuer (1997), given the largest `weight` of any count.

    With equal weights it is the exact Poisson interval.
    """
    check_level(level)
    lower = _gamma_quantile(mean, variance, (1 - level) / 2)

    # The upper limit allows for one more event, of the largest weight.
    upper = _gamma_quantile(mean + weight, variance + weight**2, (1 + level) / 2)
    return lower, upper


def no_events_band(t: Floats, exposure: Exposure, level: float) -> Limits:
    """Return the exact Poisson limits for Λ(t) after no events, where fewest were watched."""
    fewest = exposure.at_risk[exposure.at_risk > 0].min()

    # At the very start Λ is known to be 0, and a weight of 0 closes the interval.
    weight = np.where(t > exposure.edges[0], 1 / fewest, 0.0)
    zeros = np.zeros(t.shape)
    return gamma_interval(zeros, zeros, weight, level)


def no_events_rate_band(t: Floats, exposure: Exposure, level: float) -> Limits:
    """Return the same for λ(t). An unseen spike could be any height, so assume a steady rate."""
    weight = np.full(t.shape, 1 / exposure.total)
    zeros = np.zeros(t.shape)
    return gamma_interval(zeros, zeros, weight, level)


def _gamma_quantile(mean: Floats, variance: Floats, probability: float) -> Floats:
    """Return a quantile of the gamma distribution with this mean and variance, or 0 if both are."""
    from scipy.special import gammaincinv

    with np.errstate(divide="ignore", invalid="ignore"):
        shape = mean**2 / variance
        scale = variance / mean
        quantile = scale * gammaincinv(shape, probability)
    return np.where(variance > 0, quantile, 0.0)[()]
