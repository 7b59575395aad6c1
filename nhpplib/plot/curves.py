"""Rates, cumulatives, bands and events against time."""

from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..core.arrays import Floats, midpoints, running_sum
from ..core.clock import DAY_SECONDS, Clock, as_times
from ..core.errors import InputError, InputTypeError
from ..core.events import Events
from ..core.process import Process, breaks_of
from .bins import limits_of, observed_in
from .style import COLORS, literal

# How many times a curve is evaluated at.
_FEWEST_POINTS = 801
_MOST_POINTS = 20_000
_POINTS_PER_BREAK = 8
_CROWDED_POINTS = 4001  # For a process with too many breaks to mark each one.
_BESIDE_BREAK = 1e-9  # How far to each side of a break, as a share of the window.

_NARROWEST_GAP = 0.002  # An unobserved stretch under this share of the window is too thin to mark.

# The rows of event_times. Heights are in points.
_MOST_NAMES = 25
_ALL_TICKS_HEIGHT = 200
_SHORTEST_TICK = 2
_TALLEST_TICK = 10


def rate(
    process: Process,
    ax: Axes | None = None,
    *,
    role: str = "estimate",
    window: Any = None,
    **line: Any,
) -> Axes:
    """Draw the rate λ(t).

    Parameters
    ----------
    process : Process
        A given rate or a fit.
    ax : Axes, optional
        Where to draw; a new figure by default.
    role : {"estimate", "truth", "other"}
        Sets the colour and the default label.
    window : (start, end), optional
        Draw only this part.
    **line
        Passed to ``Axes.plot``.
    """
    t = _grid(process, window)
    ax, x = time_axis(ax, t, process.clock, _rate_label(process.clock))
    look = _look(role) | line
    ax.plot(x, process.rate(t), **look)
    return _from_zero(ax)


def cumulative(
    process: Process,
    ax: Axes | None = None,
    *,
    role: str = "estimate",
    window: Any = None,
    **line: Any,
) -> Axes:
    """Draw the cumulative rate Λ(t). The parameters are those of `rate`."""
    t = _grid(process, window)
    ax, x = time_axis(ax, t, process.clock, "Cumulative events")
    look = _look(role) | line
    ax.plot(x, process.cumulative(t), **look)
    return ax


