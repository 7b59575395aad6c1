"""A process as a table of step rates, in the forms that simulation packages take."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import as_increasing, check_memory, check_window
from ..core.clock import HOUR_SECONDS, Clock, as_duration, as_times, calendar_day
from ..core.errors import InputError, InputTypeError
from ..core.process import Process, times_inside
from .overdispersion.model import Overdispersed

FORMS = ("plain", "arena", "simio", "ciw", "sim-tools")
VALUES_PER_STEP = 20  # The memory allowed for each step, in floats.

FACTORS_LOST = (
    "A table of steps holds only the mean rate of an overdispersed model. Its random factors are "
    "lost, so arrivals drawn from the table vary too little. Simulate the model to keep them."
)

_HOURLY_FORMS = ("arena", "simio")
_EQUAL_STEP_FORMS = ("simio", "sim-tools")
_MOST_HOURLY_STEPS = 400 * 24
_FEWEST_HOURLY_STEPS = 2
_DEFAULT_STEPS = 24
_STEP_TOLERANCE = 1e-9  # A difference of this share of a step is rounding error.


def step_table(
    process: Process | Overdispersed,
    step: Any = None,
    *,
    form: str = "plain",
    unit: str | None = None,
    start: Any = None,
    end: Any = None,
    whole_days: bool = False,
) -> pd.DataFrame:
    """Tabulate a process as constant rates, (Λ(b) − Λ(a)) / (b − a) on each step from a to b.

    Every step keeps its expected count, however sharply the rate varies inside it.

    In every form but "plain", time 0 is the start of the window, which need not be midnight. Ciw
    and sim-tools start a table again as soon as it ends, so one of 9:00 to 17:00 would run three
    times a day. For a simulation that outlasts the table, use `whole_days`.

    Parameters
    ----------
    process : Process
        A given rate or a fit. Of an overdispersed model only the mean is kept, with a warning.
    step : float, str or array_like, optional
        The steps' width, such as 0.5 or "15min", or their edges. By default an hour if the process
        has a clock (a day if it spans over 400 days), and otherwise a 24th of the window.
    form : {"plain", "arena", "simio", "ciw", "sim-tools"}
        "plain" has ``start, end, rate, expected``, and ``timestamp`` if there is a clock. The
        others count time from the first step, and have ``rate_per_hour, duration_hours`` (Arena),
        ``start_hours, end_hours, rate_per_hour`` (Simio), ``rates, endpoints`` (Ciw) or
        ``t, mean_iat`` (sim-tools). Simio and sim-tools take equal steps only, so a short last
        step is lengthened and its rate lowered to match.
    unit : {"s", "min", "h", "D", "W"}, optional
        A process with a clock is converted to this unit. One without is taken to be in it, which
        the hourly forms need to know.
    start, end : float or timestamp, optional
        Tabulate only this part of the window.
    whole_days : bool
        Begin at the midnight before the window, and last as many whole days as the window needs.
        Hours outside the window have rate 0. Hours after the last midnight wrap round to the first
        morning, so a shift from 22:00 to 6:00 fills both ends of one day. Without a clock, the
        process's time 0 is taken for a midnight.

    Returns
    -------
    pandas.DataFrame
        Its ``attrs["start"]`` and ``attrs["end"]`` are its limits in the process's own time.
    """
    if isinstance(process, Overdispersed):
        warnings.warn(FACTORS_LOST, stacklevel=2)
        process = process.mean
    if not isinstance(process, Process):
        raise InputTypeError(f"step_table takes a rate or a fit, not a {type(process).__name__}.")
    if form not in FORMS:
        raise InputError(f"form must be one of {', '.join(map(repr, FORMS))}, not {form!r}.")

    # Only the units of these two clocks matter.
    table_clock = Clock("1970", unit) if unit else process.clock
    own_clock = process.clock or table_clock
    needs_unit = form in _HOURLY_FORMS or isinstance(step, str) or whole_days
    if needs_unit and own_clock is None:
        raise InputError("This model's times have no unit; say what they count, as in unit='h'.")

    width: float | None
    if np.ndim(step):
        if start is not None or end is not None:
            raise InputError("Give edges as step, or start and end, but not both.")
        if whole_days:
            raise InputError("whole_days=True takes equal steps; give step= as one width.")
        edges, width = _given_edges(process, step)
        expected = expected_counts(process, edges)
    elif whole_days and own_clock is not None:
        first, last = _window(process, start, end)
        edges, width = _edges_of_days(first, last, step, own_clock)
        expected = _wrapped_counts(process, edges, first, last)
    else:
        first, last = _window(process, start, end)
        if step is None:
            step = _default_step(last - first, process.clock)
        edges, width = _even_edges(first, last, step, own_clock)
        expected = expected_counts(process, edges)

    # A short last step is lengthened only now, so that it keeps its count.
    if form in _EQUAL_STEP_FORMS:
        if width is None:
            raise InputError(f"The {form} form takes equal steps; give step= as one width.")
        edges = edges[0] + width * np.arange(edges.size)

    times = edges if form == "plain" else edges - edges[0]
    if own_clock is not None and table_clock is not None:
        seconds = HOUR_SECONDS if form in _HOURLY_FORMS else table_clock.seconds
        times = _convert(times, own_clock.seconds / seconds)

    columns = _columns(form, times, expected)
    if form == "plain" and process.clock:
        columns["timestamp"] = process.clock.to_timestamps(edges[:-1])
    table = pd.DataFrame(columns)
    table.attrs.update(start=float(edges[0]), end=float(edges[-1]))
    return table


def expected_counts(process: Process, edges: Floats) -> Floats:
    """Return the expected count between each two edges; there is none outside the window."""
    inside = np.clip(edges, process.start, process.end)
    cumulative = process.cumulative(inside)
    cumulative[edges <= process.start] = 0.0  # Events tied at the start belong to the first step.

    # Rounding error must not make a count negative.
    return np.maximum(np.diff(cumulative), 0.0)


def _given_edges(process: Process, step: Any) -> tuple[Floats, float | None]:
    """Return the edges that the user listed, and their spacing if it is even."""
    edges = as_times(step, process.clock, "step")
    edges = times_inside(process, edges)
    edges = as_increasing(edges, "step")

    widths = np.diff(edges)
    if np.allclose(widths, widths[0], rtol=_STEP_TOLERANCE, atol=0):
        return edges, float(widths.mean())
    return edges, None


def _window(process: Process, start: Any, end: Any) -> tuple[float, float]:
    """Return the limits of the part to tabulate."""
    first = process.start if start is None else float(times_inside(process, start, "start"))
    last = process.end if end is None else float(times_inside(process, end, "end"))
    check_window(first, last)
    return first, last


def _even_edges(first: float, last: float, step: Any, clock: Clock | None) -> tuple[Floats, float]:
    """Return edges one step apart, of which the last two may be closer, and that step's width."""
    width = as_duration(step, clock, "step")

    steps = np.ceil((last - first) / width - _STEP_TOLERANCE)
    steps = max(steps, 1)
    check_memory(VALUES_PER_STEP * steps, "Use a longer step.")
    starts = first + width * np.arange(steps)
    return np.append(starts, last), width


