"""Fit penalized splines to the log of the rate."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats, running_sum
from ...core.cells import cell_of, count_in_cells, time_in_cells
from ...core.checks import as_count, as_flat, as_floats
from ...core.cycles import Periods, can_show, is_auto, longest_first
from ...core.errors import InputError, InputTypeError
from ...core.events import Events, check_events
from ...core.exposure import Exposure, gap_notes
from ...core.fit import Fit, Limits, Resampling
from ...core.frozen import SavedAs
from ...core.process import StepRate
from ...core.summary import Estimate
from ...methods.intervals import gamma_interval, normal_quantile
from .design import (
    MANY_CYCLES,
    PLACES,
    Design,
    Dispersion,
    Layout,
    as_runs,
    bin_edges,
    find_dispersion,
    week_and_day,
)
from .smoothing import Binned, choose_smoothing, invert, maximize, penalty_matrix, positions

# Numbers of coefficients. They only bound the detail; the smoothing decides how much is used.
_FINE_TREND = 96
_COARSE_TREND = 32  # Beside many cycles, which hold the detail.
_CYCLE = 48
_WEEK = 14  # Beside the weekday shapes, likewise.
_FEWEST_FOR_CUBIC = 4


def fit_spline(events: Events, periods: Any = (), *, trend: bool = True) -> SplineFit:
    """Fit smooth curves for a trend, for each cycle, and for the shape of each weekday.

    The model, which is ours and in none of the papers, is

        log λ(t) = β₀ + f(t) + Σₖ cₖ(t mod Pₖ) + d_w(t mod day),

    where the trend f and the cycles cₖ are cubic splines. If one period is three to seven times
    another, as a week is of a day, then d_w is weekday w's departure from the common day. The
    coefficients maximize the Poisson likelihood of counts in narrow bins, less a penalty on
    roughness whose weights maximize the marginal likelihood. Counts that vary clearly more than
    Poisson counts are smoothed more. Hours or days of a cycle that are clearly closed get rate 0.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ. Of counted events only the counts are
        used, and the rate is constant in each of their intervals.
    periods : list of float or str, optional
        The cycle lengths, nested or not. Events with a clock also take "7D", "1D"... Days begin at
        0 or, with a clock, at midnight.
    trend : bool, default True
        If False, f is left out, and the fit is the average over the cycles.

    Returns
    -------
    SplineFit

    References
    ----------
    Eilers, P. H. C. and Marx, B. D. (1996). Flexible smoothing with B-splines and penalties.
    *Statistical Science* 11(2), 89–121.

    Wood, S. N. and Fasiolo, M. (2017). A generalized Fellner–Schall method for smoothing parameter
    optimization with application to Tweedie location, scale and shape models. *Biometrics* 73(4),
    1071–1081.

    Examples
    --------
    Four simulated weeks whose days peak at 06:00, but at 18:00 at weekends:

    >>> import nhpplib as nh
    >>> def rate(t):
    ...     sign = np.where(t % 7 < 5, 1, -1)
    ...     return 100 + 80 * sign * np.sin(2 * np.pi * t)
    >>> events = nh.FunctionRate(rate, end=28).sample(rng=1)
    >>> fit = nh.fit_spline(events, periods=[7, 1])
    >>> (fit.rate([0.25, 0.75, 5.25, 5.75]) > 100).tolist()
    [True, False, False, True]
    """
    check_events(events)
    if not isinstance(trend, bool | np.bool_):
        raise InputTypeError(f"trend must be True or False, not {trend!r}.")
    if is_auto(periods):
        raise InputError(
            "fit_spline needs the periods, such as [7, 1], or [] for none; compare(events).periods "
            "holds those that can be detected."
        )
    periods = longest_first(periods, events.clock)

    breaks, numbers = as_runs(bin_edges(events, periods))
    trend_size = _trend_size(events, periods, numbers[-1]) if trend else 0
    sizes = [trend_size, *_cycle_sizes(events, periods)]
    layout = Layout(breaks, numbers, periods, sizes, events.clock)

    data, closures = _count_in_bins(events, layout)
    dispersion = find_dispersion(events, periods, layout.middles, data.counts, data.observed)
    rough, smoothing, _ = choose_smoothing(data, dispersion)
    coefficients = maximize(data, penalty_matrix(layout.terms, smoothing), rough)
    return _finish(events, data, closures, coefficients, smoothing, dispersion)


def _trend_size(events: Events, periods: Periods, bins: int) -> int:
    size = _FINE_TREND
    if periods and events.end - events.start >= MANY_CYCLES * min(periods):
        size = _COARSE_TREND
    return max(min(size, bins), _FEWEST_FOR_CUBIC)


def cycle_size(period: float, periods: Periods) -> int:
    """Return the number of coefficients for one of the periods."""
    week, _ = week_and_day(periods) or (None, None)
    return _WEEK if period == week else _CYCLE


def _cycle_sizes(events: Events, periods: Periods) -> list[int]:
    """Return the number of coefficients for each period: no more than its intervals, if counted."""
    sizes = []
    for period in periods:
        size = cycle_size(period, periods)
        if events.intervals is not None:
            width = events.intervals.resolution
            if not can_show(width, period):
                raise InputError(
                    f"Counts in intervals of {width:.6g} cannot show a period of {period:.6g}; "
                    "leave it out."
                )
            size = min(size, round(period / width))
        sizes.append(size)
    return sizes


# --------------------------------------------------------------------------------------------------
# The fitted spline: its rate, its bands, and fitting it again.
# --------------------------------------------------------------------------------------------------

_BLOCK = 4096  # Times at a time in a band, each of which takes a row of X.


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

    def _refit(self, events: Events) -> SplineFit:
        check_events(events)
        breaks, numbers = as_runs(bin_edges(events, self.periods))

        # The same bins have the same design matrix, which is then not made again.
        layout = self.layout
        same_breaks = np.array_equal(breaks, layout.breaks)
        same_numbers = np.array_equal(numbers, layout.numbers)
        if not (same_breaks and same_numbers and events.clock == self.clock):
            layout = Layout(breaks, numbers, self.periods, layout.sizes, events.clock)

        data, closures = _count_in_bins(events, layout)
        coefficients = maximize(data, self._penalty, self.coefficients, self._covariance)
        return _finish(events, data, closures, coefficients, self.smoothing, self.dispersion)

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


def _count_in_bins(events: Events, layout: Layout) -> tuple[Binned, Floats]:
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


def _finish(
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


# --------------------------------------------------------------------------------------------------
# Closed hours. The log of a rate cannot reach zero, so they are found first and set aside.
# --------------------------------------------------------------------------------------------------

# An empty stretch of a cycle is closed if the nearest events on each side come so fast that it
# should have held many. A quiet night is not, since the events beside it are sparse too.
_NEAREST_EVENTS = 10
_MISSING_EVENTS = 20
_FEWEST_CYCLES = 2

# The shortest closures, in days: of every day, and of some days only. The latter rest on fewer
# cycles, in which a quiet night can be empty by chance.
_SHORTEST_DAILY = 0.04
_SHORTEST_OTHER = 0.5


def find_closures(layout: Layout, counts: Floats, observed: Floats) -> Floats:
    """Return a row for each closure: its period, its first place in the cycle, and how many."""
    closures = np.empty((0, 3))

    # The nights first, which all days show together; then any days of the week.
    for period in sorted(layout.periods):
        if observed.sum() < _FEWEST_CYCLES * period:
            continue
        still_open = observed * ~is_closed(layout, closures, layout.middles)
        place = layout.places(layout.middles, period)
        found = _empty_stretches(place, counts, still_open)

        day = min(layout.periods)
        days = _SHORTEST_DAILY if period == day else _SHORTEST_OTHER
        shortest = PLACES * days * day / period
        rows = [(period, first, length) for first, length in found if length >= shortest]
        closures = np.vstack([closures, *rows])
    return closures


def is_closed(layout: Layout, closures: Floats, t: Floats) -> np.ndarray:
    """Mark the times that fall in a closure."""
    closed = np.zeros(t.size, bool)
    for period in np.unique(closures[:, 0]):
        in_cycle = np.zeros(PLACES, bool)
        for _, first, length in closures[closures[:, 0] == period].astype(np.intp):
            in_cycle[np.arange(first, first + length) % PLACES] = True
        closed |= in_cycle[layout.places(t, period)]
    return closed


def _empty_stretches(place: np.ndarray, counts: Floats, observed: Floats) -> list[tuple[int, int]]:
    """Pool the cycles, and return the first place and the length of each closure."""
    # Three cycles end to end, so that the middle one has neighbours on both sides.
    events = np.tile(np.bincount(place, counts, PLACES), 3)
    time = np.tile(np.bincount(place, observed, PLACES), 3)
    events_before = running_sum(events)
    time_before = running_sum(time)
    if counts.sum() < 2 * _NEAREST_EVENTS:
        return []

    # Each stretch runs from just after one place with events up to the next.
    busy = np.flatnonzero(events)
    in_middle = np.flatnonzero(busy // PLACES == 1)
    begin = busy[in_middle] + 1
    stop = busy[in_middle + 1]
    empty_time = time_before[stop] - time_before[begin]

    def rate(begin: np.ndarray, stop: np.ndarray) -> Floats:
        seen = events_before[stop] - events_before[begin]
        return np.asarray(seen / (time_before[stop] - time_before[begin]))

    earlier = np.searchsorted(events_before, events_before[begin] - _NEAREST_EVENTS, "right") - 1
    later = np.searchsorted(events_before, events_before[stop] + _NEAREST_EVENTS)
    slower = np.minimum(rate(earlier, begin), rate(stop, later))
    closed = slower * empty_time >= _MISSING_EVENTS

    # Only the bins' middles have places. A closure reaches halfway from its own to the open ones.
    used = np.flatnonzero(np.tile(np.bincount(place, minlength=PLACES), 3))
    first_empty = used[np.searchsorted(used, begin)]
    last_empty = used[np.searchsorted(used, stop) - 1]
    begin = (begin + first_empty) // 2
    stop = (last_empty + stop + 1) // 2
    return list(zip(begin[closed] % PLACES, (stop - begin)[closed], strict=True))
