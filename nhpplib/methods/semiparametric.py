"""A smooth rate from a rising polynomial: the method of Kuhl, Deo and Wilson (2008).

The fit turns the events into points, chooses a degree, and leaves the least squares to `monotone`.
The notebook ``kuhl_2008`` derives the method, compares the ways of choosing its degree, and
reproduces the paper.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.checks import as_count, check_choice, check_significance
from ..core.clock import Clock
from ..core.counts import most_parameters
from ..core.errors import InputError
from ..core.events import Events, check_events, watched_times
from ..core.exposure import Exposure
from ..core.fit import Resampling, with_log_likelihood
from ..core.frozen import SavedAs
from ..core.process import Process, StepRate
from ..core.rounding import find_step
from ..core.spreading import placed
from ..core.summary import Estimate
from .bootstrap import BootstrapFit
from .monotone import (
    HIGHEST_DEGREE,
    MonotoneLeastSquares,
    MonotonePolynomial,
    check_degree,
    log_slope_sums,
    third_derivative_bound,
)

__all__ = ["SemiparametricFit", "fit_semiparametric"]


_SPARE_DEGREES = 4  # What the bands add to a chosen degree, in case it was too low.


def fit_semiparametric(
    events: Events,
    degree: int | None = None,
    *,
    criterion: str = "bic",
    significance: float = 0.05,
    max_degree: int = 20,
) -> SemiparametricFit:
    """Fit Λ(t) = Λ(S) R(t / S), where R is a polynomial that rises from 0 to 1.

    Time t runs from the start of the window, whose length is S, and Λ(S) is the mean count per
    system. With m pooled events t₁ ≤ ... ≤ tₘ, the polynomial R(x) = β₁ x + ... + βᵣ xʳ minimizes

        Σ (i / m − R(tᵢ / S))²   subject to R(1) = 1, and R′ ≥ 0 on [0, 1].

    With unequal exposure, which the paper does not treat, an event counts 1 / (systems then
    observed) in the share i / m, and Λ(S) makes the expected number of events equal m.
    If there are at most half as many different times as events, the times are taken to be rounded,
    and each group of ties is spread evenly over the step of the rounding.

    Parameters
    ----------
    events : Events
        One or more realizations. Some system must be observed at every time in the window.
    degree : int, optional
        The degree of R; 1 is a constant rate. By default `criterion` chooses it.
    criterion : {"bic", "aic", "test", "printed_test"}
        "bic" and "aic" penalize the Poisson likelihood of each fit. "test" is the paper's
        likelihood-ratio test on arcsin √(i / m), with its SSE₁ corrected; it tends to overfit.
        "printed_test" is that test as printed; it can mistake a strong trend for a constant.
    significance : float, default 0.05
        The level of the test.
    max_degree : int, default 20
        The highest degree to try, at most 30. Small samples stop sooner, at half their events.

    Returns
    -------
    SemiparametricFit

    References
    ----------
    Kuhl, M. E., Deo, S. C. and Wilson, J. R. (2008). Smooth flexible models of nonhomogeneous
    Poisson processes using one or more process realizations. *Proceedings of the 2008 Winter
    Simulation Conference*.

    Examples
    --------
    A rate that rises in a straight line has a quadratic cumulative, here with R(x) = (x + x²) / 2:

    >>> import nhpplib as nh
    >>> events = nh.LinearRate([0, 10], [100, 300]).sample(20, rng=1)
    >>> fit = nh.fit_semiparametric(events)
    >>> fit.degree
    2
    >>> fit.scaled_coefficients.round(1).tolist()
    [0.5, 0.5]
    """
    check_events(events)
    check_choice(criterion, "criterion", "bic", "aic", "test", "printed_test")
    check_significance(significance)
    max_degree = check_degree(max_degree, "max_degree")

    events = placed(events)
    points = _cumulative_points(events)
    if degree is None:
        return _fit_and_choose(events, points, criterion, significance, max_degree)

    degree = check_degree(degree, "degree")
    if degree > points.highest_degree:
        raise InputError(
            f"Degree {degree} needs events at {degree - 1} different times inside the window, "
            f"but there are {points.highest_degree - 1}; lower the degree, or leave it to be "
            "chosen."
        )
    return _fit_at_degree(events, points, degree)


def _fit_and_choose(
    events: Events, points: Points, criterion: str, significance: float, max_degree: int
) -> SemiparametricFit:
    count = points.x.size
    half_the_events = max((count + 1) // 2, 1)
    top = min(max_degree, points.highest_degree, half_the_events)
    if events.intervals is not None:
        top = min(top, most_parameters(events.intervals))

    # One pass over the points serves the search and the pilot fit.
    pilot_top = min(top + _SPARE_DEGREES, HIGHEST_DEGREE)
    problem = MonotoneLeastSquares(points.x, points.shares, max_degree=pilot_top)

    if criterion in ("bic", "aic"):
        shape, trials = _choose_by_information(problem, points, events.exposure, top, criterion)
    else:
        as_printed = criterion == "printed_test"
        degree, trials = _choose_by_test(points, top, significance, as_printed)
        shape = problem.fit(degree)

    pilot_degree = min(shape.degree + _SPARE_DEGREES, pilot_top, points.highest_degree)
    pilot = problem.fit(pilot_degree)

    fit = SemiparametricFit(shape, count, events.exposure, pilot, criterion, trials, events.clock)
    return with_log_likelihood(fit, events)


def _fit_at_degree(events: Events, points: Points, degree: int) -> SemiparametricFit:
    """Fit the points of some events, at a degree that they determine."""
    problem = MonotoneLeastSquares(points.x, points.shares, max_degree=degree)
    shape = problem.fit(degree)
    fit = SemiparametricFit(shape, points.x.size, events.exposure, clock=events.clock)
    return with_log_likelihood(fit, events)


# --------------------------------------------------------------------------------------------------
# The points that the polynomial is fitted to, on the window scaled to [0, 1].
# --------------------------------------------------------------------------------------------------

_OFF_STEP = 0.05  # A time this share of a step away from where stamps fall is not one of them.
_OVERHANG = 1e-3  # Steps that overshoot the window by this share of one still count as inside.


class Points(NamedTuple):
    """The paper's Zᵢ and Wᵢ, and the highest degree that they determine."""

    x: Floats
    shares: Floats
    highest_degree: int


