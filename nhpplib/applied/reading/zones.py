"""Put times with UTC offsets on one local wall clock."""

from __future__ import annotations

import numpy as np

from ...core.zones import fixed_zone, is_daylight_saving
from .abbreviations import EARLIEST, LATEST, on_wall_clock, with_abbreviations_read
from .cells import Column
from .stamps import MINUTE, NO_OFFSET


def to_local_time(
    column: Column, local: np.ndarray, offsets: np.ndarray, zone: str | None, notes: list[str]
) -> str | None:
    """Put the times, in place, on the wall clock of one zone, and return its name if it has one."""
    offsets = with_abbreviations_read(column, local, offsets, zone, notes)
    has_offset = offsets != NO_OFFSET
    if not has_offset.any():
        return zone
    if zone is None:
        _refuse_mixture(column, has_offset)
    utc = local[has_offset] - offsets[has_offset].astype(np.int64) * MINUTE

    # With no zone given, the times of one place stay as they were written.
    if zone is None:
        if offsets.min() == offsets.max():
            zone = fixed_zone(int(offsets[0]))
            notes.append(f"Times are in {zone}; pass zone= to follow another local clock.")
            return zone
        if is_daylight_saving(utc, offsets):
            notes.append(
                "The UTC offset changes as with daylight saving, so times are on the local clock "
                "as written; pass zone= to name it."
            )
            return None
        zone = "UTC"
        notes.append("The times are in several zones; pass zone= to choose the local clock.")

    too_extreme = np.zeros(local.size, bool)
    too_extreme[has_offset] = (utc < EARLIEST) | (utc > LATEST)
    column.refuse(too_extreme, f"is too near the year 0 or 10000 to be converted to {zone}")

    notes.append(f"Times were converted to {zone}.")
    local[has_offset] = on_wall_clock(utc, zone)
    return zone


def _refuse_mixture(column: Column, has_offset: np.ndarray) -> None:
    """Refuse the rows with an offset or those without, whichever are fewer."""
    problem = "a time zone, unlike the rest; zone= says which is local"
    if has_offset.sum() < has_offset.size / 2:
        column.refuse(has_offset, f"has {problem}")
    else:
        column.refuse(~has_offset, f"lacks {problem}")
