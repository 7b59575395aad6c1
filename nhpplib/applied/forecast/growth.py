"""Extrapolate the power law or the log-linear rate, for a growth test or a fleet.

Both are log λ = a + b x, where x is the logarithm of age or age itself.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, expit, exprel, gammaincinv

from ...core.arrays import Floats, Ints, midpoints, running_sum
from ...core.counts import count_before
from ...core.errors import InputError
from ...core.events import Events, is_one_record
from ...core.fit import Fit
from ...core.process import StepRate
from ...methods.eptf import fit_eptf
from ..tuning import tune_power_law
from .outlook import Outlook

SIGNIFICANCE = 0.01
"""That of the tests for a trend, and for counts that stray from the curve."""

_FEWEST_EVENTS = 3
_STEPS = 1000  # Of the forecast rate. Each keeps its expected count.
_STEPS_PER_FACTOR = 40
_MOST_AGES = 2000  # In memory at a time.
_MOST_EXPECTED = 1e12
_MOST_BINS = 20
_EVENTS_PER_BIN = 5
_POWER_LAW_LEAD = 1.0  # In log-likelihood.
_MOST_DOUBT = 2.0  # A gamma factor of far more variance is nearly always about 0.


class Growth(NamedTuple):
    """A fitted curve. `origin` is the time of age zero for a power law, and None otherwise."""

    fit: Fit
    events: Events
    origin: float | None
    slope: float  # b

    def x(self, t: Floats) -> Floats:
        """Return the variable in which the logarithm of the rate is linear."""
        if self.origin is None:
            return t - self.fit.end
        return np.log((t - self.origin) / (self.fit.end - self.origin))

    def cumulative(self, t: Floats) -> Floats:
        """Return one system's Λ(t) − Λ(the end of the record), before or after that end."""
        x = self.x(t)
        final_rate = self.fit.rate(self.fit.end)

        # exprel(z) = (exp(z) − 1) / z stays accurate as the slope nears the value that makes z 0.
        with np.errstate(over="ignore"):
            if self.origin is None:
                return final_rate * x * exprel(self.slope * x)
            final_age = self.fit.end - self.origin
            shape = self.slope + 1
            return final_rate * final_age * x * exprel(shape * x)

    @property
    def information(self) -> float:
        """About b. At the maximum it is nearly the sum of squares of the events' own x."""
        x = self.x(self.events.times)
        return float(x.size * x.var())

    @property
    def has_trend(self) -> bool:
        """Whether b differs significantly from 0, given how the counts stray from the curve."""
        statistic = self.slope**2 * self.information / self.dispersion
        return bool(chdtrc(1, statistic) < SIGNIFICANCE)

    @property
    def dispersion(self) -> float:
        """Pearson's variance-to-mean ratio around the curve if it is significant, or else 1."""
        events = self.events
        bins = min(events.times.size // _EVENTS_PER_BIN, _MOST_BINS)
        levels = np.linspace(0, self.fit.total, bins + 1)
        edges = np.unique(self.fit.inverse(levels))

        if events.intervals is None:
            before = np.searchsorted(events.times, edges).astype(float)
        else:
            before = count_before(events.intervals, edges)
        before[-1] = events.times.size
        counts = np.diff(before)
        expected = np.diff(events.exposure.integral(edges, self.fit.cumulative))

        watched = expected >= 1
        residuals = counts[watched] - expected[watched]
        pearson = np.sum(residuals**2 / expected[watched])
        freedom = residuals.size - 2  # The curve has two parameters.
        if freedom < 1 or chdtrc(freedom, pearson) > SIGNIFICANCE:
            return 1.0
        return float(pearson / freedom)

    @property
    def score(self) -> float:
        """The log-likelihood, with a head start for the usual model of reliability."""
        lead = 0.0 if self.origin is None else _POWER_LAW_LEAD
        return self.fit.log_likelihood(self.events) + lead

    def outlook(self, end: float, rivals: Sequence["Growth"] = ()) -> Outlook:
        """Return what the systems in service do, if each runs on until the oldest reaches `end`.

        The limits widen where any of the `rivals`, which might be true instead, differs.
        """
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
        for rival in rivals:
            variances += self._doubt(rival, mean_age + midpoints(coarse) - events.end)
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
        further = midpoints(edges) - edges[0]
        times = self.events.times

        # The delta method: the errors of the count and of the slope are uncorrelated.
        distance = self.x(age + further) - self.x(times).mean()
        estimate = 1 / times.size + distance**2 / self.information

        # Counts that strayed from the curve make the estimate less sure, and will stray again.
        dispersion = self.dispersion
        straying = (dispersion - 1) / max(mean.total, _EVENTS_PER_BIN)
        unlike = self._unlike_systems(distance, edges[-1] - edges[0])
        return dispersion * estimate + straying + unlike

    def _unlike_systems(self, distance: Floats, length: float) -> Floats:
        """Return the relative variance that comes of each system having a level of its own.

        A system's level does no harm if it weighs as much in the estimate as in the future, as it
        does when all have one window.
        """
        events = self.events
        at_starts = self.fit.cumulative(events.starts)
        at_ends = self.fit.cumulative(events.ends)
        past = events.sizes * (at_ends - at_starts)
        variance = _variance_between(events, past)
        if not variance:
            return np.zeros(distance.size)

        # Each realization's pull on the slope: the integral of x − x̄ over its expected events.
        levels = np.linspace(0, self.fit.total, _STEPS + 1)
        x = self.x(self.fit.inverse(midpoints(levels)))
        running = running_sum(x * np.diff(levels))
        sums = np.interp(at_ends, levels, running) - np.interp(at_starts, levels, running)
        sums *= events.sizes
        pull = _by_system(events, sums - past * sums.sum() / past.sum()) / self.information

        # Its share of the past events, less its share of those to come.
        each = self.cumulative(events.ends + length) - self.cumulative(events.ends)
        future = _running_on(events) * each
        surplus = _by_system(events, past / past.sum() - future / future.sum())

        # The sum over systems of (surplus + distance × pull)².
        squares = surplus @ surplus + 2 * distance * (surplus @ pull) + distance**2 * (pull @ pull)
        return np.asarray(variance * squares)

    def _doubt(self, rival: "Growth", ages: Floats) -> Floats:
        """Return the relative variance that comes of not knowing which curve is true.

        It is the rival's chance, times the squared distance between the logs of the rates.
        """
        chance = expit((rival.score - self.score) / self.dispersion)
        distance = rival._log_rate(ages) - self._log_rate(ages)
        return np.asarray(chance * np.minimum(distance**2, _MOST_DOUBT))

    def _log_rate(self, t: Floats) -> Floats:
        return np.asarray(np.log(self.fit.rate(self.fit.end)) + self.slope * self.x(t))


def fit_growth(events: Events, trend: str) -> Growth:
    """Fit the "power_law" or the "log_linear" rate."""
    if np.unique(events.times).size < _FEWEST_EVENTS:
        raise InputError(
            f"A trend needs events at {_FEWEST_EVENTS} different times; use trend='level'."
        )
    if trend == "power_law":
        power = tune_power_law(events, ())
        return Growth(power, events, power.origin, power.shape - 1)

    fit = fit_eptf(events, periods=[], degree=1)
    times = events.times[[0, -1]]
    slope = np.diff(np.log(fit.rate(times))) / np.diff(times)
    return Growth(fit, events, None, float(slope[0]))


def _factors(variances: Floats, futures: int, rng: np.random.Generator) -> Floats:
    """Draw gamma factors at one quantile a future: a curve that is too high stays too high."""
    quantiles = rng.random((futures, 1))
    return variances * gammaincinv(1 / variances, quantiles)


# --------------------------------------------------------------------------------------------------
# Which systems of a fleet go on, and how much the systems differ.
# --------------------------------------------------------------------------------------------------

_FEWEST_SYSTEMS = 5  # To measure how they differ.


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


def _by_system(events: Events, values: Floats) -> Floats:
    """Add up a value of each realization over the pieces of each system's record."""
    if events.names is None:
        return values
    numbers: dict[object, int] = {}
    system = [numbers.setdefault(name, len(numbers)) for name in events.names]
    return np.bincount(system, values).astype(float)


def _variance_between(events: Events, expected: Floats) -> float:
    """Return the variance of the systems' own factors, from what each realization `expected`."""
    counts = _by_system(events, events.counts.astype(float))
    means = _by_system(events, expected)
    if not events.replaced or is_one_record(events) or means.size < _FEWEST_SYSTEMS:
        return 0.0

    # A count of mean m has the variance m + v m².
    excess = np.sum((counts - means) ** 2 - counts)
    return max(float(excess / np.sum(means**2)), 0.0)
