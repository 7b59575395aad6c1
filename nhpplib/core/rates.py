"""Processes with a given rate: straight lines, or any function. Steps are in `process`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Floats
from .checks import as_increasing, check_window
from .clock import Clock, as_time, as_times
from .errors import InputError, InputTypeError
from .frozen import SavedAs
from .inverse import InverseTable, quadratic_inverse
from .process import Process, as_rates, running_total, times_inside
from .quadrature import RunningIntegral

_FIRST_CELLS = 2**14  # The equal cells in which a function is first scanned.


class LinearRate(Process):
    """A piecewise-linear rate through the points ``(knots[i], rates[i])``.

    Parameters
    ----------
    knots : array_like
        Increasing times. The first and last are the window.
    rates : array_like
        Events per unit time at each knot.
    clock : Clock, optional
        Gives the times a place in the calendar.

    Examples
    --------
    >>> LinearRate([0, 1.5, 2.5, 4.5], [1, 16, 16, 4]).total
    48.75
    """

    knots: Floats
    rates: Floats
    _levels: Floats

    saved_as = SavedAs("LinearRate", knots="knots", rates="rates", clock="clock")

    def __init__(self, knots: Any, rates: Any, *, clock: Clock | None = None) -> None:
        knots = as_increasing(as_times(knots, clock, "knots"), "knots")
        rates = as_rates(rates, knots.size, f"{knots.size} knots")
        mean_rates = (rates[:-1] + rates[1:]) / 2
        levels = running_total(mean_rates * np.diff(knots))
        self._set(knots=knots, rates=rates, _levels=levels)
        self._set(start=float(knots[0]), end=float(knots[-1]), clock=clock)

    def _rate(self, t: Floats) -> Floats:
        # Next to a zero, rounding can make the interpolated rate negative.
        return np.maximum(np.interp(t, self.knots, self.rates), 0.0)

    def _cumulative(self, t: Floats) -> Floats:
        piece = np.searchsorted(self.knots[1:-1], t, side="right")
        mean_rate = (self.rates[piece] + self._rate(t)) / 2
        area = mean_rate * (t - self.knots[piece])

        # Rounding must not carry Λ past its value at the next knot.
        return np.minimum(self._levels[piece] + area, self._levels[piece + 1])

    def _breaks(self) -> Floats:
        return self.knots

    @cached_property
    def _inverse(self) -> InverseTable:
        return quadratic_inverse(self.knots, self.rates, self._levels)

    @cached_property
    def _majorant(self) -> Process:
        return self

    def _details(self) -> str:
        lowest = self.rates.min()
        highest = self.rates.max()
        return f"{self.knots.size:,} knots, rates {lowest:.4g} to {highest:.4g}"


class FunctionRate(Process):
    """A rate given as a Python function, integrated and inverted numerically.

    The function is first scanned at about 160,000 points, and then more closely wherever it is not
    smooth. A feature narrower than 1e-5 of the window can slip between those points: name its
    place in `breaks`.

    Parameters
    ----------
    rate : callable
        Maps an array of times to their rates. A function of one number works too, more slowly.
    end, start : float
        The window; `start` is 0 by default.
    breaks : array_like, optional
        Times at which the rate jumps or has a very narrow peak.
    clock : Clock, optional
        Gives the times a place in the calendar.

    Examples
    --------
    >>> round(FunctionRate(lambda t: t**2, end=3).total, 9)
    9.0
    """

    _function: Callable[[Any], Any]
    _integral: RunningIntegral

    def __init__(
        self,
        rate: Callable[[Any], Any],
        end: Any,
        *,
        start: Any = 0.0,
        breaks: Any = (),
        clock: Clock | None = None,
    ) -> None:
        if not callable(rate):
            raise InputTypeError("rate must be a function of time; for given values use StepRate.")
        start = as_time(start, clock, "start")
        end = as_time(end, clock, "end")
        check_window(start, end)
        self._set(start=start, end=end, clock=clock)

        grid = np.linspace(start, end, _FIRST_CELLS + 1)
        edges = np.union1d(grid, times_inside(self, breaks, "breaks"))

        # A function written for one number fails on an array of a few.
        try:
            rate(edges[1:4].copy())
        except (TypeError, ValueError):
            rate = np.vectorize(rate, otypes=[float])

        self._set(_function=rate)
        self._set(_integral=RunningIntegral(self._finite_rate, edges))

    def _rate(self, t: Floats) -> Floats:
        # The function gets a copy, in case it changes its argument.
        rates = np.asarray(self._function(t.copy()), dtype=float)
        if rates.shape not in ((), t.shape):
            raise InputError(
                f"The rate function returned shape {rates.shape} for {t.size} times; it must "
                "return one rate for each."
            )
        rates = np.broadcast_to(rates, t.shape).copy()  # A constant may come as one number.

        invalid = np.flatnonzero(~(rates >= 0))  # Unlike `rates < 0`, this catches NaN.
        if invalid.size:
            i = invalid[0]
            fault = "NaN" if np.isnan(rates[i]) else f"negative ({rates[i]:.6g})"
            raise InputError(
                f"The rate is {fault} at t = {t[i]:.12g}; it must be zero or more throughout the "
                "window. To cut it off at zero, use np.maximum(rate, 0)."
            )
        return rates

    def _finite_rate(self, t: Floats) -> Floats:
        """Return the rate at the nodes of the quadrature, where it must also be finite."""
        rates = self._rate(t)
        infinite = t[np.isinf(rates)]
        if infinite.size:
            raise InputError(
                f"The rate is infinite at t = {infinite[0]:.12g}; cap it, or move the window."
            )
        return rates

    def _cumulative(self, t: Floats) -> Floats:
        return self._integral(t)

    def _breaks(self) -> Floats:
        return self._integral.edges
