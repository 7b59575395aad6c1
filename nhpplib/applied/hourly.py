"""Counts by the hour and by the day, which show overdispersion without a model of the rate."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, midpoints
from ..core.cells import cell_of, count_in_cells, overdispersion, time_in_cells
from ..core.clock import calendar_day
from ..core.cycles import cycle_origin
from ..core.events import Events
from ..core.fit import Periods

_DAYS_IN_A_WEEK = 7
_HOURS_IN_A_DAY = 24
_HOURS_WITHOUT_DAYS = 128  # In the window.


class Tally(NamedTuple):
    """Counts in a row of cells. Cells that lie any of `lags` apart should be alike."""

    counts: Floats
    watched: Floats
    lags: list[int]
    day: Ints | None = None  # The day of each cell, if there are days.

    @property
    def dispersion(self) -> float:
        """The counts' variance over their mean; 1 unless it is clearly more."""
        return overdispersion(self.counts, self.watched, self.lags)

    @property
    def is_overdispersed(self) -> bool:
        """Whether the cells, or their days, clearly vary more than Poisson counts."""
        return self.dispersion > 1 or (self.day is not None and self.by_day().dispersion > 1)

    def by_day(self) -> "Tally":
        """Add up the cells of each day."""
        assert self.day is not None
        counts = np.bincount(self.day, self.counts).astype(float)
        watched = np.bincount(self.day, self.watched).astype(float)
        return Tally(counts, watched, [_DAYS_IN_A_WEEK])


def days_of(events: Events, periods: Periods) -> Floats | None:
    """Return the edges of the days or, failing that, of the shortest cycles, if there are any."""
    edges = day_edges(events)
    if edges is None and periods:
        edges = np.append(np.arange(events.start, events.end, min(periods)), events.end)
    return edges


def count_by_hour(events: Events, periods: Periods) -> tuple[Floats, Tally]:
    """Return the edges of the hours, or of what stands for them, and their counts."""
    days = days_of(events, periods)
    if days is None or days.size > events.values.size:
        edges = np.linspace(events.start, events.end, _HOURS_WITHOUT_DAYS + 1)
        hour = edges[1] - edges[0]
        day = None
    else:
        # The first day may have been cut short, so the hours are counted back from its end.
        hour = np.diff(days).max() / _HOURS_IN_A_DAY
        edges = np.arange(days[1] - _HOURS_IN_A_DAY * hour, events.end + hour, hour)
        edges = np.unique(edges.clip(events.start, events.end))
        day = cell_of(midpoints(edges), days, None)

    lags = [round(period / hour) for period in periods if period > hour]
    return edges, Tally(count_in_cells(events, edges), time_in_cells(events, edges), lags, day)


_FEWEST_DAYS = 5
_MOST_DAYS = 20_000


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
