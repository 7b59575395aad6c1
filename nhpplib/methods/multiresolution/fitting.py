"""The multiresolution fit of Kuhl, Damerdji and Wilson (1997), for a trend and nested cycles.

The notebook ``kuhl_1997`` derives it and reproduces the paper.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.checks import check_choice
from ...core.clock import Clock
from ...core.cycles import is_auto, longest_first
from ...core.errors import InputError, InputTypeError
from ...core.events import Events, check_events
from ...core.exposure import Exposure, gap_notes
from ...core.fit import Resampling, with_log_likelihood
from ...core.frozen import SavedAs
from ...core.process import Process, breaks_of
from ...core.spreading import placed
from ...core.summary import Estimate
from ..bootstrap import BootstrapFit
from ..monotone import HIGHEST_DEGREE, check_degree
from .curves import (
    Cells,
    InterpolatedCurve,
    PolynomialCurve,
    fit_interpolant,
    fit_polynomial,
    straight_line,
)
from .folding import Folding
from .model import Multiresolution, covering_cycles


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
        The polynomials' degrees: the trend's, then the longest period's first. Each None is chosen,
        up to 30.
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
    if periods is None or is_auto(periods):
        raise InputError(
            "fit_multiresolution needs the periods, such as [7, 1], or [] for none; "
            "fit_eptf(events, periods='auto') can find one."
        )
    periods = longest_first(periods, events.clock)
    given = _as_degrees(degrees, len(periods) + 1, trend, curve)

    events = placed(events)
    cycles = covering_cycles(events, periods, origin)
    folding = Folding(events, cycles)
    folding.require_observed()
    curves, cells = _backfit(folding, curve, given)

    fit = MultiresolutionFit(
        curves, cycles.origin, events.exposure, cells, curve, given, clock=events.clock
    )
    return with_log_likelihood(fit, events)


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


# --------------------------------------------------------------------------------------------------
# Fit each curve in turn, given the others.
# --------------------------------------------------------------------------------------------------

Degrees = tuple[int | None, ...]

_MOST_PASSES = 40
_SETTLED = 0.02  # Points have settled once they move by less than this many standard errors.


def _backfit(
    folding: Folding,
    kind: str,
    degrees: Degrees,
    strictness: float = 1.0,
    first_guess: Sequence[Process] | None = None,
) -> tuple[list[Process], list[Cells]]:
    """Return the curves and their cells, once the points that they are fitted to have settled.

    With whole cycles and equal exposure the points do not depend on the curves, so each is fitted
    once, as in the paper.
    """
    if first_guess is None:
        first_guess = [straight_line(length) for length in folding.cycles.lengths]
    curves = list(first_guess)
    resolutions = range(len(curves))

    # A fraction of n events has a standard error of at most 1 / (2√n).
    tolerance = 0.5 * _SETTLED / np.sqrt(folding.count + 1)

    # The finest goes first, so what a cycle can explain is not taken for a trend.
    turns = list(reversed(resolutions)) * _MOST_PASSES

    cells: dict[int, Cells] = {}
    fitted_points: dict[int, Floats] = {}
    settled_in_a_row = 0
    for i in turns:
        cells[i] = folding.cells(i, curves)
        points = cells[i].fractions(cells[i].widths)

        movement = np.inf
        if i in fitted_points:
            movement = np.abs(points - fitted_points[i]).max()

        if movement < tolerance:
            settled_in_a_row += 1
        else:
            evidence = folding.discounted(i, cells[i])
            curves[i] = _fit_curve(evidence, kind, degrees[i], strictness)
            fitted_points[i] = points
            settled_in_a_row = 0

        if settled_in_a_row == len(curves):
            break
    return curves, [cells[i] for i in resolutions]


def _fit_curve(cells: Cells, kind: str, degree: int | None, strictness: float) -> Process:
    """Fit one curve of this kind. Degree 1 asks for a straight line, whatever the kind."""
    if kind == "polynomial" or degree == 1:
        return fit_polynomial(cells, degree)
    return fit_interpolant(cells, strictness)


# --------------------------------------------------------------------------------------------------
# What `fit_multiresolution` returns.
# --------------------------------------------------------------------------------------------------

# How much less the pilot fit smooths.
_SPARE_DEGREES = 2
_PILOT_STRICTNESS = 0.25


_MOST_MISPLACED = 20  # Events that a curve may expect in an empty stretch, without a warning.
_CLOSURE_WARNING = "It puts events where the data have none; try curve='interpolant'."

_FEWEST_DIGITS = 6
_MOST_DIGITS = 17  # Enough to tell any two floats apart.


class MultiresolutionFit(Multiresolution, BootstrapFit):
    """The result of `fit_multiresolution`. It expects as many events as were observed.

    Its bands come from a parametric bootstrap of a *pilot* fit, which smooths the same data less:
    each chosen degree is two higher, or a knot costs a quarter as much. Data simulated from the
    pilot are fitted again, and the band is (√pilot ± z s)², where s is the root mean square error
    of the refits' square roots. It is widened if need be to hold this fit.

    Its `parameters` are the total, and the values of each curve at its knots or, for a polynomial,
    at evenly spaced times. `refit` holds the periods, the origin and the degrees, but places an
    interpolant's knots anew.

    Attributes
    ----------
    curves : tuple of Process
        R̂₀, ..., R̂ₚ, each as a process on (0, its length] whose cumulative rises from 0 to 1. R̂₀
        begins at `origin`, and runs over every longest cycle that the window touches.
    cells : tuple
        The superimposed data of each resolution: its cells' edges, counts and exposure weights.
    curve : {"polynomial", "interpolant"}
        The kind of curve that was asked for.
    given : tuple of int or None
        The degrees that were not left to the data.
    strictness : float
        The factor on the interpolant's penalty for a knot; below 1 in the bands' pilot fit.
    """

    cells: tuple[Cells, ...]
    curve: str
    given: Degrees
    strictness: float

    title = "Multiresolution (Kuhl, Damerdji and Wilson)"
    saved_as = SavedAs(
        "MultiresolutionFit",
        curves="curves",
        origin="origin",
        exposure="exposure",
        cells="cells",
        curve="curve",
        given="given",
        strictness="strictness",
        clock="clock",
        own_log_likelihood="log_likelihood",
    )

    def __init__(
        self,
        curves: Sequence[Process],
        origin: float,
        exposure: Exposure,
        cells: Sequence[Any],
        curve: str,
        given: Degrees,
        strictness: float = 1.0,
        clock: Clock | None = None,
        own_log_likelihood: float | None = None,
    ) -> None:
        cells = tuple(Cells(*map(np.array, arrays)) for arrays in cells)
        count = cells[0].counts.sum()
        start = exposure.edges[0]
        end = exposure.edges[-1]

        # Scale the curves so that the systems observed expect as many events as they had.
        unscaled = Multiresolution(curves, 1.0, origin=origin, start=start, end=end)
        expected = 0.0
        if count > 0:
            expected = count / exposure.expected(unscaled.cumulative)
        super().__init__(curves, expected, origin=origin, start=start, end=end, clock=clock)

        self._set(
            exposure=exposure,
            cells=cells,
            curve=curve,
            given=tuple(given),
            strictness=strictness,
            method="multiresolution" if curve == "polynomial" else "interpolant",
            count=round(count),
            n_parameters=1 + sum(map(_free_parameters, curves, cells)),
            own_log_likelihood=own_log_likelihood,
        )

    @property
    def degrees(self) -> Degrees:
        """The degree of each curve, the trend's first; None for an interpolant."""
        return tuple(
            curve.polynomial.degree if isinstance(curve, PolynomialCurve) else None
            for curve in self.curves
        )

    @property
    def points(self) -> tuple[tuple[Floats, Floats], ...]:
        """For each curve, the times and the observed cumulative fractions that it follows."""
        points = []
        for cells, curve in zip(self.cells, self.curves, strict=True):
            fractions = cells.fractions(cells.rises(curve))
            points.append((cells.edges, fractions))
        return tuple(points)

    @cached_property
    def _pilot(self) -> MultiresolutionFit:
        """The same data smoothed less: with more degrees, or a smaller penalty for a knot."""
        strictness = self.strictness * _PILOT_STRICTNESS
        curves = []
        for cells, degree, chosen in zip(self.cells, self.given, self.degrees, strict=True):
            if degree is None and self.curve == "polynomial":
                degree = min((chosen or 1) + _SPARE_DEGREES, HIGHEST_DEGREE)
            curves.append(_fit_curve(cells, self.curve, degree, strictness))

        return MultiresolutionFit(
            curves,
            self.origin,
            self.exposure,
            self.cells,
            self.curve,
            self.given,
            strictness,
            self.clock,
        )

    def _refit(self, events: Events) -> MultiresolutionFit:
        events = placed(events)
        if np.array_equal(_observed(events.exposure), _observed(self.exposure)):
            # As in a bootstrap: the cycles are known to be observed, and these curves are close.
            # The window stays whole, even if nobody observed its end.
            exposure = self.exposure
            folding = Folding(events, self._cycles)
            first_guess = self.curves
        else:
            exposure = events.exposure
            cycles = covering_cycles(events, self.periods, self.origin)
            folding = Folding(events, cycles)
            folding.require_observed()
            first_guess = None

        # Degrees are held, but an interpolant places its knots anew.
        degrees = self.degrees if self.curve == "polynomial" else self.given
        curves, cells = _backfit(folding, self.curve, degrees, self.strictness, first_guess)

        fit = MultiresolutionFit(
            curves,
            folding.cycles.origin,
            exposure,
            cells,
            self.curve,
            self.given,
            self.strictness,
            events.clock,
        )
        return with_log_likelihood(fit, events)

    def _shape_parameters(self, fit: MultiresolutionFit) -> list[Estimate]:
        rows = []
        for resolution, curve in enumerate(self.curves):
            whole = "the trend" if resolution == 0 else f"a cycle of {curve.end:.6g}"

            # A refit has other knots, so it is read at the times that define this fit.
            times = _defining_times(curve)
            shares = fit.curves[resolution].cumulative(times)
            for label, share in zip(_as_labels(times), shares, strict=True):
                name = f"R_{resolution}({label})"
                meaning = f"share of {whole} that has come by {label}"
                rows.append(Estimate(name, share, low=0.0, high=1.0, meaning=meaning))
        return rows

    def _notes(self, resampling: Resampling) -> list[str]:
        notes = gap_notes(self.exposure) + super()._notes(resampling)
        if self.curve == "interpolant":
            notes.append(
                "Each knot counts as two parameters: its place and its level. The intervals take "
                "its place as known, so they can be too narrow, and there is none where a cycle "
                "opens or closes."
            )
        elif self._fills_a_closure():
            notes.append(_CLOSURE_WARNING)
        if self.own_log_likelihood is not None:
            notes.append("The curves do not maximize the likelihood, so the AIC is approximate.")
        return notes

    def _details(self) -> str:
        periods = super()._details()
        if self.curve == "interpolant":
            return f"{periods}; interpolated curves"

        degrees = ", ".join(map(str, self.degrees))
        text = f"{periods}; degrees {degrees} (trend first)"
        if self._fills_a_closure():
            text += f"\n  {_CLOSURE_WARNING}"
        return text

    def _fills_a_closure(self) -> bool:
        """Tell whether some curve expects many events in a stretch that had none."""
        for cells, curve in zip(self.cells, self.curves, strict=True):
            if cells.most_expected_where_empty(curve) > _MOST_MISPLACED:
                return True
        return False


