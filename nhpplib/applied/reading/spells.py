"""Ask about recurrence data in which each row is a spell from a start to a stop."""

from __future__ import annotations

import numpy as np

from ...core.errors import InputError
from . import vocabulary as known
from .cells import quoted
from .previews import Preview

_STARTS = {"start", "tstart"}
_STOPS = {"stop", "tstop"}


def question_spells(columns: list[Preview]) -> None:
    """Stop at a system's spells that follow each other from 0, each with a flag for an event."""
    starts = [column for column in columns if column.is_named(_STARTS, known.CLOCK)]
    stops = [column for column in columns if column.is_named(_STOPS, known.CLOCK)]
    statuses = [column for column in columns if column.is_named(known.STATUS, set())]
    statuses = [column for column in statuses if column.has_flags()]
    if not len(starts) == len(stops) == len(statuses) == 1:
        return

    stop = stops[0]
    for system in columns:
        is_named = system.mentions(known.SYSTEM | known.IDENTIFIER) and system.has_repeats()
        if is_named and _follow_each_other(system, starts[0], stop):
            raise InputError(
                f"each row is a spell of one {quoted(system.name)}. If it ends in an event or in "
                f"the end of observation, pass time={stop.name!r}, by={system.name!r} and "
                f"status={statuses[0].name!r}; otherwise choose the times with time=."
            )


def _follow_each_other(system: Preview, start: Preview, stop: Preview) -> bool:
    """Tell whether a system's first spell starts at 0, and each other where the last stopped."""
    if start.numbers is None or stop.numbers is None:
        return False
    names = np.array(system.cells)
    continues = names[1:] == names[:-1]
    expected = np.where(continues, stop.numbers[:-1], 0)
    return bool(np.array_equal(start.numbers[1:], expected))
