"""Turn rows into times or into intervals, in one way for counts, sheets and rate tables."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import running_sum
from ....core.clock import DAY_SECONDS
from ....core.errors import InputError
from ....core.rounding import are_multiples
from ..options import Options
from .columns import CELL_END, Column
from .times import DAY_HOURS, DAY_MINUTES, Timeline, at_minutes, read_times

TIMETABLE_SHARE = 0.75  # The share of steps that are the shortest one, in a full timetable.

_FOUR_DIGITS = re.compile(rf"\d{{4}}(?:{CELL_END}\d{{4}})*+")  # In every cell of a block.
TWELVE_HOURS = (
    "the times go back after noon, as on a 12-hour clock. Add AM and PM, or write 13:00 for 1 PM."
)
_HALF_OF_DAY = re.compile(r"[ap]\.?m|noon|midnight", re.IGNORECASE)
_ENOUGH_TIMES = 12  # So many numbers do not all end in 00 to 59 by chance.
_LARGEST_DISORDER = 6  # In hours. Rows that go back by less may only be out of order.

Columns = dict[str, Column]  # By role.


def read_row_times(
    columns: Columns, options: Options, notes: list[str]
) -> tuple[Timeline, np.ndarray | None]:
    """Return each row's time, and the end of its interval if the row gives that.

    Beside the "time" there may be a "date", a "minute", a "half" of the day, and an "until".
    """
    time = columns["time"]
    date = columns.get("date")

    if time.kind == "range":
        minutes = read_ranges(time)
        days = None if date is None else read_times(date, options, notes)
        ends = at_minutes(days, minutes[:, 1], options).values
        return at_minutes(days, minutes[:, 0], options), ends

    def read(column: Column, notes: list[str]) -> Timeline:
        if date is not None:
            return read_times(date, options, notes, time_of_day=column)
        if column.kind == "number" and _are_hhmm(column):
            column = column.rewritten(lambda cell: f"{cell[:2]}:{cell[2:]}")
            column = replace(column, kind="clock")
        return read_times(column, options, notes)

    if "minute" in columns:
        time = time.rewritten(two_digits).joined(columns["minute"].rewritten(two_digits), ":")
        time = replace(time, kind="clock")
    if "half" in columns:
        time = time.joined(columns["half"])
    starts = read(time, notes)
    if "until" not in columns:
        return starts, None

    # Put the ends on the clock of the starts.
    until = read(columns["until"], [])
    ends = until.values
    if starts.clock is not None and until.clock is not None:
        ends = ends + starts.clock.to_numbers(until.clock.origin)
    if date is not None:  # As in 23:00 to 0:00.
        ends = np.where(ends < starts.values, ends + starts.day, ends)
    return starts, ends


def two_digits(cell: str) -> str:
    """Write a part of a date or a time with two digits before any point."""
    whole, point, fraction = cell.removesuffix(".0").partition(".")
    return whole.zfill(2) + point + fraction if whole else "?"


def _are_hhmm(column: Column) -> bool:
    """Tell times such as 0800 from numbers. Only a leading zero can show that."""
    if not all(map(_FOUR_DIGITS.fullmatch, column.blocks)) or not len(column):
        return False
    numbers = np.array(column.factorize()[1], int)
    is_telling = numbers.size >= _ENOUGH_TIMES or are_multiples(numbers, _SHORT_STEP)
    return bool(is_telling and numbers.min() < 1000 and could_be_hhmm(numbers).all())


def could_be_hhmm(numbers: np.ndarray) -> np.ndarray:
    """Mark the numbers that could be times of day such as 815."""
    return np.asarray((numbers % 1 == 0) & (numbers <= 2400) & (numbers % 100 < 60))


def refuse_twelve_hours(
    starts: np.ndarray, ends: np.ndarray | None, day: float, column: Column
) -> None:
    """Stop at intervals whose afternoon would fall at night."""
    in_order = starts if ends is None else np.column_stack([starts, ends]).ravel()
    if lacks_am_and_pm(in_order, day, column):
        raise InputError(TWELVE_HOURS)


def lacks_am_and_pm(in_order: np.ndarray, day: float, column: Column) -> bool:
    """Tell whether times run as 11:00, 12:00, 1:00 do."""
    hours = np.round(in_order / day % 1 * DAY_HOURS, 6)
    on_the_dial = hours.min() >= 1 and hours.max() < 13

    # A new date may begin earlier than the first did.
    goes_back = (np.diff(hours) < -_LARGEST_DISORDER) & (hours[1:] < hours[0])
    goes_back &= np.diff(in_order) < 2 * day / 3
    is_suspect = on_the_dial and goes_back.any()
    return bool(is_suspect and not any(map(_HALF_OF_DAY.search, column.blocks)))


def through_the_night(
    starts: np.ndarray,
    ends: np.ndarray | None,
    day: float,
    notes: list[str],
    *,
    dated: bool = False,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Move the ends that follow midnight to the next day, and the rows too unless `dated`."""
    moves = day * (starts < starts[0])
    moved = starts + moves

    # Rows that are only out of order would then go back, or would span more time than before.
    goes_on = (np.diff(moved) >= 0) | (moved[1:] == moved[0])
    is_no_longer = np.ptp(moved) <= np.ptp(starts) + day / DAY_SECONDS
    if moves.any() and goes_on.all() and is_no_longer and not dated:
        notes.append("The table passes midnight, and its hours count on past 24.")
    else:
        moves[:] = 0

    if ends is not None:  # As in 22:00 to 6:00.
        ends = np.where(ends > starts, ends, ends + day) + moves
    return starts + moves, ends