def _edges_of_days(first: float, last: float, step: Any, clock: Clock) -> tuple[Floats, float]:
    """Return even edges over whole days from the midnight before `first`, and their spacing."""
    day = calendar_day(clock)
    days = max(np.ceil((last - first) / day - _STEP_TOLERANCE), 1)

    # The clock's origin need not be a midnight.
    origin = pd.Timestamp(clock.origin)
    origin_midnight = (origin.normalize() - origin).total_seconds() / clock.seconds
    days_before = np.floor((first - origin_midnight) / day + _STEP_TOLERANCE)
    midnight = origin_midnight + days_before * day

    if step is None:
        step = _default_step(days * day, clock)
    edges, width = _even_edges(midnight, midnight + days * day, step, clock)

    # A last step that was lengthened would shift every repeat of the table.
    if not np.isclose(edges[-1] - edges[-2], width, atol=0):
        raise InputError(
            f"Steps of {step} do not fill {days:g} day(s); choose one that does, such as step='1h'."
        )
    return edges, width


def _wrapped_counts(process: Process, edges: Floats, first: float, last: float) -> Floats:
    """Return each step's count from `first` to `last`, wrapping what is past the edges round."""
    length = edges[-1] - edges[0]
    counts = expected_counts(process, np.clip(edges, first, last))
    overhang = expected_counts(process, np.clip(edges + length, first, last))
    return counts + overhang


def _default_step(span: float, clock: Clock | None) -> float | str:
    if clock is not None:
        hours = span * clock.seconds / HOUR_SECONDS
        if hours > _MOST_HOURLY_STEPS:
            return "1D"
        if hours >= _FEWEST_HOURLY_STEPS:
            return "1h"
    return span / _DEFAULT_STEPS


def _convert(times: Floats, factor: float) -> Floats:
    """Return times in another unit."""
    if factor == 1:
        return times
    # 7 / 24 days should be 7 hours, not 7.000000000000001.
    return np.array([float(f"{time:.14g}") for time in times * factor])


def _columns(form: str, edges: Floats, expected: Floats) -> dict[str, Any]:
    """Return the columns of one form, under the names that its package uses."""
    starts = edges[:-1]
    ends = edges[1:]
    widths = ends - starts
    rates = expected / widths

    if form == "arena":
        return {"rate_per_hour": rates, "duration_hours": widths}
    if form == "simio":
        return {"start_hours": starts, "end_hours": ends, "rate_per_hour": rates}
    if form == "ciw":
        return {"rates": rates, "endpoints": ends}
    if form == "sim-tools":
        with np.errstate(divide="ignore"):  # Where the rate is zero, the mean gap is infinite.
            return {"t": starts, "mean_iat": 1 / rates}
    return {"start": starts, "end": ends, "rate": rates, "expected": expected}
