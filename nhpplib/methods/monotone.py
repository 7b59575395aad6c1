"""Polynomials that rise from 0 to 1 on [0, 1], and their least-squares fit.

A curve of degree r is held as R(x) = x + x (1 − x) Σ cⱼ Tⱼ(2x − 1), j = 0, ..., r − 2, where Tⱼ is
a Chebyshev polynomial. Its ends are then exact, and its fit stays well conditioned at degrees
where powers of x do not.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from math import comb
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial import chebyshev as cheb

from ..core.arrays import Floats, running_sum
from ..core.checks import as_count, as_flat
from ..core.errors import InputError
from ..core.frozen import Frozen, SavedAs

HIGHEST_DEGREE = 30
_ROUNDING = 1e-7  # A slope this far below zero is rounding, not a fall.
_LEAST_SLOPE = 1e-300  # Stands in for zero under a logarithm.


class MonotonePolynomial(Frozen):
    """A polynomial R with R(0) = 0, R(1) = 1 and R′ ≥ 0 on the whole of [0, 1].

    Call it to evaluate it.

    Parameters
    ----------
    chebyshev : array_like
        The cⱼ of R(x) = x + x (1 − x) Σ cⱼ Tⱼ(2x − 1). With none, R(x) = x.
    """

    chebyshev: Floats

    saved_as = SavedAs("MonotonePolynomial", chebyshev="chebyshev")

    def __init__(self, chebyshev: Any = ()) -> None:
        chebyshev = as_flat(chebyshev, "chebyshev").copy()
        self._set(chebyshev=chebyshev)
        check_degree(self.degree, "The degree")

        angles, slopes = _turning_points(self._slope)
        lowest = slopes.argmin()
        if slopes[lowest] < -_ROUNDING:
            x = (1 + np.cos(angles[lowest])) / 2
            raise InputError(
                f"The polynomial falls at x = {x:.4g}, where its slope is {slopes[lowest]:.3g}; "
                "it must not fall anywhere on [0, 1]."
            )

    @property
    def degree(self) -> int:
        """The degree r."""
        return self.chebyshev.size + 1

    @property
    def coefficients(self) -> Floats:
        """β₁, ..., βᵣ in R(x) = Σ βₖ xᵏ. For display: at high degrees their sum cancels badly."""
        slope = Chebyshev(self._slope, domain=[0, 1]).convert(kind=Polynomial)

        # The slope is Σ k βₖ xᵏ⁻¹. NumPy drops its last coefficients if they are zero.
        slope_coefficients = np.zeros(self.degree)
        slope_coefficients[: slope.coef.size] = slope.coef
        return slope_coefficients / np.arange(1, self.degree + 1)

    @property
    def control_points(self) -> Floats:
        """The heights b₀ = 0, ..., bᵣ = 1 of the Bézier control points, which stand at x = k / r.

        R(x) = Σ bₖ C(r, k) xᵏ (1 − x)ʳ⁻ᵏ. The heights need not be in order for R to rise.
        """
        r = self.degree

        # R′ is a Bézier curve of one degree less, whose heights are r (bₖ₊₁ − bₖ).
        x = (1 + cheb.chebpts1(r)) / 2
        bernstein = np.empty((r, r))
        for k in range(r):
            bernstein[:, k] = comb(r - 1, k) * x**k * (1 - x) ** (r - 1 - k)

        # Its values at r points determine them.
        steps = np.linalg.solve(bernstein, self.derivative(x)) / r
        heights = running_sum(steps)
        heights[-1] = 1.0
        return heights

    def __call__(self, x: Any) -> Any:
        """Return R(x); beyond [0, 1], the value at the nearer end."""
        x = np.clip(x, 0.0, 1.0)
        if self.degree == 1:
            return x
        bend = x * (1 - x) * _evaluate(self.chebyshev, x)
        return np.clip(x + bend, 0.0, 1.0)

    def derivative(self, x: Any) -> Any:
        """Return R′(x); beyond [0, 1], the value at the nearer end."""
        x = np.clip(x, 0.0, 1.0)
        return np.maximum(_evaluate(self._slope, x), 0.0)

    def __repr__(self) -> str:
        return f"MonotonePolynomial of degree {self.degree}"

    @cached_property
    def _slope(self) -> Floats:
        """R′, as a Chebyshev series."""
        return _slope_series(self.chebyshev)


def _known_to_rise(chebyshev: Floats) -> MonotonePolynomial:
    """Adopt coefficients whose slope has just been checked, without checking it again."""
    # Build it as unpickling does, which skips the constructor and its search for roots.
    curve = MonotonePolynomial.__new__(MonotonePolynomial)
    curve.__setstate__({"chebyshev": chebyshev})
    return curve


def identity() -> MonotonePolynomial:
    """Return R(x) = x."""
    return _known_to_rise(np.empty(0))


def third_derivative_bound(curve: MonotonePolynomial) -> float:
    """Return a bound on the size of R‴ over [0, 1], where no Chebyshev polynomial exceeds 1."""
    third_derivative = cheb.chebder(curve._slope, 2, scl=2)
    return float(np.abs(third_derivative).sum())


def log_slope_sums(curves: Sequence[MonotonePolynomial], x: Floats) -> Floats:
    """Return Σ log R′(xᵢ) for each curve: its log-likelihood as a distribution function."""
    # With one row for each slope, the curves share the cost of the basis.
    size = max(curve.degree for curve in curves)
    series = np.zeros((len(curves), size))
    for row, curve in enumerate(curves):
        series[row, : curve.degree] = curve._slope

    sums = np.zeros(len(curves))
    for _, basis in _bases(x, size):
        slopes = np.maximum(series @ basis, _LEAST_SLOPE)
        sums += np.log(slopes, out=slopes).sum(axis=1)
    return sums


def check_degree(degree: Any, name: str) -> int:
    """Return `degree` as a whole number from 1 to `HIGHEST_DEGREE`."""
    if as_count(degree, name) > HIGHEST_DEGREE:
        raise InputError(
            f"{name} can be at most {HIGHEST_DEGREE}, not {degree}. For finer detail use "
            "fit_nonparametric, or fit_eptf or fit_multiresolution if it repeats."
        )
    return int(degree)


# --------------------------------------------------------------------------------------------------
# Least squares for a polynomial that must not fall.
# --------------------------------------------------------------------------------------------------

_RIDGE = 1e-12  # Picks the straightest curve where the points leave the choice open.
_TOLERANCE = 1e-5  # Lifting a dip of this depth moves the curve by less than as much.
_MOST_ROUNDS = 30  # A safeguard: a handful is usual.
_HELD_PER_DEGREE = 4  # The slope is first held at so many evenly spaced angles for each degree.
_AROUND_A_DIP = np.linspace(-0.75, 0.75, 7)  # In units of its distance to the nearest held angle.
_TINY = 1e-300  # Stands in for zero under a division.


class MonotoneLeastSquares:
    """Minimize Σ (yᵢ − R(xᵢ))² over monotone polynomials R, at any degree up to `max_degree`.

    The points are read once, so the cost of each `fit` does not depend on how many there are.

    Parameters
    ----------
    x, y : array_like
        The points, with `x` in [0, 1].
    max_degree : int, default 20
        The highest degree that will be asked for.
    """

    def __init__(self, x: Any, y: Any, *, max_degree: int = 20) -> None:
        self.max_degree = check_degree(max_degree, "max_degree")
        x = as_flat(x, "x")
        y = as_flat(y, "y")
        if y.size != x.size:
            raise InputError("x and y must have the same length.")
        if x.size and (x.min() < 0 or x.max() > 1):
            raise InputError("x must lie in [0, 1]; divide it by the length of its interval.")

        self._gram = _gram_matrix(x, y, self.max_degree)
        if self.max_degree > 1:
            self._whiten, self._target = _whitened(self._gram / max(x.size, 1))

    def fit(self, degree: int) -> MonotonePolynomial:
        """Return the best curve of this degree.

        If the unconstrained one falls somewhere, its slope is held non-negative at a set of
        points, which grows around each dip that the roots of R″ reveal until none is left.
        """
        degree = as_count(degree, "degree")
        if degree > self.max_degree:
            raise InputError(f"degree {degree} is above max_degree, {self.max_degree}; raise that.")
        if degree == 1:
            return identity()

        # The matrix is triangular, so its leading block serves each lower degree.
        size = degree - 1
        whiten = self._whiten[:size, :size]
        unconstrained = whiten @ self._target[:size]
        if _surely_positive(_slope_series(unconstrained)):
            return _known_to_rise(unconstrained)
        return _known_to_rise(_nearest_rising(unconstrained, whiten))

    def sse(self, curve: MonotonePolynomial) -> float:
        """Return the sum of squared errors of a curve of at most `max_degree`."""
        # An error is the terms, weighted by the cⱼ, less the response.
        weights = np.zeros(self.max_degree)
        weights[: curve.degree - 1] = curve.chebyshev
        weights[-1] = -1.0
        return max(float(weights @ self._gram @ weights), 0.0)


def _gram_matrix(x: Floats, y: Floats, max_degree: int) -> Floats:
    """Return the sums of products of the terms x (1 − x) Tⱼ and, last, the response y − x."""
    gram = np.zeros((max_degree, max_degree))
    for chunk, rows in _bases(x, max_degree):
        rows *= x[chunk] * (1 - x[chunk])

        # The basis has one row more than there are terms, which the response takes over.
        rows[-1] = y[chunk] - x[chunk]
        gram += rows @ rows.T
    return gram


def _whitened(mean_products: Floats) -> tuple[Floats, Floats]:
    """Return W and b such that, with c = W z, the mean squared error is |z − b|² + a constant."""
    from scipy.linalg.lapack import dtrtri

    slopes = _slope_matrix(len(mean_products))
    normal_matrix = mean_products[:-1, :-1] + _RIDGE * slopes.T @ slopes

    # W is the inverse of the upper Cholesky factor.
    upper = np.linalg.cholesky(normal_matrix).T
    whiten, _ = dtrtri(upper)
    target = mean_products[-1, :-1] @ whiten
    return whiten, target


def _nearest_rising(unconstrained: Floats, whiten: Floats) -> Floats:
    """Return the cⱼ that add least to the error of the unconstrained fit, and do not fall."""
    degree = unconstrained.size + 1
    held = np.linspace(0, np.pi, _HELD_PER_DEGREE * degree + 1)

    best = unconstrained
    angles, slopes = _turning_points(_slope_series(best))
    depth = -slopes.min()
    for _ in range(_MOST_ROUNDS):
        if depth < _TOLERANCE:
            break

        # Hold the slope at a few more angles around each dip.
        dips = angles[slopes < 0, None]
        distances = np.abs(dips - held).min(axis=1, keepdims=True)
        added = (dips + distances * _AROUND_A_DIP).ravel()

        # There the slope is 1 + rows @ c, and a shift z in c = unconstrained + W z costs |z|².
        rows = _cosines(np.append(held, added), degree) @ _slope_matrix(degree)
        shortfalls = -1 - rows @ unconstrained
        shift, binding = _shortest_solution(rows @ whiten, shortfalls)
        trial = unconstrained + whiten @ shift

        # Keep only the new angles that made a difference.
        added_binding = binding[held.size :]
        held = np.append(held, added[added_binding])

        angles, slopes = _turning_points(_slope_series(trial))
        if -slopes.min() < depth:
            best = trial
            depth = -slopes.min()

    # Blending in a trace of the straight line lifts what is left of the dips above zero.
    lift = max(depth + SLOPE_MARGIN, 0.0)
    return best / (1 + lift)


def _shortest_solution(rows: Floats, floors: Floats) -> tuple[Floats, Any]:
    """Return the shortest z with ``rows @ z >= floors``, and which rows bind."""
    from scipy.optimize import nnls

    # Give each row a length of 1, and the highest floor a height of 1.
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + _TINY
    floors = floors / lengths
    scale = max(floors.max(), _TINY)

    # The dual of this least-distance problem is non-negative least squares.
    dual = np.vstack([rows.T / lengths, floors / scale])
    target = np.zeros(len(dual))
    target[-1] = 1.0
    multipliers, _ = nnls(dual, target, maxiter=50 * len(rows))

    # The dual's residual points along the solution.
    residual = dual @ multipliers - target
    shortest = -scale * residual[:-1] / residual[-1]
    return shortest, multipliers > 0


# --------------------------------------------------------------------------------------------------
# Chebyshev series Σ aₖ Tₖ(2x − 1) on [0, 1], each held as the array of its aₖ.
#
# In terms of the *angle* θ = arccos(2x − 1), such a series is Σ aₖ cos kθ.
# --------------------------------------------------------------------------------------------------

SLOPE_MARGIN = 1e-12
"""A slope this far above zero stays positive whatever floating point does to it."""

_CHUNK = 8192  # Points at a time: a basis of this size stays in the processor's cache.
_NEGLIGIBLE = 1e-11  # Last terms below this share of the largest are dropped to find roots.
_ANGLES_PER_TERM = 16  # How finely `_surely_positive` samples a series.
_X_TIMES_ONE_MINUS_X = (0.125, 0.0, -0.125)  # As a series: (T₀ − T₂) / 8.


def _evaluate(series: Floats, x: Any) -> Any:
    """Return the values of a series at `x`."""
    if np.size(x) <= _CHUNK:
        return cheb.chebval(2 * x - 1, series)
    parts = [series @ basis for _, basis in _bases(x.ravel(), series.size)]
    return np.concatenate(parts).reshape(x.shape)


def _bases(x: Floats, size: int) -> Iterator[tuple[slice, Any]]:
    """Yield each chunk of `x` with T₀, T₁, ... there, one row for each."""
    for begin in range(0, x.size, _CHUNK):
        chunk = slice(begin, begin + _CHUNK)
        basis = cheb.chebvander(2 * x[chunk] - 1, size - 1)
        yield chunk, basis.T


def _cosines(angles: Floats, size: int) -> Floats:
    """Return T₀, T₁, ... at some angles, one column for each."""
    return np.cos(angles[:, None] * np.arange(size))


def _slope_series(chebyshev: Floats) -> Floats:
    """Return R′ as a series, given the cⱼ of R."""
    degree = chebyshev.size + 1
    series = _slope_matrix(degree) @ chebyshev
    series[0] += 1
    return series


@cache
def _slope_matrix(degree: int) -> Floats:
    """Return the matrix that takes the cⱼ to the series of R′ − 1."""
    matrix = np.zeros((degree, degree - 1))
    for j, unit in enumerate(np.eye(degree - 1)):
        # Column j is the derivative of x (1 − x) Tⱼ(2x − 1). The chain rule gives the factor of 2.
        term = cheb.chebmul(_X_TIMES_ONE_MINUS_X, unit)
        matrix[: j + 2, j] = cheb.chebder(term, scl=2)
    return matrix


def _surely_positive(series: Floats) -> bool:
    """Try a cheap proof that a series is positive. False means only that the proof failed."""
    values = _even_cosines(series.size) @ series

    # Between angles h apart, Σ aₖ cos kθ sags below its chord by at most h² Σ k² |aₖ| / 8.
    h = np.pi / (values.size - 1)
    k = np.arange(series.size)
    sag = h**2 / 8 * (k**2 @ np.abs(series))
    return bool(values.min() > sag + SLOPE_MARGIN)


def _turning_points(series: Floats) -> tuple[Floats, Floats]:
    """Return angles that include every extreme of a series, and its values there."""
    derivative = _derivative_matrix(series.size) @ series

    # Finding roots divides by the last coefficient, so that must not be zero.
    sizes = np.abs(derivative)
    kept = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max())
    roots = np.empty(0)
    if kept.size:
        # Floating point can make a double root complex, so all the real parts are kept.
        roots = cheb.chebroots(derivative[: kept[-1] + 1]).real

    inside = roots[np.abs(roots) < 1]
    angles = np.arccos(np.append(inside, (-1.0, 1.0)))
    values = _cosines(angles, series.size) @ series
    return angles, values


@cache
def _even_cosines(size: int) -> Floats:
    angles = np.linspace(0, np.pi, _ANGLES_PER_TERM * size)
    return _cosines(angles, size)


@cache
def _derivative_matrix(size: int) -> Floats:
    return np.asarray(cheb.chebder(np.eye(size)), float)
