"""The fitted spline: its rate, its bands, and fitting it again."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...core.cells import cell_of, count_in_cells, time_in_cells
from ...core.checks import as_count, as_flat, as_floats
from ...core.errors import InputError
from ...core.events import Events, check_events
from ...core.exposure import Exposure, gap_notes
from ...core.fit import Fit, Limits, Periods, Resampling
from ...core.frozen import Floats, SavedAs
from ...core.process import StepRate
from ...core.summary import Estimate
from ...methods.intervals import gamma_interval, normal_quantile
from .bins import Dispersion, as_runs, bin_edges
from .closures import find_closures, is_closed
from .design import Design, Layout, week_and_day
from .smoothing import Binned, invert, maximize, penalty_matrix, positions

_BLOCK = 4096  # Times at a time in a band, each of which takes a row of X.
_CLOSED_SHARE = 0.1


class SplineFit(StepRate, Fit):
    """The result of `fit_spline`.

    Its rate is the splines' value at the middle of each narrow bin, and zero in closed hours. The
    bands take the coefficients to be normal with covariance (H + S)⁻¹, for the information H and
    the penalty S, and are widened if the counts vary clearly more than Poisson counts. They hold
    their level on average over the window, and cover less often at a sharp peak.

    Attributes
    ----------
    periods : tuple of float
        The cycle lengths, longest first.
    edges, rates : ndarray
        The bins and their rates.
    n_parameters : int
        The effective degrees of freedom, tr[(H + S)⁻¹H], rounded; and two for each closure.
    """

    layout: Layout
    coefficients: Floats
    smoothing: Floats
    dispersion: Dispersion
    closures: Floats
    exposure: Exposure
    periods: Periods

    method = "spline"
    title = "Penalized spline for the log of the rate"
    saved_as = SavedAs(
        "SplineFit",
        layout="layout",
        coefficients="coefficients",
        smoothing="smoothing",
        dispersion="dispersion",
        closures="closures",
        exposure="exposure",
        count="count",
        own_log_likelihood="log_likelihood",
    )

    def __init__(
        self,
        layout: Layout,
        coefficients: Any,
        smoothing: Any,
        dispersion: Any,
        closures: Any,
        exposure: Exposure,
        count: int,
        own_log_likelihood: float | None = None,
    ) -> None:
        self._set(
            layout=layout,
            periods=layout.periods,
            coefficients=as_flat(coefficients, "coefficients").copy(),
            smoothing=as_floats(smoothing, "smoothing").copy(),
            dispersion=Dispersion(*dispersion),
            closures=as_floats(closures, "closures").copy(),
            exposure=exposure,
            count=as_count(count, "count"),
            own_log_likelihood=own_log_likelihood,
        )
        rates = np.exp(layout.design.times(self.coefficients))
        rates[is_closed(layout, self.closures, layout.middles)] = 0
        super().__init__(layout.edges, rates, clock=layout.clock)

    @cached_property
    def n_parameters(self) -> int:  # type: ignore[override]
        """The effective degrees of freedom, rounded, and the two ends of each closure."""
        return round(self._freedom.sum()) + 2 * len(self.closures)

    @property
    def has_closed_hours(self) -> bool:
        """Whether the rate is zero for over a tenth of the time.

        :meta private:
        """
        closed_time = np.diff(self.edges)[self.rates == 0].sum()
        return bool(closed_time > _CLOSED_SHARE * (self.end - self.start))

    @cached_property
    def _observed(self) -> Floats:
        return np.diff(self.exposure.integral(self.edges))

    @cached_property
    def _information(self) -> Floats:
        return self.layout.design.information(self._observed * self.rates)

    @cached_property
    def _penalty(self) -> Floats:
        return penalty_matrix(self.layout.terms, self.smoothing)

    @cached_property
    def _covariance(self) -> Floats:
        return invert(self._information + self._penalty)[0]

    @cached_property
    def _freedom(self) -> Floats:
        """Each coefficient's degrees of freedom: the diagonal of (H + S)⁻¹H."""
        return np.asarray((self._covariance * self._information).sum(axis=1))

    def _rate(self, t: Floats) -> Floats:
        return self.rates[cell_of(t, self.edges, self.clock)]

    def _refit(self, events: Events) -> "SplineFit":
        check_events(events)
        breaks, numbers = as_runs(bin_edges(events, self.periods))

        # The same bins have the same design matrix, which is then not made again.
        layout = self.layout
        same_breaks = np.array_equal(breaks, layout.breaks)
        same_numbers = np.array_equal(numbers, layout.numbers)
        if not (same_breaks and same_numbers and events.clock == self.clock):
            layout = Layout(breaks, numbers, self.periods, layout.sizes, events.clock)

        data, closures = count_in_bins(events, layout)
        coefficients = maximize(data, self._penalty, self.coefficients, self._covariance)
        return finish(events, data, closures, coefficients, self.smoothing, self.dispersion)

    def _band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        cumulative = np.asarray(self.cumulative(t))
        error = self._errors(self._cumulative_gradients, t, self.dispersion.slow)
        log_error = error / np.where(cumulative > 0, cumulative, 1)
        return _log_normal_limits(cumulative, log_error, level)

    def _rate_band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        rate = np.asarray(self.rate(t))
        log_error = self._errors(self._log_rate_gradients, t, self.dispersion.fast)
        lower, upper = _log_normal_limits(rate, log_error, level)

        # Closed hours share the exact limit for a steady rate that gave no event in all of them.
        closed_time = self._observed[self.rates == 0].sum()
        if closed_time > 0:
            _, limit = gamma_interval(np.zeros(()), np.zeros(()), 1 / closed_time, level)
            upper = upper + limit * (rate == 0)
        return lower, upper

    def _errors(self, gradients: Callable[[Floats], Floats], t: Floats, scale: float) -> Floats:
        """Return a curve's standard errors by the delta method, from its gradients in β."""
        times, position = np.unique(t.ravel(), return_inverse=True)
        variances = np.empty(times.size)
        for begin in range(0, times.size, _BLOCK):
            block = slice(begin, begin + _BLOCK)
            rows = gradients(times[block])
            variances[block] = (rows @ self._covariance * rows).sum(axis=1)
        return np.sqrt(scale * np.maximum(variances, 0))[position].reshape(t.shape)

    def _log_rate_gradients(self, t: Floats) -> Floats:
        bins = cell_of(t, self.edges, self.clock)
        return self.layout.design.sums_of_rows(bins, np.ones(t.size), np.arange(t.size), t.size)

    def _cumulative_gradients(self, t: Floats) -> Floats:
        # Cut the window up to the last of these sorted times at each edge, and at each time.
        cuts = np.union1d(self.edges[self.edges < t[-1]], t)
        bins = np.searchsorted(self.edges, cuts[:-1], side="right") - 1
        areas = self.rates[bins] * np.diff(cuts)

        # Each piece counts towards the first time that it precedes, and all later ones.
        first_time = np.searchsorted(t, cuts[1:])
        rises = self.layout.design.sums_of_rows(bins, areas, first_time, t.size)
        return np.cumsum(rises, axis=0)

    def _estimates(self, level: float, resampling: Resampling) -> list[Estimate]:
        end = np.array(self.end)
        error = float(self._errors(self._cumulative_gradients, end, self.dispersion.slow))
        low, high = self._band(end, level, resampling)
        return [Estimate("total", self.total, error, low, high, "expected events in the window")]

    def _statistics(self, level: float) -> list[Estimate]:
        rows = []
        for term, own, _ in positions(self.layout.terms):
            freedom = float(self._freedom[own].sum())
            rows.append(Estimate(term.name, freedom, meaning="effective degrees of freedom"))
        return rows

    def _notes(self, resampling: Resampling) -> list[str]:
        notes = ["Intervals come from the penalized information, and take the smoothing as given."]
        if self.dispersion.slow > 1:
            notes.append(
                "The smoothing and the intervals allow for counts whose variance is "
                f"{self.dispersion.fast:.3g} times their mean over short stretches, and "
                f"{self.dispersion.slow:.3g} times over long ones."
            )
        return notes + gap_notes(self.exposure)

    def _details(self) -> str:
        parts = ["trend" if self.layout.sizes[0] else "no trend"]
        if self.periods:
            parts.append(f"{len(self.periods)} cycle(s)")
        if week_and_day(self.periods):
            parts.append("weekday shapes")
        if self.closures.size:
            parts.append("closed hours")
        return f"{', '.join(parts)}; {self.n_parameters} degrees of freedom"


