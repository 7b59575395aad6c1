"""The piecewise-linear estimator of Leemis (1991), with the overlapping windows of Leemis (2002).

The notebooks ``leemis_1991`` and ``leemis_2002`` derive it and reproduce both.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints, running_sum
from ..core.checks import as_floats, check_choice
from ..core.clock import Clock, as_times
from ..core.errors import InputError
from ..core.events import Events, check_events, watched_times
from ..core.exposure import Exposure
from ..core.fit import Fit, Limits, NoBandError, Resampling, noting_stand_ins
from ..core.frozen import SavedAs
from ..core.inverse import InverseTable, linear_inverse
from ..core.process import Process, StepRate, times_inside
from ..core.rates import LinearRate
from ..core.summary import Estimate
from .fleet import Fleet, as_fleet
from .intervals import gamma_interval, normal_quantile

__all__ = ["NonparametricFit", "fit_nonparametric"]

_LEAST_AT_RISK = 1e-300


def fit_nonparametric(
    events: Events, *, breaks: Any = (), break_method: str = "slope"
) -> "NonparametricFit":
    """Estimate the cumulative rate by straight lines between the pooled event times.

    Let k systems be observed on (t₀, tₙ₊₁], with n events in all at t₁ ≤ … ≤ tₙ. The estimate is

        Λ̂(t) = n / ((n + 1) k) × [i + (t − tᵢ) / (tᵢ₊₁ − tᵢ)]  for tᵢ < t ≤ tᵢ₊₁.

    It rises equally over each of the n + 1 gaps, and by n / k in all. Tied times make it jump.
    If the windows differ, the formula is applied to each region in which k is constant, and the
    rises add up.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ.
    breaks : list of (float, float), optional
        Intervals (a, b] in which no event can occur, such as a lunch break.
    break_method : {"slope", "midpoint"}
        The paper's two ways to flatten the estimate over a break. "slope" cuts the break out of
        the time axis, so the slopes either side match; "midpoint" holds the value that the
        unmodified estimate has at (a + b) / 2.

    Returns
    -------
    NonparametricFit

    References
    ----------
    Leemis, L. M. (1991). Nonparametric estimation of the cumulative intensity function for a
    nonhomogeneous Poisson process. *Management Science* 37(7), 886–900.

    Leemis, L. M. (2002). Nonparametric estimation of the cumulative intensity function for a
    nonhomogeneous Poisson process from multiple realizations with nonoverlapping and overlapping
    intervals. Seminar slides, College of William & Mary; partly joint work with B. Arkin.

    Lawless, J. F. and Nadeau, C. (1995). Some simple robust methods for the analysis of recurrent
    events. *Technometrics* 37(2), 158–168.

    Examples
    --------
    Two realizations hold three events, so each of the four gaps adds 3 / (4 × 2).

    >>> import nhpplib as nh
    >>> fit = nh.fit_nonparametric(nh.Events([[1, 4], [2]], end=8))
    >>> fit.cumulative([1, 2, 4, 8]).tolist()
    [0.375, 0.75, 1.125, 1.5]
    """
    check_events(events)
    if breaks is None:
        breaks = ()
    if len(breaks) and np.shape(breaks)[1:] != (2,):
        raise InputError("breaks must be a list of (start, end) pairs, such as [(12, 13)].")

    pairs = [as_times(pair, events.clock, "breaks") for pair in breaks]
    times = watched_times(events)
    fleet = as_fleet(events)
    fit = NonparametricFit(times, events.exposure, pairs, break_method, events.clock, fleet)
    return noting_stand_ins(fit, events.intervals is not None)


class NonparametricFit(Fit):
    """The result of `fit_nonparametric`.

    As in the paper, `cumulative` at a tied time is the value just before the jump; at the end of a
    region it is the value just after. `rate` is the slope between events and leaves the jumps out.
    Simulation keeps them, and so can give ties.

    `band` offers four intervals through `method`. "normal", the default, is the papers'
    Λ̂ ± z √V, cut off at 0, where V adds up the rise of Λ̂ in each region divided by its k. It covers
    too seldom when few events precede t. "exact" is the Poisson interval for the count up to t; it
    covers at least `level` of the time, and needs a common window. "gamma" (Fay and Feuer 1997)
    equals "exact" there, and extends it to unequal exposure without that guarantee.

    Those three assume that all systems share one rate. "robust" does not. It is the mean count
    ± z standard errors, by the variance of Lawless and Nadeau (1995), and is rough with fewer
    than about twenty systems. `summary` and `plot` use it if the systems differ.

    Attributes
    ----------
    times : ndarray
        The pooled event times.
    exposure : Exposure
        The regions, and the number of systems observed in each.
    knots, levels : ndarray
        The corners of the estimate. A time is repeated where it jumps.
    """

    times: Floats
    exposure: Exposure
    breaks: Floats
    break_method: str
    knots: Floats
    levels: Floats
    fleet: Fleet | None

    method = "nonparametric"
    title = "Nonparametric estimate (Leemis)"
    follows_own_data = True
    saved_as = SavedAs(
        "NonparametricFit",
        times="times",
        exposure="exposure",
        breaks="breaks",
        break_method="break_method",
        clock="clock",
        fleet="fleet",
    )

    def __init__(
        self,
        times: Any,
        exposure: Exposure,
        breaks: Any = (),
        break_method: str = "slope",
        clock: Clock | None = None,
        fleet: Fleet | None = None,
    ) -> None:
        check_choice(break_method, "break_method", "slope", "midpoint")
        self._set(start=float(exposure.edges[0]), end=float(exposure.edges[-1]), clock=clock)
        times = times_inside(self, times, "times")
        times = np.sort(times, kind="stable")  # This kind is quick if they are sorted already.

        breaks = times_inside(self, as_floats(breaks, "breaks"), "breaks")
        breaks = _merge_breaks(breaks.reshape(-1, 2), times)
        _check_gaps_are_breaks(exposure, breaks)

        knots, levels = _corners(times, exposure)
        if breaks.size:
            knots, levels = _flatten_breaks(knots, levels, breaks, break_method, exposure.edges)

        self._set(times=times, exposure=exposure, breaks=breaks, break_method=break_method)
        self._set(knots=knots, levels=levels, count=times.size, n_parameters=times.size)
        self._set(fleet=fleet)

    @cached_property
    def systems_differ(self) -> bool:  # type: ignore[override]
        """Whether the systems' counts differ by more than chance usually gives."""
        return self.fleet is not None and self.fleet.differs(self.cumulative)

    def _refit(self, events: Events) -> "NonparametricFit":
        return fit_nonparametric(events, breaks=self.breaks, break_method=self.break_method)

    def _band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        return self._named_band(t, level, resampling, "normal")

    def _rate_band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        raise NoBandError(
            "The nonparametric rate is the slope between two neighbouring events, which stays "
            "noisy however many there are, so it has no band. Use fit_steps or fit_semiparametric."
        )

    def _estimates(self, level: float, resampling: Resampling) -> list[Estimate]:
        # The total adds 1 / k for each event, where k systems were observed at its time.
        weights = 1 / np.maximum(self.exposure.at(self.times), 1)
        error = float(np.linalg.norm(weights))
        low, high = self.band(self.end, level, method="gamma")
        if self.systems_differ:
            low, high = self.band(self.end, level, method="robust")
            error = (high - self.total) / normal_quantile(level)
        return [Estimate("total", self.total, error, low, high, "expected events for one system")]

    def _notes(self, resampling: Resampling) -> list[str]:
        interval = "the gamma one, which is exact if the number of systems observed never changes"
        if self.systems_differ:
            interval = "the robust one of Lawless and Nadeau, because the systems seem to differ"
        return [
            "The estimate is made of the event times, and each counts as a parameter. The interval "
            f"is {interval}."
        ]

    def _why_no_likelihood(self) -> str:
        return (
            "A fit that passes through its own events has no meaningful log-likelihood or AIC. "
            "For those use fit_steps, fit_power_law or fit_eptf; compare scores every method."
        )

    def _named_band(self, t: Floats, level: float, resampling: Resampling, method: str) -> Limits:
        if method == "robust":
            return self._robust_band(t, level)

        # An event counts for 1 / k in a region where k systems are observed; 0 where none is.
        at_risk = self.exposure.at_risk
        weights = 1 / np.where(at_risk > 0, at_risk, np.inf)

        if method == "normal":
            return self._normal_band(t, level, weights)
        if method == "exact" and np.ptp(weights[weights > 0]) > 0:
            raise InputError(
                "The exact interval needs the same number of systems observed throughout; "
                "with unequal exposure use method='gamma'."
            )
        return self._gamma_band(t, level, weights)

    def _normal_band(self, t: Floats, level: float, weights: Floats) -> Limits:
        """Return the papers' Λ̂ ± z √V, given the weight 1 / k of each region."""
        estimate = self.cumulative(t)
        at_edges = self.cumulative(self.exposure.edges)
        region = self.exposure.region(t)

        # Each region adds its rise over its k: the earlier ones in full, and the last up to t.
        variance_at_edges = running_sum(np.diff(at_edges) * weights)
        last_rise = np.maximum(estimate - at_edges[region], 0)
        variance = variance_at_edges[region] + last_rise * weights[region]

        half_width = normal_quantile(level) * np.sqrt(variance)
        return np.maximum(estimate - half_width, 0.0), estimate + half_width

    def _gamma_band(self, t: Floats, level: float, weights: Floats) -> Limits:
        """Return the gamma interval for the weighted count of the events up to t."""
        event_weights = weights[self.exposure.region(self.times)]
        seen = np.searchsorted(self.times, t, side="right")
        mean = running_sum(event_weights)[seen]
        variance = running_sum(event_weights**2)[seen]

        # The most that one more event before t could count for. None can precede the start.
        largest = np.maximum.accumulate(weights)[self.exposure.region(t)]
        largest = np.where(t > self.start, largest, 0.0)
        return gamma_interval(mean, variance, largest, level)

    def _robust_band(self, t: Floats, level: float) -> Limits:
        if self.fleet is None:
            raise InputError(
                "The robust band measures how systems differ, so it needs two or more repaired "
                "systems, each as a realization of its own. A model file from before format 3 does "
                "not keep them; fit the events again."
            )
        mean, variance = self.fleet.mean_count(t, self.exposure)
        half_width = normal_quantile(level) * np.sqrt(variance)
        return np.maximum(mean - half_width, 0.0), mean + half_width

    def linear_rate(self) -> LinearRate:
        """Return the piecewise-linear rate that joins the midpoints of this one's steps.

        It is constant on the two half-gaps at the ends. Unless the gaps are equal, its integral
        exceeds `total`, often several times over; so simulate from the fit itself.
        """
        gaps = np.diff(self.knots)
        if self.breaks.size:
            raise InputError("Joining midpoints would bridge the breaks; fit without breaks.")
        if not gaps.all():
            raise InputError(
                f"The piecewise-linear rate needs untied data, but the estimate jumps at "
                f"t = {self.knots[np.argmin(gaps)]:.12g}, where an event coincides with another "
                "or with the edge of a region. If times were rounded, use events.spread first."
            )

        slopes = np.diff(self.levels) / gaps
        middles = self.knots[:-1] + gaps / 2
        knots = np.r_[self.start, middles, self.end]
        rates = np.r_[slopes[0], slopes, slopes[-1]]

        # The middle of a tiny gap can round onto its neighbour.
        knots, kept = np.unique(knots, return_index=True)
        return LinearRate(knots, rates[kept], clock=self.clock)

    def _rate(self, t: Floats) -> Floats:
        # Take the slope of the gap that t lies in or closes; at the start, of the first gap.
        just_past_start = np.nextafter(self.start, np.inf)
        after = np.searchsorted(self.knots, np.maximum(t, just_past_start))
        rise = self.levels[after] - self.levels[after - 1]
        return rise / (self.knots[after] - self.knots[after - 1])

    def _passed(self, t: Floats) -> Floats:
        # At a jump, np.interp gives the top. A jump at the very start is still to come.
        levels = np.interp(t, self.knots, self.levels)
        levels[t <= self.start] = 0.0
        return levels

    def _cumulative(self, t: Floats) -> Floats:
        # Of tied knots this finds the first, whose level is the foot of the jump.
        knot = np.searchsorted(self.knots, t)
        on_knot = self.knots[knot] == t

        # On the edge of a region take the top instead, so that the region has its whole rise.
        edges = self.exposure.edges
        on_edge = edges[np.searchsorted(edges, t)] == t
        return np.where(on_knot & ~on_edge, self.levels[knot], self._passed(t))

    def _breaks(self) -> Floats:
        return np.unique(self.knots)

    @cached_property
    def _inverse(self) -> InverseTable:
        return linear_inverse(self.knots, self.levels)

    @cached_property
    def _majorant(self) -> Process:
        tied = np.diff(self.knots) == 0
        rising = np.diff(self.levels) > 0
        if (tied & rising).any():
            raise InputError("No rate bounds the jumps at tied times; use method='inversion'.")

        # Without jumps, the rate is itself a step function.
        edges = self._breaks()
        return StepRate(edges, self._rate(edges[1:]), clock=self.clock)

    def _checked_bound(self, bound: Any, start: float, end: float) -> Process:
        own = self._majorant  # Refuses jumps, which a check of rates alone would miss.
        return own if bound is None else super()._checked_bound(bound, start, end)

    def _details(self) -> str:
        return f"from {self.times.size:,} events in {len(self.exposure):,} region(s)"


