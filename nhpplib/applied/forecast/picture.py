"""The picture that a forecast's `plot` draws."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...core.clock import Clock
from ...core.errors import InputError
from ...core.events import Events, check_events
from ...core.frozen import Floats
from ...plot.bins import observed_in, per_time, time_in
from ...plot.curves import time_axis
from ...plot.style import COLORS
from ..rounding import describe_length


def draw_forecast(
    table: Any,
    edges: Floats,
    clock: Clock | None,
    level: float,
    events: Events | None,
    ax: Axes | None,
    systems: int,
) -> Axes:
    """Draw expected counts and their limits, after as long a stretch of the observed counts."""
    width = edges[1] - edges[0]
    y_label = "Events in each interval"
    if np.allclose(np.diff(edges), width, atol=0):
        y_label += f" of {describe_length(width, clock)}"
    ax, x = time_axis(ax, edges, clock, y_label)

    low = table["low"].to_numpy()
    label = f"{100 * level:g}% limits"
    style: dict[str, Any] = {"color": COLORS["band"], "alpha": 0.45, "linewidth": 0}
    ax.stairs(table["high"], x, baseline=low, fill=True, label=label, **style)

    if events is not None:
        check_events(events)
        if events.clock != clock or events.end != edges[0]:
            raise InputError("Give plot the events that the forecast was made from, or none.")
        steps = min(len(table), int(np.ceil((events.end - events.start) / width)))
        past = events.end - width * np.arange(steps + 1, -1, -1)

        # Scaled to whole intervals, and to the number of systems that the forecast is for.
        counts = per_time(observed_in(events, past), time_in(events, past)) * width * systems
        counts = counts[1:]  # The first bin takes all the earlier events too.
        past = past[1:]
        label = "Observed" if systems == 1 else f"Observed (as {systems:,} systems)"
        _, past_x = time_axis(ax, past, clock, "")
        ax.stairs(counts, past_x, baseline=None, color=COLORS["data"], label=label)

    style = {"color": COLORS["estimate"], "linewidth": 1.6}
    ax.stairs(table["expected"], x, baseline=None, label="Expected", **style)
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])  # Room for the legend.
    ax.legend(loc="upper left", ncols=3)
    return ax
