"""Piecewise inverses of a cumulative rate, arranged for fast evaluation.

A *level* is a value of the cumulative rate. To turn levels into times, a table finds the piece
that each level falls in, and applies one formula with that piece's coefficients. Steps and straight
lines have exact formulas. Any other rate gets a table of cubics.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints

INVERSE_ERROR = 1e-9
"""The most by which an approximate inverse misses its level, as a share of the total."""

Formula = Callable[[Floats, Iterator[Any]], None]
"""A function that overwrites each level's rise above the start of its piece with the level's time.

It draws the coefficients one at a time, as scalars or as arrays that it may overwrite. Each array
is made only when it is drawn, so few are in memory at once.
"""

# These choose among ways to find the same pieces, so they bear on speed alone.
_FEW_LEVELS = 512  # Fewer levels than this get a plain binary search.
_SHORT_RUN = 8  # With fewer levels than this to a piece, their order is of no help.
_LONG_RUN = 4096  # With this many, each piece gets its own call of the formula.
_FEW_BOUNDARIES = 12  # Up to this many are each compared with every level. It must fit an int8.

_CELLS_PER_PIECE = 16
_LARGE_GUIDE = 2**16  # Past this many cells, a guide has only two for each piece.
_CROWDED = -2  # Marks a cell with several boundaries. It is still negative after adding 1.

_LEAST_RATE_RATIO = 1e-30


class InverseTable:
    """Map levels of the cumulative rate to times, one formula per piece.

    Piece ``i`` spans ``levels[i]`` to ``levels[i + 1]``, and each of `columns` holds one of the
    formula's coefficients for every piece. Pieces that do not rise are left out, so no level maps
    into a stretch of zero rate.
    """

    def __init__(self, levels: Floats, formula: Formula, *columns: Floats) -> None:
        rises = levels[1:] > levels[:-1]
        keep = slice(None) if rises.all() else rises  # A slice copies nothing.
        first_levels = levels[:-1][keep]

        self._total = float(levels[-1])
        self._formula = formula
        self._columns = [first_levels] + [column[keep] for column in columns]
        self._boundaries = first_levels[1:]  # A level in piece i exceeds exactly i of these.

    def __call__(self, y: Floats, out: Floats | None = None, ordered: bool = False) -> Floats:
        """Return the times of levels `y`; saying that they are `ordered` saves the search."""
        if out is None:
            out = np.empty(y.size)

        if y.size < _FEW_LEVELS:
            self._invert_in_pieces(y, out, np.searchsorted(self._boundaries, y))
        elif ordered:
            self._invert_ordered(y, out)
        else:
            self._invert_in_pieces(y, out, self._locate(y))
        return out

    def _invert_in_pieces(self, y: Floats, out: Floats, pieces: Ints) -> None:
        """Invert levels whose pieces are known, looking up the coefficients of each."""
        coefficients = (column.take(pieces, mode="clip") for column in self._columns)
        self._apply(y, out, coefficients)

    def _invert_ordered(self, y: Floats, out: Floats) -> None:
        """Invert sorted levels, which fall into one run for each piece that they pass through."""
        first, last = np.searchsorted(self._boundaries, (y[0], y[-1]))
        crossed = last - first
        if crossed > y.size // _SHORT_RUN:
            self._invert_in_pieces(y, out, self._locate(y))
            return

        # Search for the few boundaries among the many levels, instead of the other way round.
        cuts = np.empty(crossed + 2, np.intp)
        cuts[0] = 0
        cuts[1:-1] = np.searchsorted(y, self._boundaries[first:last], side="right")
        cuts[-1] = y.size

        if crossed <= y.size // _LONG_RUN:
            # Within one run the coefficients are scalars, so no arrays of them are made.
            for piece, (begin, stop) in enumerate(pairwise(cuts), first):
                scalars = (column[piece] for column in self._columns)
                self._apply(y[begin:stop], out[begin:stop], scalars)
        else:
            lengths = cuts[1:] - cuts[:-1]
            arrays = (column[first : last + 1].repeat(lengths) for column in self._columns)
            self._apply(y, out, arrays)

    def _apply(self, y: Floats, out: Floats, coefficients: Iterator[Any]) -> None:
        # The first column is the level at which the piece starts; the rest are the formula's.
        np.subtract(y, next(coefficients), out=out)
        self._formula(out, coefficients)

    def _locate(self, y: Floats) -> Ints:
        """Find each level's piece without a binary search, whose branches are slow."""
        if self._boundaries.size <= _FEW_BOUNDARIES:
            return self._locate_by_counting(y)
        return self._locate_by_guide(y)

    def _locate_by_counting(self, y: Floats) -> Ints:
        passed = np.zeros(y.size, np.int8)
        for boundary in self._boundaries:
            # Viewed as bytes, True and False are 1 and 0 with no conversion.
            passed += (y > boundary).view(np.int8)
        return passed.astype(np.intp)

    def _locate_by_guide(self, y: Floats) -> Ints:
        # The guide's cells are equal, so a multiplication finds each level's cell.
        cells_per_level = (self._guide.size - 1) / self._total
        cells = (y * cells_per_level).astype(np.intp)

        # If the cell holds at most one boundary, the piece is the cell's first or the next.
        pieces = self._guide.take(cells, mode="clip")
        pieces += y > self._boundaries.take(pieces, mode="clip")

        # Only the levels in crowded cells are left to search for.
        crowded = (pieces < 0).nonzero()[0]
        pieces[crowded] = self._boundaries.searchsorted(y[crowded])
        return pieces

    @cached_property
    def _guide(self) -> Ints:
        """For each of many equal cells of level, the first piece that it meets, or `_CROWDED`."""
        pieces = self._boundaries.size + 1
        cells = min(_CELLS_PER_PIECE * pieces, _LARGE_GUIDE)
        cells = max(cells, 2 * pieces)

        # Counting with the very expression that looks levels up leaves no room for rounding.
        cells_per_level = cells / self._total
        boundaries_in_cell = np.bincount(
            (self._boundaries * cells_per_level).astype(np.intp), minlength=cells + 1
        )
        guide = np.cumsum(boundaries_in_cell)
        guide -= boundaries_in_cell

        # The last piece has no boundary above it, so it is reached from the piece before.
        np.minimum(guide, pieces - 2, out=guide)
        guide[boundaries_in_cell > 1] = _CROWDED
        return guide


