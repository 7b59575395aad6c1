"""Refuse a window that is too far out to be written as dates, or to be drawn."""

from __future__ import annotations

import datetime

from ..core.clock import describe_window
from ..core.errors import InputError
from ..core.process import HasWindow

_LARGEST_NUMBER = 1e300  # Near the largest float, an axis overflows.


def check_range(source: HasWindow, *, margin: float = 0.0) -> None:
    """Refuse a window that, widened by the share `margin` at each end, is out of range."""
    clock = source.clock
    if clock is None:
        lowest = -_LARGEST_NUMBER
        highest = _LARGEST_NUMBER
        allowed = f"-{_LARGEST_NUMBER:g} to {_LARGEST_NUMBER:g}"
    else:
        origin = datetime.datetime.fromisoformat(clock.origin)
        lowest = (datetime.datetime.min - origin).total_seconds() / clock.seconds
        highest = (datetime.datetime.max - origin).total_seconds() / clock.seconds
        allowed = "the years 1 to 9999"

    extra = margin * (source.end - source.start)
    if lowest <= source.start - extra and source.end + extra <= highest:
        return
    window = describe_window(source.start, source.end, clock)
    raise InputError(
        f"The window {window} is too far out: it must lie well within {allowed}. "
        "Check --start, --end and the unit of the times."
    )
