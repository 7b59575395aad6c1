"""Fit penalized splines to the log of the rate."""

from typing import Any

import numpy as np

from ...core.clock import as_periods
from ...core.errors import InputError, InputTypeError
from ...core.events import Events, check_events
from ...core.fit import Periods
from .bins import MANY_CYCLES, as_runs, bin_edges, find_dispersion
from .design import Layout, week_and_day
from .result import SplineFit, count_in_bins, finish
from .smoothing import choose_smoothing, maximize, penalty_matrix

# Numbers of coefficients. They only bound the detail; the smoothing decides how much is used.
_FINE_TREND = 96
_COARSE_TREND = 32  # Beside many cycles, which hold the detail.
_CYCLE = 48
_WEEK = 14  # Beside the weekday shapes, likewise.
_FEWEST_FOR_CUBIC = 4


def fit_spline(events: Events, periods: Any = (), *, trend: bool = True) -> SplineFit:
    """Fit smooth curves for a trend, for each cycle, and for the shape of each weekday.

    The model, which is ours and in none of the papers, is

        log λ(t) = β₀ + f(t) + Σₖ cₖ(t mod Pₖ) + d_w(t mod day),

    where the trend f and the cycles cₖ are cubic splines. If one period is three to seven times
    another, as a week is of a day, then d_w is weekday w's departure from the common day. The
    coefficients maximize the Poisson likelihood of counts in narrow bins, less a penalty on
    roughness whose weights maximize the marginal likelihood. Counts that vary clearly more than
    Poisson counts are smoothed more. Hours or days of a cycle that are clearly closed get rate 0.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ. Of counted events only the counts are
        used, and the rate is constant in each of their intervals.
    periods : list of float or str, optional
        The cycle lengths, nested or not. Events with a clock also take "7D", "1D"... Days begin at
        0 or, with a clock, at midnight.
    trend : bool, default True
        If False, f is left out, and the fit is the average over the cycles.

    Returns
    -------
    SplineFit

    References
    ----------
    Eilers, P. H. C. and Marx, B. D. (1996). Flexible smoothing with B-splines and penalties.
    *Statistical Science* 11(2), 89–121.

    Wood, S. N. and Fasiolo, M. (2017). A generalized Fellner–Schall method for smoothing parameter
    optimization with application to Tweedie location, scale and shape models. *Biometrics* 73(4),
    1071–1081.

    Examples
    --------
    Four simulated weeks whose days peak at 06:00, but at 18:00 at weekends:

    >>> import nhpplib as nh
    >>> def rate(t):
    ...     sign = np.where(t % 7 < 5, 1, -1)
    ...     return 100 + 80 * sign * np.sin(2 * np.pi * t)
    >>> events = nh.FunctionRate(rate, end=28).sample(rng=1)
    >>> fit = nh.fit_spline(events, periods=[7, 1])
    >>> (fit.rate([0.25, 0.75, 5.25, 5.75]) > 100).tolist()
    [True, False, False, True]
    """
    check_events(events)
    if not isinstance(trend, bool | np.bool_):
        raise InputTypeError(f"trend must be True or False, not {trend!r}.")
    periods = _as_periods(periods, events)

    breaks, numbers = as_runs(bin_edges(events, periods))
    trend_size = _trend_size(events, periods, numbers[-1]) if trend else 0
    sizes = [trend_size, *_cycle_sizes(events, periods)]
    layout = Layout(breaks, numbers, periods, sizes, events.clock)

    data, closures = count_in_bins(events, layout)
    dispersion = find_dispersion(events, periods, layout.middles, data.counts, data.observed)
    rough, smoothing, _ = choose_smoothing(data, dispersion)
    coefficients = maximize(data, penalty_matrix(layout.terms, smoothing), rough)
    return finish(events, data, closures, coefficients, smoothing, dispersion)


def _as_periods(periods: Any, events: Events) -> Periods:
    """Return the periods as numbers, longest first."""
    if isinstance(periods, str) and periods == "auto":
        raise InputError(
            "fit_spline needs the periods, such as [7, 1], or [] for none; compare(events).periods "
            "holds those that can be detected."
        )
    lengths = sorted(as_periods(periods, events.clock).tolist(), reverse=True)
    if len(set(lengths)) < len(lengths):
        raise InputError(f"A period is repeated in {lengths}; give each one once.")
    return tuple(lengths)


def _trend_size(events: Events, periods: Periods, bins: int) -> int:
    size = _FINE_TREND
    if periods and events.end - events.start >= MANY_CYCLES * min(periods):
        size = _COARSE_TREND
    return max(min(size, bins), _FEWEST_FOR_CUBIC)


def _cycle_sizes(events: Events, periods: Periods) -> list[int]:
    """Return the number of coefficients for each period: no more than its intervals, if counted."""
    week, _ = week_and_day(periods) or (None, None)

    sizes = []
    for period in periods:
        size = _WEEK if period == week else _CYCLE
        if events.intervals is not None:
            intervals = period / events.intervals.resolution
            if intervals < 2 - 1e-6:  # Exactly two, but for floating-point error, will do.
                raise InputError(
                    f"Counts in intervals of {events.intervals.resolution:.6g} cannot show a "
                    f"period of {period:.6g}; leave it out."
                )
            size = min(size, round(intervals))
        sizes.append(size)
    return sizes
