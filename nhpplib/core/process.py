"""The base class of every given rate and every fit, and the step rate that can bound any of them.

Each needs the other: a step rate is a process, and a process is thinned from a step rate.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, dropwhile
from typing import Any, Protocol

import numpy as np

from . import sampling
from .arrays import Floats, Seed, running_sum
from .checks import as_count, as_floats, as_generator, as_increasing, as_number, check_window
from .clock import Clock, as_time, as_times, check_clock, describe_window
from .errors import InputError, InputTypeError
from .events import Events, adopt_sample, check_events, one_record_per_region, watched_times
from .exposure import Exposure
from .frozen import Frozen, SavedAs
from .inverse import INVERSE_ERROR, InverseTable, cubic_inverse, linear_inverse

_BLOCK = 2**15  # Events at a time, so that a rate's temporary arrays stay small.
_DEFAULT_PIECES = 64  # Between the breaks of a process that names none.

# A Newton step is tried on an inverse that misses by between these shares of the total. A smaller
# miss is rounding, and a larger one is no error of the table: the level lies in a jump of Λ, say.
_SMALLEST_MISS = 1e-14
_LARGEST_MISS = 1e-8


class Process(Frozen, ABC):
    """A nonhomogeneous Poisson process on the window (start, end].

    Its count of events in (a, b] is Poisson with mean Λ(b) − Λ(a), where the cumulative rate Λ is
    the integral of the rate λ from `start`. Methods are vectorised over times, which may be
    timestamps if the process has a `clock`. A time outside the window is an error.

    A subclass sets `start`, `end` and `clock` with ``_set`` and defines ``_rate`` and
    ``_cumulative``, which take a flat array of times in the window. It overrides ``_breaks`` if its
    rate has jumps or fine detail, and ``_inverse`` or ``_majorant`` if it knows better ones.
    """

    start: float
    end: float
    clock: Clock | None = None

    def _set(self, **attributes: Any) -> None:
        # Every constructor passes here, including those that a model file calls.
        check_clock(attributes.get("clock"))
        super()._set(**attributes)

    @cached_property
    def total(self) -> float:
        """The expected number of events in the window, Λ(end)."""
        return float(self._cumulative(np.array([self.end]))[0])

    def rate(self, t: Any) -> Any:
        """Return the rate λ(t), in events per unit time."""
        t = times_inside(self, t)
        return _shaped_like(t, self._rate(t.ravel()))

    def cumulative(self, t: Any) -> Any:
        """Return Λ(t), the expected number of events from `start` to `t`."""
        t = times_inside(self, t)
        return _shaped_like(t, self._cumulative(t.ravel()))

    def inverse(self, y: Any) -> Any:
        """Return the earliest time at which Λ reaches `y`, for `y` from 0 to `total`.

        Where the inverse has no closed form, Λ(inverse(y)) is within 1e-9 × `total` of `y`.
        """
        y = as_floats(y, "y")
        outside = (y < 0) | (y > self.total * (1 + INVERSE_ERROR))
        if outside.any():
            raise InputError(
                f"Cannot invert y = {y[outside][0]:.12g}: the cumulative rate runs from 0 to its "
                f"total, {self.total:.12g}, and no time in the window has a value outside that."
            )

        # Λ is 0 at the start, even if the rate stays zero for a while after it.
        t = np.full(y.shape, self.start)
        positive = y > 0
        if positive.any():
            levels = np.minimum(y[positive], self.total)
            t[positive] = self._polished_inverse(levels)
        return _shaped_like(y, t)

    def sample(
        self,
        realizations: int = 1,
        rng: Seed = None,
        *,
        start: Any = None,
        end: Any = None,
        n: int | None = None,
        at_least_one: bool = False,
        common: bool = False,
        antithetic: bool = False,
        method: str = "inversion",
        bound: float | Process | None = None,
    ) -> Events:
        """Simulate realizations.

        Parameters
        ----------
        realizations : int, default 1
            How many.
        rng : int or numpy.random.Generator, optional
            The seed or generator.
        start, end : float or timestamp, optional
            Simulate only this part of the window.
        n : int, optional
            Condition on exactly `n` events in each realization.
        at_least_one : bool, default False
            Condition on at least one event in each realization.
        common : bool, default False
            Use common random numbers: with the same seed and number of realizations, realization
            ``i`` of any two processes comes from the same unit-rate events.
        antithetic : bool, default False
            Make realizations 0 and 1, 2 and 3... antithetic pairs. Implies `common`.
        method : {"inversion", "thinning"}
            Map unit-rate events through the inverse of Λ, or thin a faster process.
        bound : float or Process, optional
            For thinning, a rate that is nowhere below this one; `majorant` by default. A bound
            that fails is an error.

        Returns
        -------
        Events
            Sorted, and inside the window.
        """
        number = as_count(realizations, "realizations")
        stretch = self._stretch(start, end)
        request = sampling.Request(number, n, at_least_one, common, antithetic, method, bound)
        request = sampling.checked(request, stretch.mass)
        rng = as_generator(rng)

        if method == "thinning":
            faster = self._checked_bound(bound, stretch.start, stretch.end)
            candidates = faster._stretch(stretch.start, stretch.end)
            values, offsets = sampling.by_thinning(
                number, self._rate, stretch.mass, faster._rate, candidates, rng
            )
        else:
            values, offsets = sampling.by_inversion(request, stretch, rng)
        return adopt_sample(values, offsets, stretch.start, stretch.end, self.clock)

    def sample_like(self, design: Events | Exposure, rng: Seed = None) -> Events:
        """Simulate a data set observed as `design` was, as a parametric bootstrap needs.

        Parameters
        ----------
        design : Events or Exposure
            `Events` lend their windows, sizes and drop-out rule. An `Exposure` gives one
            realization for each observed region, which pools the systems at risk there.
        rng : int or numpy.random.Generator, optional
            The seed or generator.
        """
        if isinstance(design, Exposure):
            design = one_record_per_region(design, np.empty(0), self.clock)
        check_covers(self, design)
        rng = as_generator(rng)

        at_starts = self._passed(times_inside(self, design.starts))
        at_ends = self._passed(times_inside(self, design.ends))
        return sampling.like_design(design, at_starts, at_ends, self._invert, rng)

    def next_event(self, t: Any, rng: Seed = None) -> Any:
        """Simulate the first event after each time `t`; ``inf`` where the window ends first.

        In a loop, `stream` is much faster.
        """
        t = times_inside(self, t)
        now = t.ravel()
        rng = as_generator(rng)

        # Measured by Λ, the wait for the next event is a unit exponential.
        levels = self._passed(now) + rng.standard_exponential(now.size)
        found = levels < self.total

        times = np.full(now.size, np.inf)
        if found.any():
            # Strictly later, or a caller's loop could stall on a wait that rounds to zero.
            earliest = np.nextafter(now[found], np.inf)
            times[found] = np.clip(self._inverse(levels[found]), earliest, self.end)
        return _shaped_like(t, times)

    def stream(
        self, rng: Seed = None, *, start: Any = None, repeat: bool = False
    ) -> Iterator[float]:
        """Return an iterator over the event times of one realization, made as they are needed.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed or generator. Numbers are drawn from it in batches.
        start : float or timestamp, optional
            Begin after this time.
        repeat : bool, default False
            Treat the window as one cycle and go on for ever, with new events in each cycle.
        """
        rng = as_generator(rng)
        if not repeat:
            batches = sampling.lazy_batches(self._stretch(start, None), rng)
            return chain.from_iterable(batches)
        if self.total == 0:
            return iter(())

        # The stream may start in any later cycle, but not before the first.
        after = self.start if start is None else as_time(start, self.clock, "start")
        times_inside(self, min(after, self.end), "start")

        # Simulate the whole of that cycle, and skip its events up to the start.
        first_cycle = int((after - self.start) // (self.end - self.start))
        batches = sampling.repeated_batches(self._stretch(None, None), first_cycle, rng)
        return dropwhile(lambda t: t <= after, chain.from_iterable(batches))

    def majorant(self) -> Process:
        """Return the process whose events are thinned when no `bound` is given."""
        return self._majorant

    def acceptance_rate(self, bound: float | Process | None = None) -> float:
        """Return the expected share of candidates that thinning keeps under `bound`."""
        faster = self._checked_bound(bound, self.start, self.end)
        candidates = faster._stretch(self.start, self.end)
        if candidates.mass == 0:
            return 1.0
        return self.total / candidates.mass

    def log_likelihood(self, events: Events) -> float:
        """Return Σ log λ(tᵢ) − ∫ k(t) λ(t) dt, where k(t) systems are observed at time t.

        For an event that was only counted, λ(tᵢ) is the mean rate over its interval. That gives
        the log-likelihood of the counts, apart from a constant.
        """
        check_covers(self, events)
        expected = events.exposure.expected(self.cumulative)

        if (intervals := events.intervals) is not None:
            from scipy.special import xlogy

            rises = self.cumulative(intervals.ends) - self.cumulative(intervals.starts)
            mean_rates = np.maximum(rises, 0) / intervals.widths
            return float(xlogy(intervals.counts, mean_rates).sum() - expected)

        times = watched_times(events)
        log_rates = 0.0
        for begin in range(0, times.size, _BLOCK):
            block = times[begin : begin + _BLOCK]
            with np.errstate(divide="ignore"):  # An event where the rate is zero gives −∞.
                log_rates += np.log(self.rate(block)).sum()
        return float(log_rates - expected)

    def __repr__(self) -> str:
        window = describe_window(self.start, self.end, self.clock)
        text = f"{type(self).__name__} on {window}: {self.total:.6g} expected events"
        details = self._details()
        return f"{text}; {details}" if details else text

    @abstractmethod
    def _rate(self, t: Floats) -> Floats:
        """Return λ at a flat array of times in the window."""

    @abstractmethod
    def _cumulative(self, t: Floats) -> Floats:
        """Return Λ at a flat array of times in the window."""

    def _details(self) -> str:
        """Return a few words for the summary."""
        return ""

    def _breaks(self) -> Floats:
        """Return increasing times, start and end included, between which the rate is simple."""
        return np.unique(np.linspace(self.start, self.end, _DEFAULT_PIECES + 1))

    def _passed(self, t: Floats) -> Floats:
        """Return the level from which events strictly after `t` are drawn, if Λ has jumps."""
        return self._cumulative(t)

    @cached_property
    def _inverse(self) -> Callable[..., Floats]:
        """The fast inverse, called as an `InverseTable` is."""
        return cubic_inverse(self._cumulative, self._breaks())

    @cached_property
    def _majorant(self) -> Process:
        """A step rate just above the highest rate found between each two breaks."""
        edges = self._breaks()
        heights = sampling.step_heights(self._rate, edges)
        return StepRate(edges, heights, clock=self.clock)

    def _polished_inverse(self, y: Floats) -> Floats:
        """Follow the table with a Newton step, kept only where it helps."""
        t = np.clip(self._inverse(y), self.start, self.end)
        miss = self._cumulative(t) - y

        with np.errstate(all="ignore"):  # The rate may be zero.
            step = np.nan_to_num(miss / self._rate(t))
            polished = np.clip(t - step, self.start, self.end)

        error = np.abs(miss)
        polished_error = np.abs(self._cumulative(polished) - y)
        worth_trying = (error > _SMALLEST_MISS * self.total) & (error < _LARGEST_MISS * self.total)
        return np.where(worth_trying & (polished_error < error), polished, t)

    def _checked_bound(self, bound: Any, start: float, end: float) -> Process:
        """Return `bound` as a process, once its rate is seen to cover this one on (start, end]."""
        if bound is None:
            return self._majorant
        if callable(bound):
            raise InputTypeError(
                "bound must be a number or a Process; wrap a function in FunctionRate."
            )
        if not isinstance(bound, Process):
            bound = StepRate([start, end], [as_number(bound, "bound")])
        if bound.start > start or bound.end < end:
            raise InputError(f"The bound must cover the whole window ({start:.12g}, {end:.12g}].")

        # Between the breaks of the two together, both rates are simple.
        breaks = np.append(self._breaks(), bound._breaks())
        breaks = np.unique(np.clip(breaks, start, end))
        sampling.check_bound(self._rate, bound._rate, breaks)
        return bound

    def _invert(self, *arguments: Any) -> Floats:
        """Call `_inverse`. Passing this method on leaves the table unbuilt until it is needed."""
        return self._inverse(*arguments)

    def _stretch(self, start: Any, end: Any) -> sampling.Stretch:
        """Return the part of the window to simulate. None stands for the window's own limit."""
        if start is None:
            start = self.start
            at_start = 0.0
        else:
            start, at_start = self._time_and_level(start, "start")

        if end is None:
            end = self.end
            at_end = self.total
        else:
            end, at_end = self._time_and_level(end, "end")

        check_window(start, end)
        mass = max(at_end - at_start, 0.0)
        return sampling.Stretch(self._invert, start, end, at_start, mass)

    def _time_and_level(self, t: Any, name: str) -> tuple[float, float]:
        """Return one time in the window as a number, and the level that Λ has passed by then."""
        time = as_number(times_inside(self, t, name), name)
        level = self._passed(np.array([time]))[0]
        return time, float(level)


