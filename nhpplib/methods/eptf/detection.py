"""Which cycles the events support: those of the calendar by name, and any other by a search."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.cells import edges_every, lags_of, tally_cells
from ...core.checks import check_memory
from ...core.clock import DAY_SECONDS, as_duration, calendar_day, whole_months
from ...core.errors import InputError
from ...core.events import Events, check_events, is_one_record
from ...core.rounding import find_step
from ...core.spreading import is_coarse, placed, spread_evenly
from .estimation import best_trend, refine_frequency
from .likelihood import NoMaximumError
from .spectrum import (
    FEWEST_CYCLES,
    MOST_CYCLES,
    MOST_HARMONICS,
    NEAR,
    TREND_DEGREE,
    Peaks,
    trend_spectrum,
)

FEWEST_EVENTS = 8
"""A periodogram needs this many events, and a search this many distinct times."""

_CALENDAR_DAYS = (1.0, 7.0, 365.25)
_NAMED_HARMONICS = 3  # A calendar period is tested alone, and as the first of so many harmonics.
_CYCLES_PER_EVENT = 4

_GAIN_SHARE = 1 / 4  # A real cycle adds about its power to the log-likelihood; ask for this share.
_GAIN_OF_FUNDAMENTAL = 8.0
_IMITABLE_CYCLES = 6  # A polynomial of the degree below can imitate up to this many cycles.
_IMITATING_DEGREE = 12
_NAMED_POWER = 6.0  # Noise of unit power passes this at one given place about once in 400.


class Cycle(NamedTuple):
    """A cycle for which there is evidence."""

    period: float  # Of the fundamental.
    strongest: int  # The harmonic with the highest peak.
    power: float  # The height of that peak.
    margin: float  # The relative uncertainty of the period; 0 for one of the calendar.


def find_cycles(
    events: Events,
    most: int,
    significance: float,
    min_period: Any = None,
    step: float = 0.0,
) -> list[Cycle]:
    """Return up to `most` cycles, strongest first. `step` is as in `find_periods`."""
    limit = _cycle_limit(events, min_period, step)
    distinct_times = 1 + np.count_nonzero(np.diff(events.times))
    if distinct_times < FEWEST_EVENTS or limit <= FEWEST_CYCLES:
        return []

    # A polynomial can pass through so few counts, so they cannot tell a cycle from a trend.
    if events.intervals is not None and events.intervals.edges.size - 1 <= _IMITATING_DEGREE + 1:
        return []

    # Rounding shifts the events against their window, which would raise the whole periodogram.
    rounding = find_step(events.times, events.clock) if events.intervals is None else 0.0
    if rounding and is_coarse(events, rounding):
        events = spread_evenly(events, rounding, np.random.default_rng(0))
    peaks = Peaks(trend_spectrum(events, limit))

    # The chance of a false alarm is shared: half to the search, and half among the names.
    names = _calendar_periods(events, limit)
    threshold = _threshold(limit, significance / 2 if names else significance)
    searched = _search(events, peaks, threshold)
    first = next(searched, None)

    span = events.end - events.start
    p_values = {period: _p_value(peaks, span / period, threshold) for period in names}
    surely_named = any(p < significance / (2 * len(names)) for p in p_values.values())
    if first is None and not surely_named:
        return []

    # Once there is one cycle, each name is tested at the full level.
    cycles = [_named(peaks, span, period) for period in names if p_values[period] < significance]
    cycle = first
    found: set[float] = set()
    while cycle is not None:
        cycle = _merge(cycle, cycles)
        found.add(cycle.period)
        if len(found) == most:
            break
        cycle = next(searched, None)

    cycles.sort(key=lambda cycle: -cycle.power)
    if events.replaced and events.exposure.gaps.size:
        cycles = _without_echoes(events, cycles, peaks.spectrum.width)
    if events.intervals is not None and is_one_record(events):
        cycles = _above_noise_of_counts(events, cycles, threshold)
    return cycles[:most]


def _cycle_limit(events: Events, min_period: Any, step: float = 0.0) -> float:
    """Return the most cycles in the window to look for."""
    span = events.end - events.start
    if min_period is not None:
        limit = span / as_duration(min_period, events.clock, "min_period")
        if limit <= FEWEST_CYCLES:
            raise InputError(f"min_period must be less than half the window, {span / 2:.6g}.")
        check_memory(400 * limit, "Use a longer min_period.")
        if events.intervals is not None:  # Counts hold no trace of a shorter cycle.
            return min(limit + 1, span / (2 * events.intervals.resolution))
        return limit + 1  # Room for the whole of a peak at min_period itself.

    limit = _CYCLES_PER_EVENT * events.values.size
    if events.clock:
        half_days = 2 * span * events.clock.seconds / DAY_SECONDS
        limit = max(limit, half_days + 2)
    limit = min(limit, MOST_CYCLES)

    # Rounded times make a cycle of their own, with mirror images of the real ones beside it.
    step = max(step, _rounding_step(events))
    if step:
        return min(limit, span / (2 * step))
    return limit


def refined_place(events: Events, place: float, width: float) -> float:
    """Move a peak to the nearest maximum of the likelihood, if there is one within its `width`."""
    try:
        likelihood, point = best_trend(events, [place], TREND_DEGREE, "bic")
        likelihood, point = refine_frequency(likelihood, point)
    except NoMaximumError:
        return place
    refined = float(likelihood.basis.frequencies[0] * likelihood.span / (2 * np.pi))
    return refined if abs(refined - place) < width / 2 else place


def _rounding_step(events: Events) -> float:
    """Return the step to which the times were rounded, which may be a month; 0 if none."""
    if events.intervals is not None:
        return events.intervals.resolution
    if events.clock:
        months = whole_months(events.times, events.clock)
        if months is not None:
            return float(months.max())
    return find_step(events.times, events.clock)


def _threshold(limit: float, significance: float) -> float:
    """Return the power that noise passes somewhere below `limit` with this probability."""
    # Davies (1987) bounds it by about limit × √z exp(−z). Two fixed-point steps solve for z.
    start = np.log(limit / significance)
    closer = start + np.log(start) / 2
    return float(start + np.log(closer) / 2)


def _calendar_periods(events: Events, limit: float) -> list[float]:
    """Return those of a day, a week and a year that lie in the range searched."""
    if events.clock is None:
        return []
    periods = []
    for days in _CALENDAR_DAYS:
        period = days * DAY_SECONDS / events.clock.seconds
        place = (events.end - events.start) / period

        # Two common years fall just short of two cycles of 365.25 days.
        if FEWEST_CYCLES - 0.01 <= place <= limit - 0.5:
            periods.append(period)
    return periods


def _p_value(peaks: Peaks, place: float, threshold: float) -> float:
    """Test a place that was named beforehand: alone, and together with its next harmonics."""
    from scipy.special import gammaincc

    evidence = [peaks.evidence(place * k) for k in range(1, _NAMED_HARMONICS + 1)]
    alone = np.exp(-evidence[0])

    # A harmonic that the search finds by itself may be all there is: 12 hours without a day.
    highest = max(evidence[1:])
    if highest > threshold:
        evidence.remove(highest)

    # A sum of unit exponentials is a gamma variable. Two tests double the p-value.
    together = gammaincc(len(evidence), sum(evidence))
    return float(2 * min(alone, together))


def _named(peaks: Peaks, span: float, period: float) -> Cycle:
    powers = [peaks.spectrum.at(k * span / period) for k in range(1, _NAMED_HARMONICS + 1)]
    strongest = 1 + int(np.argmax(powers))
    return Cycle(period, strongest, max(powers), margin=0.0)


def _merge(cycle: Cycle, cycles: list[Cycle]) -> Cycle:
    """Add a searched cycle to the list, unless a named one has it as a harmonic; return which."""
    for index, other in enumerate(cycles):
        multiple = round(other.period / cycle.period)
        if other.margin or not 1 <= multiple <= MOST_HARMONICS:
            continue
        if abs(multiple * cycle.period / other.period - 1) > NEAR * cycle.margin:
            continue
        if cycle.power > other.power:
            cycles[index] = other._replace(strongest=multiple * cycle.strongest, power=cycle.power)
        return other
    cycles.append(cycle)
    return cycle


def _without_echoes(events: Events, cycles: list[Cycle], width: int) -> list[Cycle]:
    """Drop each cycle that adds nothing to the stronger ones before it.

    A daily cycle that is never observed at weekends has power at a week too.
    """
    span = events.end - events.start
    kept: list[Cycle] = []
    fitted: list[float] = []
    for cycle in cycles:
        place = span / cycle.period * cycle.strongest
        if not kept or _is_confirmed(events, fitted, place, _GAIN_SHARE * cycle.power, width):
            kept.append(cycle)
            fitted.append(place)
    return kept


def _above_noise_of_counts(events: Events, cycles: list[Cycle], threshold: float) -> list[Cycle]:
    """Drop each cycle that could come from days, or intervals, that vary more than Poisson counts.

    In a short record the periodogram's own background is too uncertain to rule that out.
    """
    assert events.intervals is not None
    width = events.intervals.resolution
    edges = events.intervals.edges
    if events.clock is not None and width < calendar_day(events.clock):
        width = calendar_day(events.clock)
        edges = edges_every(width, events)

    # Counts that lie a whole period apart differ by noise alone.
    slow = [cycle for cycle in cycles if cycle.period >= 2 * width]
    lags = lags_of([cycle.period for cycle in slow], width)
    noise = tally_cells(events, edges, lags).dispersion
    if noise == 1:
        return cycles

    kept = []
    for cycle in cycles:
        needed = threshold if cycle.margin else _NAMED_POWER
        if cycle not in slow or cycle.power > needed * noise:
            kept.append(cycle)
    return kept


def _search(events: Events, peaks: Peaks, threshold: float) -> Iterator[Cycle]:
    """Go down the peaks from the highest, and yield those that nothing before them explains."""
    span = events.end - events.start
    width = peaks.spectrum.width
    fundamentals: list[float] = []
    fitted: list[float] = []  # The place of each cycle's strongest harmonic.

    for peak, height in peaks.above(threshold):
        if any(peaks.is_overtone(peak, fundamental) for fundamental in fundamentals):
            continue
        place = _source(peaks, peak, fundamentals)
        power = peaks.spectrum.at(place)
        if not _is_confirmed(events, fitted, place, _GAIN_SHARE * power, width):
            continue

        multiple = 1 if fundamentals else _harmonic_number(events, peaks, place)
        fitted.append(place)
        fundamentals.append(place / multiple)
        margin = float(peaks.margin(place, power)) / place
        yield Cycle(span * multiple / place, multiple, height, margin)


def _source(peaks: Peaks, place: float, fundamentals: list[float]) -> float:
    """Trace a side peak to the long cycle that makes the size of a known short one vary."""
    for fundamental in fundamentals:
        offset = abs(place - fundamental * round(place / fundamental))
        if peaks.stands_out(offset):
            return offset
    return place


def _harmonic_number(events: Events, peaks: Peaks, place: float) -> int:
    """Return which harmonic of a longer cycle the highest peak is; 1 if it is the fundamental."""
    spectrum = peaks.spectrum
    multiple = peaks.harmonic_number(place)
    if multiple > 1 or spectrum.width == 1:
        return multiple

    # A wide peak's skirt can hide its fundamental, so ask the likelihood instead.
    multiple = 2 if spectrum.at(place / 2) > spectrum.at(place / 3) else 3
    fundamental = place / multiple
    if fundamental < FEWEST_CYCLES:
        return 1
    if _is_confirmed(events, [place], fundamental, _GAIN_OF_FUNDAMENTAL, spectrum.width):
        return multiple
    return 1


def _is_confirmed(
    events: Events, fitted: list[float], place: float, gain: float, width: int
) -> bool:
    """Tell whether a cycle improves the likelihood by `gain`, beside those already `fitted`."""

    def score(places: list[float], degree: int = TREND_DEGREE) -> float:
        """Return minus half the AIC of these cycles, with the best trend up to `degree`."""
        _, best = best_trend(events, places, degree, "aic")
        return best.log_likelihood - best.weights.size - len(places)

    try:
        # Gaps in the observation make echoes of a cycle, which add little beside the cycle itself.
        if score([*fitted, place]) - score(fitted) < gain:
            return False
        if place > _IMITABLE_CYCLES * width:
            return True

        # A polynomial can imitate a few cycles, so those must do better than a long one.
        place = refined_place(events, place, width)
        return score([*fitted, place]) > score(fitted, _IMITATING_DEGREE)
    except NoMaximumError:
        return False


SIGNIFICANCE = 0.01
"""The default chance of finding a cycle where there is none."""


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

    spectrum = trend_spectrum(placed(events), _cycle_limit(events, min_period))
    shown = spectrum.places >= FEWEST_CYCLES
    frequency = spectrum.places[shown] / (events.end - events.start)
    power = spectrum.power[shown]
    return pd.DataFrame({"frequency": frequency, "period": 1 / frequency, "power": power})
