"""The types of arrays and seeds, and two steps that many formulas share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Seed = int | np.random.Generator | np.random.SeedSequence | None


def running_sum(values: np.ndarray) -> np.ndarray:
    """Return the sums of the first 0, 1, 2... values. Whole numbers stay whole."""
    return np.append(0, np.cumsum(values))


def midpoints(edges: Floats) -> Floats:
    """Return the point halfway between each two neighbours."""
    return (edges[:-1] + edges[1:]) / 2