def with_last_tick(starts: np.ndarray, ends: np.ndarray, day: float | None) -> np.ndarray:
    """Close up intervals that include their last second, minute or day, as 8:00 to 8:59 does.

    `day` is the length of a day. Without one, the numbers count whole steps, as weeks 1 to 4 do.
    """
    ticks = [1.0] if day is None else [day, day / DAY_MINUTES, day / DAY_SECONDS]
    gaps = following(starts) - ends
    gaps = gaps[~np.isnan(gaps)]
    for tick in ticks:
        if gaps.size and np.allclose([gaps.min(), np.median(gaps)], tick, rtol=1e-3, atol=0):
            return ends + tick
    return ends


def following(times: np.ndarray, owners: np.ndarray | int = 0) -> np.ndarray:
    """Return the next later time among the rows of each row's system, or NaN if there is none."""
    rows = pd.DataFrame({"owner": owners, "time": times})
    marks = rows.drop_duplicates().sort_values("time")
    marks["next"] = marks.groupby("owner")["time"].shift(-1)
    return rows.merge(marks, how="left")["next"].to_numpy()


def preceding(times: np.ndarray, owners: np.ndarray | int = 0) -> np.ndarray:
    """Return the next earlier time, likewise."""
    return -following(-times, owners)


def even_step(steps: np.ndarray, share: float) -> float:
    """Return the shortest step if over `share` are that long and the rest are multiples, or 0."""
    if not steps.size:
        return 0.0
    shortest = float(f"{steps.min():.13g}")  # Without the noise of the subtraction.
    as_short = np.isclose(steps, shortest).sum()
    if as_short > share * steps.size and are_multiples(steps, shortest):
        return shortest
    return 0.0


# --------------------------------------------------------------------------------------------------
# Labels for a part of the day, such as "6AM-7AM", "7am" and "07:00".
# --------------------------------------------------------------------------------------------------


_HALF_DAY = 720
_SHORT_STEP = 5  # Minutes. An end such as 8:59 lies one minute before a multiple of this.

_DASH = re.compile(r" ?(?:-|–|—|\bto\b) ?")
_TIME = re.compile(
    r"(?:(?:hour|hr|h)[ _]?)?"  # As in "hour_7".
    r"(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>[0-5]\d)(?::00)?|h)?"  # As in "7:30", "7h30", "7:30:00" and "7h".
    r" ?(?:(?P<half>[ap])\.?m\.?)?"  # As in "7am" and "7 p.m."
)
_HHMM = r"([01]\d|2[0-4])([0-5]\d)"
_HHMM_RANGE = re.compile(f"{_HHMM}{_DASH.pattern}{_HHMM}")
NUMBER_RANGE = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:-|–|to) ?(\d+(?:[.,]\d+)?)")
_WORDS = {"noon": "12pm", "midnight": "12am"}


class Slot(NamedTuple):
    """The limits that a label gives, in minutes since midnight."""

    start: int
    end: int | None


