"""The stretches that `unobserved` marks: read them, and cut them out of the windows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError, InputTypeError
from ...core.events import Events, without_stretches
from ...core.exposure import as_stretches, observed_pieces
from .cells import listed
from .options import Options
from .rows import Rows, Timeline, doubt
from .spans import Spans
from .stamps import kind_of
from .timeline import as_time

_INSIDE = "lies in a stretch given as unobserved="


def read_stretches(timeline: Timeline, options: Options) -> np.ndarray:
    """Return a row of start and end for each stretch, in order and in the unit of the times."""
    stretches = []
    for pair in _pairs(options.unobserved):
        if timeline.kind == "stamp" and any(kind_of(str(time)) == "clock" for time in pair):
            raise InputError(f"unobserved= needs dates, and {pair!r} has a time of day alone.")

        start, end = (
            as_time(time, "unobserved", timeline.clock, timeline.unit_clock, options)
            for time in pair
        )
        if end <= start:
            raise InputError(
                f"the unobserved stretch {pair!r} must end after it starts. Its end is not part "
                "of it, so a single day ends on the next date."
            )
        stretches.append((start, end))
    return as_stretches(stretches, None)


def _pairs(unobserved: Any) -> list[tuple[Any, ...]]:
    if unobserved is None:
        return []
    if isinstance(unobserved, pd.DataFrame):
        unobserved = unobserved.to_numpy()

    items = list(unobserved) if pd.api.types.is_list_like(unobserved) else [unobserved]
    if items and not any(map(pd.api.types.is_list_like, items)):  # One pair, on its own.
        items = [items]
    if not all(pd.api.types.is_list_like(item) and len(item) == 2 for item in items):
        raise InputTypeError(
            "unobserved must be a list of (start, end) pairs, such as "
            f"[('2025-03-05', '2025-03-21')], not {unobserved!r}."
        )
    return [tuple(item) for item in items]


def refuse_unobserved_rows(
    rows: Rows, values: np.ndarray, spans: Spans | None, stretches: np.ndarray
) -> None:
    """Refuse the rows that record events at a time when nothing was observed."""
    if not stretches.size:
        return
    has_events = rows.events_per_row > 0
    if spans is not None:
        pieces = observed_pieces(spans.starts, spans.ends, stretches)
        parts = np.bincount(pieces.source, minlength=values.size)
        rows.source.refuse(has_events & (parts == 0), _INSIDE)
        problem = "counts over an interval that a stretch given as unobserved= cuts in two"
        rows.source.refuse(has_events & (parts > 1), problem)
        return

    # A date or a timestamp begins what it names, but an age such as 5 closes the window (0, 5].
    limits = stretches.ravel()
    inside = np.searchsorted(limits, values, side="right") % 2 == 1
    if rows.timeline.kind == "number":
        inside &= ~np.isin(values, limits)
    rows.source.refuse(has_events & inside, _INSIDE)


def without_outages(
    events: Events, stretches: np.ndarray, timeline: Timeline, notes: list[str]
) -> Events:
    """Cut the stretches out of the windows, and say what was cut."""
    cut = []
    for start, end in stretches:
        text = f"{timeline.spell_time(start)} to {timeline.spell_time(end)}"
        inside = min(end, events.end) - max(start, events.start)
        if inside > 0:
            cut.append(f"{text} ({timeline.spell_length(inside)})")
        else:
            doubt(f"the unobserved stretch from {text} lies outside the window.", notes)
    if not cut:
        return events

    notes.append(f"Cut out as unobserved: {listed(cut)}.")
    return without_stretches(events, stretches)
