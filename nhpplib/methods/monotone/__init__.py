"""Polynomials that rise from 0 to 1 on [0, 1], and their least-squares fit.

A curve of degree r is held as R(x) = x + x (1 − x) Σ cⱼ Tⱼ(2x − 1), j = 0, ..., r − 2, where Tⱼ is
a Chebyshev polynomial. Its ends are then exact, and its fit stays well conditioned at degrees
where powers of x do not.
"""

from .least_squares import MonotoneLeastSquares  # noqa: F401
from .polynomial import (  # noqa: F401
    HIGHEST_DEGREE,
    MonotonePolynomial,
    check_degree,
    identity,
    log_slope_sums,
    third_derivative_bound,
)
