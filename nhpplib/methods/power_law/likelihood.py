"""The power law's likelihood as a function of the shape alone, for times and for counts.

Let u be age as a share of the age at the end, so that Λ = A u^β, and let k(u) systems be watched.
They expect A m(β) events, where the *mass* is m(β) = ∫ k(u) d(u^β). With n events the best A is
n / m(β), which leaves Σ log fᵢ(β) − n log m(β) to be maximized. For an event at the age u, f is the
density β u^(β − 1). For one that was counted in (a, b], f is b^β − a^β.

An event's *slope* is the derivative of its log f in β. At the maximum, the mean slope is m′ / m.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.events import Events
from ..fleet import Fleet

# Where to look for the maximum: log(shape × the range of log ages).
_SEARCH_GRID = np.arange(-11.0, 16.0)


def log_age(t: Floats, origin: float, end: float) -> Floats:
    """Return log u: the logarithm of the age at `t` over the age at `end`."""
    final_age = end - origin
    with np.errstate(divide="ignore"):
        # Far from the origin u is close to 1, and forming it would lose the digits that matter.
        if t.size and t.min() - origin > final_age / 2:
            return np.log1p((t - end) / final_age)
        return np.log((t - origin) / final_age)


def powers(shape: float, log_ages: Floats) -> Floats:
    """Return u^β and its first two derivatives in β, as three rows."""
    power = np.exp(shape * log_ages)

    # At age zero all three vanish, though log u is infinite.
    finite_logs = np.where(np.isinf(log_ages), 0.0, log_ages)
    return np.array([power, power * finite_logs, power * finite_logs**2])


def mass_and_derivatives(shape: float, log_edges: Floats, at_risk: Floats) -> Floats:
    """Return m(β), m′(β) and m″(β)."""
    return np.diff(powers(shape, log_edges)) @ at_risk


def best_shape(events: Events, origin: float) -> float:
    """Return the shape at which the likelihood is greatest."""
    if not events.values.size:
        return 1.0  # Any shape gives the zero process.
    if events.intervals is None:
        return _best_for_times(events, origin)

    intervals = events.intervals
    if np.unique(intervals.middles[intervals.counts > 0]).size < 2:
        raise InputError(
            "All the events were counted in one interval, which does not fix a power law's shape. "
            "Count in shorter intervals, or use fit_steps."
        )

    def mean_slope(shape: float) -> float:
        return np.average(_interval_slopes(shape, events, origin), weights=intervals.counts)

    return _solve(mean_slope, log_age(intervals.middles, origin, events.end).min(), events, origin)


def _best_for_times(events: Events, origin: float) -> float:
    if events.values.min() == origin:
        raise InputError(
            "An event at age zero leaves the power law's likelihood without a maximum. If times "
            "were rounded, use events.spread first; otherwise give an earlier origin."
        )
    mean_log_age = float(log_age(events.values, origin, events.end).mean())
    one_window_from_zero = len(events.exposure) == 1 and events.start == origin
    if one_window_from_zero and mean_log_age < 0:
        return -1 / mean_log_age  # Here m is constant.
    return _solve(lambda shape: 1 / shape + mean_log_age, mean_log_age, events, origin)


def _solve(
    mean_slope: Callable[[float], float], early_log_age: float, events: Events, origin: float
) -> float:
    """Find the shape at which the events' mean slope equals m′ / m."""
    from scipy.optimize import brentq

    log_edges = log_age(events.exposure.edges, origin, events.end)

    def score(log_shape: float) -> float:
        shape = np.exp(log_shape)
        mass, first, _ = mass_and_derivatives(shape, log_edges, events.exposure.at_risk)
        return float(mean_slope(shape) - first / mass)

    # The shape acts only through β log u, so a narrow range of ages calls for large shapes.
    earliest_edge = log_edges[np.isfinite(log_edges)][0]
    log_range = max(-early_log_age, -earliest_edge)
    with np.errstate(all="ignore"):
        grid = _SEARCH_GRID - np.log(log_range)
        scores = np.array([score(log_shape) for log_shape in grid])

    # At a maximum the score passes from positive to negative.
    crossings = np.flatnonzero((scores[:-1] > 0) & (scores[1:] <= 0))
    if not crossings.size:
        raise InputError(
            "The power law's likelihood has no maximum: the events crowd one end of the window "
            "more than any positive shape allows. Move origin= to the start of observation, or "
            "use fit_eptf or fit_nonparametric."
        )
    cell = crossings[0]
    log_shape = brentq(score, grid[cell], grid[cell + 1], xtol=1e-14)
    return float(np.exp(log_shape))


def _interval_slopes(shape: float, events: Events, origin: float) -> Floats:
    """Return the slope of an event that was counted in each interval."""
    assert events.intervals is not None
    log_ends = log_age(events.intervals.ends, origin, events.end)
    log_ratios = log_ends - log_age(events.intervals.starts, origin, events.end)

    # The second term vanishes for an interval that begins at age zero.
    with np.errstate(over="ignore", invalid="ignore"):
        return log_ends + np.nan_to_num(log_ratios / np.expm1(shape * log_ratios))


def count_information(shape: float, events: Events, origin: float) -> float:
    """Return the Fisher information about β in counts: n times the variance of a slope."""
    intervals = events.intervals
    assert intervals is not None
    masses, _ = _masses(shape, intervals.starts, intervals.ends, origin, events.end)
    chances = masses * events.sizes[intervals.owners]
    slopes = _interval_slopes(shape, events, origin)
    return float(intervals.counts.sum() * np.cov(slopes, aweights=chances, ddof=0))


def robust_covariance(
    shape: float, events: Events, origin: float, fleet: Fleet, poisson: Floats
) -> Floats:
    """Return the covariance of log n and β from the scatter of each system's pull on them.

    `poisson` is their covariance if the systems were alike, which is the inverse information.
    """
    if events.intervals is None:
        slopes = 1 / shape + log_age(events.values, origin, events.end)
    else:
        slopes = _interval_slopes(shape, events, origin).repeat(events.intervals.counts)

    masses, derivatives = _masses(shape, events.starts, events.ends, origin, events.end)
    at_end = slopes.size / masses.sum()

    # Each system's score: what it has, less what the fit expects of it.
    for_count = fleet.by_system(events.counts - at_end * masses)
    for_shape = fleet.events_by_system(slopes) - fleet.by_system(at_end * derivatives)
    for_shape -= slopes.mean() * for_count

    pulls = poisson @ np.array([for_count, for_shape])
    return np.asarray(len(fleet) * np.cov(pulls))


def _masses(shape: float, starts: Floats, ends: Floats, origin: float, end: float) -> Floats:
    """Return the rise of u^β over each window, and its derivative in β, as two rows."""
    at_ends = powers(shape, log_age(ends, origin, end))
    at_starts = powers(shape, log_age(starts, origin, end))
    return (at_ends - at_starts)[:2]
