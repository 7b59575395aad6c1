"""Intervals by the parametric bootstrap, for fits that have no formula for them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core.arrays import Floats
from ..core.checks import as_generator
from ..core.exposure import Exposure
from ..core.fit import Fit, Limits, Resampling
from ..core.process import Process, fast_inverse
from ..core.summary import Estimate
from .intervals import gamma_interval, no_events_band, no_events_rate_band, normal_quantile

_MOST_EVENTS = 50_000  # In a simulated data set. Larger ones would only take longer.


class BootstrapFit(Fit):
    """A fit whose intervals come from simulating data like its own and fitting them again.

    The band for Λ is (√Λ̂ ± z s)², where s is the root mean square of √Λ̂* − √Λ̂ over the refitted
    curves Λ̂*, and likewise for λ. The square root steadies the variance of a count and keeps the
    limits positive.

    A subclass keeps the data's `exposure`, and defines ``_refit``. If it
    chose how much to smooth, it overrides ``_pilot`` with a less smoothed fit, so that the bands
    allow for that choice.
    """

    exposure: Exposure

    def _shape_parameters(self, fit: Self) -> list[Estimate]:
        """Return the parameters that set the shape of the rate: of this fit, or of a refit.

        A row's `low` and `high`, if it has them, bound the values that the parameter can take.
        """
        return []

    @property
    def _pilot(self) -> Self:
        """The fit that is simulated and refitted for the bands, and on which they are centred."""
        return self

    def _band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        if self.total == 0:  # There is nothing to simulate from.
            return no_events_band(t, self.exposure, level)
        return self._limits(lambda process: process.cumulative(t), level, resampling)

    def _rate_band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        if self.total == 0:
            return no_events_rate_band(t, self.exposure, level)
        return self._limits(lambda process: process.rate(t), level, resampling)

    def _limits(
        self, curve: Callable[[Process], Floats], level: float, resampling: Resampling
    ) -> Limits:
        def root(process: Process) -> Floats:
            return np.sqrt(np.maximum(curve(process), 0.0))

        # On this scale the spread is the same for a slowed process as for the pilot itself.
        truth = root(self._pilot._source)
        refits = self._pilot._refits(resampling)
        mean_square = sum((root(refit) - truth) ** 2 for refit in refits) / len(refits)
        margin = normal_quantile(level) * np.sqrt(mean_square)

        # The band is centred on the pilot, and stretched if need be to hold this fit too.
        centre = root(self._pilot)
        estimate = np.maximum(curve(self), 0.0)
        lower = np.maximum(centre - margin, 0) ** 2
        upper = (centre + margin) ** 2
        return np.minimum(lower, estimate), np.maximum(upper, estimate)

    def _estimates(self, level: float, resampling: Resampling) -> list[Estimate]:
        total = Estimate("total", self.total, meaning="expected events for one system")
        shapes = self._shape_parameters(self)
        bare = [Estimate(row.name, row.estimate, meaning=row.meaning) for row in shapes]
        if self.total == 0:
            low, high = no_events_band(np.array(self.end), self.exposure, level)
            return [total._replace(standard_error=0.0, low=low, high=high), *bare]
        if resampling.replications == 0:
            return [total, *bare]

        # Simulating a share of the events raises each variance by one over that share.
        refits = self._refits(resampling)
        share = self._source.total / self.total
        totals = np.array([refit.total for refit in refits]) / share
        values = [[row.estimate for row in self._shape_parameters(refit)] for refit in refits]
        variance = totals.var(ddof=1) * share
        errors = np.std(values, axis=0, ddof=1) * np.sqrt(share)

        # The total is a weighted count, so its interval is skewed as a Poisson one is.
        low, high = gamma_interval(self.total, variance, variance / self.total, level)
        rows = [total._replace(standard_error=np.sqrt(variance), low=low, high=high)]
        for row, error in zip(shapes, errors, strict=True):
            if error == 0:  # No refit could move it, which is not the same as knowing it.
                rows.append(Estimate(row.name, row.estimate, meaning=row.meaning))
                continue
            margin = normal_quantile(level) * error
            low = np.fmax(row.estimate - margin, row.low)
            high = np.fmin(row.estimate + margin, row.high)
            rows.append(row._replace(standard_error=error, low=low, high=high))
        return rows

    def _notes(self, resampling: Resampling) -> list[str]:
        if self.total == 0:
            return []
        if resampling.replications == 0:
            return ["The intervals need a bootstrap; in Python, the fit's summary() runs it."]
        return [
            f"Intervals come from {resampling.replications:,} data sets, simulated from this fit "
            "and fitted again. They take the model as true."
        ]

    @cached_property
    def _source(self) -> Process:
        """The process that is simulated: this fit, slowed if its data sets would be large."""
        expected = self.exposure.expected(self.cumulative)
        if expected <= _MOST_EVENTS:
            return self
        return Slowed(self, _MOST_EVENTS / expected)

    @cached_property
    def _kept_refits(self) -> dict[tuple[int, int], list[Self]]:
        """The last set of refits, under its seed and size."""
        return {}

    def _refits(self, resampling: Resampling) -> list[Self]:
        seed = 0 if resampling.rng is None else resampling.rng

        # Only an integer gives the same draws again; a generator moves on.
        key = None
        if isinstance(seed, int | np.integer):
            key = (int(seed), resampling.replications)
        if key in self._kept_refits:
            return self._kept_refits[key]

        rng = as_generator(seed)
        refits = []
        for _ in range(resampling.replications):
            refits.append(self._refit(self._source.sample_like(self.exposure, rng)))
        if key is not None:
            self._kept_refits.clear()
            self._kept_refits[key] = refits
        return refits

    def __getstate__(self) -> dict[str, Any]:
        # The refits can be made again, and would be hundreds of times the size of the fit.
        return {name: value for name, value in vars(self).items() if name != "_kept_refits"}


class Slowed(Process):
    """A process at a share of its rate."""

    process: Process
    share: float

    def __init__(self, process: Process, share: float) -> None:
        self._set(process=process, share=share)
        self._set(start=process.start, end=process.end, clock=process.clock)

    def _rate(self, t: Floats) -> Floats:
        return self.share * self.process.rate(t)

    def _cumulative(self, t: Floats) -> Floats:
        return self.share * self.process.cumulative(t)

    def _inverse(self, y: Floats, *options: Any) -> Floats:
        return fast_inverse(self.process)(y / self.share, *options)
