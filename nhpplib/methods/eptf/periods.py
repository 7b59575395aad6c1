"""The periodogram of events, and the periods to report: refined, nested and rounded."""

from typing import Any

from ...core.checks import as_count, check_significance
from ...core.errors import InputError
from ...core.events import Events, check_events
from ...core.fit import Periods
from ...core.placement import placed
from .detection import FEWEST_EVENTS, Cycle, cycle_limit, find_cycles, refined_place
from .peaks import NEAR
from .spectrum import FEWEST_CYCLES, peak_width, trend_spectrum
from .weeks import with_week

SIGNIFICANCE = 0.01
"""The default chance of finding a cycle where there is none."""

_MOST_PERIODS = 3  # How many `compare` takes.

# Fits take time in proportion to the number of cycles, so very many must be paid for with events.
_FREE_CYCLES = 4000
_EVENTS_PER_CYCLE = 10

_MOST_DIGITS = 4
_MOST_ROUNDING = 0.02  # No period moves by more than this share to reach a round value.


def periodogram(events: Events, *, min_period: Any = None) -> Any:
    """Return the periodogram of the events, net of a trend and of the exposure.

    The power at ω is |Σ exp(iωtᵢ) − ∫ k(t) λ̂(t) exp(iωt) dt|² / n, where k(t) systems are observed
    and λ̂ is a trend of degree 3 or less. Without a cycle it is about exponential with mean 1.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ.
    min_period : float or str, optional
        The shortest period; the longest is half the window. By default a quarter of the mean gap
        between events (12 hours for timestamps, if that is shorter), but at least 1/65,536 of the
        window and twice the step to which times are rounded, or the width of the intervals in
        which they were counted.

    Returns
    -------
    pandas.DataFrame
        `frequency` in cycles per unit time, `period` and `power`.
    """
    import pandas as pd

    check_events(events)
    count = events.values.size
    if count < FEWEST_EVENTS:
        raise InputError(f"A periodogram needs {FEWEST_EVENTS} events, not {count}.")

    spectrum = trend_spectrum(placed(events), cycle_limit(events, min_period))
    shown = spectrum.places >= FEWEST_CYCLES
    frequency = spectrum.places[shown] / (events.end - events.start)
    power = spectrum.power[shown]
    return pd.DataFrame({"frequency": frequency, "period": 1 / frequency, "power": power})


def detect_periods(
    events: Events, *, most: int = 2, significance: float = SIGNIFICANCE, min_period: Any = None
) -> tuple[float, ...]:
    """Return the periods for which there is evidence, strongest first; empty if there is none.

    A peak of the `periodogram` counts if it is significant over the whole range searched, stands
    clear of the power around it, and improves the likelihood in a way that a trend cannot. It
    takes about three cycles to tell a cycle from a trend. For timestamps, a day, a week and a year
    are also tested by name, which needs less evidence.

    A harmonic is traced back to its fundamental. Each period is refined by maximum likelihood, and
    then moves within its uncertainty to nest with another or to a round value. Seven times a
    period is added if its cycles differ in shape as weekdays do, and stands for its harmonics.
    `compare` uses the same periods, up to three.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ.
    most : int, default 2
        The most periods to return.
    significance : float, default 0.01
        The chance allowed of finding a cycle in a Poisson process that has none.
    min_period : float or str, optional
        As in `periodogram`. If it is not given, any period but the strongest is left out when it
        repeats over 4,000 times with under ten events a cycle, since it would be slow to fit.

    Examples
    --------
    >>> import nhpplib as nh
    >>> truth = nh.EPTF([3.0], [1.0, 0.5], [0.0, 0.0], [1.0, 7.0], end=70)
    >>> nh.detect_periods(truth.sample(rng=1))
    (1.0, 7.0)
    """
    check_events(events)
    check_significance(significance)
    most = as_count(most, "most")

    # Periods move to nest with each other, so their values must not depend on how few are wanted.
    periods = _periods(events, max(most, _MOST_PERIODS), significance, min_period, step=0.0)
    return periods[:most]


def find_periods(events: Events, step: float = 0.0) -> Periods:
    """Return the three periods or fewer of `detect_periods`, longest first.

    Rounding hides the cycles shorter than two steps. It is detected, unless the times have since
    been spread over their intervals; then give its `step`.
    """
    periods = _periods(events, _MOST_PERIODS, SIGNIFICANCE, None, step)
    return tuple(sorted(periods, reverse=True))


def _periods(
    events: Events, most: int, significance: float, min_period: Any, step: float
) -> Periods:
    """Find the cycles, and return the value to report for each, strongest first."""
    events = placed(events)
    cycles = find_cycles(events, most, significance, min_period, step)
    if min_period is None:
        cycles = cycles[:1] + [cycle for cycle in cycles[1:] if _is_affordable(events, cycle)]

    # The most certain period is settled first, so that the others can nest with it.
    settled: dict[Cycle, float] = {}
    for cycle in sorted(cycles, key=lambda cycle: cycle.margin):
        settled[cycle] = _settle(events, cycle, list(settled.values()))

    # Two peaks can settle on one period.
    periods = tuple(dict.fromkeys(settled[cycle] for cycle in cycles))
    return with_week(events, periods, significance)[:most]


def _is_affordable(events: Events, cycle: Cycle) -> bool:
    repeats = (events.end - events.start) / cycle.period
    return repeats <= max(_FREE_CYCLES, events.values.size / _EVENTS_PER_CYCLE)


def _settle(events: Events, cycle: Cycle, others: list[float]) -> float:
    """Refine a period, and move it within its margin to nest with `others` or to a round value."""
    if cycle.margin == 0:
        return cycle.period

    # The strongest harmonic tells the period best.
    cycles_to_period = (events.end - events.start) * cycle.strongest
    place = refined_place(events, cycles_to_period / cycle.period, peak_width(events))
    period = cycles_to_period / place

    for other in others:
        nested = _nearest_nested(period, other)
        if abs(nested / period - 1) <= NEAR * cycle.margin:
            return nested
    return _rounded(period, min(cycle.margin, _MOST_ROUNDING))


def _nearest_nested(period: float, other: float) -> float:
    """Return the whole multiple or the whole fraction of `other` that is nearest to `period`."""
    if period > other:
        return other * round(period / other)
    return other / round(other / period)


def _rounded(period: float, margin: float) -> float:
    """Return the value with the fewest digits within a relative `margin`, or else the period."""
    for digits in range(1, _MOST_DIGITS + 1):
        # Where round values lie about as close together as the margin, being near one is no sign.
        spacing = 10.0 ** (1 - digits)
        if margin > spacing / 5:
            break
        value = float(f"{period:.{digits}g}")
        if abs(value / period - 1) <= margin:
            return value
    return period
