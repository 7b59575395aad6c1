"""Recognize the columns of a table of counts: an hour, the end of each interval, running totals."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from . import vocabulary as known
from .previews import Preview
from .rows import DAY_HOURS
from .slots import are_ranges, is_written_as_time

GROUPED_NUMBER = re.compile(r"0|[1-9]\d{0,2}([.,' ]\d{3})*")  # As in 987 and 1,234.

_MOST_DIGITS = 9
_FEWEST_ROWS = 3
_NUMBERING_SHARE = 0.9  # Row numbers go up by 1, except where a row was removed.
_OVERLAPPING_SHARE = 0.1  # Fewer are slips in a table of intervals.
_RISING_SHARE = 0.8  # Hours rise from row to row, except where a day ends.
_FEWEST_RISES = 10  # Counts rarely rise so often without once falling.
_NOT_EVENTS = known.IDENTIFIER | known.SYSTEM | known.DURATION | known.MEASURE


def whole_numbers(column: Preview) -> np.ndarray | None:
    """Return a column's numbers if they could count events: whole, and under no other name."""
    numbers = column.numbers
    if numbers is None or column.mentions(_NOT_EVENTS):
        return None
    are_whole = numbers % 1 == 0
    in_range = (numbers >= 0) & (numbers < 10**_MOST_DIGITS)
    return numbers if (are_whole & in_range).all() else None


def could_be_counts(column: Preview) -> bool:
    """Tell whether a column holds whole numbers that neither identify, flag nor give a date."""
    is_part_of_date = column.is_named(known.CALENDAR, {"of", "the", "num"})
    if is_part_of_date or column.has_flags():
        return False

    numbers = whole_numbers(as_plain_numbers(column))
    if numbers is None or np.ptp(numbers) == 0:
        return False
    return not _number_the_rows(numbers)


def as_plain_numbers(column: Preview) -> Preview:
    """Return a column without its missing values, and without what may be thousands marks."""
    cells = [cell for cell in column.cells if not is_missing(cell)]
    if all(map(GROUPED_NUMBER.fullmatch, cells)):
        cells = [re.sub(r"\D", "", cell) for cell in cells]
    return replace(column, cells=cells)


def is_missing(cell: str) -> bool:
    """Tell whether a cell is blank, or stands for no value as "NA" and "-" do."""
    if cell[-1:].isdecimal():  # The usual case, and quick to see.
        return False
    label = known.phrase(cell)
    return not label or label in known.MISSING


def _number_the_rows(numbers: np.ndarray) -> bool:
    """Tell whether nearly every number is one more than the last, or nearly every one less."""
    steps = np.diff(numbers)
    up_share = np.mean(steps == 1)
    down_share = np.mean(steps == -1)
    return bool(abs(up_share - down_share) > _NUMBERING_SHARE)


def whole_hours(column: Preview) -> np.ndarray | None:
    """Return a column's numbers if all are whole, and lie from 0 to 24."""
    numbers = column.numbers
    if numbers is None or (numbers % 1).any():
        return None
    if numbers.min() < 0 or numbers.max() > DAY_HOURS:
        return None
    return numbers


def holds_hours(column: Preview) -> bool:
    """Tell whether a column beside a date gives the hour: by its name, or by running 0 to 23."""
    if column.kind == "text":
        # A range such as 18-24 is more often of ages.
        is_named_time = column.mentions(known.HOUR | known.CLOCK)
        is_about_time = is_named_time or any(map(is_written_as_time, set(column.cells)))
        return is_about_time and are_ranges(column.cells)

    hours = whole_hours(column)
    if hours is None:
        return False
    extra_words = {"of", "day", "the"} | known.START | known.END
    if column.is_named(known.HOUR, extra_words):
        return True

    # Under another name, it must go round the clock, and more than once.
    has_every_hour = set(hours) == set(range(DAY_HOURS))
    if not has_every_hour or hours.size <= DAY_HOURS:
        return False
    rising_share = np.mean(np.diff(hours) > 0)
    return bool(rising_share > _RISING_SHARE)


def find_limits(columns: list[Preview]) -> tuple[Preview, Preview] | None:
    """Return the columns of starts and of ends, if there is one such pair of round times."""
    starts = []
    ends = []
    for column in columns:
        if column.kind == "text" or not all(column.cells):
            continue
        if column.mentions(known.START):
            starts.append(column)
        elif column.mentions(known.END):
            ends.append(column)
    if len(starts) != 1 or len(ends) != 1:
        return None

    # Both must be of one kind, though a date may stand for a timestamp at midnight.
    start = starts[0]
    end = ends[0]
    are_alike = start.kind == end.kind or {start.kind, end.kind} == {"date", "stamp"}
    if not are_alike or not start.is_round():
        return None
    return start, end


def are_adjacent(start: Preview, end: Preview) -> bool:
    """Tell whether most intervals end where the next row's begins."""
    pairs = zip(end.cells, start.cells[1:], strict=False)
    meetings = sum(this_end == next_start for this_end, next_start in pairs)
    return meetings >= 2 and meetings >= len(start.cells) / 2


def overlap(start: Preview, end: Preview) -> bool:
    """Tell whether many of the intervals run past the next start."""
    starts = start.times()
    ends = end.times()
    if starts is None or ends is None:
        return False

    # The rows may come in any order, and several may share a start. Nothing follows the last.
    in_order = np.append(np.unique(starts), np.inf)
    following = np.searchsorted(in_order, starts, side="right")
    runs_past = ends > in_order[following]
    return bool(runs_past.mean() > _OVERLAPPING_SHARE)


def find_counts_with_total(free: list[Preview], by: Preview | None) -> tuple[Preview, ...]:
    """Return a column of counts and the one that adds them up, if there is just one such pair."""
    numbers = {}
    for column in free:
        values = whole_numbers(column)
        if values is not None:
            numbers[column] = values

    pairs = []
    for total, totals in numbers.items():
        for rises in _rises(totals, by):
            is_known = ~np.isnan(rises)
            known_rises = rises[is_known]

            # Equal rises prove nothing: any row number is the total of a column of ones.
            if known_rises.size < _FEWEST_ROWS or np.ptp(known_rises) == 0:
                continue
            for count, counts in numbers.items():
                if np.array_equal(counts[is_known], known_rises):
                    pairs.append((count, total))
    return pairs[0] if len(pairs) == 1 else ()


def _rises(totals: np.ndarray, by: Preview | None) -> list[np.ndarray]:
    """Return each row's rise over its system's row above, and over the one below; NaN for none."""
    systems = by.cells if by else np.zeros(totals.size)
    grouped = pd.Series(totals).groupby(np.array(systems))
    over_above = grouped.diff().to_numpy()
    over_below = grouped.diff(-1).to_numpy()
    return [over_above, over_below]


def is_running_total(column: Preview, by: Preview | None) -> bool:
    """Tell whether a column of counts is named cumulative, or is a "total" that only rises."""
    if column.mentions(known.CUMULATIVE):
        return True
    return column.mentions({"total"}) and only_rises(column, by)


def only_rises(column: Preview, by: Preview | None) -> bool:
    """Tell whether a column rises too steadily to hold counts."""
    numbers = column.numbers
    if numbers is None:
        return False
    for rises in _rises(numbers, by):  # The newest row may come first.
        steps = rises[~np.isnan(rises)]
        if np.count_nonzero(steps) < _FEWEST_RISES:
            continue
        never_falls = steps.min() >= 0
        is_uneven = np.ptp(steps) > 0  # Unlike the numbers of the rows.
        if never_falls and is_uneven:
            return True
    return False
