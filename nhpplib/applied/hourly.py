"""Counts by the hour and by the day, which show overdispersion without a model of the rate."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, midpoints
from ..core.cells import Tally, cell_of, edges_every, lags_of, tally_cells
from ..core.clock import calendar_day
from ..core.cycles import Periods, cycle_origin
from ..core.events import Events

DAYS_IN_WEEK = 7
HOURS_IN_DAY = 24

HOURS_WITHOUT_DAYS = 128
"""Where nothing stands for a day, the window is cut into at least so many "hours"."""

_KEPT = 0.25  # The share of the excess variance that finer cells must keep.
_FEWEST_DAYS = 5
_MOST_DAYS = 20_000


class Hours(NamedTuple):
    """The counts of hours or of other short cells, and the day of each, if there are days."""

    tally: Tally
    day: Ints | None

    @property
    def is_overdispersed(self) -> bool:
        """Whether the cells, or their days, clearly vary more than Poisson counts."""
        if self.tally.dispersion > 1:
            return True
        return self.day is not None and self.by_day().dispersion > 1

    def by_day(self) -> Tally:
        """Add up the cells of each day."""
        assert self.day is not None
        return self.tally.pooled(self.day, [DAYS_IN_WEEK])


def days_of(events: Events, periods: Periods) -> Floats | None:
    """Return the edges of the days or, failing that, of the shortest cycles, if there are any."""
    edges = day_edges(events)
    if edges is None and periods:
        edges = edges_every(min(periods), events)
    return edges


def count_by_hour(events: Events, periods: Periods) -> tuple[Floats, Hours]:
    """Return the edges of the hours, or of what stands for them, and their counts."""
    days = days_of(events, periods)
    if days is None or days.size > events.values.size:
        edges = _stand_in_hours(events)
        hour = edges[1] - edges[0]
        day = None
    else:
        # The first day may have been cut short, so the hours are counted back from its end.
        hour = np.diff(days).max() / HOURS_IN_DAY
        edges = np.arange(days[1] - HOURS_IN_DAY * hour, events.end + hour, hour)
        edges = np.unique(edges.clip(events.start, events.end))
        day = cell_of(midpoints(edges), days, None)

    tally = tally_cells(events, edges, lags_of(periods, hour))
    return edges, Hours(tally, day)


def _stand_in_hours(events: Events) -> Floats:
    """Cut the window into equal cells, and halve them while they stay overdispersed.

    Cells that are shorter than the busy spells resemble their neighbours, and so show little of it.
    """
    edges = np.linspace(events.start, events.end, HOURS_WITHOUT_DAYS + 1)
    excess = tally_cells(events, edges, []).dispersion - 1
    while excess:
        finer = np.linspace(events.start, events.end, 2 * edges.size - 1)
        if finer.size > events.values.size:
            break
        if tally_cells(events, finer, []).dispersion - 1 < _KEPT * excess:
            break
        edges = finer
    return edges


def day_edges(events: Events) -> Floats | None:
    """Return the edges of the calendar days, if there are enough busy ones."""
    if events.clock is None:
        return None
    day = calendar_day(events.clock)
    days = (events.end - events.start) / day
    if not _FEWEST_DAYS <= days <= min(events.values.size, _MOST_DAYS):
        return None

    midnight = cycle_origin(events.clock, day)
    first = np.floor((events.start - midnight) / day) + 1
    last = np.ceil((events.end - midnight) / day)
    midnights = midnight + day * np.arange(first, last)
    return np.concatenate([[events.start], midnights, [events.end]])