def _corners(times: Floats, exposure: Exposure) -> tuple[Floats, Floats]:
    """Merge region edges with event times, and give each the estimate's value there."""
    counts = np.bincount(exposure.region(times), minlength=len(exposure))
    events_before = running_sum(counts)
    knots = np.insert(times, events_before, exposure.edges)

    # A region has n + 1 gaps, and a knot opens each: the region's first edge, then its n events.
    gaps = counts + 1
    if len(exposure) > 1:
        _move_back_onto_edges(knots[:-1], exposure.edges[:-1], gaps)

    # It rises by n / k. Where nobody is observed, the floor on k makes 0 / 0 come out as 0.
    rises = counts / np.maximum(exposure.at_risk, _LEAST_AT_RISK)
    at_edges = running_sum(rises)

    # Knot i of a region lies i equal steps above its first edge. The array is as long as the data,
    # so it is changed in place: from each knot's position, to its i, to its level.
    levels = np.arange(knots.size, dtype=float)
    first_knots = np.cumsum(gaps) - gaps
    levels[:-1] -= first_knots.repeat(gaps)
    levels[:-1] *= (rises / gaps).repeat(gaps)
    levels[:-1] += at_edges[:-1].repeat(gaps)
    levels[-1] = at_edges[-1]
    return knots, levels


