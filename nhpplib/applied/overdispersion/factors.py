"""Draw gamma factors, and the events of a rate that they multiply. The forecast does so too.

Time is cut into pieces, on each of which all factors are constant. Arrays have a row for each
realization and a column for each piece.
"""

from collections.abc import Iterable

import numpy as np

from ...core.events import Events, adopt_sample
from ...core.frozen import Floats, Ints
from ...core.process import Process, fast_inverse

_NEGLIGIBLE = 1e-100  # A smaller variance is taken for 0, since its reciprocal may overflow.


def gamma_factors(variances: Floats, groups: Ints, rows: int, rng: np.random.Generator) -> Floats:
    """Draw the product of independent gamma factors of mean 1, one for each of the variances.

    `groups` has a row for each variance, which numbers the pieces' days, say, in order from 0.
    Pieces with the same number share a factor.
    """
    product = np.ones((rows, groups.shape[1]))
    for variance, group in zip(variances, groups, strict=True):
        if variance < _NEGLIGIBLE:
            continue
        factors = rng.gamma(1 / variance, variance, (rows, group[-1] + 1))
        product *= factors[:, group]
    return product


def levels_at(mean: Process, edges: Floats) -> Floats:
    """Return Λ at the edges, raising any value that rounding put below its predecessor."""
    return np.maximum.accumulate(mean.cumulative(edges))


def place_events(
    mean: Process, edges: Floats, batches: Iterable[Ints], rng: np.random.Generator
) -> Events:
    """Return realizations with the counts in `batches`, spread over each piece as the mean is."""
    levels = levels_at(mean, edges)
    expected = np.diff(levels)
    pieces = np.arange(expected.size)

    drawn = []
    totals = []
    for counts in batches:
        # Given its count, the events of a piece are uniform when measured by Λ.
        piece = np.tile(pieces, len(counts)).repeat(counts.ravel())
        drawn.append(levels[piece] + expected[piece] * rng.random(piece.size))
        totals.append(counts.sum(axis=1))

    times = np.concatenate(drawn)
    if times.size:  # A rate that is zero throughout has no inverse to call.
        times = fast_inverse(mean)(times)
    times = np.clip(times, np.nextafter(edges[0], np.inf), edges[-1])

    offsets = np.append(0, np.cumsum(np.concatenate(totals)))
    return adopt_sample(times, offsets, edges[0], edges[-1], mean.clock)