def _cumulative_points(events: Events) -> Points:
    """Return each event's scaled time, and the share of the events that has come by then."""
    exposure = events.exposure
    _require_observed(exposure)
    times = watched_times(events)
    if times.size == 0:
        return Points(times, times, highest_degree=1)
    x = _scaled(times, exposure)
    shares = _shares(times, exposure)

    is_new = np.append(True, x[1:] != x[:-1])
    different = int(np.count_nonzero(is_new))

    # R is fixed at both ends. Each different time between them determines one more degree.
    at_the_ends = int(x[0] == 0) + int(x[-1] == 1)
    highest_degree = 1 + different - at_the_ends

    ties_are_the_rule = 2 <= different <= x.size / 2
    if ties_are_the_rule:
        step = find_step(events.times, events.clock) / (events.end - events.start)
        if step:
            x = _spread_ties(x, np.flatnonzero(is_new), step)
    return Points(x, shares, highest_degree)


def _mean_systems(shape: MonotonePolynomial, exposure: Exposure) -> float:
    """Return ∫ k dR, the number of systems observed, averaged with the rate as weight."""
    if len(exposure) == 1:
        return float(exposure.at_risk[0])
    return exposure.expected(lambda t: shape(_scaled(t, exposure)))


def _require_observed(exposure: Exposure) -> None:
    gaps = exposure.gaps
    if gaps.size:
        start, end = gaps[0]
        raise InputError(
            f"Nobody observed the stretch ({start:.12g}, {end:.12g}], so the cumulative count that "
            "this method fits is unknown from there on. Fit the observed parts separately, or "
            "bridge it with fit_eptf or fit_power_law."
        )


def _scaled(t: Floats, exposure: Exposure) -> Floats:
    start = exposure.edges[0]
    end = exposure.edges[-1]
    return (t - start) / (end - start)


