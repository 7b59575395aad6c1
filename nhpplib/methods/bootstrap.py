"""Confidence bands by the parametric bootstrap, for fits that have no formula for them."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..core.checks import as_count
from ..core.events import Events
from ..core.exposure import Exposure
from ..core.frozen import Floats, Seed
from ..core.process import Process
from .intervals import no_events_band, no_events_rate_band, normal_quantile

_MOST_EVENTS = 50_000


class BootstrapFit(Process):
    """A fit whose bands come from simulating data like its own and fitting them again.

    A subclass keeps the data's `exposure` and defines ``_refit``. If it chose how much to smooth,
    it overrides ``_pilot`` with a less smoothed fit, so that the bands allow for that choice.
    """

    exposure: Exposure

    def band(
        self, t: Any, level: float = 0.95, *, rng: Seed = None, replications: int = 200
    ) -> tuple[Any, Any]:
        """Return pointwise confidence limits (lower, upper) for Λ(t).

        They are (√Λ̂ ± z s)², where s is the root mean square of √Λ̂* − √Λ̂ over the refitted
        curves Λ̂*. The square root steadies the variance of a count and keeps the limits positive.

        Parameters
        ----------
        t : array_like
            Times in the window.
        level : float, default 0.95
            The confidence level.
        rng : int or numpy.random.Generator, optional
            The seed or generator. By default a fixed seed, so the band is the same every time.
        replications : int, default 200
            How many data sets to simulate and refit. The last set of refits is kept for reuse.
        """
        return self._limits("_cumulative", t, level, rng, replications)

    def rate_band(
        self, t: Any, level: float = 0.95, *, rng: Seed = None, replications: int = 200
    ) -> tuple[Any, Any]:
        """Return pointwise confidence limits (lower, upper) for λ(t), made as in `band`."""
        return self._limits("_rate", t, level, rng, replications)

    @abstractmethod
    def _refit(self, events: Events) -> Process:
        """Fit simulated events, of which there may be none, at this fit's degree of smoothing."""

    @property
    def _pilot(self) -> "BootstrapFit":
        """The fit that is simulated and refitted, and on which the bands are centred."""
        return self

    def _limits(
        self, curve: str, t: Any, level: float, rng: Seed, replications: int
    ) -> tuple[Any, Any]:
        t, z = self._inside(t), normal_quantile(level)
        number, flat = as_count(replications, "replications", 2), t.ravel()

        def values(process: Process) -> Floats:
            return np.maximum(getattr(process, curve)(flat), 0.0)

        if self.total == 0:  # There is nothing to simulate from.
            exact = no_events_rate_band if curve == "_rate" else no_events_band
            return exact(t, self.exposure, level)
        centre, simulated = np.sqrt(values(self._pilot)), np.sqrt(values(self._source))
        squares = sum((np.sqrt(values(fit)) - simulated) ** 2 for fit in self._refits(rng, number))
        half, estimate = z * np.sqrt(squares / number), values(self)
        lower = np.minimum(np.maximum(centre - half, 0) ** 2, estimate)
        upper = np.maximum((centre + half) ** 2, estimate)
        return lower.reshape(t.shape)[()], upper.reshape(t.shape)[()]

    @cached_property
    def _source(self) -> Process:
        """The pilot, slowed if its data sets would be large: that leaves s as it is."""
        pilot = self._pilot
        expected = self.exposure.expected(pilot.cumulative)
        return pilot if expected <= _MOST_EVENTS else _Slowed(pilot, _MOST_EVENTS / expected)

    @cached_property
    def _kept(self) -> dict[tuple[int, int], list[Process]]:
        return {}

    def _refits(self, rng: Seed, number: int) -> list[Process]:
        seed = 0 if rng is None else rng
        key = (int(seed), number) if isinstance(seed, int | np.integer) else None
        if key in self._kept:
            return self._kept[key]
        rng = np.random.default_rng(seed)
        samples = (self._source.sample_like(self.exposure, rng) for _ in range(number))
        fits = [self._pilot._refit(events) for events in samples]
        if key is not None:
            self._kept.clear()
            self._kept[key] = fits
        return fits


class _Slowed(Process):
    """A process at a share of its rate."""

    process: Process
    share: float

    def __init__(self, process: Process, share: float) -> None:
        self._set(process=process, share=share)
        self._set(start=process.start, end=process.end, clock=process.clock)

    def _rate(self, t: Floats) -> Floats:
        return self.share * self.process._rate(t)

    def _cumulative(self, t: Floats) -> Floats:
        return self.share * self.process._cumulative(t)

    @cached_property
    def _inverse(self) -> Callable[..., Floats]:
        return lambda y, *rest: self.process._inverse(y / self.share, *rest)
