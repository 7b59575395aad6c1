"""Turn running totals into the count of each row."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...core.errors import InputError
from .cells import Column, quoted
from .numerals import parse_numbers
from .recurrence import check_size
from .rows import EVENT, Rows, doubt

_OLD_COUNTER = 10  # A first total so many times the largest rise was not reached in one interval.


def read_totals(
    column: Column, rows: Rows, are_dates: bool, decimal: str | None, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """Return each row's rise over its system's last, and whether the first is a mere reading."""
    timeline = rows.timeline
    totals = parse_numbers(column, decimal, "", notes)
    column.refuse((totals < 0) | (totals % 1 != 0), "is not a whole number of events")

    # Take the rises in order of time, and put them back in the order of the file.
    table = pd.DataFrame({"owner": rows.owners, "time": timeline.values, "total": totals})
    by_system = table.sort_values(["time", "total"]).groupby("owner")["total"]
    rises = by_system.diff().sort_index().to_numpy()
    if (rises < 0).any():
        row = int(np.argmax(rises < 0))
        raise InputError(
            f"line {column.lines[row]}: the running total {quoted(column.name)} falls to "
            f"{column.cell(row)}. If the rows are of several systems, name their column with by=; "
            "if it was reset or corrected, give each row's own count."
        )
    column.refuse((rows.marks != EVENT) & (rises > 0), "rises on a row that is not an event")

    # A counter may have been running long before its first row. Ages, though, count from 0.
    is_first = np.isnan(rises)
    first_totals = totals[is_first]
    is_age = timeline.kind == "number" and 0 < timeline.values.min() <= np.ptp(timeline.values)
    largest_rise = rises[~is_first].max(initial=0)
    starts_high = largest_rise > 0 and first_totals.max() > _OLD_COUNTER * largest_rise
    is_old = starts_high and not is_age

    counts = np.where(is_first, totals, rises)
    if is_old:
        counts[is_first] = 0
        doubt(
            f"the {first_totals.sum():,.0f} events that {quoted(column.name)} starts with were "
            "left out, as having come before the record began.",
            notes,
        )

    check_size(counts)
    starts_at_zero = not first_totals.any() and not is_age and not are_dates
    return counts.astype(np.intp), bool(is_old or starts_at_zero)
