"""Estimate the variances of nested gamma factors from counts and their means."""

from collections.abc import Sequence

import numpy as np

from ...core.frozen import Floats, Ints


def factor_variances(
    counts: Floats, means: Floats, groups: Sequence[Ints]
) -> tuple[Floats, Floats]:
    """Return the variance of each factor, cut off at 0, and its standard error.

    `groups` has an array for each factor, the longest lasting first, which labels each count with
    its day, say, or its hour. With hourly counts N, means M, r = N − M and inner sums over a day,

        v_day = Σ[(Σr)² − Σr²] / Σ[(ΣM)² − ΣM²],
        (1 + v_day)(1 + v_hour) = 1 + Σ(r² − N) / ΣM².

    The standard errors are the jackknife's, leaving out one day at a time.
    """
    _, day = np.unique(groups[0], return_inverse=True)
    days = day.max() + 1

    # A row for each factor and a column for each day. The last row is what Poisson counts give.
    residual_squares = [_squared_sums(counts - means, group, day) for group in groups]
    mean_squares = [_squared_sums(means, group, day) for group in groups]
    residual_squares.append(np.bincount(day, counts).astype(float))
    mean_squares.append(np.zeros(days))

    # Each row less the next leaves the products of counts that share this factor but not the next.
    excess = -np.diff(residual_squares, axis=0)
    weight = -np.diff(mean_squares, axis=0)
    total_excess = excess.sum(axis=1, keepdims=True)
    total_weight = weight.sum(axis=1, keepdims=True)

    variances = _variances(total_excess, total_weight)[:, 0]
    without_one = _variances(total_excess - excess, total_weight - weight)
    standard_errors = np.sqrt((days - 1) * without_one.var(axis=1))
    return np.maximum(variances, 0), standard_errors


def _squared_sums(values: Floats, group: Ints, day: Ints) -> Floats:
    """Add up the values in each group, square the sums, and add those up for each day."""
    _, first, member = np.unique(group, return_index=True, return_inverse=True)
    sums = np.bincount(member, values)
    return np.bincount(day[first], sums**2).astype(float)


def _variances(excess: Floats, weight: Floats) -> Floats:
    """Return the variance of each row's own factor, which chance may make negative."""
    # The mean square of the product of a factor and all that last longer.
    mean_square = 1 + np.divide(excess, weight, out=np.zeros_like(excess), where=weight > 0)

    variances = np.empty_like(mean_square)
    longer = np.ones(mean_square.shape[1])
    for row, product in enumerate(mean_square):
        variances[row] = product / longer - 1
        longer = np.maximum(product, longer)
    return variances
