"""A process built from one curve for the trend and one for each nested cycle."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, running_sum
from ...core.checks import as_count, as_number, check_memory, check_window
from ...core.clock import Clock, as_time
from ...core.cycles import LENGTH_TOLERANCE, cycle_origin
from ...core.errors import InputError, InputTypeError
from ...core.events import Events
from ...core.frozen import SavedAs
from ...core.inverse import INVERSE_ERROR, InverseTable
from ...core.process import Process, breaks_of, fast_inverse


class Multiresolution(Process):
    """The process of Kuhl, Damerdji and Wilson (1997), equations 1–3.

    The trend curve R₀ shares the expected events among the longest cycles. The curve R₁ shares
    those of each such cycle among the next shorter ones, and so on; the last curve spreads them
    over the shortest cycle. So in a shortest cycle that begins at time a and expects c events,
    Λ(t) = Λ(a) + c Rₚ(t − a). Cycles are closed on the left, as in the paper.

    Parameters
    ----------
    curves : sequence of Process
        R₀, R₁, ..., Rₚ: each is the cumulative of a process on (0, its length], rescaled here to
        end at 1. Each length must be a whole multiple of the next.
    expected : float
        The expected number of events over the whole length of R₀.
    origin : float or timestamp, default 0
        The time at which R₀, and the first cycle of each period, begin.
    start, end : float or timestamp, optional
        The window, if it is only a part of the length of R₀.
    clock : Clock, optional
        Gives the times a place in the calendar.

    Attributes
    ----------
    periods : tuple of float
        The lengths of R₁, ..., Rₚ.

    Examples
    --------
    >>> from nhpplib import StepRate
    >>> steady, week = StepRate([0, 28], [1]), StepRate([0, 6, 7], [1, 0])
    >>> day = StepRate([0, 0.25, 0.75, 1], [0, 1, 0])
    >>> shop = Multiresolution([steady, week, day], expected=2400)
    >>> shop.rate([0.1, 0.5, 6.5]).round(6).tolist()
    [0.0, 200.0, 0.0]
    """

    curves: tuple[Process, ...]
    expected: float
    origin: float
    periods: tuple[float, ...]
    _cycles: Cycles
    _masses: Floats  # The events expected in each shortest cycle.
    _levels: Floats  # The events expected from the origin to each of their boundaries.

    saved_as = SavedAs(
        "Multiresolution",
        curves="curves",
        expected="expected",
        origin="origin",
        start="start",
        end="end",
        clock="clock",
    )

    def __init__(
        self,
        curves: Sequence[Process],
        expected: float,
        *,
        origin: Any = 0.0,
        start: Any = None,
        end: Any = None,
        clock: Clock | None = None,
    ) -> None:
        curves = _as_curves(curves)
        expected = as_number(expected, "expected")
        if expected < 0:
            raise InputError(f"expected is a number of events and cannot be negative: {expected}.")
        self._set(curves=curves, expected=expected, clock=clock)

        origin = as_time(origin, clock, "origin")
        lengths = [curve.end for curve in curves]
        cycles = Cycles(origin, lengths)
        self._set(origin=origin, periods=cycles.lengths[1:], _cycles=cycles)

        start, end = _as_window(start, end, cycles, clock)
        self._set(start=start, end=end)

        # A day's share is that of its week in the trend, times its own in the week.
        cycle_shares = outer_product(shares(curves, cycles))
        masses = expected * cycle_shares.ravel()
        levels = running_sum(masses)
        self._set(_masses=masses, _levels=levels)

    def partial(self, resolution: int) -> Multiresolution:
        """Return the process whose cumulative is μ_ℓ of equation 4, for ℓ = `resolution`.

        It has the trend and the ℓ longest cycles, and none of the finer detail.
        """
        resolution = as_count(resolution, "resolution", 0)
        if resolution > len(self.periods):
            raise InputError(f"resolution runs from 0 to {len(self.periods)}, not {resolution}.")
        return Multiresolution(
            self.curves[: resolution + 1],
            self.expected,
            origin=self.origin,
            start=self.start,
            end=self.end,
            clock=self.clock,
        )

    def _rate(self, t: Floats) -> Floats:
        cycle, phase = self._cycles.locate(t, self.end)
        finest = self.curves[-1]
        return self._masses[cycle] * finest.rate(phase) / finest.total

    def _cumulative(self, t: Floats) -> Floats:
        return np.maximum(self._since_origin(t) - self._before_start, 0.0)

    def _since_origin(self, t: Floats) -> Floats:
        cycle, phase = self._cycles.locate(t, self.end)
        finest = self.curves[-1]
        share = finest.cumulative(phase) / finest.total
        return self._levels[cycle] + self._masses[cycle] * share

    @cached_property
    def _before_start(self) -> float:
        """The events expected between the origin and the start of the window."""
        start = np.array([self.start])
        return float(self._since_origin(start)[0])

    def _breaks(self) -> Floats:
        # The last curve's breaks, repeated in every cycle.
        begins = self._cycles.edges[:-1]
        phases = breaks_of(self.curves[-1])[:-1]
        check_memory(4 * begins.size * phases.size, "Use a longer shortest period.")
        breaks = np.add.outer(begins, phases).ravel()

        inside = (breaks > self.start) & (breaks < self.end)
        return np.union1d(breaks[inside], [self.start, self.end])

    @cached_property
    def _inverse(self) -> Callable[..., Floats]:
        begins = self._cycles.edges[:-1]
        return CycleInverse(self.curves[-1], begins, self._masses, self._before_start, self.total)

    def _details(self) -> str:
        if not self.periods:
            return "no cycles"
        periods = ", ".join(f"{period:.6g}" for period in self.periods)
        return f"periods {periods}, counted from {self.origin:.12g}"


def _as_curves(curves: Any) -> tuple[Process, ...]:
    is_list = isinstance(curves, list | tuple)
    if not is_list or not all(isinstance(curve, Process) for curve in curves):
        raise InputTypeError(
            "curves must be a list of processes, such as StepRate or FunctionRate."
        )
    if not curves:
        raise InputError("curves is empty; give the trend curve, then one for each period.")

    for resolution, curve in enumerate(curves):
        if curve.start != 0 or not curve.total > 0:
            raise InputError(f"Curve {resolution} must start at time 0 and rise; it is {curve!r}.")
    for longer, shorter in pairwise(curves):
        if longer.end < shorter.end * (1 - LENGTH_TOLERANCE):
            raise InputError("Give the curves in order: the trend, then the longest period first.")
    return tuple(curves)


def _as_window(start: Any, end: Any, cycles: Cycles, clock: Clock | None) -> tuple[float, float]:
    """Return the window in numbers. It is the span of the trend curve, or a part of that."""
    span = cycles.lengths[0]
    first = cycles.origin
    last = first + span
    start = first if start is None else as_time(start, clock, "start")
    end = last if end is None else as_time(end, clock, "end")
    check_window(start, end)

    slack = LENGTH_TOLERANCE * span + cycles.float_error
    if start < first - slack or end > last + slack:
        raise InputError(
            f"The window ({start:.12g}, {end:.12g}] must lie within the trend curve's span, "
            f"({first:.12g}, {last:.12g}]; move origin or give a longer first curve."
        )
    return start, end


# --------------------------------------------------------------------------------------------------
# Nested cycles laid out in time, and the share of the events that falls in each.
# --------------------------------------------------------------------------------------------------

_OVERHANG = 1e-10  # A window may reach this share of a cycle into the next without opening it.


class Cycles:
    """The shortest cycles, laid end to end from `origin`, of lengths that nest.

    Attributes
    ----------
    lengths : tuple of float
        The length of the trend, then the periods, longest first.
    shape : tuple of int
        How many times each length holds the next: (5, 7) for five weeks of days.
    edges : ndarray
        The boundaries of the shortest cycles.
    float_error : float
        How far floating point can move a time. One that falls short of a boundary by less is on
        it, so that 0.3 begins the fourth cycle of 0.1.
    """

    def __init__(self, origin: float, lengths: Sequence[float]) -> None:
        self.origin = origin
        self.lengths = tuple(lengths)
        self.shape = _nesting(lengths)

        shortest = lengths[-1]
        check_memory(12 * lengths[0] / shortest, "Are the periods in the unit of the times?")
        number = math.prod(self.shape)
        self.edges: Floats = origin + shortest * np.arange(number + 1, dtype=float)

        farthest = max(abs(self.edges[0]), abs(self.edges[-1]))
        self.float_error = 4 * float(np.spacing(farthest))

    def locate(self, t: Floats, end: float) -> tuple[Ints, Floats]:
        """Return the cycle of each time, and its phase: the time since that cycle began."""
        length = self.lengths[-1]

        # A boundary opens the next cycle, except at the end of the window.
        latest = end - self.origin - self.float_error
        elapsed = np.minimum(t - self.origin + self.float_error, latest)
        cycle = (elapsed / length).astype(np.intp)
        cycle = np.clip(cycle, 0, self.edges.size - 2)

        phase = np.clip(t - self.edges[cycle], 0.0, length)
        return cycle, phase


def covering_cycles(events: Events, periods: Sequence[float], origin: Any) -> Cycles:
    """Return the fewest whole cycles that cover the window, given the longest period first."""
    if not periods:
        if not events.exposure.at_risk.all():
            raise InputError(
                "Nobody observed a stretch of the window, and with no periods nothing repeats to "
                "fill it. Give periods, or bridge it with fit_eptf or fit_power_law."
            )
        return Cycles(events.start, [events.end - events.start])

    longest = periods[0]
    if origin is None:
        origin = cycle_origin(events.clock, longest)
    origin = as_time(origin, events.clock, "origin")

    # Far from zero, the spacing of floats is the coarser limit.
    farthest = max(abs(events.start), abs(events.end), abs(origin))
    slack = _OVERHANG + 2 * np.spacing(farthest) / longest

    # Count the longest cycles from the origin to each end of the window.
    first = np.floor((events.start - origin) / longest + slack)
    last = np.ceil((events.end - origin) / longest - slack)
    number = max(last - first, 1)

    begin = float(origin + first * longest)
    span = float(number * longest)
    return Cycles(begin, [span, *periods])


def _nesting(lengths: Sequence[float]) -> tuple[int, ...]:
    """Return how many times each length holds the next, which must be a whole number."""
    multiples = []
    for longer, shorter in pairwise(lengths):
        ratio = longer / shorter
        if abs(ratio - round(ratio)) > LENGTH_TOLERANCE * ratio:
            raise InputError(
                f"The periods do not nest: {longer:.10g} is not a whole multiple of "
                f"{shorter:.10g}. Adjust one of them, or use fit_eptf, which takes any periods."
            )
        multiples.append(round(ratio))
    return tuple(multiples)


def shares(curves: Sequence[Process], cycles: Cycles) -> list[Floats]:
    """Return, for each curve but the last, the share of its rise in each next shorter cycle."""
    factors = []
    for curve, parts in zip(curves[:-1], cycles.shape, strict=True):
        boundaries = np.linspace(0, curve.end, parts + 1)
        rises = np.diff(curve.cumulative(boundaries))
        rises = np.maximum(rises, 0.0)
        factors.append(rises / rises.sum())
    return factors


def outer_product(factors: Sequence[Floats]) -> Floats:
    """Multiply shares into an array with one axis for each, and an entry for each cycle."""
    product = np.ones(())
    for factor in factors:
        product = np.multiply.outer(product, factor)
    return product


# --------------------------------------------------------------------------------------------------
# Turn levels of the cumulative into times: the paper's Section 5, for all events at once.
# --------------------------------------------------------------------------------------------------

_STEPS = 2**14  # Evenly spaced levels at which the last curve's inverse is tabulated.
_PROBES = (0.25, 0.75)  # Where in a step its straight line is checked.
_LARGEST_ERROR = 1e-6  # Of a straight line, as a share of one cycle's events.
_MOST_BENT = 0.15  # If this share of the steps fail the check, the lines are not used.


class CycleInverse:
    """Find the cycle of each level, then invert the last curve within it.

    Parameters
    ----------
    curve : Process
        The curve of the shortest cycle.
    begins, masses : ndarray
        When each such cycle begins, and how many events it expects.
    before, total : float
        The events expected before the window, and in it.
    """

    def __init__(
        self, curve: Process, begins: Floats, masses: Floats, before: float, total: float
    ) -> None:
        # The error bound is a share of the total, so each of many cycles can be less accurate.
        allowed = 0.3 * INVERSE_ERROR * total / masses.max()
        formula = _WithinCycle(curve, min(allowed, _LARGEST_ERROR))

        # The table leaves out empty cycles; the floor only keeps their scale finite.
        scales = formula.span / np.maximum(masses, 1e-300 * formula.span)
        levels = running_sum(masses)
        self._table = InverseTable(levels, formula, scales, begins)
        self._before = before

    def __call__(self, y: Floats, out: Floats | None = None, ordered: bool = False) -> Floats:
        """Return the times of levels `y`, as an `InverseTable` does."""
        if self._before:
            y = y + self._before
        return self._table(y, out, ordered)


class _WithinCycle:
    """The formula of a table with one piece for each cycle: invert the curve, and add the start.

    Straight lines between evenly spaced levels need no search, and most are within the `allowed`
    share of the curve's rise. The other steps are *bent*, and go to the curve's own inverse.
    """

    def __init__(self, curve: Process, allowed: float) -> None:
        self._exact = fast_inverse(curve)
        self._step_height = curve.total / _STEPS

        # One line for each step: time = intercept + slope × level, with levels counted in steps.
        steps = np.arange(_STEPS)
        levels = np.arange(_STEPS + 1) * self._step_height
        times = self._exact(levels, None, True)
        starts = times[:-1]
        slopes = np.diff(times)

        bent = np.zeros(_STEPS, bool)
        for probe in _PROBES:
            wanted = (steps + probe) * self._step_height
            reached = curve.cumulative(starts + probe * slopes)
            bent |= np.abs(reached - wanted) > allowed * curve.total

        # A NaN slope gives a NaN time, which marks the level for a second pass.
        slopes[bent] = np.nan
        self._slopes = slopes
        self._intercepts = starts - steps * slopes
        self._uses_lines = bent.mean() < _MOST_BENT

        # The level at the end of a cycle, in the unit that this formula takes.
        self.span = _STEPS if self._uses_lines else curve.total

    def __call__(self, out: Floats, columns: Iterator[Any]) -> None:
        scale = next(columns)
        level = out * scale
        if self._uses_lines:
            self._follow_lines(level, out)
        else:
            # A table passes scalars only for a sorted run inside one cycle.
            ordered = np.ndim(scale) == 0
            self._exact(level, out, ordered)

        cycle_begins = next(columns)
        out += cycle_begins

    def _follow_lines(self, level: Floats, out: Floats) -> None:
        step = level.astype(np.intp)
        self._slopes.take(step, out=out, mode="clip")
        out *= level
        out += self._intercepts.take(step, mode="clip")

        bent = np.flatnonzero(np.isnan(out))
        if bent.size:
            out[bent] = self._exact(level[bent] * self._step_height)
