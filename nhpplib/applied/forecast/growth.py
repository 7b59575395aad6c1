"""Extrapolate the power law or the log-linear rate, for a growth test or a fleet.

Both are log λ = a + b x, where x is the logarithm of age or age itself.
"""

from functools import cached_property, partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, exprel, gammaincinv

from ...core.arrays import Floats, Ints, midpoints
from ...core.cells import count_in_cells
from ...core.counts import nearest_edges
from ...core.errors import InputError
from ...core.events import Events, is_one_record
from ...core.process import StepRate
from ...methods.fleet import as_fleet
from ..tuning import tune_power_law
from .outlook import Outlook

_RULED_OUT = 3.0  # In log-likelihood, which makes a curve about twenty times less likely.
_SIGNIFICANCE = 0.01  # Of the tests for a trend, and for counts that stray from the curve.
_FEWEST_EVENTS = 3
_STEPS = 1000  # Of the forecast rate. Each keeps its expected count.
_STEPS_PER_FACTOR = 100
_MOST_AGES = 2000  # In memory at a time.
_MOST_EXPECTED = 1e12
_MOST_BINS = 20
_EVENTS_PER_BIN = 5
_STEEPEST = 200.0  # The most that a log-linear rate's logarithm may change over the record.


class Growth:
    """The curve of slope b that expects as many events as came.

    `origin` is the time of age zero for a power law, and None for a log-linear rate.
    """

    def __init__(self, events: Events, origin: float | None, slope: float) -> None:
        self.events = events
        self.origin = origin
        self.slope = slope
        self.final_rate = events.values.size / events.exposure.expected(self._rise)

    def x(self, t: Floats) -> Floats:
        """Return the variable in which the logarithm of the rate is linear."""
        if self.origin is None:
            return t - self.events.end
        with np.errstate(divide="ignore"):
            return np.log((t - self.origin) / (self.events.end - self.origin))

    def cumulative(self, t: Floats) -> Floats:
        """Return one system's Λ(t) − Λ(the end of the record), before or after that end."""
        return self.final_rate * self._rise(t)

    def _rise(self, t: Floats) -> Floats:
        """Return the same, for a final rate of 1."""
        x = self.x(t)
        with np.errstate(over="ignore"):
            if self.origin is None:
                return x * exprel(self.slope * x)  # (exp(bx) − 1) / b, even if b is 0.
            shape = self.slope + 1
            return (self.events.end - self.origin) * np.expm1(shape * x) / shape

    def _log_rate(self, t: Floats) -> Floats:
        return np.asarray(np.log(self.final_rate) + self.slope * self.x(t))

    @cached_property
    def log_likelihood(self) -> float:
        """That of the times or, if the events were only counted, of the counts."""
        count = self.events.values.size
        intervals = self.events.intervals
        if intervals is None:
            return float(self._log_rate(self.events.values).sum() - count)
        rises = self.cumulative(intervals.ends) - self.cumulative(intervals.starts)
        rises = np.maximum(rises, np.finfo(float).tiny)  # A very steep curve rounds them to 0.
        return float(intervals.counts @ np.log(rises / intervals.widths) - count)

    @cached_property
    def _neighbours(self) -> tuple["Growth", "Growth", float]:
        """The curves of a slightly lower and a slightly higher slope, and the step to each."""
        step = 0.01 / self.x(self.events.values).std()
        lower = Growth(self.events, self.origin, self.slope - step)
        higher = Growth(self.events, self.origin, self.slope + step)
        return lower, higher, step

    @property
    def information(self) -> float:
        """About b: how sharply the log-likelihood bends at its maximum."""
        lower, higher, step = self._neighbours
        return (2 * self.log_likelihood - lower.log_likelihood - higher.log_likelihood) / step**2

    @property
    def has_trend(self) -> bool:
        """Whether b differs significantly from 0, given how the counts stray from the curve."""
        statistic = self.slope**2 * self.information / self.dispersion
        return bool(chdtrc(1, statistic) < _SIGNIFICANCE)

    @cached_property
    def dispersion(self) -> float:
        """Pearson's variance-to-mean ratio around the curve if it is significant, or else 1."""
        events = self.events
        bins = int(np.clip(events.values.size // _EVENTS_PER_BIN, 1, _MOST_BINS))

        # Bins in which one system expects about equally many events, and which split no count.
        grid = events.start + (events.end - events.start) * np.linspace(0, 1, _STEPS) ** 3
        levels = self.cumulative(grid)
        edges = np.interp(np.linspace(levels[0], levels[-1], bins + 1), levels, grid)
        if events.intervals is not None:
            edges = nearest_edges(events.intervals.edges, edges)
        counts = count_in_cells(events, edges)
        expected = np.diff(events.exposure.integral(edges, self.cumulative))

        watched = expected >= 1
        residuals = counts[watched] - expected[watched]
        pearson = np.sum(residuals**2 / expected[watched])
        freedom = residuals.size - 2  # The curve has two parameters.
        if freedom < 1 or chdtrc(freedom, pearson) > _SIGNIFICANCE:
            return 1.0
        return float(pearson / freedom)

    def is_ruled_out_by(self, other: "Growth") -> bool:
        """Tell whether another curve is far more likely, given how the counts stray from that."""
        return other.log_likelihood - self.log_likelihood > _RULED_OUT * other.dispersion

    def outlook(self, end: float) -> Outlook:
        """Return what the systems in service do, if each runs on until the oldest reaches `end`."""
        events = self.events
        ages, systems = in_service(events)

        # The steps lengthen with age, as the power law flattens.
        span = events.end - events.start
        edges = events.start + np.geomspace(span, end - events.start, _STEPS + 1)
        inner = np.clip(edges[1:-1], events.end, end)
        edges = np.unique(np.r_[events.end, inner, end])

        expected = self._expected(ages, systems, edges - events.end)
        if not expected[-1] < _MOST_EXPECTED:
            raise InputError(
                "The fitted rate explodes before then; use an earlier end, or trend='level'."
            )

        rates = np.maximum(np.diff(expected), 0.0) / np.diff(edges)
        mean = StepRate(edges, rates, clock=events.clock)

        coarse = np.append(edges[:-1:_STEPS_PER_FACTOR], end)
        mean_age = np.average(ages, weights=systems)
        variances = self._variances(coarse, mean, mean_age)
        survivors = None if events.replaced else int(systems.sum())
        return Outlook(mean, coarse, partial(_factors, variances), survivors)

    def _expected(self, ages: Floats, systems: Ints, further: Floats) -> Floats:
        """Return the events to expect in all, if so many systems of each age run `further`."""
        expected = np.zeros(further.size)
        for first in range(0, ages.size, _MOST_AGES):
            some = slice(first, first + _MOST_AGES)
            levels = self.cumulative(ages[some, None] + further)
            each = levels - levels[:, :1]
            if not self.events.replaced:
                each = -np.expm1(-each)  # The chance that a survivor has failed.
            expected += systems[some] @ each
        return expected

    def _variances(self, edges: Floats, mean: StepRate, age: float) -> Floats:
        """Return the relative variance of the rate in each step, for a system now of this age."""
        ages = age + midpoints(edges) - edges[0]

        # The delta method: the errors of the count and of the slope are uncorrelated.
        lower, higher, step = self._neighbours
        leverage = (higher._log_rate(ages) - lower._log_rate(ages)) / (2 * step)
        estimate = 1 / self.events.values.size + leverage**2 / self.information

        # Counts that strayed from the curve make the estimate less sure, and will stray again.
        straying = (self.dispersion - 1) / max(mean.total, _EVENTS_PER_BIN)
        unlike = self._unlike_systems(leverage, edges[-1] - edges[0])
        return self.dispersion * estimate + straying + unlike

    def _unlike_systems(self, leverage: Floats, length: float) -> Floats:
        """Return the relative variance that comes of each system having a level of its own.

        A system's level does no harm if it weighs as much in the estimate as in the future, as it
        does when all have one window.
        """
        events = self.events
        fleet = as_fleet(events)
        if fleet is None:
            return np.zeros(leverage.size)
        variance, _ = fleet.spread(self.cumulative)

        def past(curve: Growth) -> Floats:
            return fleet.by_system(curve.cumulative(events.ends) - curve.cumulative(events.starts))

        # Each system's pull on the slope.
        lower, higher, step = self._neighbours
        pull = (past(higher) - past(lower)) / (2 * step) / self.information

        # Its share of the past events, less its share of those to come.
        each = self.cumulative(events.ends + length) - self.cumulative(events.ends)
        future = fleet.by_system(_running_on(events) * each)
        surplus = past(self) / events.values.size - future / future.sum()

        errors = surplus + np.outer(leverage, pull)
        return np.asarray(max(variance, 0) * np.sum(errors**2, axis=1))


def fit_growth(events: Events, trend: str) -> Growth:
    """Fit the "power_law" or the "log_linear" rate by maximum likelihood."""
    if np.unique(events.times).size < _FEWEST_EVENTS:
        raise InputError(
            f"A trend needs events at {_FEWEST_EVENTS} different times; use trend='level'."
        )
    if trend == "power_law":
        power = tune_power_law(events, ())
        return Growth(events, power.origin, power.shape - 1)

    def curve(change: float) -> Growth:
        return Growth(events, None, change / (events.end - events.start))

    best = minimize_scalar(lambda c: -curve(c).log_likelihood, bounds=(-_STEEPEST, _STEEPEST))
    if curve(np.copysign(_STEEPEST, best.x)).log_likelihood > -best.fun - 1e-6:
        raise InputError(
            "The events crowd one end of the record more than a log-linear rate allows; use "
            "trend='level'."
        )
    return curve(best.x)


def _factors(variances: Floats, futures: int, rng: np.random.Generator) -> Floats:
    """Draw gamma factors at one quantile a future: a curve that is too high stays too high."""
    quantiles = rng.random((futures, 1))
    return variances * gammaincinv(1 / variances, quantiles)


# --------------------------------------------------------------------------------------------------
# Which systems of a fleet go on.
# --------------------------------------------------------------------------------------------------


def _running_on(events: Events) -> Ints:
    """Return how many systems go on from the end of each realization."""
    systems = events.sizes if events.replaced else events.sizes - events.counts

    if events.clock or is_one_record(events):
        # On a calendar, a system whose record ended earlier has left.
        going_on = events.ends == events.end
    elif events.names is None:
        going_on = np.ones(len(events), bool)
    else:
        # Outages cut a system's record into pieces of the same name.
        last_piece = {events.names[row]: row for row in np.argsort(events.ends)}
        going_on = np.isin(np.arange(len(events)), list(last_piece.values()))

    if not systems[going_on].any():
        raise InputError("Every system has failed and none is replaced, so no events can follow.")
    return np.where(going_on, systems, 0).astype(np.intp)


def in_service(events: Events) -> tuple[Floats, Ints]:
    """Return the times at which the systems that go on were last seen, and how many at each."""
    systems = _running_on(events)
    going_on = systems > 0
    ages, which = np.unique(events.ends[going_on], return_inverse=True)
    return ages, np.bincount(which, systems[going_on]).astype(np.intp)
