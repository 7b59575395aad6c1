"""The choice of periods: the cycles that the events show, refined, nested and rounded."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.cells import count_in_cells, time_in_cells
from ..core.checks import as_count, check_significance
from ..core.clock import calendar_day
from ..core.cycles import Periods, as_periods, cycle_origin
from ..core.errors import InputError
from ..core.events import Events, check_events
from ..core.spreading import placed
from ..methods.eptf.detection import SIGNIFICANCE, Cycle, find_cycles, refined_place
from ..methods.eptf.spectrum import MOST_HARMONICS, NEAR, peak_width
from .hourly import DAYS_IN_WEEK

_MOST_PERIODS = 3  # How many `compare` takes.
_MOST_CYCLES = 100_000  # Of a period that is given.

# Fits take time in proportion to the number of cycles, so very many must be paid for with events.
_FREE_CYCLES = 4000
_EVENTS_PER_CYCLE = 10

_MOST_DIGITS = 4
_MOST_ROUNDING = 0.02  # No period moves by more than this share to reach a round value.


def detect_periods(
    events: Events, *, most: int = 2, significance: float = SIGNIFICANCE, min_period: Any = None
) -> tuple[float, ...]:
    """Return the periods for which there is evidence, strongest first; empty if there is none.

    A peak of the `periodogram` counts if it is significant over the whole range searched, stands
    clear of the power around it, and improves the likelihood in a way that a trend cannot. It
    takes about three cycles to tell a cycle from a trend. For timestamps, a day, a week and a year
    are also tested by name, which needs less evidence, and a cycle that is a whole fraction of a
    day counts as the day.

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


def given_periods(periods: Any, events: Events) -> Periods:
    """Return the user's periods as numbers, longest first, and each once."""
    lengths = as_periods(periods, events.clock).tolist()
    span = events.end - events.start
    if lengths and min(lengths) < span / _MOST_CYCLES:
        raise InputError(
            f"The period {min(lengths):.6g} repeats over {_MOST_CYCLES:,} times in the window; "
            "check that it is in the events' unit."
        )
    return tuple(sorted(set(lengths), reverse=True))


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

    # Two rush hours a day have most power at 12 hours, but the night is not a second afternoon.
    if events.clock:
        day = calendar_day(events.clock)
        is_fraction = abs(round(day / period) * period / day - 1) <= NEAR * cycle.margin
        if is_fraction and round(day / period) <= MOST_HARMONICS:
            return day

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


def nested(periods: Iterable[float]) -> list[float]:
    """Return the shortest period, and each longer one that is a multiple of the last one kept."""
    kept: list[float] = []
    for period in sorted(periods):
        ratio = period / kept[-1] if kept else 1.0
        if abs(ratio / round(ratio) - 1) < 1e-10:
            kept.append(period)
    return kept


def slip(period: float, longer: float, span: float) -> float:
    """Return by how many turns a cycle leaves the nearest harmonic of a longer one, over a span."""
    ratio = longer / period
    return abs(ratio - round(ratio)) * span / longer


# --------------------------------------------------------------------------------------------------
# Find a week whose days differ in shape, which a periodogram misses if their totals are alike.
# --------------------------------------------------------------------------------------------------

_BLOCKS = 8  # Of a day: three hours each.
_FEWEST_WEEKS = 2
_NEAR_A_WEEK = 0.1  # A period within this share of a week is taken to be that week.
_SHARE_OF_ALARMS = 0.1  # Of the chance of a false period, this test gets a tenth.
_MOST_IN_WEEK = 70  # Of a week. The shapes of its days cannot hold a faster cycle.
_MOST_SLIP = 0.6  # In cycles. A peak's place is uncertain, and its period has been rounded.
_LAST_PLACE = 2  # A week that is added goes no further back, since `compare` takes three periods.


def with_week(events: Events, periods: Periods, significance: float) -> Periods:
    """Add seven times a period, if its cycles differ by their place among seven.

    Such days also make peaks on both sides of each harmonic of the day. Those are harmonics of the
    week, which takes their place.
    """
    span = events.end - events.start
    days = [day for day in periods if span >= _FEWEST_WEEKS * DAYS_IN_WEEK * day]
    p_values = {day: _weekday_p_value(events, day) for day in sorted(days, reverse=True)}
    if not days or min(p_values.values()) >= _SHARE_OF_ALARMS * significance:
        return periods

    day = min(p_values, key=p_values.__getitem__)
    week = DAYS_IN_WEEK * day
    kept = [period for period in periods if period == day or not _is_harmonic(period, week, span)]
    if not any(abs(period / week - 1) < _NEAR_A_WEEK for period in kept):
        kept.insert(_LAST_PLACE, week)
    return tuple(kept)


def _is_harmonic(period: float, week: float, span: float) -> bool:
    """Tell whether a shorter cycle keeps step with the week all through the window."""
    multiple = round(week / period)
    return 1 < multiple <= _MOST_IN_WEEK and slip(period, week, span) < _MOST_SLIP


def _weekday_p_value(events: Events, day: float) -> float:
    """Test one common day against seven, by an F test on the counts in blocks of each day."""
    from scipy.special import fdtrc

    width = day / _BLOCKS
    origin = cycle_origin(events.clock, day)
    first = np.floor((events.start - origin) / width)
    last = np.ceil((events.end - origin) / width)
    numbers = np.arange(first, last + 1).astype(np.intp)
    edges = np.clip(origin + width * numbers, events.start, events.end)
    counts = count_in_cells(events, edges)
    observed = time_in_cells(events, edges)

    # A block that is empty on all days is closed, and says nothing.
    block = numbers[:-1] % _BLOCKS
    common = _pooled_means(block, counts, observed)
    used = common > 0
    block_of_week = numbers[:-1] % (DAYS_IN_WEEK * _BLOCKS)
    separate = _pooled_means(block_of_week, counts, observed)

    cells = np.unique(block_of_week[used]).size
    between_freedom = cells - np.unique(block[used]).size
    within_freedom = used.sum() - cells
    if min(between_freedom, within_freedom) < 1:
        return 1.0

    # Weekdays must differ by more than the same weekday does from week to week, and than chance.
    between = ((separate - common)[used] ** 2 / common[used]).sum() / between_freedom
    within = ((counts - separate)[used] ** 2 / common[used]).sum() / within_freedom
    return float(fdtrc(between_freedom, within_freedom, between / max(within, 1)))


def _pooled_means(group: Ints, counts: Floats, observed: Floats) -> Floats:
    """Return the count that each cell expects, if those of a group have one rate."""
    time = np.bincount(group, observed)
    rates = np.bincount(group, counts) / np.where(time > 0, time, np.inf)
    return np.asarray(rates[group] * observed)