def _shares(times: Floats, exposure: Exposure) -> Floats:
    """Return the paper's i / m, with each event counted as 1 / (systems then observed)."""
    if len(exposure) == 1:
        shares = np.arange(1.0, times.size + 1)
        shares /= times.size
        return shares

    systems = exposure.at_risk[exposure.region(times)]
    jumps = 1 / np.maximum(systems, 1)

    # Aiming at the top of a tall jump would flatten the curve where few systems are left.
    extra_height = jumps - jumps.min()
    levels = np.cumsum(jumps) - extra_height / 2
    return levels / jumps.sum()


def _spread_ties(x: Floats, firsts: Ints, step: float) -> Floats:
    """Spread each group of ties evenly over a step, or the rate would peak at every rounded time.

    The groups begin at the positions `firsts`.
    """
    stamps = x[firsts]
    sizes = np.diff(firsts, append=x.size)

    # A stray exact time says nothing about which way the others were rounded.
    steps_away = (stamps - stamps[sizes.argmax()]) / step
    off_step = np.abs(steps_away - np.rint(steps_away)) > _OFF_STEP
    is_stray = off_step & (sizes == 1)
    lead = _lead(stamps[~is_stray], step)

    # The part of the window that each stamp stands for.
    begins = stamps - lead
    low = np.clip(begins, 0, 1)
    high = np.clip(begins + step, 0, 1)

    # The events of a group stand in the middles of equal parts of it.
    spacing = (high - low) / sizes
    places = np.arange(0.5, x.size) - firsts.repeat(sizes)
    return low.repeat(sizes) + places * spacing.repeat(sizes)


def _lead(stamps: Floats, step: float) -> float:
    """Return how long before its stamp each step begins.

    A step is centred on its stamp, unless moving all of them alike keeps them in the window, as
    it does for times rounded down or up.
    """
    centred = step / 2
    least = stamps[-1] + step - 1  # With less, the last step would end after the window.
    most = stamps[0]  # With more, the first would begin before it.
    if least > most + _OVERHANG * step:
        return centred
    return min(max(centred, least), most)


# --------------------------------------------------------------------------------------------------
# Choose the polynomial's degree: by an information criterion, or by the paper's test.
# --------------------------------------------------------------------------------------------------

Trials = dict[str, Any]
"""The columns of a table with a row for each degree tried."""

_LOOK_AHEAD = 4  # So many degrees past the best are always tried, and so many at a time.
_NEARLY_STRAIGHT = 0.01  # The test stops at a line that leaves less than this share of variance.
_LEAST_SSE = 1e-100  # Stands in for zero under a logarithm.
_RIGHT_ANGLE = np.pi / 2  # The value of arcsin √w at w = 1.


def _choose_by_information(
    problem: MonotoneLeastSquares, points: Points, exposure: Exposure, top: int, criterion: str
) -> tuple[MonotonePolynomial, Trials]:
    """Minimize −2 log L + penalty × degree, over the degrees up to `top`.

    The search ends a few degrees past the best one, once even the likelihood reached at the top
    degree would not pay the penalty of the next.
    """
    count = points.x.size
    penalty = np.log(max(count, 1)) if criterion == "bic" else 2.0

    def score(degree: int, log_likelihood: float) -> float:
        return penalty * degree - 2 * log_likelihood

    # Begin with the lowest degrees, and the top one to show how much there is to gain.
    lowest = range(1, min(1 + _LOOK_AHEAD, top) + 1)
    batch = sorted({*lowest, top})

    shapes: dict[int, MonotonePolynomial] = {}
    likelihoods: dict[int, float] = {}
    while batch:
        fitted = [problem.fit(degree) for degree in batch]
        shapes.update(zip(batch, fitted, strict=True))
        likelihoods.update(zip(batch, _log_likelihoods(fitted, points, exposure), strict=True))

        tried = sorted(shapes)
        scores = [score(degree, likelihoods[degree]) for degree in tried]
        best_score = min(scores)
        best = tried[scores.index(best_score)]
        ceiling = max(likelihoods.values())

        promising = []
        for degree in range(1, top):
            near_the_best = degree <= best + _LOOK_AHEAD
            could_win = score(degree, ceiling) < best_score
            if degree not in shapes and (near_the_best or could_win):
                promising.append(degree)
        batch = promising[:_LOOK_AHEAD]

    trials = {
        "degree": tried,
        "log_likelihood": [likelihoods[degree] for degree in tried],
        criterion: scores,
    }
    return shapes[best], trials