def _move_back_onto_edges(knots: Floats, first_edges: Floats, knots_per_region: Ints) -> None:
    """Put back, in place, the events that `watched_times` moved one float past a late start.

    They then make a jump on the edge, instead of a gap with an enormous slope.
    """
    just_past_edges = np.nextafter(first_edges, np.inf)
    moved = knots == just_past_edges.repeat(knots_per_region)
    knots[moved] = first_edges.repeat(knots_per_region)[moved]


# --------------------------------------------------------------------------------------------------
# Known breaks in the nonparametric estimate: intervals (a, b] in which no event can occur.
#
# Leemis (1991) gives two ways to make the estimate flat over one. Breaks are rows of (a, b).
# --------------------------------------------------------------------------------------------------


def _merge_breaks(breaks: Floats, times: Floats) -> Floats:
    """Check the breaks against the sorted event times, sort them, and join those that touch."""
    merged: list[list[float]] = []
    for a, b in sorted(breaks.tolist()):
        _check_break(a, b, times)
        if merged and a <= merged[-1][1]:
            previous = merged[-1]
            previous[1] = max(previous[1], b)
        else:
            merged.append([a, b])
    return np.array(merged).reshape(-1, 2)


def _check_gaps_are_breaks(exposure: Exposure, breaks: Floats) -> None:
    """Refuse a stretch that nobody observed, unless it lies within a break."""
    a, b = breaks.T
    for start, end in exposure.gaps:
        within_break = (a <= start) & (end <= b)
        if not within_break.any():
            raise InputError(
                f"Nobody observed the stretch ({start:.12g}, {end:.12g}]: no system is at risk "
                "there, so this estimator has no data for it. Fit the observed parts separately, "
                "name it in breaks= if no event can occur there, or bridge it with fit_eptf or "
                "fit_power_law."
            )


