"""Rounded times: the step that they were rounded to, and the intervals that they stand for."""

import numpy as np

from .arrays import Floats
from .checks import check_choice
from .clock import DAY_SECONDS, HOUR_SECONDS, Clock

DIRECTIONS = {"down": 0.0, "nearest": 0.5, "up": 1.0}
"""For each way to round, the share of the interval that lies before the rounded time."""

_MINUTE = 60

# Ticks in a unit: decimals, and minutes or seconds written as fractions of an hour or a day.
_SCALES = (1, 10, 60, 100, 1000, 1440, 3600, 10_000, 86_400, 10**5, 10**6)
_FIRST_LOOK = 5000  # So many times rule out most scales, and spare a pass over all of them.
_ENOUGH_GAPS = 7  # Fewer gaps can share a factor by chance.
_ENOUGH_LATTICE_GAPS = 10
_LATTICE_TOLERANCE = 0.02  # In steps. Decimal years, say, are printed to a few digits only.
_ALIKE = 0.1  # Gaps that differ by this share of a step are the same, but for printing.
_MOST_STRAYS = 0.05  # The share of exact times that may hide among rounded ones.


def lead(step: float, direction: str) -> float:
    """Return how long before a rounded time its interval begins."""
    check_choice(direction, "rounding", *DIRECTIONS)
    return step * DIRECTIONS[direction]


def intervals(
    times: Floats, step: float, direction: str, starts: Floats, ends: Floats
) -> tuple[Floats, Floats]:
    """Return the interval that each rounded time stands for, cut to that time's window."""
    before = lead(step, direction)
    after = step - before
    low = np.maximum(times - before, starts)
    high = np.minimum(times + after, ends)
    return low, high


def find_step(times: Floats, clock: Clock | None) -> float:
    """Return the step to which sorted times were rounded, or 0 if they seem exact."""
    if times.size == 0:
        return 0.0
    step = _common_step(times, clock)

    # Where nearly every time is tied with another, the ties show the step by themselves. That
    # holds if they are few, were printed to a few digits, or have a stray exact time among them.
    repeated = times[1:][times[1:] == times[:-1]]
    if 2 * repeated.size < times.size:
        return step
    tied = np.unique(repeated)
    strays = times.size - repeated.size - tied.size
    if strays > _MOST_STRAYS * times.size:
        return step
    if tied.size > _ENOUGH_GAPS:
        step = max(step, _common_step(tied, clock))
    return max(step, _spacing(tied))


def are_multiples(values: Floats, step: float) -> bool:
    """Tell whether every value is a whole multiple of `step`, but for floating-point error."""
    return bool(_on_lattice(values, step).all())


def _on_lattice(values: Floats, step: float) -> np.ndarray:
    steps = values / step
    noise = max(1e-5, 8 * np.spacing(np.abs(steps).max(initial=0)))

    # Floats much coarser than this would pass whatever they were.
    return (np.abs(steps - np.rint(steps)) <= noise) & (noise < 0.01)


def round_window(
    first: float, last: float, unit: float, *, width: float = 0.0, whole_days: bool = False
) -> tuple[float, float]:
    """Round the span of some timestamps outward, to days, hours, minutes or seconds.

    The step is the largest that fits twice in the span, unless `whole_days` is set. Times count
    units of `unit` seconds from a midnight, and each begins an interval of length `width`.
    """
    span = (last - first) * unit
    step = next((step for step in (DAY_SECONDS, HOUR_SECONDS, _MINUTE) if span >= 2 * step), 1)
    if whole_days:
        step = DAY_SECONDS

    # Count whole microseconds, or 09:00 could fall just short of the ninth hour.
    opening = round(first * unit, 6)
    closing = round((last + width) * unit, 6)
    steps_before = opening // step
    # An instant on a boundary begins the next step, but an interval that ends there does not.
    steps_until = np.ceil(closing / step) if width else closing // step + 1
    return float(steps_before * step / unit), float(steps_until * step / unit)


def _common_step(times: Floats, clock: Clock | None) -> float:
    """Return the step that nearly all the times share, in the first scale that makes them whole."""
    seconds = clock.seconds if clock else 1
    distinct = times[np.append(True, times[1:] > times[:-1])]
    for scale in _SCALES:
        ticks_per_unit = seconds * scale
        tick = 1 / ticks_per_unit
        if not _nearly_all(_on_lattice(distinct[:_FIRST_LOOK], tick)):
            continue
        whole = _on_lattice(distinct, tick)
        if not _nearly_all(whole):
            continue
        ticks = np.rint(distinct[whole] * ticks_per_unit).astype(np.int64)
        if times[-1] > times[0] and ticks[-1] == ticks[0]:
            continue  # The times are not whole, only so close that one tick holds them all.

        gaps = np.diff(ticks)
        step = _common_divisor(gaps) or int(ticks[0])
        if np.count_nonzero(gaps) < _ENOUGH_GAPS:
            # Believe no more than a part of a day, or of one unit.
            longest = scale * DAY_SECONDS if clock else scale
            step = int(np.gcd(step, longest))
        return step / ticks_per_unit
    return _lattice_step(times)


def _nearly_all(marks: np.ndarray) -> bool:
    return bool(np.mean(marks) >= 1 - _MOST_STRAYS)


def _common_divisor(gaps: np.ndarray) -> int:
    """Return the greatest divisor of nearly all the gaps. A stray time spoils two of them."""
    # Some short run of gaps holds no stray, so the answer is among the divisors of the runs.
    runs = np.gcd.reduceat(gaps, np.arange(0, gaps.size, _ENOUGH_GAPS)) if gaps.size else gaps
    candidates, votes = np.unique(runs[runs > 0], return_counts=True)
    for divisor in sorted(candidates[np.argsort(-votes)[:_ENOUGH_GAPS]], reverse=True):
        if np.mean(gaps % divisor > 0) <= 2 * _MOST_STRAYS:
            return int(divisor)
    return int(np.gcd.reduce(gaps))


def _spacing(stamps: Floats) -> float:
    """Return the least gap between stamps if most gaps are that long, and none is a fraction."""
    gaps = np.diff(stamps)
    if gaps.size < 2:
        return 0.0
    least = float(gaps.min())
    single = gaps < (1 + _ALIKE) * least
    multiples = gaps / gaps[single].mean()
    whole = np.abs(multiples - np.rint(multiples)) < _ALIKE
    return least if single.mean() > 0.5 and whole.all() else 0.0


def _lattice_step(times: Floats) -> float:
    """Recognize any other step, such as a day in decimal years, if some times are one apart."""
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    if gaps.size < _ENOUGH_LATTICE_GAPS:
        return 0.0

    # Floats are a lattice too, which must not be taken for rounding.
    shortest = gaps.min()
    if shortest < 1000 * np.spacing(np.abs(times).max()):
        return 0.0

    multiples = gaps / shortest
    whole = np.rint(multiples)
    if np.abs(multiples - whole).max() > _LATTICE_TOLERANCE:
        return 0.0
    return float(gaps.sum() / whole.sum())