def _choose_by_test(
    points: Points, top: int, significance: float, as_printed: bool
) -> tuple[int, Trials]:
    """Raise the degree while −m log(SSEᵣ / SSEᵣ₋₁) is significant as a χ²(1) (Section 3.1)."""
    from scipy.special import chdtrc

    if top == 1:
        return 1, {}

    # The transformation steadies the variance of the shares.
    m = points.x.size
    y = np.arcsin(np.sqrt(points.shares))

    # As printed, SSE₁ puts the ranks i / (m + 1) in place of the times, and so ignores the data.
    x = np.arange(1, m + 1) / (m + 1) if as_printed else points.x
    sse = float(np.square(y - _RIGHT_ANGLE * x).sum())
    trials: Trials = {"degree": [1], "sse": [sse], "statistic": [np.nan], "p_value": [np.nan]}
    if sse < _NEARLY_STRAIGHT * m * y.var():
        return 1, trials

    # The curves rise to 1, so y is scaled down for them and their errors are scaled back.
    problem = MonotoneLeastSquares(points.x, y / _RIGHT_ANGLE, max_degree=top)
    for degree in range(2, top + 1):
        previous_sse = sse
        sse = _RIGHT_ANGLE**2 * problem.sse(problem.fit(degree))
        sse = max(sse, _LEAST_SSE)
        statistic = -m * np.log(sse / previous_sse)
        p_value = chdtrc(1, max(statistic, 0.0))

        trials["degree"].append(degree)
        trials["sse"].append(sse)
        trials["statistic"].append(statistic)
        trials["p_value"].append(p_value)
        if p_value >= significance:
            return degree - 1, trials
    return top, trials


def _log_likelihoods(
    shapes: list[MonotonePolynomial], points: Points, exposure: Exposure
) -> list[float]:
    """Return the Poisson log-likelihood of each shape, scaled to expect the m events seen."""
    m = points.x.size
    span = exposure.edges[-1] - exposure.edges[0]

    # The rate is its mean times R′, so Σ log λ(tᵢ) − m = Σ log R′(xᵢ) + m (log mean − 1).
    likelihoods = []
    for shape, log_slopes in zip(shapes, log_slope_sums(shapes, points.x), strict=True):
        mean_rate = max(m, 1) / _mean_systems(shape, exposure) / span
        likelihoods.append(log_slopes + m * (np.log(mean_rate) - 1))
    return likelihoods


# --------------------------------------------------------------------------------------------------
# What `fit_semiparametric` returns.
# --------------------------------------------------------------------------------------------------

_STEPS_PER_DEGREE = 64  # In the majorant.
_MAJORANT_MARGIN = 1e-9  # For floating point, as a share of the mean rate.


