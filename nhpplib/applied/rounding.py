"""The step to which an analysis takes times to be rounded, and lengths of time in words."""

from typing import Any

import numpy as np

from ..core.clock import DAY_SECONDS, HOUR_SECONDS, Clock, as_duration, whole_months
from ..core.errors import InputError
from ..core.events import Events
from ..core.rounding import find_step

_FEWEST_MONTHS = 12
_SECONDS = {"day": DAY_SECONDS, "hour": HOUR_SECONDS, "minute": 60, "second": 1}


def is_monthly(events: Events) -> bool:
    """Return whether every event is on the first of a month, in too many months for chance."""
    if events.clock is None or whole_months(events.values, events.clock) is None:
        return False
    return np.unique(events.values).size >= _FEWEST_MONTHS


def rounding_step(events: Events, resolution: Any = None) -> float:
    """Return the step to which times were rounded, or 0; a given `resolution` overrules."""
    if isinstance(resolution, int | float) and resolution == 0:
        return 0.0
    if resolution is not None:
        return as_duration(resolution, events.clock, "resolution")

    # Months differ in length, so no fixed step would undo that rounding.
    if is_monthly(events):
        raise InputError(
            "Every event falls on the first of a month. If the dates stand for whole months, read "
            "them with read_events(..., spread=True); if they are exact, pass resolution='1D'."
        )
    return find_step(events.times, events.clock)


def describe_length(length: float, clock: Clock | None, digits: int = 6) -> str:
    """Spell a length of time, such as "15 minutes"."""
    if clock is None:
        return f"{_rounded(length, digits):g}"
    seconds = round(length * clock.seconds, 6)
    unit = next((unit for unit, size in _SECONDS.items() if seconds >= size), "second")
    number = _rounded(seconds / _SECONDS[unit], digits)
    plural = "" if number == 1 else "s"
    return f"{number:g} {unit}{plural}"


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")
