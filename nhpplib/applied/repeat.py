"""Carry the last cycle of a process to another window."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.checks import check_memory, check_window
from ..core.clock import as_duration, as_time
from ..core.errors import InputError, InputTypeError
from ..core.process import Process, StepRate, breaks_of
from .export import VALUES_PER_STEP, expected_counts
from .overdispersion.model import Overdispersed

_MINUTES_IN_DAY = 1440
_MOST_MINUTES = 10**6  # About two years.
_LENGTH_TOLERANCE = 1e-9  # A cycle may be longer than the window by this share.
_EDGE_TOLERANCE = 1e-6  # In steps. A window that ends this near an edge ends on it.

_CYCLES_COMPARED = 56  # The last cycle is judged beside these.
_FEWEST_COMPARED = 3
_UNTYPICAL = 1.25  # As a ratio to the median cycle, either way.
_LONGEST_RHYTHM = 12  # In cycles.
_SLIGHT = 0.05  # Cycles that differ by less than this share are alike.


def repeat_cycle(
    process: Process | Overdispersed, period: Any, *, start: Any = None, end: Any = None
) -> Any:
    """Carry the last cycle of a process to another window, such as next week.

    The rate at t is λ(t − k × period), for the whole k that brings t into the last cycle of the
    process's window. So a trend stays at its last level, and is not forecast. The cycle is cut
    into its minutes (a short one into 1,440 steps), each of which keeps its expected count.

    It warns if the last cycle is untypical, a longer cycle is lost, or a shorter one falls out of
    step. To predict, use `forecast`.

    Parameters
    ----------
    process : Process
        A given rate or a fit, at least one cycle long. A model of part of a day, such as the
        opening hours, can be repeated daily, and has no events in the other hours.
    period : float or str
        The cycle's length, such as 24 or "7D".
    start, end : float or timestamp, optional
        The new window. By default it starts where the process ends, and lasts one cycle.

    Returns
    -------
    StepRate
        Or, for an overdispersed model, the same random factors around its repeated mean.
    """
    if isinstance(process, Overdispersed):
        return process.around(repeat_cycle(process.mean, period, start=start, end=end))
    if not isinstance(process, Process):
        raise InputTypeError(f"repeat_cycle takes a rate or a fit, not a {type(process).__name__}.")
    clock = process.clock
    length = as_duration(period, clock)
    minutes = round(length * clock.seconds / 60, 6) if clock else None

    # Only a day may be longer than the window, as it is for a model of the opening hours.
    too_long = length > (process.end - process.start) * (1 + _LENGTH_TOLERANCE)
    if too_long and minutes != _MINUTES_IN_DAY:
        raise InputError(f"The model covers less than one cycle of {period}; use a shorter cycle.")

    first = process.end if start is None else as_time(start, clock, "start")
    last = first + length if end is None else as_time(end, clock, "end")
    check_window(first, last)

    # The rates of the last cycle.
    offsets = _step_offsets(process, length, minutes)
    cycle_rates = expected_counts(process, process.end - length + offsets) / np.diff(offsets)
    _warn_of_losses(process, length)

    # Lay cycles end to end from the end of the process, over the new window.
    low = np.floor((first - process.end) / length)
    high = max(np.ceil((last - process.end) / length), low + 1)
    check_memory(VALUES_PER_STEP * (high - low) * offsets.size, "Use a shorter window.")
    cycle_starts = process.end + length * np.arange(low, high)
    step_starts = np.add.outer(cycle_starts, offsets[:-1]).ravel()

    # The window may begin and end part way through a step.
    slack = _EDGE_TOLERANCE * length / offsets.size
    begin = max(int(np.searchsorted(step_starts, first + slack, side="right")) - 1, 0)
    stop = max(int(np.searchsorted(step_starts, last - slack)), begin + 1)
    numbers = np.arange(begin, stop)
    edges = np.r_[first, step_starts[numbers[1:]], last]
    return StepRate(edges, cycle_rates[numbers % cycle_rates.size], clock=clock)


def _step_offsets(process: Process, length: float, minutes: float | None) -> Floats:
    """Return the edges of the steps of the last cycle, from 0 to its length."""
    if minutes is not None and minutes <= _MOST_MINUTES:
        steps = max(round(minutes), _MINUTES_IN_DAY)
        return np.linspace(0, length, steps + 1)

    # Even steps of a long cycle would straddle its closing times, so cut at the rate's breaks too.
    even = np.linspace(0, length, _MINUTES_IN_DAY + 1)
    breaks = np.clip(breaks_of(process) - (process.end - length), 0, length)
    offsets = np.union1d(even, breaks)
    distinct = np.diff(offsets) > _EDGE_TOLERANCE * even[1]
    return np.append(offsets[:-1][distinct], length)


def _warn_of_losses(process: Process, length: float) -> None:
    """Warn if replaying the last cycle drops a longer one, or repeats an untypical one."""
    cycles = min(int((process.end - process.start) / length + _LENGTH_TOLERANCE), _CYCLES_COMPARED)
    edges = np.linspace(process.end - length * cycles, process.end, cycles + 1)
    totals = expected_counts(process, edges)
    unit = f" {process.clock.unit_name}" if process.clock else ""
    remedy = "`forecast` averages over the cycles, and uses them all."

    periods = getattr(process, "periods", ())
    longest = max(periods, default=0.0)
    longest = max(longest, length * _rhythm(totals))
    if longest > length * (1 + _SLIGHT):
        warnings.warn(
            f"The model has a cycle of {longest:.6g}{unit}, which is lost by repeating only its "
            f"last {length:.6g}. {remedy}",
            stacklevel=3,
        )

    for period in sorted(periods, reverse=True):
        repeats = length / period
        if repeats > 1 and abs(repeats - round(repeats)) > _SLIGHT:
            warnings.warn(
                f"The model's cycle of {period:.6g}{unit} does not divide {length:.6g}, so it "
                f"shifts at each repeat. Repeat {period * int(repeats):.6g} to keep it in step.",
                stacklevel=3,
            )
            break

    if cycles < _FEWEST_COMPARED:
        return
    usual = np.median(totals[:-1])
    if not usual / _UNTYPICAL <= totals[-1] <= usual * _UNTYPICAL:
        warnings.warn(
            f"The last cycle, which is the one repeated, is untypical: it expects "
            f"{totals[-1]:,.4g} events, and those before it about {usual:,.4g}. {remedy}",
            stacklevel=3,
        )


def _rhythm(totals: Floats) -> int:
    """Return after how many cycles their totals recur, as days do after seven; or else 1."""

    def change(lag: int) -> float:
        return float(np.sqrt(np.mean((totals[lag:] - totals[:-lag]) ** 2)))

    for lag in range(2, min(totals.size // 2, _LONGEST_RHYTHM) + 1):
        if change(1) > max(2 * change(lag), _SLIGHT * totals.mean()):
            return lag
    return 1