def band(
    fit: Any,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    window: Any = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """Shade a fit's pointwise confidence band for Λ(t); `options` go to ``fit.band``.

    A comparison has a band too, which allows for its choice of model.
    """
    _require(fit, "band")
    process = getattr(fit, "best", fit)
    t = _grid(process, window)
    ax, x = time_axis(ax, t, process.clock, "Cumulative events")
    limits = fit.band(t, level, **options)
    return _shade(ax, x, limits, label or _band_label(level))


def rate_band(
    fit: Any,
    ax: Axes | None = None,
    *,
    level: float = 0.95,
    window: Any = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """Shade a fit's pointwise confidence band for λ(t); `options` go to ``fit.rate_band``."""
    _require(fit, "rate_band")
    t = _grid(fit, window)
    ax, x = time_axis(ax, t, fit.clock, _rate_label(fit.clock))
    limits = fit.rate_band(t, level, **options)
    return _shade(ax, x, limits, label or _band_label(level))


def tolerance(
    t: Any, limits: tuple[Any, Any], ax: Axes | None = None, *, label: str = "Tolerance band"
) -> Axes:
    """Shade between `limits`, the (lower, upper) pair that ``study.tolerance_band`` returns."""
    ax, x = time_axis(ax, np.asarray(t), None, "")
    return _shade(ax, x, limits, label)


def observed(events: Events, ax: Axes | None = None, *, window: Any = None, **line: Any) -> Axes:
    """Draw the observed count per system as steps: each event adds 1 / (systems then observed).

    The count of counted events is known only at the limits of their intervals, and straight lines
    join those. The line is broken where nothing was observed.
    """
    start, end = limits_in(events, window)
    if events.intervals is None:
        t, heights = _recorded_count(events, start, end)
        drawstyle = "steps-post"
    else:
        t, heights = _count_at_limits(events, limits_of(events.intervals), start, end)
        drawstyle = "default"

    # Carry the line to each side of a gap, and put NaN between.
    for gap in wide_gaps(events):
        if start <= gap[0] and gap[1] <= end:
            place = np.searchsorted(t, gap[0], side="right")
            level = heights[place - 1]
            t = np.insert(t, place, [gap[0], gap[0], gap[1]])
            heights = np.insert(heights, place, [level, np.nan, level])

    ax, x = time_axis(ax, t, events.clock, "Cumulative events")
    look: dict[str, Any] = {"color": COLORS["data"], "label": "Observed", "linewidth": 1.1}
    look.update(line)
    ax.plot(x, heights, drawstyle=drawstyle, **look)
    return ax


def _recorded_count(events: Events, start: float, end: float) -> tuple[Floats, Floats]:
    times = events.times

    # The count after no event, after one, after two...
    steps = 1 / np.maximum(events.exposure.at(times), 1)
    counts = running_sum(steps)

    # A long record is drawn at some of its events only, but with the right count at each.
    inside = times[(times > start) & (times < end)]
    stride = 1 + inside.size // _MOST_POINTS
    t = np.r_[start, inside[::stride], end]
    return t, counts[np.searchsorted(times, t, side="right")]


def _count_at_limits(
    events: Events, limits: Floats, start: float, end: float
) -> tuple[Floats, Floats]:
    systems = events.exposure.at(midpoints(limits))
    steps = observed_in(events, limits) / np.maximum(systems, 1)
    counts = running_sum(steps)

    t = np.r_[start, limits[(limits > start) & (limits < end)], end]
    return t, np.interp(t, limits, counts)


def wide_gaps(events: Events) -> Floats:
    """Return the unobserved stretches that are wide enough to see, as rows of (start, end)."""
    gaps = events.exposure.gaps
    widths = gaps[:, 1] - gaps[:, 0]
    return gaps[widths > _NARROWEST_GAP * (events.end - events.start)]


def cover_gaps(ax: Axes, gaps: Floats, clock: Clock | None) -> None:
    """Hatch unobserved stretches, over whatever is drawn there, lest they pass for quiet ones."""
    look: dict[str, Any] = {"facecolor": "white", "edgecolor": "#C8C8C8", "hatch": "////"}
    label = "Not observed"
    for left, right in _positions(gaps, clock):
        ax.axvspan(left, right, linewidth=0, zorder=2.2, label=label, **look)  # Lines are at 2.
        label = "_nolegend_"


def event_times(events: Events, ax: Axes | None = None) -> Axes:
    """Draw each realization as a row: its window as a line, and its events as ticks."""
    ax, x = time_axis(ax, events.values, events.clock, "Realization")
    rows = np.arange(1, len(events) + 1)

    starts = _positions(events.starts, events.clock)
    ends = _positions(events.ends, events.clock)
    ax.hlines(rows, starts, ends, color=COLORS["data"], linewidth=0.8)

    # Ticks shrink as the rows get closer.
    height = float(np.clip(_ALL_TICKS_HEIGHT / len(events), _SHORTEST_TICK, _TALLEST_TICK))
    ax.plot(x, rows.repeat(events.counts), "|", color=COLORS["estimate"], markersize=height)

    if events.names is not None and len(events) <= _MOST_NAMES:
        ax.set_yticks(rows, [literal(name) for name in events.names])
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylim(0.3, len(events) + 0.7)
    ax.grid(False, axis="y")
    return ax


def time_axis(ax: Axes | None, t: Floats, clock: Clock | None, ylabel: str) -> tuple[Axes, Any]:
    """Return Axes with any missing labels filled in, and the x positions of times `t`."""
    if ax is None:
        _, ax = plt.subplots()

    xlabel = "Time"
    if clock is not None:
        ax.xaxis_date()
        locator = ax.xaxis.get_major_locator()
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        if clock.zone:
            xlabel = f"Time ({clock.zone})"

    if not ax.get_xlabel():
        ax.set_xlabel(xlabel)
    if not ax.get_ylabel():
        ax.set_ylabel(ylabel)
    return ax, _positions(t, clock)


def one_unit(clock: Clock | None) -> str:
    """Return the word for one unit of time, such as "hour"."""
    if clock is None:
        return "unit time"
    return clock.unit_name.removesuffix("s")


def _rate_label(clock: Clock | None) -> str:
    return f"Rate (events per {one_unit(clock)})"


def _require(fit: Any, verb: str) -> None:
    if not hasattr(fit, verb):
        raise InputTypeError(
            f"A {type(fit).__name__} has no {verb}. Pass a fit, such as a comparison's .best; a "
            "given rate is not estimated, so it has no uncertainty."
        )


def _band_label(level: float) -> str:
    return f"{100 * level:g}% confidence band"


def _positions(t: Floats, clock: Clock | None) -> Any:
    """Return where times lie on the x axis. Matplotlib counts a calendar in days."""
    if clock is None:
        return t
    origin = mdates.date2num(np.datetime64(clock.origin, "us"))
    return origin + t * clock.seconds / DAY_SECONDS


def limits_in(source: Process | Events, window: Any) -> tuple[float, float]:
    """Return the start and the end of the part to draw, as numbers."""
    if window is None:
        return source.start, source.end
    start, end = window
    start = as_times(start, source.clock, "window")
    end = as_times(end, source.clock, "window")
    return float(start), float(end)


def _grid(process: Process, window: Any) -> Floats:
    """Return times that catch the corners, and both sides of the jumps, of a process."""
    start, end = limits_in(process, window)
    breaks = breaks_of(process)
    breaks = breaks[(breaks > start) & (breaks < end)]

    # With too many breaks to mark each one, an even grid must do.
    if breaks.size >= _MOST_POINTS:
        return np.linspace(start, end, _MOST_POINTS)
    if 3 * breaks.size > _MOST_POINTS:
        return np.linspace(start, end, _CROWDED_POINTS)

    points = np.clip(_POINTS_PER_BREAK * breaks.size, _FEWEST_POINTS, _MOST_POINTS)
    even = np.linspace(start, end, int(points))

    # Far from zero, the spacing of floats is the smallest move that has any effect.
    offset = np.maximum(_BESIDE_BREAK * (end - start), np.spacing(np.abs(breaks)))
    t = np.concatenate([even, breaks - offset, breaks + offset])
    return np.sort(np.clip(t, start, end))


def _look(role: str) -> dict[str, Any]:
    if role not in COLORS:
        raise InputError(f"role must be one of {', '.join(map(repr, COLORS))}, not {role!r}.")
    return {"color": COLORS[role], "label": role.capitalize()}


def _shade(ax: Axes, x: Any, limits: tuple[Any, Any], label: str) -> Axes:
    ax.fill_between(x, *limits, color=COLORS["band"], alpha=0.35, linewidth=0, label=label)
    return ax


def _from_zero(ax: Axes) -> Axes:
    """Bring zero into view, and leave later curves free to raise the top."""
    ax.update_datalim([(0, 0)], updatex=False)
    ax.lines[-1].sticky_edges.y.append(0)  # No margin below zero.
    ax.autoscale_view()
    return ax
