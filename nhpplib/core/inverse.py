"""Piecewise inverses of a cumulative rate, arranged for fast evaluation."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .frozen import Floats, Ints

INVERSE_ERROR = 1e-9
"""The most by which an approximate inverse misses its level, as a share of the total."""

# A formula overwrites `out`, which holds each level's rise above its piece's first level. It draws
# the piece's coefficients one at a time, as scalars or as arrays that it may overwrite.
Formula = Callable[[Floats, Iterator[Any]], None]


class InverseTable:
    """Map levels of the cumulative rate to times, one formula per piece.

    Piece ``i`` spans ``levels[i]`` to ``levels[i + 1]``. Pieces that do not rise are left out, so
    no level maps into a stretch of zero rate.
    """

    def __init__(self, levels: Floats, formula: Formula, *columns: Floats) -> None:
        rises = levels[1:] > levels[:-1]
        keep = slice(None) if rises.all() else rises
        self._total = float(levels[-1])
        self._formula = formula
        self._columns = [column[keep] for column in (levels[:-1], *columns)]
        self._inner = self._columns[0][1:]

    def __call__(self, y: Floats, out: Floats | None = None, ordered: bool = False) -> Floats:
        """Return the times of levels `y`; saying that they are `ordered` saves the search."""
        out = np.empty(y.size) if out is None else out
        if y.size < 512:
            self._gather(y, out, np.searchsorted(self._inner, y))
        elif not ordered:
            self._gather(y, out, self._locate(y))
        else:
            first, last = np.searchsorted(self._inner, (y[0], y[-1]))
            if last - first > y.size // 8:
                self._gather(y, out, self._locate(y))
                return out
            cuts = np.empty(last - first + 2, np.intp)
            cuts[0], cuts[-1] = 0, y.size
            cuts[1:-1] = np.searchsorted(y, self._inner[first:last], side="right")
            if last - first <= y.size // 4096:
                for piece, begin, stop in zip(range(first, last + 1), cuts, cuts[1:], strict=False):
                    self._apply(y[begin:stop], out[begin:stop], (c[piece] for c in self._columns))
            else:
                runs = cuts[1:] - cuts[:-1]
                self._apply(y, out, (c[first : last + 1].repeat(runs) for c in self._columns))
        return out

    def _gather(self, y: Floats, out: Floats, piece: Ints) -> None:
        self._apply(y, out, (column.take(piece, mode="clip") for column in self._columns))

    def _apply(self, y: Floats, out: Floats, coefficients: Iterator[Any]) -> None:
        np.subtract(y, next(coefficients), out=out)
        self._formula(out, coefficients)

    @cached_property
    def _guide(self) -> Ints:
        """For each of many equal cells of level, its first piece; -2 if it meets more than two."""
        pieces = self._inner.size + 1
        cells = max(min(16 * pieces, 2**16), 2 * pieces)
        # Counting with the very expression that looks levels up leaves no room for rounding.
        crowd = np.bincount((self._inner * (cells / self._total)).astype(np.intp), None, cells + 1)
        return np.where(crowd > 1, -2, np.minimum(np.cumsum(crowd) - crowd, pieces - 2))

    def _locate(self, y: Floats) -> Ints:
        """Find each level's piece without a binary search, whose branches are slow."""
        if self._inner.size <= 12:
            passed = np.zeros(y.size, np.int8)
            for level in self._inner:
                passed += (y > level).view(np.int8)
            return passed.astype(np.intp)
        cell = (y * ((self._guide.size - 1) / self._total)).astype(np.intp)
        piece = self._guide.take(cell, mode="clip")
        piece += y > self._inner.take(piece, mode="clip")
        unsure = (piece < 0).nonzero()[0]
        piece[unsure] = self._inner.searchsorted(y[unsure])
        return piece


