"""Fit the power law by maximum likelihood."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.checks import as_count, as_floats, as_number, check_choice
from ...core.clock import Clock, as_time
from ...core.errors import InputError
from ...core.events import Events, check_events
from ...core.exposure import Exposure, gap_notes
from ...core.fit import Fit, Limits, Resampling
from ...core.frozen import SavedAs
from ...core.process import Process, StepRate
from ...core.summary import Estimate
from ..fleet import as_fleet
from ..intervals import no_events_band, no_events_rate_band, normal_quantile
from .likelihood import (
    best_shape,
    count_information,
    log_age,
    mass_and_derivatives,
    powers,
    robust_covariance,
)
from .report import Report, count_stops, end_of_test, laplace_statistic, sum_log_ratios

_LARGEST_EXPONENT = 600  # exp overflows a little above 700.


def fit_power_law(
    events: Events, *, origin: Any = 0.0, truncation: str | None = None
) -> PowerLawFit:
    """Fit the power-law (Weibull, Crow-AMSAA) process Λ(t) = (αt)^β by maximum likelihood.

    For one system with n failures at ages tᵢ in (0, T], the estimates are β̂ = n / Σ log(T / tᵢ)
    and α̂ = n^(1/β̂) / T. With unequal windows or drop-out, β̂ is found numerically. The fit's
    `summary` adds intervals, the current mean time between failures and Laplace's trend test.

    Counts nᵢ in intervals (tᵢ₋₁, tᵢ] have a likelihood of their own, in which β̂ maximizes
    Σ nᵢ log[(tᵢ / T)^β − (tᵢ₋₁ / T)^β]. If the systems of a fleet seem to differ, the
    intervals and bands use the robust variance of Lawless and Nadeau (1995).

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ.
    origin : float or timestamp, default 0
        The time of age zero, from which t is measured.
    truncation : {"time", "failure"}, optional
        Whether the test stopped at a fixed time or at a failure. By default, a window that ends
        at its last event stopped at that failure. The summary depends on this; α̂ and β̂ do not.

    Returns
    -------
    PowerLawFit
        With no events, the zero process.

    References
    ----------
    Crow, L. H. (1982). Confidence interval procedures for the Weibull process with applications
    to reliability growth. *Technometrics* 24. https://doi.org/10.1080/00401706.1982.10487711

    NIST/SEMATECH *e-Handbook of Statistical Methods*, section 8.4.5.2: Power law (Duane) model.
    https://www.itl.nist.gov/div898/handbook/apr/section4/apr452.htm

    Examples
    --------
    The handbook's case study, in which ten failures came in a test of 1,500 hours:

    >>> import nhpplib as nh
    >>> hours = [5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478]
    >>> fit = nh.fit_power_law(nh.Events(hours, end=1500))
    >>> round(fit.shape, 4), fit.truncation
    (0.5372, 'time')
    >>> estimates = fit.summary().statistics["estimate"]
    >>> estimates[["unbiased_shape", "mtbf"]].round(4).tolist()
    [0.4835, 279.2106]
    """
    check_events(events)
    _check_truncation(truncation)
    origin = as_time(origin, events.clock, "origin")
    if origin > events.start:
        raise InputError(
            f"Observation starts at {events.start:.12g}, before age zero; pass "
            f"origin={events.start:.12g} or earlier."
        )

    stops = count_stops(events, truncation)
    make = partial(
        PowerLawFit,
        best_shape(events, origin),
        events.values.size,
        events.exposure,
        origin,
        events.clock,
        given_truncation=truncation,
        stops=stops,
        log_ratio_sum=sum_log_ratios(events, origin),
        laplace=laplace_statistic(events, stops),
    )
    fit = make()
    if not fit.count:
        return fit

    if events.intervals is not None:
        information = count_information(fit.shape, events, origin)
        make = partial(make, counted=True, own_log_likelihood=fit.log_likelihood(events))
        fit = make(covariance=np.diag([1 / fit.count, 1 / information]))

    fleet = as_fleet(events)
    if fleet is not None and fleet.differs(fit.cumulative):
        covariance = robust_covariance(fit.shape, events, origin, fleet, fit.covariance)
        fit = make(covariance=covariance, systems_differ=True)
    return fit


class PowerLawFit(Fit):
    """The result of `fit_power_law`: Λ(t) = (α (t − origin))^β − (α (start − origin))^β.

    `band` and `rate_band` come from the delta method on log Λ(t) and log λ(t). The notes of
    `summary` say which of its intervals are exact.

    Attributes
    ----------
    shape, scale : float
        β and α. The rate rises if β > 1 and falls if β < 1.
    count : int
        The number of events fitted.
    """

    shape: float
    count: int
    exposure: Exposure
    origin: float
    _log_edges: Floats
    _moments: Floats  # The mass m(β) of the likelihood, and its first two derivatives.

    # What the summary needs from the events; see `report`. A version-1 file has none of it.
    given_truncation: str | None = None
    stops: int | None = None
    log_ratio_sum: float | None = None
    laplace: float | None = None
    counted: bool = False

    method = "power_law"
    n_parameters = 2
    title = "Power law (Crow-AMSAA), by maximum likelihood"
    saved_as = SavedAs(
        "PowerLawFit",
        shape="shape",
        count="count",
        exposure="exposure",
        origin="origin",
        clock="clock",
        given_truncation="given_truncation",
        stops="stops",
        log_ratio_sum="log_ratio_sum",
        laplace="laplace",
        counted="counted",
        systems_differ="systems_differ",
        covariance="covariance",
        own_log_likelihood="log_likelihood",
    )

    def __init__(
        self,
        shape: float,
        count: int,
        exposure: Exposure,
        origin: float,
        clock: Clock | None = None,
        *,
        given_truncation: str | None = None,
        stops: int | None = None,
        log_ratio_sum: float | None = None,
        laplace: float | None = None,
        counted: bool = False,
        systems_differ: bool = False,
        covariance: Any = None,
        own_log_likelihood: float | None = None,
    ) -> None:
        shape = as_number(shape, "shape")
        count = as_count(count, "count", 0)
        origin = as_number(origin, "origin")
        start = float(exposure.edges[0])
        end = float(exposure.edges[-1])
        if shape <= 0 or origin > start:
            raise InputError("A power law needs a positive shape, and an origin by its start.")

        _check_truncation(given_truncation)
        if stops is not None and as_count(stops, "stops", 0) > count:
            raise InputError("stops counts some of the events, so it cannot exceed count.")
        if log_ratio_sum is not None and as_number(log_ratio_sum, "log_ratio_sum") < 0:
            raise InputError("log_ratio_sum cannot be negative.")
        if laplace is not None:
            laplace = as_number(laplace, "laplace")

        log_edges = log_age(exposure.edges, origin, end)
        self._set(
            shape=shape,
            count=count,
            exposure=exposure,
            origin=origin,
            start=start,
            end=end,
            clock=clock,
            given_truncation=given_truncation,
            stops=stops,
            log_ratio_sum=log_ratio_sum,
            laplace=laplace,
            counted=bool(counted),
            systems_differ=bool(systems_differ),
            _log_edges=log_edges,
            _moments=mass_and_derivatives(shape, log_edges, exposure.at_risk),
        )

        # Without these two, the formulas for the times of identical systems apply.
        if covariance is not None:
            self._set(covariance=as_floats(covariance, "covariance").reshape(2, 2))
        if own_log_likelihood is not None:
            self._set(own_log_likelihood=as_number(own_log_likelihood, "own_log_likelihood"))

    @property
    def scale(self) -> float:
        """α, in units of 1 / time."""
        with np.errstate(over="ignore"):
            return float(np.float64(self._at_end) ** (1 / self.shape) / self._final_age)

    @property
    def truncation(self) -> str | None:
        """How the test ended: "time" or "failure"; None if loaded from a version-1 file."""
        if self.stops is None:
            return None
        return "failure" if self.stops else "time"

    @cached_property
    def own_log_likelihood(self) -> float:  # type: ignore[override]
        """The log-likelihood of the events fitted."""
        if not self.count:
            return 0.0

        # At the maximum, the events' number and mean log age are what the fit expects.
        mean_log_age = self._log_mass_slope - 1 / self.shape
        log_final_rate = math.log(self._at_end * self.shape / self._final_age)
        mean_log_rate = log_final_rate + (self.shape - 1) * mean_log_age
        return self.count * (mean_log_rate - 1)

    def _refit(self, events: Events) -> PowerLawFit:
        # Other events, such as those that `diagnose` simulates, need not end at a failure.
        truncation = "time" if self.given_truncation == "time" else None
        return fit_power_law(events, origin=self.origin, truncation=truncation)

    def _details(self) -> str:
        return f"shape {self.shape:.4g}, scale {self.scale:.4g}"

    # The process. In the terms of `likelihood`, it is A u^β less its value at the start.

    @property
    def _final_age(self) -> float:
        return self.end - self.origin

    @property
    def _at_end(self) -> float:
        """A = (α × the age at the end)^β."""
        return float(self.count / self._moments[0])

    def _rate(self, t: Floats) -> Floats:
        final_rate = self._at_end * self.shape / self._final_age
        age = (t - self.origin) / self._final_age
        with np.errstate(divide="ignore"):
            return final_rate * age ** (self.shape - 1)

    def _cumulative(self, t: Floats) -> Floats:
        power = np.exp(self.shape * log_age(t, self.origin, self.end))
        power_at_start = np.exp(self.shape * self._log_edges[:1])
        return self._at_end * np.maximum(power - power_at_start, 0.0)

    def _polished_inverse(self, y: Floats) -> Floats:
        power_at_start = np.exp(self.shape * self._log_edges[0])
        log_ages = np.log(y / self._at_end + power_at_start) / self.shape
        t = self.origin + self._final_age * np.exp(log_ages)
        return np.clip(t, self.start, self.end)

    @cached_property
    def _majorant(self) -> Process:
        edges = self._breaks()
        rates = self._rate(edges)
        if np.isinf(rates[0]):
            raise InputError("The rate is unbounded at age zero; use method='inversion'.")

        # The rate is monotone, so it is largest at one edge of each cell.
        return StepRate(edges, np.maximum(rates[:-1], rates[1:]), clock=self.clock)

    # The delta method.

    @property
    def _log_mass_slope(self) -> float:
        """m′ / m."""
        mass, first, _ = self._moments
        return float(first / mass)

    @cached_property
    def covariance(self) -> Floats:
        """That of log n and β, where n is the number of events.

        :meta private:
        """
        if not self.count:
            return np.zeros((2, 2))
        mass, first, second = self._moments
        information = self.count * (1 / self.shape**2 + second / mass - (first / mass) ** 2)
        return np.diag([1 / self.count, 1 / information])

    def _variance(self, weight: Any) -> Any:
        """Return the variance of log n + `weight` × β."""
        (of_count, shared), (_, of_shape) = self.covariance
        return of_count + 2 * weight * shared + weight**2 * of_shape

    def _log_error(self, slope: Any) -> Any:
        """Return the standard error of log(A f(β)), given the `slope` of log f in β."""
        return np.sqrt(self._variance(slope - self._log_mass_slope))  # As A = n / m(β).

    def _rate_log_error(self, t: Floats) -> Floats:
        log_ages = log_age(t.ravel(), self.origin, self.end).reshape(t.shape)
        finite_logs = np.where(np.isinf(log_ages), 0.0, log_ages)
        return self._log_error(1 / self.shape + finite_logs)

    def _band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        if not self.count:
            return no_events_band(t, self.exposure, level)

        at_t = powers(self.shape, log_age(t.ravel(), self.origin, self.end))
        at_start = powers(self.shape, self._log_edges[:1])
        rise, derivative, _ = at_t - at_start
        slope = np.divide(derivative, rise, out=np.zeros(t.size), where=rise > 0)
        log_error = self._log_error(slope.reshape(t.shape))
        return _limits(self.cumulative(t), log_error, level)

    def _rate_band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        if not self.count:
            return no_events_rate_band(t, self.exposure, level)
        return _limits(self.rate(t), self._rate_log_error(t), level)

    # The summary. Each row starts as a large-sample one, and `Report` makes it exact if it can.

    @property
    def _report(self) -> Report:
        return Report(
            count=self.count,
            one_window=len(self.exposure) == 1 and self.start == self.origin,
            given_truncation=self.given_truncation,
            stops=self.stops,
            log_ratio_sum=self.log_ratio_sum,
            laplace=self.laplace,
            counted=self.counted,
            systems_differ=self.systems_differ,
        )

    def _estimates(self, level: float, resampling: Resampling) -> list[Estimate]:
        if not self.count:
            return [Estimate("shape", math.nan, meaning="not available"), Estimate("scale", 0.0)]

        log_error = np.sqrt(self.covariance[1, 1]) / self.shape
        shape = _row("shape", self.shape, log_error, level, "beta; the rate falls if below 1")
        return [self._report.shape(shape, level), self._scale_row(level)]

    def _scale_row(self, level: float) -> Estimate:
        """Return the row of α, with Fieller's interval. The delta method's covers too seldom."""
        # log(α × the age at the end) + m′/m is a ratio, whose numerator varies as log n does.
        numerator = math.log(self._at_end) + self.shape * self._log_mass_slope
        ratio = numerator / self.shape
        log_error = np.sqrt(self._variance(-ratio)) / self.shape
        row = _row("scale", self.scale, log_error, level, "alpha in (alpha t)^beta")

        # Keep each r for which numerator − r β lies within z standard errors of 0: a quadratic.
        z = normal_quantile(level)
        (of_count, shared), (_, of_shape) = z**2 * self.covariance
        leading = self.shape**2 - of_shape
        if leading <= 0:
            return row._replace(low=0.0, high=math.inf)
        centre = (numerator * self.shape - shared) / leading
        half_width = np.sqrt(centre**2 - (numerator**2 - of_count) / leading)

        with np.errstate(over="ignore"):
            low = row.estimate * np.exp(centre - half_width - ratio)
            high = row.estimate * np.exp(centre + half_width - ratio)
        return row._replace(low=float(low), high=float(high))

    def _statistics(self, level: float) -> list[Estimate]:
        return [
            self._report.unbiased_shape(),
            self._lambda_row(level),
            self._mtbf_row(level),
            *self._report.trend(level),
        ]

    def _lambda_row(self, level: float) -> Estimate:
        """Return the row of λ = α^β = A / (the age at the end)^β."""
        if not self.count:
            return Estimate("lambda", math.nan, meaning="not available")

        slope = -math.log(self._final_age)
        with np.errstate(over="ignore"):
            estimate = self._at_end * np.exp(self.shape * slope)
        return _row("lambda", estimate, self._log_error(slope), level, "Crow's, in lambda t^beta")

    def _mtbf_row(self, level: float) -> Estimate:
        """Return the row of 1 / rate at the end of the test."""
        t = np.array([end_of_test(self.exposure)])
        unit = f" {self.clock.unit_name}" if self.clock else ""
        meaning = f"current MTBF, at age {t[0] - self.origin:.6g}{unit}"
        if not self.count:
            _, highest_rate = no_events_rate_band(t, self.exposure, level)
            return Estimate("mtbf", math.nan, math.nan, 1 / highest_rate[0], math.inf, meaning)

        mtbf = 1 / self._rate(t)[0]
        row = _row("mtbf", mtbf, self._rate_log_error(t)[0], level, meaning)
        return self._report.mtbf(row, level)

    def _notes(self, resampling: Resampling) -> list[str]:
        if self.on_stand_in_times:  # Only in files of format 2, whose intervals are not exact.
            return [*gap_notes(self.exposure), "mtbf is 1 / rate for one system at the end."]
        return gap_notes(self.exposure) + self._report.notes()


def _check_truncation(truncation: str | None) -> None:
    if truncation is not None:
        check_choice(truncation, "truncation", "time", "failure")


def _limits(value: Any, log_error: Any, level: float) -> Limits:
    """Return limits for a positive value whose logarithm is normal with this standard error."""
    half_width = normal_quantile(level) * log_error
    factor = np.exp(np.minimum(half_width, _LARGEST_EXPONENT))
    return value / factor, value * factor


def _row(name: str, value: float, log_error: float, level: float, meaning: str) -> Estimate:
    """Return a row of the summary by the delta method."""
    # A value beyond the range of floats has been rounded to 0 or infinity, and has no interval.
    if not 0 < value < math.inf:
        return Estimate(name, math.nan, meaning=f"{meaning}; too extreme to write")

    with np.errstate(over="ignore"):
        low, high = _limits(value, log_error, level)
        error = value * log_error
    return Estimate(name, float(value), float(error), float(low), float(high), meaning)