def rate_at_any_time(fit: SplineFit, t: Floats) -> Floats:
    """Return the splines' rate at a flat array of times, which may lie outside the window.

    There the cycles and the closed hours go on, and the trend stays at its nearest value. A fit to
    counts says nothing of the rate within their intervals, so ask for it at their middles.
    """
    rates = np.exp(Design(fit.layout, t).times(fit.coefficients))
    return np.where(is_closed(fit.layout, fit.closures, t), 0.0, rates)


def count_in_bins(events: Events, layout: Layout) -> tuple[Binned, Floats]:
    """Return the binned events, with closed hours counted as unobserved, and those closures."""
    if events.values.size == 0:
        raise InputError("There are no events, and a spline needs some; use fit_steps(events, 1).")
    counts = count_in_cells(events, layout.edges)
    observed = time_in_cells(events, layout.edges)

    # An event rounded onto the limit of its window may fall in the unobserved bin beside it.
    seen = np.flatnonzero(observed > 0)
    for stray in np.flatnonzero((counts > 0) & (observed <= 0)):
        nearest = seen[np.abs(seen - stray).argmin()]
        counts[nearest] += counts[stray]
        counts[stray] = 0

    closures = find_closures(layout, counts, observed)
    observed[is_closed(layout, closures, layout.middles)] = 0
    return Binned(layout, counts, observed), closures


def finish(
    events: Events,
    data: Binned,
    closures: Floats,
    coefficients: Floats,
    smoothing: Floats,
    dispersion: Dispersion,
) -> SplineFit:
    """Return the fit with these coefficients, noting the log-likelihood of its events."""
    log_rates = data.layout.design.times(coefficients)
    log_likelihood = float(data.counts @ log_rates - data.means(coefficients).sum())
    return SplineFit(
        data.layout,
        coefficients,
        smoothing,
        dispersion,
        closures,
        events.exposure,
        events.values.size,
        log_likelihood,
    )


def _log_normal_limits(value: Floats, log_error: Floats, level: float) -> Limits:
    factor = np.exp(normal_quantile(level) * log_error)
    return value / factor, value * factor
