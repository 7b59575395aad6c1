"""A rate multiplied by random gamma factors, and how to simulate it."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count, dropwhile
from typing import Any, NoReturn

import numpy as np

from ...core import sampling
from ...core.arrays import Floats, Ints, Seed, running_sum
from ...core.checks import as_count, as_generator, as_number, check_memory, check_window
from ...core.clock import as_duration, as_time
from ...core.errors import InputError, InputTypeError
from ...core.events import Events, adopt_sample
from ...core.fit import Fit
from ...core.frozen import Frozen, SavedAs
from ...core.process import Process, fast_inverse, times_inside
from ...core.summary import paragraphs

_DIGITS = 9  # A time this many decimal places from the boundary of a day or an hour is on it.
_BATCH = 2**18  # Factors at a time.
_ARRAYS_HELD = 4  # Allow for so many floats an event.


class Overdispersed(Frozen):
    """Arrivals at the rate λ(t) × B × G × …, with independent gamma factors of mean 1.

    Each factor is drawn afresh for each day, hour or system. Given the factors, the events are a
    Poisson process. Without them they are not, so this is no `Process`: it can be simulated and
    saved, and its `mean` does the rest. `fit_overdispersion` makes one.

    Parameters
    ----------
    mean : Process
        The mean rate λ.
    variances : dict
        The variance of each factor, by name.
    lengths : dict, optional
        How long each factor lasts. One that is not named lasts for the whole realization.
    origin : float, default 0
        A time at which all factors are drawn afresh, such as a midnight.
    standard_errors : dict, optional
        Those of the variances.
    notes : sequence of str
        How the variances were estimated.
    """

    mean: Process
    lengths: dict[str, float]
    origin: float
    standard_errors: dict[str, float]
    notes: tuple[str, ...]
    start: float
    end: float
    total: float
    _variances: dict[str, float]

    saved_as = SavedAs(
        "Overdispersed",
        mean="mean",
        variances="variances",
        lengths="lengths",
        origin="origin",
        standard_errors="standard_errors",
        notes="notes",
    )

    def __init__(
        self,
        mean: Process,
        variances: Mapping[str, float],
        lengths: Mapping[str, Any] | None = None,
        origin: float = 0.0,
        standard_errors: Mapping[str, float] | None = None,
        notes: Any = (),
    ) -> None:
        if not isinstance(mean, Process):
            raise InputTypeError(f"The mean must be a rate or a fit, not {type(mean).__name__}.")
        variances = {name: as_number(value, "A variance") for name, value in variances.items()}
        if min(variances.values(), default=0) < 0:
            raise InputError(f"A variance cannot be negative, as in {variances}.")

        lengths = lengths or {}
        errors = standard_errors or {}
        self._set(
            mean=mean,
            _variances=variances,
            lengths={name: as_duration(lengths[name], mean.clock, name) for name in lengths},
            origin=as_number(origin, "origin"),
            standard_errors={name: float(errors[name]) for name in errors},
            notes=tuple(notes),
        )
        self._set(start=mean.start, end=mean.end, clock=mean.clock, total=mean.total)

    @property
    def variances(self) -> dict[str, float]:
        """The variance of each factor, by name: "day" and "hour", say, or "system"."""
        return dict(self._variances)

    def rate(self, t: Any) -> Any:
        """Return the mean rate λ(t)."""
        return self.mean.rate(t)

    def cumulative(self, t: Any) -> Any:
        """Return Λ(t), the expected number of events from `start` to `t`."""
        return self.mean.cumulative(t)

    def around(self, mean: Process) -> "Overdispersed":
        """Return the same factors around another mean rate on the same clock.

        :meta private:
        """
        return Overdispersed(mean, self.variances, self.lengths, self.origin, self.standard_errors)

    def sample(
        self,
        realizations: int = 1,
        rng: Seed = None,
        *,
        start: Any = None,
        end: Any = None,
        **poisson_options: Any,
    ) -> Events:
        """Simulate realizations, each with factors of its own.

        Parameters
        ----------
        realizations : int, default 1
            How many.
        rng : int or numpy.random.Generator, optional
            The seed or generator.
        start, end : float or timestamp, optional
            Simulate only this part of the window.
        **poisson_options
            The other options of `Process.sample` are refused.
        """
        if poisson_options:
            raise InputError(
                f"An overdispersed model is sampled without {', '.join(poisson_options)}. Thinning "
                "and the other options are for Poisson processes, such as its .mean."
            )
        number = as_count(realizations, "realizations")
        rng = as_generator(rng)
        edges = self._edges(start, end)
        means = np.diff(levels_at(self.mean, edges))
        check_memory(number * (1 + _ARRAYS_HELD * means.sum()), "Ask for fewer at a time.")

        def batches() -> Iterator[Ints]:
            per_batch = max(_BATCH // means.size, 1)
            for first in range(0, number, per_batch):
                rows = min(per_batch, number - first)
                yield rng.poisson(means * self._factors(edges, rows, rng))

        return place_events(self.mean, edges, batches(), rng)

    def stream(
        self, rng: Seed = None, *, start: Any = None, repeat: bool = False
    ) -> Iterator[float]:
        """Return an iterator over the event times of one realization, made as they are needed.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed or generator.
        start : float or timestamp, optional
            Begin after this time.
        repeat : bool, default False
            Treat the window as one cycle and go on for ever. Each cycle has new days and hours,
            while a system keeps its factor.
        """
        rng = as_generator(rng)
        if not repeat:
            edges = self._edges(start, None)
            levels = levels_at(self.mean, edges)
            stretch = self._stretch(edges, levels, self._factors(edges, 1, rng)[0])
            return chain.from_iterable(sampling.lazy_batches(stretch, rng))

        # The stream may start in any later cycle, but not before the first.
        after = self.start if start is None else as_time(start, self.mean.clock, "start")
        times_inside(self.mean, min(after, self.end), "start")
        first_cycle = int((after - self.start) // (self.end - self.start))

        batches = self._repeated_batches(first_cycle, rng)
        return dropwhile(lambda t: t <= after, chain.from_iterable(batches))

    def log_likelihood(self, events: Events) -> NoReturn:
        """Refuse: the Poisson likelihood is not this model's.

        :meta private:
        """
        raise InputError(
            "An overdispersed model has no log-likelihood here: its variances come from moments. "
            "model.mean.log_likelihood(events) gives that of its mean, without the factors."
        )

    def __getattr__(self, name: str) -> Any:
        message = f"An overdispersed model has no {name!r}."
        if hasattr(Fit, name) and not name.startswith("_"):
            message += f" Its mean is a Poisson process, without the factors: model.mean.{name}."
        elif hasattr(Process, name):  # A function that takes a process, as the plots do, has asked.
            message = "An overdispersed model is not a Poisson process; pass its .mean instead."
        raise AttributeError(message)

    def __repr__(self) -> str:
        lines = [f"Overdispersed: gamma factors of mean 1 around {self.mean}"]
        for name, variance in self._variances.items():
            line = f"  each {name}: variance {variance:.3g}"
            if name in self.standard_errors:
                line += f" (standard error {self.standard_errors[name]:.2g})"
            lines.append(f"{line}, so the rate varies by {variance**0.5:.0%}")
        return "\n".join([*lines, *paragraphs(self.notes)])

    def _edges(self, start: Any, end: Any) -> Floats:
        """Cut part of the window into pieces, on each of which all factors are constant."""
        first = self.start
        last = self.end
        if start is not None:
            first = as_number(times_inside(self.mean, start, "start"), "start")
        if end is not None:
            last = as_number(times_inside(self.mean, end, "end"), "end")
        check_window(first, last)

        edges = np.array([first, last])
        for length in self.lengths.values():
            check_memory(_ARRAYS_HELD * (last - first) / length, "Use a shorter window.")
            low, high = period_numbers(edges[[0, -1]], length, self.origin)
            boundaries = self.origin + length * np.arange(low + 1, high + 1)
            edges = np.union1d(edges, boundaries.clip(first, last))
        return edges

    def _factors(self, edges: Floats, rows: int, rng: np.random.Generator) -> Floats:
        """Draw the product of the factors: a row for each realization, a column for each piece."""
        middles = edges[:-1] + np.diff(edges) / 2
        groups = np.empty((len(self._variances), middles.size), np.intp)
        for row, name in enumerate(self._variances):
            period = period_numbers(middles, self.lengths.get(name, np.inf), self.origin)
            groups[row] = period - period[0]

        variances = np.array(list(self._variances.values()))
        return gamma_factors(variances, groups, rows, rng)

    def _stretch(self, edges: Floats, levels: Floats, factors: Floats) -> sampling.Stretch:
        """Return the Poisson process that these factors make of the mean."""
        scaled_levels = running_sum(factors * np.diff(levels))

        def inverse(y: Floats, out: Floats, ordered: bool) -> Floats:
            # Undo the factors, and then the mean.
            unscaled = np.interp(y, scaled_levels, levels)
            return fast_inverse(self.mean)(unscaled, out, ordered)

        return sampling.Stretch(inverse, edges[0], edges[-1], 0.0, scaled_levels[-1])

    def _repeated_batches(self, first: int, rng: np.random.Generator) -> Iterator[list[float]]:
        """Yield, without end, the events of cycle number `first` and of all that follow it."""
        edges = self._edges(None, None)
        levels = levels_at(self.mean, edges)
        if not self.lengths:  # One system, whose cycles all have the same rate.
            stretch = self._stretch(edges, levels, self._factors(edges, 1, rng)[0])
            if stretch.mass > 0:
                yield from sampling.repeated_batches(stretch, first, rng)
            return
        if self.total == 0:
            return

        for cycle in count(first):
            shift = cycle * (self.end - self.start)
            stretch = self._stretch(edges, levels, self._factors(edges, 1, rng)[0])
            for batch in sampling.lazy_batches(stretch, rng):
                yield [time + shift for time in batch]


def period_numbers(t: Floats, length: float, origin: float) -> Ints:
    """Return which day or hour each time is in. One on a boundary is in the period after it."""
    # Without the rounding, 0.3 / 0.1 would fall short of 3.
    periods = np.round((t - origin) / length, _DIGITS)
    return np.floor(periods).astype(np.intp)


# --------------------------------------------------------------------------------------------------
# Draw gamma factors, and the events of a rate that they multiply. The forecast does so too.
#
# Time is cut into pieces, on each of which all factors are constant. Arrays have a row for each
# realization and a column for each piece.
# --------------------------------------------------------------------------------------------------

_NEGLIGIBLE = 1e-100  # A smaller variance is taken for 0, since its reciprocal may overflow.


def gamma_factors(variances: Floats, groups: Ints, rows: int, rng: np.random.Generator) -> Floats:
    """Draw the product of independent gamma factors of mean 1, one for each of the variances.

    `groups` has a row for each variance, which numbers the pieces' days, say, in order from 0.
    Pieces with the same number share a factor.
    """
    product = np.ones((rows, groups.shape[1]))
    for variance, group in zip(variances, groups, strict=True):
        if variance < _NEGLIGIBLE:
            continue
        factors = rng.gamma(1 / variance, variance, (rows, group[-1] + 1))
        product *= factors[:, group]
    return product


def levels_at(mean: Process, edges: Floats) -> Floats:
    """Return Λ at the edges, raising any value that rounding put below its predecessor."""
    return np.maximum.accumulate(mean.cumulative(edges))


def place_events(
    mean: Process, edges: Floats, batches: Iterable[Ints], rng: np.random.Generator
) -> Events:
    """Return realizations with the counts in `batches`, spread over each piece as the mean is."""
    levels = levels_at(mean, edges)
    expected = np.diff(levels)
    pieces = np.arange(expected.size)

    drawn = []
    totals = []
    for counts in batches:
        # Given its count, the events of a piece are uniform when measured by Λ.
        piece = np.tile(pieces, len(counts)).repeat(counts.ravel())
        drawn.append(levels[piece] + expected[piece] * rng.random(piece.size))
        totals.append(counts.sum(axis=1))

    times = np.concatenate(drawn)
    if times.size:  # A rate that is zero throughout has no inverse to call.
        times = fast_inverse(mean)(times)
    times = np.clip(times, np.nextafter(edges[0], np.inf), edges[-1])

    offsets = running_sum(np.concatenate(totals))
    return adopt_sample(times, offsets, edges[0], edges[-1], mean.clock)
