"""Cut realizations into cycles of equal length."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .checks import check_memory
from .clock import Clock
from .frozen import Floats

if TYPE_CHECKING:
    from .events import Events


def cut_into_cycles(events: "Events", length: float) -> dict[str, Any]:
    """Return the arguments of `Events.from_flat` that make each cycle a realization."""
    clock, owners = events.clock, events._owners()
    anchor = cycle_origin(clock, length)

    def in_cycles(t: Floats) -> Floats:
        return np.round((t - anchor) / length, 9)  # Or 0.3 / 0.1 would fall short of 3.

    first = np.floor(in_cycles(events.starts))
    cycles = np.maximum(np.ceil(in_cycles(events.ends)) - first, 1)
    check_memory(8 * cycles.sum(), "Use a longer period.")
    cycles = cycles.astype(np.intp)
    source, before = np.repeat(np.arange(len(events)), cycles), np.cumsum(cycles) - cycles
    begins = anchor + length * (np.arange(source.size) + (first - before)[source])
    starts, ends = events.starts[source] - begins, events.ends[source] - begins
    starts[starts < 1e-9 * length], ends[ends > length * (1 - 1e-9)] = 0.0, length

    cycle = np.clip(np.floor(in_cycles(events.values)) - first[owners], 0, cycles[owners] - 1)
    target = before[owners] + cycle.astype(np.intp)
    return {
        "values": np.clip(events.values - begins[target], starts[target], ends[target]),
        "offsets": np.searchsorted(target, np.arange(source.size + 1)),
        "start": starts,
        "end": ends,
        "size": events.sizes[source],
        "clock": clock and Clock(_local_time(clock, begins.min()), clock.unit, clock.zone),
        "notes": events.notes,
    }


def cycle_origin(clock: Clock | None, length: float) -> float:
    """Return a time at which cycles begin: 0 or, with a clock, a midnight (Monday's, for weeks)."""
    if clock is None:
        return 0.0
    origin = _local_time(clock, 0.0)
    weekday = origin.weekday() if length * clock.seconds % 604800 == 0 else 0
    return float(clock.to_numbers(origin.normalize())) - weekday * 86400 / clock.seconds


def _local_time(clock: Clock, t: float) -> Any:
    return Clock(clock.origin, clock.unit).to_timestamps(t)