def _defining_times(curve: Process) -> Floats:
    """Return the times inside a curve at which its values fix it."""
    if isinstance(curve, PolynomialCurve):
        times = np.linspace(0, curve.end, curve.polynomial.degree + 1)
    elif isinstance(curve, InterpolatedCurve):
        times = curve.knots
    else:
        times = breaks_of(curve)

    # Every curve is 0 at its start and 1 at its end.
    return times[1:-1]


def _as_labels(times: Floats) -> list[str]:
    """Write increasing times with enough digits to tell them apart."""
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        labels = [f"{time:.{digits}g}" for time in times]
        if len(set(labels)) == len(labels):
            break
    return labels


def _free_parameters(curve: Process, cells: Cells) -> int:
    """Count the numbers that were estimated for a curve."""
    number = _defining_times(curve).size
    if not isinstance(curve, PolynomialCurve):
        number *= 2  # The place of a knot is estimated as well as its level.

    # Seven days have six free shares, however flexible the curve through them.
    return min(number, cells.counts.size - 1)


def _observed(exposure: Exposure) -> Floats:
    """Return a row for each region that was observed: its start, its end and its systems."""
    regions = np.column_stack([exposure.edges[:-1], exposure.edges[1:], exposure.at_risk])
    return regions[exposure.at_risk > 0]
