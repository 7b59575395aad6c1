"""The exponential-polynomial-trigonometric rate of Johnson, Lee and Wilson (1991)."""

from functools import cached_property
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ...core.arrays import Floats
from ...core.checks import as_flat, check_memory, check_window
from ...core.clock import Clock, as_time
from ...core.cycles import as_periods
from ...core.errors import InputError, InputTypeError
from ...core.frozen import SavedAs
from ...core.process import Process
from ...core.quadrature import RunningIntegral
from ...core.rates import LinearRate

_SAG = 0.03  # How far the exponent may stray from its chord in one cell.
_RISE = 0.75  # How far it may rise or fall across one.
_NEGLIGIBLE = 45.0  # This far below its peak, the rate adds nothing to a sum of floats.
_LARGEST_EXPONENT = 700  # A float overflows near exp(709).
_FEWEST_KNOTS = 32
_KNOTS_PER_PERIOD = 4


class EPTF(Process):
    """The rate λ(t) = exp(Σᵢ αᵢ uⁱ + Σⱼ γⱼ sin(ωⱼ u + φⱼ)), where u = t − origin.

    Thinning uses a piecewise-linear `majorant` that provably lies above this rate.

    Parameters
    ----------
    coefficients : array_like
        α₀, α₁, ... of the trend.
    amplitudes, phases, periods : array_like
        γ, φ (in radians) and 2π/ω of each cycle; none by default. With a `clock`, a period may be
        a length such as "1D".
    end, start : float or timestamp
        The window; `start` is 0 by default.
    origin : float or timestamp, optional
        The time at which u = 0; `start` by default.
    clock : Clock, optional
        Gives the times a place in the calendar.

    Examples
    --------
    >>> import nhpplib as nh
    >>> round(nh.EPTF([0.0], [1.0], [0.0], [1.0], end=10).total, 4)  # 10 I₀(1)
    12.6607
    """

    coefficients: Floats
    amplitudes: Floats
    phases: Floats
    periods: Floats
    origin: float

    saved_as = SavedAs(
        "EPTF",
        coefficients="coefficients",
        amplitudes="amplitudes",
        phases="phases",
        periods="periods",
        end="end",
        start="start",
        origin="origin",
        clock="clock",
    )

    def __init__(
        self,
        coefficients: Any,
        amplitudes: Any = (),
        phases: Any = (),
        periods: Any = (),
        end: Any = None,
        *,
        start: Any = 0.0,
        origin: Any = None,
        clock: Clock | None = None,
    ) -> None:
        if end is None:
            raise InputTypeError("EPTF needs the end of its window, as in EPTF(..., end=12).")
        periods = as_periods(periods, clock)
        start = as_time(start, clock, "start")
        end = as_time(end, clock, "end")
        check_window(start, end)

        self._set(
            clock=clock,
            periods=periods,
            start=start,
            end=end,
            origin=start if origin is None else as_time(origin, clock, "origin"),
            phases=as_flat(phases, "phases").copy(),
            amplitudes=as_flat(amplitudes, "amplitudes").copy(),
            coefficients=as_flat(coefficients, "coefficients").copy(),
        )
        if not self.coefficients.size:
            raise InputError("coefficients needs at least α₀; use [0.0] for a trend of 1.")
        if not self.amplitudes.size == self.phases.size == self.periods.size:
            raise InputError(
                f"Got {self.amplitudes.size} amplitude(s), {self.phases.size} phase(s) and "
                f"{self.periods.size} period(s); give one of each for every cycle."
            )
        self._breaks()  # Refuses a rate that overflows.

    @property
    def degree(self) -> int:
        """The degree of the trend."""
        return self.coefficients.size - 1

    @property
    def frequencies(self) -> Floats:
        """ω = 2π / period of each cycle, in radians per unit time."""
        return 2 * np.pi / self.periods

    @cached_property
    def _trend(self) -> Any:
        """The polynomial in u, as one of NumPy's series."""
        return Polynomial(self.coefficients)

    @cached_property
    def _trend_derivatives(self) -> list[Any]:
        """Its derivatives from the second on."""
        return [self._trend.deriv(order) for order in range(2, self.degree + 1)]

    def _exponent(self, u: Floats) -> Floats:
        value = self._trend(u)
        for gamma, omega, phi in zip(self.amplitudes, self.frequencies, self.phases, strict=True):
            value += gamma * np.sin(omega * u + phi)
        return value

    def _rate(self, t: Floats) -> Floats:
        return np.exp(self._exponent(t - self.origin))

    def _cumulative(self, t: Floats) -> Floats:
        return self._integral(t - self.origin)

    @cached_property
    def _integral(self) -> RunningIntegral:
        # In u rather than t, so that a distant origin does not round the nodes.
        return RunningIntegral(lambda u: np.exp(self._exponent(u)), self._knots - self.origin)

    def _breaks(self) -> Floats:
        return self._knots

    @property
    def _cycle_curvature(self) -> float:
        """The most that the cycles add to the exponent's second derivative: Σ |γ| ω²."""
        return float(np.abs(self.amplitudes) @ self.frequencies**2)

    def _sag(self, u: Floats) -> Floats:
        """Bound the gap between the exponent h and its chord in each cell: max|h''| width² / 8."""
        half_width = np.diff(u) / 2
        middle = u[:-1] + half_width

        # The trend's second derivative is bounded by its Taylor series, which is finite.
        curvature = np.full(middle.size, self._cycle_curvature)
        for power, derivative in enumerate(self._trend_derivatives):
            curvature += np.abs(derivative(middle)) * half_width**power / factorial(power)
        return curvature * half_width**2 / 2

    @cached_property
    def _knots(self) -> Floats:
        """Times between which the exponent is nearly straight and level, or the rate negligible."""
        t = self._even_knots()
        while True:
            with np.errstate(over="ignore", invalid="ignore"):
                h = self._exponent(t - self.origin)
                sag = self._sag(t - self.origin)
            self._check_overflow(t, h)

            # Halve each cell that is rough, unless its rate is negligible or no float is inside.
            rough = (sag > _SAG) | (np.abs(np.diff(h)) > _RISE)
            highest = np.maximum(h[:-1], h[1:]) + sag
            matters = highest > h.max() - _NEGLIGIBLE
            middle = t[:-1] + np.diff(t) / 2
            divisible = (t[:-1] < middle) & (middle < t[1:])

            split = rough & matters & divisible
            if not split.any():
                return t
            t = np.sort(np.append(t, middle[split]))

    def _even_knots(self) -> Floats:
        """Return evenly spaced times, close enough to follow the cycles."""
        # At this density the cycles alone use 7/8 of the sag allowed.
        for_sag = np.sqrt(self._cycle_curvature / (7 * _SAG))
        for_periods = _KNOTS_PER_PERIOD / self.periods.min(initial=np.inf)
        knots = _FEWEST_KNOTS + (self.end - self.start) * max(for_sag, for_periods)
        check_memory(100 * knots, "The window holds too many cycles; are the periods in its unit?")

        # Far from zero, neighbours may round to the same float.
        return np.unique(np.linspace(self.start, self.end, int(knots)))

    def _check_overflow(self, t: Floats, h: Floats) -> None:
        """Refuse an exponent `h` at times `t` that would overflow the rate or its integral."""
        log_span = max(np.log(self.end - self.start), 0)
        if not h.max() + log_span < _LARGEST_EXPONENT:  # Written so that NaN is refused too.
            raise InputError(
                f"The rate overflows: its exponent reaches {h.max():.4g} at t = "
                f"{t[h.argmax()]:.12g}. The coefficients describe the logarithm of the rate; "
                "check them, lower the degree, or shorten the window."
            )

    @cached_property
    def _majorant(self) -> Process:
        """Join the rate's values at the knots, each raised by the sag of the cells beside it.

        In a cell h ≤ chord + sag, and exp(chord) lies below its own chord because exp is convex.
        """
        u = self._knots - self.origin
        sag = self._sag(u) + 1e-9  # A little more, for floating-point error.
        sag_after = np.append(sag, 0)
        sag_before = np.append(0, sag)
        raised = self._exponent(u) + np.maximum(sag_after, sag_before)
        return LinearRate(self._knots, np.exp(raised), clock=self.clock)

    def _details(self) -> str:
        if self.periods.size == 0:
            return f"degree {self.degree}, no cycle"
        noun = "period" if self.periods.size == 1 else "periods"
        periods = ", ".join(f"{period:.6g}" for period in self.periods)
        return f"degree {self.degree}, {noun} {periods}"