class SemiparametricFit(BootstrapFit):
    """The result of `fit_semiparametric`.

    Its bands come from a parametric bootstrap of `pilot`, or of this fit if the degree was given.
    Data simulated from the pilot are fitted again at its degree, and the band is (√pilot ± z s)²,
    where s is the root mean square error of the refits' square roots. It is widened if need be to
    hold this fit.

    Its `parameters` are the total and the `scaled_coefficients`. `refit` holds the degree, unless
    the other events are too few to determine it.

    Attributes
    ----------
    shape : MonotonePolynomial
        R, on the window scaled to [0, 1].
    count : int
        The number of events fitted.
    exposure : Exposure
        How many systems were observed at each time.
    pilot : MonotonePolynomial or None
        If the degree was chosen, the fit of a few degrees more from which the bands are made.
    criterion : str or None
        How the degree was chosen; None if it was given.
    trials : dict of ndarray
        The columns of `search`.
    """

    shape: MonotonePolynomial
    count: int
    pilot: MonotonePolynomial | None
    criterion: str | None
    trials: dict[str, np.ndarray]

    method = "semiparametric"
    title = "Monotone polynomial (Kuhl, Deo and Wilson), by least squares"
    saved_as = SavedAs(
        "SemiparametricFit",
        shape="shape",
        count="count",
        exposure="exposure",
        pilot="pilot",
        criterion="criterion",
        trials="trials",
        clock="clock",
        own_log_likelihood="log_likelihood",
    )

    def __init__(
        self,
        shape: MonotonePolynomial,
        count: int,
        exposure: Exposure,
        pilot: MonotonePolynomial | None = None,
        criterion: str | None = None,
        trials: Mapping[str, Any] | None = None,
        clock: Clock | None = None,
        own_log_likelihood: float | None = None,
    ) -> None:
        count = as_count(count, "count", 0)
        trials = trials or {}
        self._set(
            shape=shape,
            count=count,
            exposure=exposure,
            pilot=pilot,
            criterion=criterion,
            trials={name: np.array(column) for name, column in trials.items()},
            clock=clock,
            own_log_likelihood=own_log_likelihood,
            start=float(exposure.edges[0]),
            end=float(exposure.edges[-1]),
            total=count / _mean_systems(shape, exposure),
            n_parameters=shape.degree,  # The total, and all the coefficients but one.
        )

    @property
    def degree(self) -> int:
        """The degree of R."""
        return self.shape.degree

    @property
    def coefficients(self) -> Floats:
        """The βₖ of R = Σ βₖ tᵏ, k = 1, ..., `degree`, with t counted from `start`."""
        powers = np.arange(1.0, self.degree + 1)
        return self.shape.coefficients * self._span**-powers

    @property
    def scaled_coefficients(self) -> Floats:
        """The βₖ of R = Σ βₖ (t / S)ᵏ, as in the paper's equation 2. They add up to 1."""
        return self.shape.coefficients

    @property
    def search(self) -> Any:
        """A DataFrame with a row for each degree tried, and the chosen one marked."""
        import pandas as pd

        columns = self.trials or {"degree": np.array([self.degree])}
        table = pd.DataFrame(columns).set_index("degree")
        return table.assign(chosen=table.index == self.degree)

    @property
    def _span(self) -> float:
        """The paper's S."""
        return self.end - self.start

    def _rate(self, t: Floats) -> Floats:
        x = (t - self.start) / self._span
        return self.total / self._span * self.shape.derivative(x)

    def _cumulative(self, t: Floats) -> Floats:
        x = (t - self.start) / self._span
        return self.total * self.shape(x)

    @cached_property
    def _majorant(self) -> Process:
        """Steps that lie above the rate, for thinning."""
        steps = _STEPS_PER_DEGREE * self.degree
        edges = np.unique(np.linspace(self.start, self.end, steps + 1))
        rates = self._rate(edges)
        higher_end = np.maximum(rates[:-1], rates[1:])

        # Over a step of width h, R′ can exceed its chord by no more than h² max |R‴| / 8.
        h = np.diff(edges) / self._span
        excess = third_derivative_bound(self.shape) * h**2 / 8
        mean_rate = self.total / self._span
        margin = mean_rate * (excess + _MAJORANT_MARGIN)
        return StepRate(edges, higher_end + margin, clock=self.clock)

    def _refit(self, events: Events) -> SemiparametricFit:
        events = placed(events)
        points = _cumulative_points(events)
        degree = min(self.degree, points.highest_degree)
        return _fit_at_degree(events, points, degree)

    def _shape_parameters(self, fit: SemiparametricFit) -> list[Estimate]:
        if self.degree == 1:  # Then R(x) = x, and nothing was estimated.
            return []

        # A refit to very few events can have a lower degree.
        missing = self.degree - fit.degree
        coefficients = np.pad(fit.scaled_coefficients, (0, missing))
        return [
            Estimate(f"beta_{k}", value, meaning=f"coefficient of (t / S)^{k}")
            for k, value in enumerate(coefficients, start=1)
        ]

    def _notes(self, resampling: Resampling) -> list[str]:
        notes = super()._notes(resampling)
        if self.degree > 1:
            notes.append("The coefficients add up to 1, so one of them is not free.")
        if self.degree > 1 and self.own_log_likelihood is not None:
            notes.append(
                "Least squares does not maximize the likelihood, so the AIC is approximate."
            )
        return notes

    @cached_property
    def _pilot(self) -> SemiparametricFit:
        if self.pilot is None:
            return self
        return SemiparametricFit(self.pilot, self.count, self.exposure, clock=self.clock)

    def _details(self) -> str:
        how = f"chosen by {self.criterion}" if self.criterion else "given"
        return f"degree {self.degree} ({how}), from {self.count:,} events"
