"""Fitting an EPTF rate to events (Johnson, Lee and Wilson 1991, Section 2), and the result."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from ...core.arrays import Floats
from ...core.checks import (
    as_count,
    as_floats,
    as_number,
    check_choice,
    check_significance,
    check_window,
)
from ...core.clock import Clock
from ...core.cycles import as_periods, has_repeat, is_auto
from ...core.errors import InputError
from ...core.events import Events, check_events
from ...core.exposure import gap_notes
from ...core.fit import Fit, Limits, NoBandError, Resampling, noting_stand_ins
from ...core.frozen import SavedAs
from ...core.process import breaks_of
from ...core.spreading import placed
from ...core.summary import Estimate
from ..intervals import normal_quantile
from .detection import SIGNIFICANCE, find_cycles
from .estimation import DegreeRule, Solution, highest_degree, solve_fully, solve_quickly
from .likelihood import Basis, Likelihood
from .model import EPTF
from .uncertainty import DeltaMethod, coefficient_rows, cycle_rows, search_table

_NO_CYCLE = "There is no evidence of a cycle in these events, so only a trend was fitted."
_RICHER_BY = 3
_LARGEST_MARGIN = 600  # On the log scale, so that its exponential does not overflow.


def fit_eptf(
    events: Events,
    periods: Any = None,
    degree: int | None = None,
    *,
    harmonics: Any = None,
    criterion: str = "test",
    significance: float = 0.1,
    max_degree: int = 10,
    method: str = "full",
    min_period: Any = None,
) -> EPTFFit:
    """Fit a polynomial trend and cycles to the logarithm of the rate, by maximum likelihood.

    With u = t − start, the rate is λ(t) = exp(Σᵢ αᵢ uⁱ + Σⱼ γⱼ sin(ωⱼ u + φⱼ)). The estimates
    maximize Σ log λ(tᵢ) − ∫ k(t) λ(t) dt, where k(t) systems are observed at time t.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ. The fit bridges any stretch that
        nobody observed.
    periods : list of float or str, or "auto", optional
        The known periods, such as ``[1.0]`` or, for timestamps, ``["1D", "7D"]``; none by default.
        "auto" estimates one, or warns that there is no evidence of any and fits the trend alone.
    degree : int, optional
        The degree of the trend; chosen by `criterion` if not given.
    harmonics : int or list of int, optional
        How many sinusoids, of periods P, P/2, P/3..., each period P gets. By default one; for
        "auto", as many as reach the highest peak of the periodogram.
    criterion : {"test", "aic", "bic"}
        The paper's likelihood-ratio test raises the degree from 0 until a step is not significant,
        so it stops short of a trend that only a later term reveals. AIC and BIC try every degree.
    significance : float, default 0.1
        The level of that test.
    max_degree : int, default 10
        The highest degree to try.
    method : {"full", "quick", "quick-rescaled"}
        "quick" stops at the paper's starting values (equations 7 to 13), whose rate is too high by
        a factor of about I₀(γ); "quick-rescaled" then matches the observed count. Neither has
        standard errors, and both choose the degree on the likelihood of the rescaled fit.
    min_period : float or str, optional
        The shortest period that "auto" considers; see `periodogram`.

    Returns
    -------
    EPTFFit

    Raises
    ------
    ValueError
        If there are no more events than parameters, or the likelihood has no maximum.

    References
    ----------
    Johnson, M. A., Lee, S. and Wilson, J. R. (1991). Experimental evaluation of a procedure for
    estimating nonhomogeneous Poisson processes having cyclic behavior. *Proceedings of the 1991
    Winter Simulation Conference*.

    Examples
    --------
    >>> import nhpplib as nh
    >>> truth = nh.EPTF([6.0, 0.1], [0.8], [0.5], [1.0], end=10)  # α, γ, φ and the period
    >>> fit = nh.fit_eptf(truth.sample(rng=1), periods=[1.0], criterion="bic")
    >>> fit.degree
    1
    >>> fit.parameters["estimate"].round(1).to_dict()
    {'alpha_0': 6.0, 'alpha_1': 0.1, 'gamma_1': 0.8, 'phi_1': 0.5, 'omega_1': 6.3}
    """
    check_events(events)
    check_choice(criterion, "criterion", "test", "aic", "bic")
    check_choice(method, "method", "full", "quick", "quick-rescaled")
    check_significance(significance)
    events = placed(events)
    count = events.values.size
    notes = []

    # The degrees to try.
    if degree is None:
        rule = DegreeRule(criterion, significance)
        lowest = 0
        highest = _as_degree(max_degree, "max_degree")
    else:
        rule = DegreeRule(None, significance)
        lowest = highest = _as_degree(degree, "degree")

    # The periods. An unknown one starts at a peak of the periodogram.
    free_period = False
    if is_auto(periods):
        _check_count(count, lowest, cycles=1)
        periods = _starting_periods(events, harmonics, min_period)
        free_period = periods.size > 0
        if not free_period:
            warnings.warn(_NO_CYCLE, stacklevel=2)
            notes.append(_NO_CYCLE)
    elif min_period is not None:
        raise InputError("min_period applies to periods='auto' only; leave it out.")
    else:
        periods = _with_harmonics(as_periods(periods, events.clock), harmonics)

    _check_count(count, lowest, periods.size)
    highest = min(highest, highest_degree(count, periods.size))
    likelihood = Likelihood(events, 2 * np.pi / periods, highest)

    richer = None
    if method == "full":
        solution = solve_fully(likelihood, rule, free_period)
        if free_period:
            periods = 2 * np.pi / solution.likelihood.basis.frequencies
        if degree is None:
            richer = _richer_fit(solution, periods)
    else:
        solution = solve_quickly(likelihood, rule, free_period, method)

    notes += solution.notes
    if degree is None and solution.chosen == highest > 0:
        notes.append(f"The search ended at the highest degree allowed, {highest}.")
    notes += gap_notes(events.exposure)
    fit = _build(solution, periods, rule.criterion, notes, richer)
    return noting_stand_ins(fit, events.intervals is not None)


class EPTFFit(EPTF, Fit):
    """The result of `fit_eptf`. Its `origin` is the start of the window.

    The fit is held as `weights` on sines, cosines and Chebyshev polynomials over `domain`, which
    stay accurate at any degree; the paper's parameters are derived from them.

    Standard errors come from the inverse of the Fisher information, and allow for an estimated
    period. The bands are pointwise: exp(log Λ ± z standard errors), and likewise for λ, by the
    delta method. If the degree was chosen, they are widened to enclose those of `richer`. The
    quick fits have neither standard errors nor bands.

    Attributes
    ----------
    coefficients, amplitudes, phases, periods, frequencies : ndarray
        α, γ ≥ 0, φ in (−π, π], 2π/ω and ω. Each harmonic is a cycle of its own.
    degree, count : int
        The degree of the trend, and the number of events fitted.
    method, criterion : str
        How it was fitted, and how the degree was chosen (None if it was given).
    notes : tuple of str
        What a user should know about this fit; shown in its summary.
    richer : EPTFFit or None
        If the degree was chosen, a fit up to three degrees higher. The bands enclose its bands
        too, which allows for a search that stopped short.
    """

    weights: Floats
    domain: tuple[float, float]
    weight_covariance: Floats | None
    count: int
    trials: Floats
    method: str
    criterion: str | None
    notes: tuple[str, ...]
    richer: EPTFFit | None

    title = "Trend with cycles (EPTF; Johnson, Lee and Wilson)"
    saved_as = SavedAs(
        "EPTFFit",
        weights="weights",
        periods="periods",
        domain="domain",
        start="start",
        end="end",
        weight_covariance="weight_covariance",
        count="count",
        trials="trials",
        method="method",
        criterion="criterion",
        notes="notes",
        clock="clock",
        richer="richer",
    )

    def __init__(
        self,
        weights: Any,
        periods: Any,
        domain: Any,
        start: float,
        end: float,
        weight_covariance: Any,
        count: int,
        trials: Any,
        method: str,
        criterion: str | None,
        notes: Sequence[str] = (),
        clock: Clock | None = None,
        richer: EPTFFit | None = None,
    ) -> None:
        weights = as_floats(weights, "weights").copy()
        periods = as_periods(periods, clock)
        waves = 2 * periods.size
        low, high = map(float, domain)
        check_window(as_number(start, "start"), as_number(end, "end"))
        if weights.ndim != 1 or weights.size <= waves or not low < high:
            raise InputError("An EPTF fit needs two weights per period, a trend, and a domain.")

        self._set(
            weights=weights,
            periods=periods,
            domain=(low, high),
            start=float(start),
            origin=float(start),
            end=float(end),
            weight_covariance=_as_covariance(weight_covariance, weights.size),
            count=as_count(count, "count"),
            trials=as_floats(trials, "trials").reshape(-1, 3).copy(),
            method=method,
            criterion=criterion,
            notes=tuple(notes),
            clock=clock,
            richer=richer,
        )

        # The paper's parameters: a sin ωu + b cos ωu = γ sin(ωu + φ).
        sines = weights[0:waves:2]
        cosines = weights[1:waves:2]
        self._set(
            amplitudes=np.hypot(sines, cosines),
            phases=np.arctan2(cosines, sines),
            coefficients=self._basis.to_powers() @ weights[waves:],
        )

        # For "quick" the trials hold the log-likelihoods of the rescaled fits, not its own.
        is_chosen = self.trials[:, 0] == self.degree
        _, size, log_likelihood = self.trials[is_chosen][0]
        self._set(
            n_parameters=int(size),
            own_log_likelihood=None if method == "quick" else float(log_likelihood),
        )

    @property
    def search(self) -> Any:
        """A DataFrame with a row for each degree tried, indexed by it.

        `statistic` is twice the gain in `log_likelihood` over the degree before (equation 14) and
        `p_value` its chi-square tail; `aic`, `bic` and `chosen` complete the row.
        """
        return search_table(self.trials, self.count, self.degree)

    def _refit(self, events: Events) -> EPTFFit:
        return fit_eptf(events, self.periods, self.degree, method=self.method)

    def _estimates(self, level: float, resampling: Resampling) -> list[Estimate]:
        z = normal_quantile(level)
        delta = None if self.weight_covariance is None else self._delta
        return coefficient_rows(self, delta, z) + cycle_rows(self, delta, z, self._free_period)

    def _band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        errors = self._delta.of_log_cumulative(t.ravel() - self.origin)
        margin = normal_quantile(level) * errors.reshape(t.shape)
        factor = np.exp(np.minimum(margin, _LARGEST_MARGIN))

        cumulative = self.cumulative(t)
        band = (cumulative / factor, cumulative * factor)
        if self.richer is None:
            return band
        return _enclosing(band, self.richer.band(t, level))

    def _rate_band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        u = t.ravel() - self.origin
        margin = normal_quantile(level) * self._delta.of_log_rate(u).reshape(t.shape)
        exponent = self._exponent(u).reshape(t.shape)

        # Far from any event, the upper limit may be infinite.
        with np.errstate(over="ignore"):
            band = (np.exp(exponent - margin), np.exp(exponent + margin))
        if self.richer is None:
            return band
        return _enclosing(band, self.richer.rate_band(t, level))

    def _notes(self, resampling: Resampling) -> list[str]:
        notes = list(self.notes)
        if self.weight_covariance is None:
            notes.append(
                "The quick fit does not maximize the likelihood, so it has no standard errors or "
                "intervals. Use method='full' for them."
            )
            return notes

        notes.append(
            "The intervals are Wald intervals, from the Fisher information, and take the degree "
            "as given."
        )
        if self.periods.size:
            notes.append(
                "An amplitude's interval is cut at 0. Near there it is no test of the cycle, and "
                "the phase means little."
            )
        if self.richer is not None:
            notes.append(
                f"The degree was chosen, so the bands also enclose those of degree "
                f"{self.richer.degree}. The intervals here do not allow for that choice."
            )
        return notes

    def _why_no_likelihood(self) -> str:
        if self.method != "quick":
            return super()._why_no_likelihood()
        return (
            "There is no log-likelihood or AIC: the quick fit is not scaled to the number of "
            "events, so its degrees were compared after rescaling. Use method='quick-rescaled' "
            "or method='full'."
        )

    def _details(self) -> str:
        words = [super()._details()]
        if self.criterion:
            words.append(f"degree chosen by {self.criterion}")
        if self.method != "full":
            words.append(f"{self.method} fit")
        lines = ["; ".join(words), *self.notes]
        return "\n  ".join(lines)

    @property
    def _free_period(self) -> bool:
        """Whether the period was estimated, as one more parameter than the weights."""
        return self.n_parameters > self.weights.size

    @property
    def _basis(self) -> Basis:
        degree = self.weights.size - 2 * self.periods.size - 1
        return Basis(self.frequencies, self.domain, degree)

    @cached_property
    def _trend(self) -> Any:
        return Chebyshev(self.weights[2 * self.periods.size :], self.domain)

    @cached_property
    def _delta(self) -> DeltaMethod:
        if self.weight_covariance is None:
            raise NoBandError("The quick fit has no standard errors or bands; use method='full'.")
        knots = self._knots - self.origin
        return DeltaMethod(self._basis, self.weights, self.weight_covariance, knots)


def _starting_periods(events: Events, harmonics: Any, min_period: Any) -> Floats:
    """Return the period of the strongest cycle and its harmonics; none if there is no cycle."""
    cycles = find_cycles(events, 1, SIGNIFICANCE, min_period)
    if not cycles:
        return np.array([])
    if harmonics is None:
        harmonics = cycles[0].strongest
    return _with_harmonics(np.array([cycles[0].period]), harmonics)


def _richer_fit(solution: Solution, periods: Floats) -> EPTFFit | None:
    """Fit a few degrees more than were chosen, in case the search stopped short."""
    likelihood = solution.likelihood
    highest = min(solution.chosen + _RICHER_BY, likelihood.basis.degree)
    for degree in range(highest, solution.chosen, -1):
        with suppress(InputError):  # If that degree cannot be fitted, the next below may.
            point = likelihood.maximize(degree, solution.best)
            return _build(solution._replace(trials=[point], chosen=0), periods)
    return None


def _build(
    solution: Solution,
    periods: Floats,
    criterion: str | None = None,
    notes: Sequence[str] = (),
    richer: EPTFFit | None = None,
) -> EPTFFit:
    events = solution.likelihood.events
    fit = EPTFFit(
        weights=solution.best.weights,
        periods=periods,
        domain=solution.likelihood.basis.domain,
        start=events.start,
        end=events.end,
        weight_covariance=solution.covariance(),
        count=events.values.size,
        trials=solution.table(),
        method=solution.method,
        criterion=criterion,
        notes=notes,
        clock=events.clock,
        richer=richer,
    )
    if not events.exposure.at_risk.all():
        breaks_of(fit)  # Refuses a rate that overflows where nobody observed it.
    return fit


def _as_covariance(covariance: Any, weights: int) -> Floats | None:
    """Check a covariance of so many weights, which has one more row if the period was estimated."""
    if covariance is None:
        return None
    matrix = as_floats(covariance, "weight_covariance").copy()
    if matrix.shape not in [(weights, weights), (weights + 1, weights + 1)]:
        raise InputError("weight_covariance must have a row and a column for each weight.")
    return matrix


def _enclosing(band: Limits, other: Limits) -> Limits:
    lower = np.minimum(band[0], other[0])
    upper = np.maximum(band[1], other[1])
    return lower, upper


# --------------------------------------------------------------------------------------------------
# Checks on what `fit_eptf` is given: its degree, periods and harmonics.
# --------------------------------------------------------------------------------------------------

_MOST_DEGREE = 30
_SAME = 1e-12  # Harmonics that differ by this share are one.


def _as_degree(value: Any, name: str) -> int:
    """Return a degree that can be fitted."""
    degree = as_count(value, name, 0)
    if degree > _MOST_DEGREE:
        raise InputError(
            f"{name} can be at most {_MOST_DEGREE}, not {value}; for finer detail use periods, "
            "harmonics or fit_nonparametric."
        )
    return degree


def _check_count(count: int, degree: int, cycles: int) -> None:
    """Refuse a model that has too many parameters for `count` events."""
    if degree > highest_degree(count, cycles):
        raise InputError(
            f"Too few events: {count} cannot determine the {degree + 1 + 2 * cycles} parameter(s) "
            f"of degree {degree} with {cycles} cycle(s). Lower the degree, drop a period or "
            "harmonic, or use fit_nonparametric."
        )


def _with_harmonics(periods: Floats, harmonics: Any) -> Floats:
    """List each period and its harmonics. One that two periods share is listed once."""
    if has_repeat(periods):
        raise InputError(f"periods has a repeat: {periods.tolist()}. Give each period once.")
    if harmonics is None:
        return periods

    listed: list[float] = []
    numbers = _one_for_each(harmonics, periods.size)
    for period, number in zip(periods, numbers, strict=True):
        for multiple in range(1, as_count(number, "harmonics") + 1):
            harmonic = period / multiple
            if not np.isclose(harmonic, listed, rtol=_SAME, atol=0).any():
                listed.append(harmonic)
    return np.array(listed)


def _one_for_each(harmonics: Any, cycles: int) -> list[Any]:
    """Return the number of harmonics of each cycle."""
    if np.ndim(harmonics) == 0:
        numbers = [harmonics] * cycles
        matches = cycles > 0 or harmonics == 1
    else:
        numbers = list(harmonics)
        matches = len(numbers) == cycles

    if not matches:
        raise InputError(
            f"harmonics={harmonics!r} does not match the {cycles} period(s); give periods, "
            "and one number of harmonics for all or one for each."
        )
    return numbers
