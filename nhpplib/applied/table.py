"""The one table of methods. It tells `compare` what to try, and `load` what a file may hold."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.cycles import Periods
from ..core.events import Events
from ..core.fit import Fit
from ..methods.eptf import EPTF, EPTFFit
from ..methods.fleet import Fleet
from ..methods.monotone import MonotonePolynomial
from ..methods.multiresolution import Multiresolution, MultiresolutionFit
from ..methods.multiresolution.curves import InterpolatedCurve, PolynomialCurve
from ..methods.nonparametric import NonparametricFit
from ..methods.power_law import PowerLawFit
from ..methods.semiparametric import SemiparametricFit
from ..methods.steps import StepFit
from .spline.design import Layout
from .spline.fitting import SplineFit
from .tuning import (
    tune_constant,
    tune_eptf,
    tune_interpolants,
    tune_nonparametric,
    tune_polynomials,
    tune_power_law,
    tune_semiparametric,
    tune_spline,
    tune_steps,
)


class Method(NamedTuple):
    """One candidate in `compare`.

    Attributes
    ----------
    name : str
        Its name in the comparison.
    tune : callable
        Takes the events and their periods, makes every choice itself, and returns a `Fit`. If the
        method does not apply, it raises `InputError` with the reason.
    saves : tuple of type
        The classes that its saved models may hold. Each has a ``saved_as`` of its own.
    has_formula : bool
        False if it places its own pieces. Among fits that score alike, those come last.
    needs_times : bool
        True if the fit is made of the event times themselves, so that counts cannot give it.
    """

    name: str
    tune: Callable[[Events, Periods], Fit]
    saves: tuple[type, ...] = ()
    has_formula: bool = True
    needs_times: bool = False


METHODS = [
    Method("constant", tune_constant, saves=(StepFit,)),
    Method("power_law", tune_power_law, saves=(PowerLawFit,)),
    Method("eptf", tune_eptf, saves=(EPTFFit, EPTF)),
    Method("semiparametric", tune_semiparametric, saves=(SemiparametricFit, MonotonePolynomial)),
    Method(
        "multiresolution",
        tune_polynomials,
        saves=(MultiresolutionFit, Multiresolution, PolynomialCurve, MonotonePolynomial),
    ),
    Method("spline", tune_spline, saves=(SplineFit, Layout)),
    Method(
        "interpolant",
        tune_interpolants,
        saves=(MultiresolutionFit, InterpolatedCurve),
        has_formula=False,
    ),
    Method("steps", tune_steps, saves=(StepFit,), has_formula=False),
    Method(
        "nonparametric",
        tune_nonparametric,
        saves=(NonparametricFit, Fleet),
        has_formula=False,
        needs_times=True,
    ),
]