class StepRate(Process):
    """A piecewise-constant rate: ``rates[i]`` on ``(edges[i], edges[i + 1]]``.

    Parameters
    ----------
    edges : array_like
        Increasing times, not necessarily evenly spaced. The first and last are the window.
    rates : array_like
        Events per unit time in each step: one fewer than `edges`.
    clock : Clock, optional
        Gives the times a place in the calendar.

    Examples
    --------
    >>> StepRate([0, 1, 3], [2, 5]).total
    12.0
    """

    edges: Floats
    rates: Floats
    _levels: Floats

    saved_as = SavedAs("StepRate", edges="edges", rates="rates", clock="clock")

    def __init__(self, edges: Any, rates: Any, *, clock: Clock | None = None) -> None:
        edges = as_increasing(as_times(edges, clock, "edges"), "edges")
        rates = as_rates(rates, edges.size - 1, f"{edges.size} edges")
        levels = running_total(rates * np.diff(edges))
        self._set(edges=edges, rates=rates, _levels=levels)
        self._set(start=float(edges[0]), end=float(edges[-1]), clock=clock)

    def _rate(self, t: Floats) -> Floats:
        # A time on an edge belongs to the step that ends there.
        step = np.searchsorted(self.edges[1:-1], t, side="left")
        return self.rates[step]

    def _cumulative(self, t: Floats) -> Floats:
        return np.interp(t, self.edges, self._levels)

    def _breaks(self) -> Floats:
        return self.edges

    @cached_property
    def _inverse(self) -> InverseTable:
        return linear_inverse(self.edges, self._levels)

    @cached_property
    def _majorant(self) -> Process:
        return self

    def _details(self) -> str:
        lowest = self.rates.min()
        highest = self.rates.max()
        return f"{self.rates.size:,} step(s), rates {lowest:.4g} to {highest:.4g}"


