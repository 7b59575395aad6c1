"""The multiresolution fit of Kuhl, Damerdji and Wilson (1997), for a trend and nested cycles.

The notebook ``kuhl_1997`` derives it and reproduces the paper.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.checks import check_choice
from ...core.clock import Clock, as_periods
from ...core.errors import InputError, InputTypeError
from ...core.events import Events, check_events
from ...core.fit import with_log_likelihood
from ...core.placement import placed
from ..monotone import check_degree
from .backfitting import Degrees, backfit
from .cycles import covering_cycles, nesting
from .folding import Folding
from .result import MultiresolutionFit


def fit_multiresolution(
    events: Events,
    periods: Any,
    *,
    trend: bool = True,
    curve: str = "polynomial",
    degrees: Sequence[int | None] | None = None,
    origin: Any = None,
) -> MultiresolutionFit:
    """Fit one rising curve to the trend and one to each of several nested cycles.

    The curve Rᵢ(s) is the share of a cycle's events that come in its first s units of time. It is
    fitted to all cycles of its period superimposed; R₀ is the trend. With N events and p periods,
    the paper's equations 1–3 nest the curves as Λ(t) = N Q₀(t), where

        Qᵢ(t) = Rᵢ(aᵢ) + [Rᵢ(bᵢ) − Rᵢ(aᵢ)] Qᵢ₊₁(t)   and   Qₚ(t) = Rₚ(s).

    Here aᵢ and bᵢ bound the next shorter cycle that holds t, counted from the start of the cycle
    of Rᵢ, and s is the time since the shortest cycle began. Partial cycles, and any number of
    systems, count by their exposure.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ.
    periods : list of float or str
        The cycle lengths, in any order, each a whole multiple of the next shorter one. Events with
        a clock also take "7D", "1D", "8h"...
    trend : bool, default True
        If False, all the longest cycles expect the same number of events.
    curve : {"polynomial", "interpolant"}
        A monotone polynomial (a Bézier curve) fitted by least squares, its degree chosen by BIC;
        or a shape-preserving interpolant between the points where the rate changes, which can
        jump and is exactly zero in closed hours.
    degrees : list of int or None, optional
        The polynomials' degrees: the trend's, then the longest period's first. Each None is chosen.
    origin : float or timestamp, optional
        A time at which a cycle of every period begins. By default 0; with a clock, midnight, and
        Monday for weeks.

    Returns
    -------
    MultiresolutionFit

    References
    ----------
    Kuhl, M. E., Damerdji, H. and Wilson, J. R. (1997). Estimating and simulating Poisson processes
    with trends or asymmetric cyclic effects. *Proceedings of the 1997 Winter Simulation
    Conference*.

    Examples
    --------
    Four simulated weeks of a shop that closes at night and on the seventh day:

    >>> import nhpplib as nh
    >>> steady = nh.StepRate([0, 28], [1])
    >>> week = nh.StepRate([0, 6, 7], [1, 0])
    >>> day = nh.StepRate([0, 0.25, 0.75, 1], [0, 1, 0])
    >>> events = nh.Multiresolution([steady, week, day], expected=2400).sample(rng=1)
    >>> fit = nh.fit_multiresolution(events, periods=[7, 1], curve="interpolant")
    >>> fit.periods
    (7.0, 1.0)
    >>> (fit.rate([0.1, 0.5, 6.5]) > 0).tolist()  # at night, at noon, and on the seventh day
    [False, True, False]
    """
    check_events(events)
    check_choice(curve, "curve", "polynomial", "interpolant")
    periods = _as_periods(periods, events.clock)
    given = _as_degrees(degrees, len(periods) + 1, trend, curve)

    events = placed(events)
    cycles = covering_cycles(events, periods, origin)
    folding = Folding(events, cycles)
    folding.require_observed()
    curves, cells = backfit(folding, curve, given)

    fit = MultiresolutionFit(
        curves, cycles.origin, events.exposure, cells, curve, given, clock=events.clock
    )
    return with_log_likelihood(fit, events)


def _as_periods(periods: Any, clock: Clock | None) -> list[float]:
    """Return the periods as numbers, longest first."""
    is_auto = isinstance(periods, str) and periods == "auto"
    if periods is None or is_auto:
        raise InputError(
            "fit_multiresolution needs the periods, such as [7, 1], or [] for none; "
            "fit_eptf(events, periods='auto') can find one."
        )

    lengths = sorted(as_periods(periods, clock).tolist(), reverse=True)
    if 1 in nesting(lengths):
        raise InputError(f"A period is repeated in {lengths}; give each one once.")
    return lengths


def _as_degrees(degrees: Any, number: int, trend: bool, kind: str) -> Degrees:
    """Return a degree for each of a `number` of curves, or None where the data are to choose."""
    if not isinstance(trend, bool | np.bool_):
        raise InputTypeError(f"trend must be True or False, not {trend!r}.")
    if degrees is None:
        degrees = [None] * number
    elif kind != "polynomial":
        raise InputError("degrees applies to polynomials; leave it out with curve='interpolant'.")
    elif np.asarray(degrees, dtype=object).shape != (number,):
        raise InputError(f"degrees needs {number} entries: the trend's, then one for each period.")

    given = []
    for degree in degrees:
        if degree is not None:
            degree = check_degree(degree, "Each of degrees")
        given.append(degree)

    # No trend is a trend of degree 1, for either kind of curve.
    if not trend:
        if given[0] not in (None, 1):
            raise InputError(f"trend=False makes the first of degrees 1, not {given[0]}; drop one.")
        given[0] = 1
    return tuple(given)