def parse_slots(labels: list[str]) -> list[Slot | None]:
    """Return what each label names, where the others settle how it is meant."""
    # Only a leading zero somewhere tells "1000-1100" from a range of numbers.
    four_digits = [label for label in labels if _HHMM_RANGE.fullmatch(label)]
    if any(label.startswith("0") for label in four_digits):
        labels = [_HHMM_RANGE.sub(r"\1:\2-\3:\4", label) for label in labels]
    slots = [parse_slot(label) for label in labels]

    # "8:00-8:04" includes its last minute before "8:05-8:09", but not before "8:04-8:08".
    starts = [slot.start for slot in slots if slot and slot.end is not None]
    if any(start % _SHORT_STEP for start in starts):
        return slots
    return [_with_last_minute(slot) for slot in slots]


def _with_last_minute(slot: Slot | None) -> Slot | None:
    if slot is None or slot.end is None or (slot.end + 1) % _SHORT_STEP:
        return slot
    return Slot(slot.start, slot.end + 1)


def parse_slot(label: str) -> Slot | None:
    """Return the time of day, or the range of times, that a label names; None if it names none."""
    times = []
    for part in _DASH.split(label.strip().lower()):
        time = _TIME.fullmatch(_WORDS.get(part, part))
        if time is None:
            return None
        times.append(time)

    if len(times) > 2:
        return None
    if len(times) == 2:
        return _range_between(times[0], times[1])

    start = _minutes(times[0])
    return Slot(start, None) if start <= DAY_MINUTES else None


def _range_between(first: re.Match[str], last: re.Match[str]) -> Slot | None:
    """Return the range from one time to another, if it begins within a day and lasts no longer."""
    start = _minutes(first)
    end = _minutes(last)

    # In "6-7AM" and "11-12PM", the start is the last such time before the end.
    if last["half"] and not first["half"]:
        length = (end - start) % _HALF_DAY
        start = (end - length) % DAY_MINUTES

    if end < start:  # The range passes midnight.
        end += DAY_MINUTES

    if start > DAY_MINUTES or not 0 < end - start <= DAY_MINUTES:
        return None
    return Slot(start, end)


def _minutes(time: re.Match[str]) -> int:
    """Return the minutes since midnight."""
    minutes = 60 * int(time["hour"]) + int(time["minute"] or 0)
    half = time["half"]
    if half:
        minutes %= _HALF_DAY  # 12 AM is midnight.
    if half == "p":
        minutes += _HALF_DAY
    return minutes


def is_written_as_time(label: str) -> bool:
    """Tell whether a label is like "8:00", "8am" or "0800-0900", and unlike "18-24" or "h1"."""
    is_hhmm = label.startswith("0") and bool(_HHMM_RANGE.fullmatch(label))
    return is_hhmm or ":" in label or label.lower().endswith("m")


def are_ranges(cells: Sequence[str]) -> bool:
    """Tell whether most cells are ranges such as "08:00-09:00"."""
    labels = Counter(cells)
    found = compress(labels.values(), map(_is_range, parse_slots(list(labels))))
    return sum(found) > len(cells) / 2


def _is_range(slot: Slot | None) -> bool:
    return slot is not None and slot.end is not None


def read_ranges(column: Column) -> np.ndarray:
    """Return a row of start and end, in minutes since midnight, for each cell."""
    codes, labels = column.factorize()
    slots = parse_slots(labels)
    is_range = np.array([_is_range(slot) for slot in slots], bool)[codes]
    column.refuse(~is_range, "is not a range of times such as 08:00-09:00")

    limits = np.array(slots, float).reshape(-1, 2)
    return limits[codes]


def consecutive(labels: list[str]) -> np.ndarray | None:
    """Return a row of start and end for each label, if they follow each other through one day.

    Minutes run on past midnight. A label with one time lasts until the next label, and the last
    as long as the one before it.
    """
    slots = [slot for slot in parse_slots(labels) if slot]
    if len(slots) < len(labels) or len(slots) < 2:
        return None

    # Every step goes forward, so 1:00 after 23:00 is 25:00.
    written, written_ends = np.array(slots, float).T
    steps = np.diff(written) % DAY_MINUTES
    starts = written[0] + running_sum(steps)
    widths = np.where(np.isnan(written_ends), np.append(steps, steps[-1]), written_ends - written)

    ends = starts + widths
    overlap = (ends[:-1] > starts[1:]).any()
    passes_one_day = ends[-1] - starts[0] > DAY_MINUTES
    if overlap or passes_one_day or widths.min() == 0:
        return None
    return np.column_stack([starts, ends])