def breaks_of(process: Process) -> Floats:
    """Return increasing times, start and end included, between which the rate is simple."""
    return process._breaks()


def fast_inverse(process: Process) -> Callable[..., Floats]:
    """Return the inverse of Λ that sampling uses, which is called as an `InverseTable` is."""
    return process._inverse


def as_rates(rates: Any, number: int, given: str) -> Floats:
    """Return a copy of `number` rates, none negative; `given` says why that many."""
    rates = as_floats(rates, "rates").copy()
    if rates.shape != (number,):
        raise InputError(f"{given} need a flat list of {number} rate(s), not shape {rates.shape}.")

    negative = np.flatnonzero(rates < 0)
    if negative.size:
        i = negative[0]
        raise InputError(f"Rate {i} is negative ({rates[i]:.6g}); every rate must be zero or more.")
    return rates


def running_total(areas: Floats) -> Floats:
    """Return the cumulative rate at each edge, from the expected count in each piece."""
    levels = running_sum(areas)
    if not np.isfinite(levels[-1]):
        raise InputError("The expected number of events overflows; check the rates' unit.")
    return levels


def _shaped_like(argument: Floats, values: Floats) -> Any:
    """Give `values` the shape of `argument`, and return a plain number for a number."""
    return values.reshape(argument.shape)[()]


