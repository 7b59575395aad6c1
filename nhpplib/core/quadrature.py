"""The running integral of a rate, held as a polynomial on each of many small cells.

Each cell is scaled to −1 ≤ x ≤ 1, and the rate is sampled there at the same few nodes. Everything
else about the polynomial through those samples is linear in them, and so is one matrix product.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from .arrays import Floats, running_sum
from .errors import InputError

Rate = Callable[[Floats], Floats]

_ORDER = 10  # Nodes in a cell.
_TOLERANCE = 1e-13  # The error allowed in one cell, as a share of the whole integral.
_MOST_HALVINGS = 1100  # Enough to reach the smallest float.
_MOST_CELLS = 2**22  # Beyond twice the number that were given.
_BLOCK = 2**14  # Times evaluated at once, so that temporary arrays stay small.

# Chebyshev extrema, drawn in very slightly: a jump anywhere in a cell is seen, and its ends, where
# the rate may be infinite or belong to the neighbour, are not touched.
_ANGLES = np.pi * np.arange(_ORDER) / (_ORDER - 1)
_NODES = -np.cos(_ANGLES) * (1 - 1e-9)

# From samples to the last two Chebyshev coefficients, which are small if the polynomial fits.
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_TO_TAIL = _TO_CHEBYSHEV[-2:]

# From samples to the coefficients of 1, x, x²..., and to those of x, x², x³... in the integral.
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_NODES, increasing=True))
_TO_INTEGRAL = _TO_POLYNOMIAL / np.arange(1, _ORDER + 1)[:, None]

# From samples to the integral over the cell, to which each odd power gives 2 and each even one 0.
_TO_AREA = 2 * _TO_INTEGRAL[::2].sum(axis=0)


class RunningIntegral:
    """The integral of `rate` from ``edges[0]`` to any time up to ``edges[-1]``.

    Cells are halved until the error estimated in each is below 1e-13 of the total, or until they
    are as narrow as floating point allows. `edges` must be fine enough for the ten nodes in each
    cell to notice every feature of the rate.
    """

    def __init__(self, rate: Rate, edges: Floats) -> None:
        lefts, samples = _refine(rate, edges)
        self.edges = np.append(lefts, edges[-1])

        areas = np.maximum(_TO_AREA @ samples, 0)
        self.levels = running_sum(areas)

        # Each polynomial integrates from the middle of its cell, where x = 0. Its value at x = −1,
        # with the sign changed, is the integral over the cell's first half.
        self._coefficients = _TO_INTEGRAL @ samples
        signs = (-1.0) ** np.arange(_ORDER)
        self._at_middle = self.levels[:-1] + signs @ self._coefficients

    def __call__(self, t: Floats) -> Floats:
        """Return the integral up to each time of a flat array."""
        result = np.empty(t.size)
        for begin in range(0, t.size, _BLOCK):
            block = slice(begin, begin + _BLOCK)
            result[block] = self._evaluate(t[block])
        return result

    def _evaluate(self, t: Floats) -> Floats:
        cell = np.searchsorted(self.edges[1:-1], t, side="right")
        left = self.edges[cell]
        right = self.edges[cell + 1]
        x = 2 * (t - left) / (right - left) - 1

        # Horner's rule, from the highest power down.
        value = np.zeros(t.size)
        for coefficients in self._coefficients[::-1]:
            value += coefficients[cell]
            value *= x
        value += self._at_middle[cell]

        # Keep within the cell's levels and meet them exactly, so that neighbouring cells agree.
        low = self.levels[cell]
        high = self.levels[cell + 1]
        value = np.clip(value, low, high)
        value = np.where(t >= right, high, value)
        return np.where(t <= left, low, value)


def _refine(rate: Rate, edges: Floats) -> tuple[Floats, Floats]:
    """Halve cells until all are accurate. Return their left edges and samples, in order of time."""
    left = edges[:-1]
    right = edges[1:]
    most_cells = _MOST_CELLS + 2 * edges.size

    done_lefts = []
    done_samples = []
    done_area = 0.0
    done_count = 0
    for _ in range(_MOST_HALVINGS):
        half_width = (right - left) / 2
        spacing = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        samples = _sample(rate, left, right, spacing)

        areas = _TO_AREA @ samples
        errors = np.abs(_TO_TAIL @ samples).sum(axis=0)
        allowed = _TOLERANCE * (done_area + areas.sum())

        # Far from the origin the nodes themselves are rounded, which no halving can mend.
        rounding = 2 * np.ptp(samples, axis=0) * spacing / half_width
        accurate = errors <= allowed + rounding
        narrowest = half_width <= 2 * spacing
        done = accurate | narrowest

        done_lefts.append(left[done])
        done_samples.append(samples[:, done])
        done_area += areas[done].sum()
        done_count += int(done.sum())
        if done.all() or done_count + left.size > most_cells:
            break

        # Go on with both halves of every other cell.
        middle = (left + half_width)[~done]
        left = np.concatenate([left[~done], middle])
        right = np.concatenate([middle, right[~done]])

    if not (done.all() and np.isfinite(done_area)):
        raise InputError(
            "The rate is too rough or too large to integrate. It must be a fixed, piecewise "
            "smooth function of time; for a table of values use StepRate or LinearRate."
        )

    left = np.concatenate(done_lefts)
    order = np.argsort(left)
    samples = np.concatenate(done_samples, axis=1)[:, order]
    return left[order], samples


def _sample(rate: Rate, left: Floats, right: Floats, spacing: Floats) -> Floats:
    """Return the rate per unit of x, with a row for each node and a column for each cell."""
    half_width = (right - left) / 2
    nodes = left + half_width * (1 + _NODES[:, None])

    # Rounding must not move a node onto an end, unless the cell has no float inside it.
    nodes = np.clip(nodes, left + spacing, right - spacing)
    nodes = np.maximum(nodes, left)

    rates = rate(nodes.ravel()).reshape(nodes.shape)
    return rates * half_width