def _flatten_breaks(
    knots: Floats, levels: Floats, breaks: Floats, method: str, edges: Floats
) -> tuple[Floats, Floats]:
    """Add a corner at each end of each break, at a level that makes the break flat."""
    # Each end lies between two knots. Both ends share them, unless the break spans a region's edge.
    a, b = breaks.T
    after_a = np.searchsorted(knots, a, side="right")
    after_b = np.searchsorted(knots, b, side="left")
    after = np.column_stack([after_a, after_b])
    before = after - 1

    # The methods differ in what share of the rise between those knots comes before the break.
    if method == "midpoint":
        shares = _midpoint_shares(breaks, knots[before], knots[after], edges)
    else:
        shares = _slope_shares(breaks, knots[before], knots[after], knots[0], knots[-1])

    low = levels[before]
    high = levels[after]
    held = low + np.clip(shares, 0, 1) * (high - low)

    # Rounding must neither pass the next level nor, after the whole rise, fall short of it.
    held = np.minimum(held, high)
    held = np.where(shares >= 1, high, held)

    knots = np.insert(knots, after.ravel(), breaks.ravel())
    levels = np.insert(levels, after.ravel(), held.ravel())
    return knots, levels


def _midpoint_shares(breaks: Floats, left: Floats, right: Floats, edges: Floats) -> Floats:
    """Return how far the middle of each break is along the way from `left` to `right`."""
    middles = breaks.mean(axis=1, keepdims=True)
    shares = (middles - left) / (right - left)

    # A region must still begin and end at its own level. So a break that reaches back to a
    # region's edge holds the level there, as does one that reaches the next knot.
    a = breaks[:, :1]
    b = breaks[:, 1:]
    reaches_edge = (a <= left) & np.isin(left, edges)
    shares[reaches_edge] = 0.0
    shares[b >= right] = 1.0
    return shares


