"""A fit beside its events: the picture that `Fit.plot` draws, and two visual checks."""

from contextlib import suppress
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ..core.arrays import Floats, Ints
from ..core.checks import check_choice
from ..core.counts import Intervals
from ..core.errors import InputTypeError
from ..core.events import Events
from ..core.exposure import Exposure
from ..core.fit import Fit, NoBandError, Resampling
from ..core.process import Process, check_covers
from .bins import expected_per_interval, no_finer_than_counts, observed_in, per_time, time_in
from .curves import (
    band,
    cover_gaps,
    cumulative,
    limits_in,
    observed,
    rate,
    rate_band,
    time_axis,
    wide_gaps,
)
from .style import COLORS

_FEWEST_BINS = 4
_MOST_BINS = 200


def draw_fit(
    fit: Fit,
    events: Events | None,
    ax: Axes | None,
    curve: str,
    level: float | None,
    resampling: Resampling,
    line: dict[str, Any],
) -> Axes:
    """Draw one curve of a fit, over its band and its data."""
    check_choice(curve, "curve", "rate", "cumulative")
    if events is not None:
        check_covers(fit, events)
    if curve == "rate":
        draw_curve, draw_band, draw_data = rate, rate_band, _binned_rate
    else:
        draw_curve, draw_band, draw_data = cumulative, band, observed

    ax = draw_curve(fit, ax, **{"label": "Fitted", **line})
    if level is not None:
        options: dict[str, Any] = resampling._asdict()
        if curve == "cumulative" and fit.follows_own_data and fit.systems_differ:
            options |= {"method": "robust", "label": f"{100 * level:g}% robust band"}
        with suppress(NoBandError):  # The legend then shows that there is none.
            draw_band(fit, ax, level=level, **options)
    if events is not None:
        draw_data(events, ax)
        cover_gaps(ax, wide_gaps(events), events.clock)
    ax.set_title(fit.title, loc="left")
    ax.legend()
    return ax


def _binned_rate(events: Events, ax: Axes) -> Axes:
    """Draw the observed rate in bins."""
    bins = int(np.clip(2 * np.sqrt(events.values.size), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(events.start, events.end, bins + 1)
    edges = no_finer_than_counts(events, edges)
    rates = per_time(observed_in(events, edges), time_in(events, edges))
    ax, x = time_axis(ax, edges, events.clock, "")
    ax.stairs(rates, x, fill=True, color=COLORS["data"], alpha=0.25, zorder=0.9, label="Observed")
    return ax


# --------------------------------------------------------------------------------------------------
# The two visual checks of a fit in Johnson, Lee and Wilson (1991), Section 2.3.
#
# For counted events, a plot of the counts takes the place of that of the gaps.
# --------------------------------------------------------------------------------------------------

_MOST_GAPS = 2000  # More than these are thinned.
_LEVEL = 0.95  # Of the Poisson limits.
_MANY_COUNTS = 1000  # More than these are drawn as small, faint dots.
_POINTS = 801  # At which a curve is evaluated.


def exponential_plot(fit: Process, events: Events, ax: Axes | None = None) -> Axes:
    """Plot the sorted gaps between detrended events against those of a unit exponential sample.

    The k-th smallest of n such gaps has mean 1/n + 1/(n − 1) + ... + 1/(n − k + 1), so a good fit
    of a Poisson process gives points near the diagonal.

    Counted events have no gaps on record. For them, each interval's count is plotted against what
    the fit expects, with the limits that hold at least 95% of Poisson counts.
    """
    if hasattr(fit, "variances"):  # Those of an overdispersed model's random factors.
        raise InputTypeError(
            "exponential_plot checks for a Poisson process, which an overdispersed model is not. "
            "exponential_plot(model.mean, events) checks its mean rate, without the factors."
        )
    check_covers(fit, events)
    if ax is None:
        _, ax = plt.subplots()
    if events.intervals is not None:
        return _count_plot(fit, events, events.intervals, ax)

    # Detrend: replace each time by the count expected until then, over all systems observed.
    detrended = events.exposure.integral(events.times, fit.cumulative)
    gaps = np.sort(np.diff(detrended, prepend=0.0))
    expected = np.cumsum(1 / np.arange(gaps.size, 0, -1))
    shown = _thinned(expected)

    diagonal = [0, expected.max(initial=1)]
    ax.plot(diagonal, diagonal, color=COLORS["truth"], linewidth=1, label="Unit exponential")
    ax.plot(expected[shown], gaps[shown], ".", color=COLORS["estimate"], label="Detrended gaps")
    ax.set(xlabel="Expected gap (unit-rate time)", ylabel="Detrended gap (unit-rate time)")
    return ax


def fitted_counts(
    fit: Process, events: Events, ax: Axes | None = None, *, window: Any = None
) -> Axes:
    """Draw the fitted cumulative over the observed count per system.

    What the fit expects in unobserved stretches is left out, as it is from the count.
    """
    check_covers(fit, events)
    ax = observed(events, ax, window=window)
    gaps = events.exposure.gaps
    if not gaps.size:
        return cumulative(fit, ax, window=window, label="Fitted")

    start, end = limits_in(events, window)
    t = np.union1d(np.linspace(start, end, _POINTS), np.clip(gaps, start, end))
    anyone = Exposure(events.exposure.edges, events.exposure.at_risk > 0)
    ax, x = time_axis(ax, t, fit.clock, "")
    ax.plot(x, anyone.integral(t, fit.cumulative), color=COLORS["estimate"], label="Fitted")
    cover_gaps(ax, np.clip(wide_gaps(events), start, end), fit.clock)
    return ax


def _count_plot(fit: Process, events: Events, intervals: Intervals, ax: Axes) -> Axes:
    from scipy import stats

    expected = expected_per_interval(fit, events, intervals)
    means = np.linspace(0, 1.05 * max(expected.max(), 1), _POINTS)
    low, high = stats.poisson.interval(_LEVEL, means[1:])
    label = f"{_LEVEL:.0%} Poisson limits"
    ax.fill_between(means[1:], low, high, color=COLORS["band"], alpha=0.5, linewidth=0, label=label)

    dots: dict[str, Any] = {"color": COLORS["data"], "label": "One interval", "zorder": 0.9}
    if expected.size > _MANY_COUNTS:
        dots.update(markersize=3, markeredgewidth=0, alpha=0.5, rasterized=True)
    ax.plot(means[[0, -1]], means[[0, -1]], color=COLORS["truth"], linewidth=1)
    ax.plot(expected, intervals.counts, ".", **dots)
    ax.set(xlabel="Expected count", ylabel="Observed count")
    return ax


def _thinned(expected: Floats) -> Ints:
    """Return the indices of the gaps to draw."""
    if expected.size <= _MOST_GAPS:
        return np.arange(expected.size)

    # Points crowd the lower left, so a long record is thinned there and keeps its whole tail.
    positions = np.linspace(0, expected.max(), _MOST_GAPS)
    return np.unique(np.searchsorted(expected, positions))
