"""Tell from counts alone when a fit is slow, so that an analysis can make fewer of them."""

import numpy as np

from ..core.events import Events
from ..core.process import Process

_MANY_CYCLES = 5000
_SPARSE = 10  # Cycles for each event.
_MANY_EVENTS = 10_000


def has_many_cycles(events: Events, model: Process) -> bool:
    """Tell whether a sparse or a large record holds thousands of a model's shortest cycle.

    A fit integrates its rate over every cycle, however few events fall in it. Records between
    sparse and large are always given the full analysis.
    """
    periods = getattr(model, "periods", ())
    cycles = (events.end - events.start) / np.min(np.append(periods, np.inf))
    count = events.values.size
    sparse = cycles > _SPARSE * count
    large = count >= _MANY_EVENTS
    return bool(cycles > _MANY_CYCLES and (sparse or large))