# --------------------------------------------------------------------------------------------------
# Checks that times and events lie in the window of a process.
# --------------------------------------------------------------------------------------------------

_ROUNDING = 1e-12  # A time may overshoot the window by this share of its length.


class HasWindow(Protocol):
    """Anything that lives on a window (start, end]."""

    start: float
    end: float
    clock: Clock | None


def times_inside(process: HasWindow, t: Any, name: str = "t") -> Floats:
    """Return `t` as numbers in the window, forgiving an overshoot the size of rounding."""
    t = as_times(t, process.clock, name)
    start = process.start
    end = process.end
    if t.size == 0 or (start <= t.min() and t.max() <= end):
        return t

    # Far from zero, the spacing of floats is the coarser limit.
    slack = _ROUNDING * (end - start) + 4 * np.spacing(max(-start, end))
    outside = (t < start - slack) | (t > end + slack)
    if outside.any():
        raise InputError(
            f"{name} = {t[outside][0]:.12g} lies outside the window of this process, "
            f"{describe_window(start, end, process.clock)}. Use times inside it; "
            "stream(repeat=True) continues a cycle past the end."
        )
    return np.asarray(np.clip(t, start, end))


def check_same_clock(process: HasWindow, events: Events) -> None:
    """Refuse events whose times are counted from another origin, or in another unit."""
    check_events(events)
    if process.clock and events.clock and process.clock != events.clock:
        raise InputError(
            f"The events count {events.clock} but the process counts {process.clock}; rebuild "
            "them with Events(timestamps, ..., clock=process.clock)."
        )


def check_covers(process: HasWindow, events: Events) -> None:
    """Refuse events that were observed outside the window, or on another clock."""
    check_same_clock(process, events)
    times_inside(process, np.array([events.start, events.end]), "The events' start or end")