def linear_inverse(times: Floats, levels: Floats) -> InverseTable:
    """Invert a piecewise-linear cumulative rate exactly. A repeated time is a jump."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        slopes = np.diff(times) / np.diff(levels)

    # An infinite slope would give NaN at the very start of its piece.
    np.minimum(slopes, np.finfo(float).max, out=slopes)
    return InverseTable(levels, _linear, slopes, times[:-1])


def _linear(out: Floats, coefficients: Iterator[Any]) -> None:
    """Turn each rise r into slope × r + start."""
    out *= next(coefficients)  # slope
    out += next(coefficients)  # start


def quadratic_inverse(knots: Floats, rates: Floats, levels: Floats) -> InverseTable:
    """Invert the integral of a piecewise-linear rate exactly.

    If the rate starts at λ and has slope m, the level rises by r = λ s + m s² / 2 in time s. Then

        s = scale × r / (1 + √(1 + bend × r)),  where scale = 2 / λ and bend = 2 m / λ².

    Unlike the usual form of the root, this stays accurate as m goes to zero.
    """
    # The formula divides by each piece's first rate, so a zero is raised by less than rounding.
    first_rates = np.maximum(rates[:-1], _LEAST_RATE_RATIO * rates[1:])

    with np.errstate(all="ignore"):  # Pieces with no events give NaN, and are left out.
        bends = 2 * (np.diff(rates) / first_rates)
        bends /= first_rates * np.diff(knots)
        scales = 2 / first_rates
    return InverseTable(levels, _quadratic, bends, scales, knots[:-1])


def _quadratic(out: Floats, coefficients: Iterator[Any]) -> None:
    """Turn each rise r into scale × r / (1 + √(1 + bend × r)) + start, with one scratch array."""
    divisor = next(coefficients)  # bend
    divisor *= out
    divisor += 1.0
    np.abs(divisor, out=divisor)  # Where the rate falls to zero, rounding can make it negative.
    np.sqrt(divisor, out=divisor)
    divisor += 1.0

    out /= divisor
    del divisor  # The next coefficient reuses its memory, which is in the cache.
    out *= next(coefficients)  # scale
    out += next(coefficients)  # start


# --------------------------------------------------------------------------------------------------
# An inverse for any continuous cumulative rate, made of cubic pieces.
#
# Each piece is scaled to the unit square: u is the share of its rise that a level has made, and x
# is the share of its width that has then passed. The inverse is taken to be x = a u + b u² + c u³.
# --------------------------------------------------------------------------------------------------

Cumulative = Callable[[Floats], Floats]

# Columns, so that each spreads over a row of pieces.
_QUARTERS = np.array([[0.25], [0.5], [0.75]])  # Values of x: two to fit at, and one to halve at.
_PROBES = np.array([[0.1], [0.4], [0.6], [0.9]])  # Values of u at which the error is measured.

_SAFETY = 0.4  # The largest error can fall between the probes, so they must do this much better.
_NARROWEST = 4  # In spacings of floats. A piece this narrow is not halved.
_FLAT = 1e-30  # A piece with no more than this share of the total maps to its left end.


class _Pieces(NamedTuple):
    """From time `left` to time `right`, the cumulative rate rises from `low` to `high`."""

    left: Floats
    right: Floats
    low: Floats
    high: Floats

    @property
    def width(self) -> Floats:
        return self.right - self.left

    @property
    def rise(self) -> Floats:
        return self.high - self.low


class _Cubics(NamedTuple):
    """The coefficients of x = a u + b u² + c u³ for each piece."""

    a: Floats
    b: Floats
    c: Floats


def cubic_inverse(cumulative: Cumulative, breaks: Floats) -> InverseTable:
    """Invert any continuous cumulative rate to within `INVERSE_ERROR` of its total.

    Each piece is the cubic through four points of the inverse. A piece is halved until that cubic
    is increasing and accurate between the points; near a zero of the rate, where the inverse is
    no cubic, halving goes on until a straight line will do.
    """
    levels = np.maximum.accumulate(cumulative(breaks))  # Rounding must not make them fall.
    total = levels[-1]
    allowed = _SAFETY * INVERSE_ERROR * total

    pieces = _Pieces(breaks[:-1], breaks[1:], levels[:-1], levels[1:])
    finished = []
    while pieces.left.size:
        times = pieces.left + pieces.width * _QUARTERS
        reached = np.clip(_evaluate(cumulative, times), pieces.low, pieces.high)

        with np.errstate(all="ignore"):  # A piece that does not rise gives NaN, and gets a line.
            cubics = _fit_cubics(pieces, times[::2], reached[::2])
            increasing = _are_increasing(cubics)
            cubics = _straighten(cubics, ~increasing)
            done = _are_done(cumulative, pieces, cubics, increasing, allowed)
            finished.append(_table_columns(pieces, cubics, total)[:, done])

        pieces = _halve(pieces, times[1], reached[1], ~done)

    # The pieces were finished widest first. Put them in order of time, which is their last column.
    columns = np.hstack(finished)
    order = np.argsort(columns[-1])
    columns = np.ascontiguousarray(columns[:, order])
    return InverseTable(np.append(columns[0], total), _cubic, *columns[1:])


def _evaluate(cumulative: Cumulative, times: Floats) -> Floats:
    return cumulative(times.ravel()).reshape(times.shape)


def _fit_cubics(pieces: _Pieces, times: Floats, levels: Floats) -> _Cubics:
    """Pass a cubic through the ends of each piece and through two points inside it."""
    u = (levels - pieces.low) / pieces.rise
    x = (times - pieces.left) / pieces.width

    # To pass through (1, 1), a + b + c = 1. Then (x / u − 1) / (u − 1) = b + c (u + 1), which is
    # a straight line in u, and the two points fix it.
    line = (x / u - 1) / (u - 1)
    c = (line[1] - line[0]) / (u[1] - u[0])
    b = line[0] - c * (u[0] + 1)
    a = 1 - b - c
    return _Cubics(a, b, c)


def _are_increasing(cubics: _Cubics) -> Any:
    """Mark the cubics whose four Bézier control points are in order, which makes them increase."""
    a, b, c = cubics
    first_step = a
    second_step = a + b
    third_step = a + 2 * b + 3 * c
    return (first_step >= 0) & (second_step >= 0) & (third_step >= 0)


def _straighten(cubics: _Cubics, which: Any) -> _Cubics:
    """Replace the marked cubics with the straight line x = u."""
    return _Cubics(
        a=np.where(which, 1.0, cubics.a),
        b=np.where(which, 0.0, cubics.b),
        c=np.where(which, 0.0, cubics.c),
    )


def _are_done(
    cumulative: Cumulative, pieces: _Pieces, cubics: _Cubics, increasing: Any, allowed: float
) -> Any:
    """Mark the pieces that halving need not, or cannot, improve."""
    error = _largest_miss(cumulative, pieces, cubics)

    # Far from the origin, the step from one float to the next can itself exceed what is allowed.
    farthest = np.maximum(np.abs(pieces.left), np.abs(pieces.right))
    spacing = np.spacing(farthest)
    rounding = 2 * pieces.rise * spacing / pieces.width

    accurate = increasing & (error <= allowed + rounding)
    negligible = pieces.rise <= allowed  # Any time in such a piece is close enough.
    narrowest = pieces.width <= _NARROWEST * spacing
    return accurate | negligible | narrowest


def _largest_miss(cumulative: Cumulative, pieces: _Pieces, cubics: _Cubics) -> Floats:
    """Invert a few levels of each piece, and see how far the cumulative then is from them."""
    a, b, c = cubics
    u = _PROBES
    times = pieces.left + pieces.width * u * (a + u * (b + u * c))
    times = np.clip(times, pieces.left, pieces.right)

    misses = _evaluate(cumulative, times) - pieces.low - u * pieces.rise
    return np.abs(misses).max(axis=0)


def _table_columns(pieces: _Pieces, cubics: _Cubics, total: float) -> Floats:
    """Stack each piece's first level and then its coefficients, as `_cubic` draws them."""
    # Undo the scaling to the unit square, so that the cubic takes a rise and gives a time.
    rise = pieces.rise
    powers = np.array([cubics.c / rise**3, cubics.b / rise**2, cubics.a / rise])
    powers *= pieces.width

    powers[:, rise <= _FLAT * total] = 0.0  # Dividing by the cube of so little could overflow.
    return np.vstack([pieces.low, powers, pieces.left])


def _halve(pieces: _Pieces, middle: Floats, middle_level: Floats, which: Any) -> _Pieces:
    """Return the first halves of the marked pieces, followed by their second halves."""
    middle = middle[which]
    middle_level = middle_level[which]
    return _Pieces(
        left=np.append(pieces.left[which], middle),
        right=np.append(middle, pieces.right[which]),
        low=np.append(pieces.low[which], middle_level),
        high=np.append(middle_level, pieces.high[which]),
    )


def _cubic(out: Floats, coefficients: Iterator[Any]) -> None:
    """Turn each rise r into ((c r + b) r + a) r + start: Horner's rule, with one scratch array."""
    value = next(coefficients)  # c
    value *= out
    value += next(coefficients)  # b
    value *= out
    value += next(coefficients)  # a
    out *= value
    out += next(coefficients)  # start