def _slope_shares(breaks: Floats, left: Floats, right: Floats, start: float, end: float) -> Floats:
    """Return how far each break is from `left` to `right`, on a clock that stops during breaks."""
    a, b = breaks.T
    reopenings = np.append(start, b[:-1])
    open_until_break = np.cumsum(a - reopenings)
    open_until_end = open_until_break[-1] + end - b[-1]

    # That clock is linear between these times, and reads the same at both ends of a break.
    times = np.r_[start, breaks.ravel(), end]
    readings = np.r_[0.0, open_until_break.repeat(2), open_until_end]
    at_left = np.interp(left, times, readings)
    at_break = np.interp(breaks, times, readings)
    at_right = np.interp(right, times, readings)

    # If a break fills the whole gap, the rise comes as a jump at the break's start.
    open_time = at_right - at_left
    shares = np.ones(breaks.shape)
    np.divide(at_break - at_left, open_time, out=shares, where=open_time > 0)
    return shares


def _check_break(a: float, b: float, times: Floats) -> None:
    if not b > a:
        raise InputError(f"The break ({a:.12g}, {b:.12g}] is reversed or empty; it needs a < b.")

    first, stop = np.searchsorted(times, (a, b), side="right")
    if stop > first:
        raise InputError(
            f"The event at {times[first]:.12g} lies inside the break ({a:.12g}, {b:.12g}], "
            "where none can occur; shorten the break or remove the event."
        )