def linear_inverse(times: Floats, levels: Floats) -> InverseTable:
    """Invert a piecewise-linear cumulative rate exactly. A repeated time is a jump."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        slopes = np.minimum(np.diff(times) / np.diff(levels), np.finfo(float).max)
    return InverseTable(levels, _linear, slopes, times[:-1])


def quadratic_inverse(knots: Floats, rates: Floats, levels: Floats) -> InverseTable:
    """Invert the integral of a piecewise-linear rate exactly."""
    # The formula divides by each piece's first rate, so a zero is raised by less than rounding.
    first = np.maximum(rates[:-1], 1e-30 * rates[1:])
    with np.errstate(all="ignore"):  # Pieces with no events give NaN, and are left out.
        bend = 2 * (np.diff(rates) / first) / (first * np.diff(knots))
        return InverseTable(levels, _quadratic, bend, 2 / first, knots[:-1])


def cubic_inverse(cumulative: Callable[[Floats], Floats], breaks: Floats) -> InverseTable:
    """Invert any continuous cumulative rate to within `INVERSE_ERROR` of its total.

    Each piece is the cubic through four points of the inverse. A piece is halved until that cubic
    is increasing and accurate between the points; near a zero of the rate, where the inverse is
    no cubic, halving goes on until a straight line will do.
    """
    level = np.maximum.accumulate(cumulative(breaks))
    total = level[-1]
    allowed = 0.4 * INVERSE_ERROR * total  # The largest error can fall between the probes.
    left, right, low, high = breaks[:-1], breaks[1:], level[:-1], level[1:]
    accepted = []
    while left.size:
        width, rise = right - left, high - low
        grain = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        inner = left + width * np.array([[0.25], [0.5], [0.75]])
        reached = np.clip(cumulative(inner.ravel()).reshape(3, -1), low, high)
        with np.errstate(all="ignore"):
            a, b, c = _cubic_through((reached[::2] - low) / rise, (inner[::2] - left) / width)
            # Ordered Bezier control points make the cubic increasing.
            curved = (a >= 0) & (a + b >= 0) & (a + 2 * b + 3 * c >= 0)
            a, b, c = np.where(curved, [a, b, c], [[1.0], [0.0], [0.0]])
            u = np.array([[0.1], [0.4], [0.6], [0.9]])
            probes = np.clip(left + width * u * (a + u * (b + u * c)), left, right)
            error = np.abs(cumulative(probes.ravel()).reshape(4, -1) - low - u * rise).max(axis=0)
            done = curved & (error <= allowed + 2 * rise * grain / width)
            done |= (rise <= allowed) | (width <= 4 * grain)
            powers = np.array([c / rise**3, b / rise**2, a / rise]) * width
        powers[:, rise <= 1e-30 * total] = 0.0
        accepted.append(np.vstack([low, powers, left])[:, done])
        left, right = np.hstack([[left, inner[1]], [inner[1], right]])[:, np.tile(~done, 2)]
        low, high = np.hstack([[low, reached[1]], [reached[1], high]])[:, np.tile(~done, 2)]
    pieces = np.hstack(accepted)
    pieces = np.ascontiguousarray(pieces[:, np.argsort(pieces[-1])])
    return InverseTable(np.append(pieces[0], total), _cubic, *pieces[1:])


def _cubic_through(u: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
    """Solve a u + b u² + c u³ = x at two inner points and at (1, 1)."""
    bend = (x / u - 1) / (u - 1)
    c = (bend[1] - bend[0]) / (u[1] - u[0])
    b = bend[0] - c * (u[0] + 1)
    return 1 - b - c, b, c


def _linear(out: Floats, coefficients: Iterator[Any]) -> None:
    out *= next(coefficients)
    out += next(coefficients)


def _quadratic(out: Floats, coefficients: Iterator[Any]) -> None:
    # The root in the form that stays accurate as the slope goes to zero.
    divisor = next(coefficients)
    divisor *= out
    divisor += 1.0
    np.sqrt(np.abs(divisor, out=divisor), out=divisor)
    divisor += 1.0
    out /= divisor
    del divisor  # The next coefficient reuses its memory, which is in the cache.
    out *= next(coefficients)
    out += next(coefficients)


def _cubic(out: Floats, coefficients: Iterator[Any]) -> None:
    value = next(coefficients)
    value *= out
    value += next(coefficients)
    value *= out
    value += next(coefficients)
    out *= value
    out += next(coefficients)
