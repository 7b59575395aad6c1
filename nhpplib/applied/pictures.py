"""The overview, which sets a fit beside its data, and the picture of a forecast."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Floats
from ..core.clock import DAY_SECONDS, Clock, as_duration
from ..core.errors import InputError
from ..core.events import Events, check_events
from ..core.fit import Fit
from ..core.process import Process
from ..plot.bins import (
    expected_in,
    no_finer_than_counts,
    observed_in,
    per_time,
    time_in,
    usual_width,
)
from ..plot.curves import cover_gaps, one_unit, rate, time_axis, wide_gaps
from ..plot.fits import exponential_plot, fitted_counts
from ..plot.style import COLORS
from .forecast.history import month_step, on_months
from .rounding import describe_length

# The panel of the rate.
_FEWEST_BINS = 4
_MOST_BINS = 72
_BINS_PER_CYCLE = 8
_MOST_CYCLES = 20  # More than these blur into a band.
_MOST_HEADROOM = 3  # The axis ends no higher than so many times the tallest bin.

_PANEL_INCHES = 2.5

# The panels of the average cycles.
_FEWEST_REPEATS = 1.5  # With fewer, the panel of the rate shows the cycle as well.
_FEWEST_COUNTS = 2  # Counts show nothing of a cycle that holds fewer intervals.
_BINS_PER_SHORTEST_CYCLE = 24
_MOST_CYCLE_BINS = 168

# Lengths of a cycle in days, which decide how its axes are labelled.
_HALF_A_DAY = 0.5
_OVER_A_DAY = 1.5
_OVER_A_WEEK = 7.5


class _Totals(NamedTuple):
    """What each bin holds, summed over systems."""

    counted: Floats
    expected: Floats
    time: Floats


def overview(
    fit: Process, events: Events, figure: Figure | None = None, *, periods: Sequence[Any] = ()
) -> Figure:
    """Draw the rate over binned counts, each cycle, the cumulative, and the exponential plot.

    Counted events are shown no finer than they were counted, and their counts are checked in place
    of their gaps. Unobserved stretches are hatched.

    Parameters
    ----------
    fit : Process
        A fit of `events`.
    events : Events
        The data. Spread coarsely rounded times first, or the rounding is all that shows.
    figure : Figure, optional
        An empty figure to draw on.
    periods : sequence of float or str
        Cycles in the data. Each that the window repeats gets a panel of its own.
    """
    span = events.end - events.start
    lengths = sorted({as_duration(period, events.clock) for period in periods})
    shortest = _FEWEST_COUNTS * usual_width(events)
    lengths = [length for length in lengths if length > shortest or np.isclose(length, shortest)]
    repeated = [length for length in lengths if _FEWEST_REPEATS * length <= span]

    # The detrended gaps of an interpolant are all equal by construction, and check nothing.
    interpolates = isinstance(fit, Fit) and fit.follows_own_data

    if figure is None:
        figure = plt.figure()
    axes = _panels(figure, cycles=len(repeated), gaps=not interpolates)

    _draw_window(axes["rate"], fit, events, lengths, interpolates)
    _legend_above(axes["rate"])

    for index, period in enumerate(repeated):
        ax = axes[f"cycle {index}"]
        _draw_cycle(ax, fit, events, period, shorter=repeated[:index])
        _legend_above(ax)

    fitted_counts(fit, events, axes["counts"])
    axes["counts"].set_title("Cumulative events")
    axes["counts"].legend(loc="upper left")

    if "gaps" in axes:
        exponential_plot(fit, events, axes["gaps"])
        if events.intervals is None:
            axes["gaps"].set_title("Gaps: on the line if the fit is good")
        else:
            axes["gaps"].set_title("Counts: 95% in the band if the fit is good")
        axes["gaps"].legend(loc="upper left")
    return figure


def _panels(figure: Figure, *, cycles: int, gaps: bool) -> dict[str, Axes]:
    """Lay the figure out in two columns, and return its panels by name."""
    rows: Any = [["rate", "rate"]]
    for index in range(cycles):
        rows.append([f"cycle {index}", f"cycle {index}"])
    if gaps:
        rows.append(["counts", "gaps"])
    else:
        rows.append(["counts", "counts"])

    figure.set_layout_engine("constrained")
    figure.set_size_inches(9, 6 + _PANEL_INCHES * cycles)
    return figure.subplot_mosaic(rows)


def _legend_above(ax: Axes) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def _draw_window(
    ax: Axes, fit: Process, events: Events, periods: list[float], interpolates: bool
) -> None:
    """Draw the observed and the fitted rate over the whole window."""
    span = events.end - events.start
    blurred = [period for period in periods if span > _MOST_CYCLES * period]
    visible = [period for period in periods if period not in blurred]

    edges = _window_edges(events, blurred, visible)
    edges = no_finer_than_counts(events, edges)
    counted, fitted = _rates(_totals(fit, events, edges))
    x = _draw_observed(ax, edges, counted, fit.clock, fit.clock)

    # Such a rate swings too fast for its curve to be read.
    if blurred or interpolates:
        _draw_fitted_means(ax, x, fitted)
    else:
        rate(fit, ax, label="Fitted")

        # A rate that is unbounded at one point would flatten everything else.
        top = _MOST_HEADROOM * np.nanmax([counted, fitted])
        if 0 < top < ax.get_ylim()[1]:
            ax.set_ylim(0, top)

    cover_gaps(ax, wide_gaps(events), fit.clock)

    # The pieces of one record, between its outages, are realizations too.
    title = (
        "Rate in one realization"
        if events.exposure.at_risk.max() > 1 and len(events) > 1
        else "Rate"
    )
    ax.set_title(title, loc="left")


def _window_edges(events: Events, blurred: list[float], visible: list[float]) -> Floats:
    """Return bins that average the blurred cycles away, and show the visible ones."""
    span = events.end - events.start
    bins = int(np.clip(np.sqrt(events.values.size), _FEWEST_BINS, _MOST_BINS))
    if visible:
        needed = np.ceil(_BINS_PER_CYCLE * span / min(visible))
        bins = max(bins, int(needed))
    if not blurred:
        return np.linspace(events.start, events.end, bins + 1)

    # Whole cycles in each bin leave the slower changes. The last bin takes the remainder.
    cycle = max(blurred)
    width = cycle * np.ceil(span / bins / cycle)
    starts = events.start + width * np.arange(span // width)
    return np.append(starts, events.end)


def _draw_cycle(
    ax: Axes, fit: Process, events: Events, period: float, shorter: list[float]
) -> None:
    """Draw the rate averaged over all cycles, at the times of the first one."""
    phases = np.linspace(0, period, _cycle_bins(period, shorter) + 1)
    phases = no_finer_than_counts(events, phases, cycle=True)
    bins = phases.size - 1

    # Bin every cycle that the window touches, and add up the bins of the same phase.
    first = np.floor(events.start / period)
    last = np.ceil(events.end / period)
    cycle_starts = period * np.arange(first, last)
    edges = np.append(np.add.outer(cycle_starts, phases[:-1]), period * last)
    by_phase = [total.reshape(-1, bins).sum(axis=0) for total in _totals(fit, events, edges)]
    totals = _Totals(*by_phase)

    # Over a day or a week, a rate is easiest to read per hour.
    clock = fit.clock
    per = clock
    scale = 1.0
    if clock is not None and _HALF_A_DAY < _in_days(period, clock) < _OVER_A_WEEK:
        per = Clock("1970", "h")
        scale = per.seconds / clock.seconds

    counted, fitted = _rates(totals, scale)
    x = _draw_observed(ax, edges[: bins + 1], counted, clock, per)
    _draw_fitted_means(ax, x, fitted)
    _label_cycle(ax, period, clock)

    # Each run of unobserved bins begins at one change and ends at the next.
    changes = np.flatnonzero(np.diff(totals.time == 0, prepend=False, append=False))
    cover_gaps(ax, edges[changes].reshape(-1, 2), clock)


def _cycle_bins(period: float, shorter: list[float]) -> int:
    """Return a number of bins that shows the shorter cycles, or else averages them away."""
    blurred = [length for length in shorter if period > _MOST_CYCLES * length]
    if blurred:
        repeats = period / max(blurred)
        repeats_per_bin = np.ceil(repeats / _MOST_BINS)
        return round(repeats / repeats_per_bin)

    repeats = round(period / min(shorter, default=period))
    return min(_BINS_PER_SHORTEST_CYCLE * repeats, _MOST_CYCLE_BINS)


def _label_cycle(ax: Axes, period: float, clock: Clock | None) -> None:
    title = f"The average cycle of {period:.4g}"
    if clock is not None:
        unit = one_unit(clock) if period == 1 else clock.unit_name
        title += f" {unit}"
        tick_format = _tick_format(_in_days(period, clock))
        ax.xaxis.set_major_formatter(mdates.DateFormatter(tick_format))
    ax.set_title(title, loc="left")
    ax.set_xlabel("Time in the cycle")


def _tick_format(days: float) -> str:
    """Return a format that leaves out the parts of a date which differ from cycle to cycle."""
    if days < _OVER_A_DAY:
        return "%H:%M"
    if days < _OVER_A_WEEK:
        return "%a %H:%M"
    return "%d %b"


def _in_days(length: float, clock: Clock) -> float:
    return length * clock.seconds / DAY_SECONDS


def _totals(fit: Process, events: Events, edges: Floats) -> _Totals:
    return _Totals(
        counted=observed_in(events, edges),
        expected=expected_in(fit, events, edges),
        time=time_in(events, edges),
    )


def _rates(totals: _Totals, scale: float = 1.0) -> tuple[Floats, Floats]:
    """Return the observed and the fitted rate in each bin, per `scale` units of time."""
    counted = scale * per_time(totals.counted, totals.time)
    fitted = scale * per_time(totals.expected, totals.time)
    return counted, fitted


def _draw_observed(
    ax: Axes, edges: Floats, rates: Floats, clock: Clock | None, per: Clock | None
) -> Any:
    """Draw rates that are in the unit of `per` as bars, and return the x positions of the edges."""
    _, x = time_axis(ax, edges, clock, f"Events per {one_unit(per)}")
    ax.stairs(rates, x, fill=True, color=COLORS["data"], alpha=0.35, label="Observed")
    return x


def _draw_fitted_means(ax: Axes, x: Any, rates: Floats) -> None:
    label = "Fitted, mean in each bin"
    ax.stairs(rates, x, baseline=None, color=COLORS["estimate"], linewidth=1.6, label=label)


# --------------------------------------------------------------------------------------------------
# The picture that a forecast's `plot` draws.
# --------------------------------------------------------------------------------------------------

_MONTHS_DIFFER = 0.1  # No month is so much longer or shorter than the mean.


def draw_forecast(
    table: Any,
    edges: Floats,
    clock: Clock | None,
    label: str,
    events: Events | None,
    ax: Axes | None,
    systems: int,
) -> Axes:
    """Draw expected counts and their limits, after as long a stretch of the observed counts."""
    width = edges[1] - edges[0]
    y_label = "Events in each interval"
    if np.allclose(np.diff(edges), width, atol=0):
        y_label += f" of {describe_length(width, clock)}"
    ax, x = time_axis(ax, edges, clock, y_label)

    low = table["low"].to_numpy()
    style: dict[str, Any] = {"color": COLORS["band"], "alpha": 0.45, "linewidth": 0}
    ax.stairs(table["high"], x, baseline=low, fill=True, label=label, **style)

    if events is not None:
        check_events(events)
        if events.clock != clock or events.end != edges[0]:
            raise InputError("Give plot the events that the forecast was made from, or none.")
        steps = min(len(table), int(np.ceil((events.end - events.start) / width)))
        past = events.end - width * np.arange(steps + 1, -1, -1)
        if clock and (months := month_step(events)) and abs(width / months - 1) < _MONTHS_DIFFER:
            past = events.end - months * np.arange(steps + 1, -1, -1.0)
            past[:-1] = on_months(past[:-1], clock)

        # Scaled to whole intervals, and to the number of systems that the forecast is for.
        rates = per_time(observed_in(events, past), time_in(events, past))
        counts = rates * np.diff(past) * systems
        counts = counts[1:]  # The first bin takes all the earlier events too.
        past = past[1:]
        label = "Observed" if systems == 1 else f"Observed (as {systems:,} systems)"
        _, past_x = time_axis(ax, past, clock, "")
        ax.stairs(counts, past_x, baseline=None, color=COLORS["data"], label=label)

    style = {"color": COLORS["estimate"], "linewidth": 1.6}
    ax.stairs(table["expected"], x, baseline=None, label="Expected", **style)
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])  # Room for the legend.
    ax.legend(loc="upper left", ncols=3)
    return ax
