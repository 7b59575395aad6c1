"""The terms that add up to the log of the rate: P-splines (Eilers and Marx 1996).

A term is a sum of cubic B-splines. Its penalty is a weighted sum of squared contrasts of their
coefficients, mostly second differences, and the weights are set by its smoothing parameters.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.frozen import Floats

# A term with enough coefficients may be smoothed more in some parts than in others.
_LOCAL_PENALTIES = 8
_FEWEST_FOR_LOCAL = 48


class Term(NamedTuple):
    """One curve of the model, with its penalty."""

    name: str
    basis: Callable[[Floats], Any]  # From places in [0, 1] to a sparse row for each.
    contrasts: Floats  # A row for each contrast of the coefficients.
    shares: Floats  # Column j says how much smoothing parameter j weighs on each contrast.
    is_slow: tuple[bool, ...]  # Whether each parameter smooths from one whole cycle to the next.
    is_local: bool = False  # Whether they belong to parts of one curve, and may be made equal.


def trend_term(size: int) -> Term:
    """Return a curve over the window, which the penalty pulls towards a straight line."""
    contrasts = np.diff(np.eye(size), n=2, axis=0)
    shares = _local_shares(size, len(contrasts), cyclic=False)
    is_slow = (True,) * shares.shape[1]
    return Term("trend", partial(_open_basis, size), contrasts, shares, is_slow, is_local=True)


def cycle_term(name: str, size: int) -> Term:
    """Return a curve that ends as it begins, which the penalty pulls towards a constant."""
    shares = _local_shares(size, size, cyclic=True)
    is_slow = (False,) * shares.shape[1]
    basis = partial(_cyclic_basis, size, 1)
    return Term(name, basis, _cyclic_differences(size), shares, is_slow, is_local=True)


def weekday_term(days: int, size: int) -> Term:
    """Return each weekday's departure from the common day, in level and in shape.

    Each shape has its own smoothing parameter, so days that are alike shrink to the common day
    while the others stay free. One more parameter shrinks the levels.
    """
    from scipy.linalg import block_diag

    each_day = np.eye(days)
    bends = np.kron(each_day, _cyclic_differences(size))
    levels = np.kron(each_day, np.full(size, 1 / size))
    shares = block_diag(each_day.repeat(size, axis=0), np.ones((days, 1)))

    is_slow = (False,) * days + (True,)
    basis = partial(_cyclic_basis, size, days)
    return Term("weekdays", basis, np.vstack([bends, levels]), shares, is_slow)


def _open_basis(size: int, places: Floats) -> Any:
    from scipy.interpolate import BSpline

    knots = np.arange(-3.0, size + 1)
    return BSpline.design_matrix(places * (size - 3), knots, 3)


def _cyclic_basis(size: int, parts: int, places: Floats) -> Any:
    """Give each of some equal `parts` of [0, 1) its own cyclic spline of `size` coefficients."""
    from scipy.sparse import csr_array

    part, within = np.divmod(places * parts, 1)
    unwrapped = _open_basis(size + 3, within).tocoo()

    # The last three B-splines are the first three, one cycle later.
    columns = size * part.astype(np.intp)[unwrapped.row] + unwrapped.col % size
    return csr_array((unwrapped.data, (unwrapped.row, columns)), (places.size, parts * size))


def _cyclic_differences(size: int) -> Floats:
    same = np.eye(size)
    return np.roll(same, -1, axis=1) - 2 * same + np.roll(same, 1, axis=1)


def _local_shares(size: int, contrasts: int, cyclic: bool) -> Floats:
    """Share each contrast between the two nearest of some evenly spaced smoothing parameters."""
    if size < _FEWEST_FOR_LOCAL:
        return np.ones((contrasts, 1))

    places = np.linspace(0, 1, contrasts, endpoint=not cyclic)
    centres = np.linspace(0, 1, _LOCAL_PENALTIES, endpoint=not cyclic)
    period = 1 if cyclic else None
    tents = [np.interp(places, centres, peak, period=period) for peak in np.eye(centres.size)]
    return np.column_stack(tents)
