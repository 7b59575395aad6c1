"""Find a week whose days differ in shape, which a periodogram misses if their totals are alike."""

import numpy as np

from ...core.cells import count_in_cells, time_in_cells
from ...core.cycles import cycle_origin, slip
from ...core.events import Events
from ...core.fit import Periods
from ...core.frozen import Floats, Ints

_DAYS = 7
_BLOCKS = 8  # Of a day: three hours each.
_FEWEST_WEEKS = 2
_NEAR_A_WEEK = 0.1  # A period within this share of a week is taken to be that week.
_SHARE_OF_ALARMS = 0.1  # Of the chance of a false period, this test gets a tenth.
_MOST_HARMONICS = 70  # Of a week. The shapes of its days cannot hold a faster cycle.
_MOST_SLIP = 0.6  # In cycles. A peak's place is uncertain, and its period has been rounded.
_LAST_PLACE = 2  # A week that is added goes no further back, since `compare` takes three periods.


def with_week(events: Events, periods: Periods, significance: float) -> Periods:
    """Add seven times a period, if its cycles differ by their place among seven.

    Such days also make peaks on both sides of each harmonic of the day. Those are harmonics of the
    week, which takes their place.
    """
    span = events.end - events.start
    days = [day for day in periods if span >= _FEWEST_WEEKS * _DAYS * day]
    p_values = {day: _weekday_p_value(events, day) for day in sorted(days, reverse=True)}
    if not days or min(p_values.values()) >= _SHARE_OF_ALARMS * significance:
        return periods

    day = min(p_values, key=p_values.__getitem__)
    week = _DAYS * day
    kept = [period for period in periods if period == day or not _is_harmonic(period, week, span)]
    if not any(abs(period / week - 1) < _NEAR_A_WEEK for period in kept):
        kept.insert(_LAST_PLACE, week)
    return tuple(kept)


def _is_harmonic(period: float, week: float, span: float) -> bool:
    """Tell whether a shorter cycle keeps step with the week all through the window."""
    multiple = round(week / period)
    return 1 < multiple <= _MOST_HARMONICS and slip(period, week, span) < _MOST_SLIP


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
    block_of_week = numbers[:-1] % (_DAYS * _BLOCKS)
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
