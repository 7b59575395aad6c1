"""Labels for a part of the day, such as "6AM-7AM", "7am" and "07:00"."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...core.arrays import running_sum
from .cells import Column, per_row
from .rows import DAY_MINUTES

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


def are_ranges(cells: list[str]) -> bool:
    """Tell whether most cells are ranges such as "08:00-09:00"."""
    labels = list(set(cells))
    slots = zip(labels, parse_slots(labels), strict=True)
    ranges = {label for label, slot in slots if _is_range(slot)}
    found = sum(cell in ranges for cell in cells)
    return found > len(cells) / 2


def _is_range(slot: Slot | None) -> bool:
    return slot is not None and slot.end is not None


def read_ranges(column: Column) -> np.ndarray:
    """Return a row of start and end, in minutes since midnight, for each cell."""
    codes, labels = column.factorize()
    slots = parse_slots(labels)
    unread = [not _is_range(slot) for slot in slots]
    column.refuse(per_row(unread, codes), "is not a range of times such as 08:00-09:00")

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
    written = np.array([slot.start for slot in slots], float)
    steps = np.diff(written) % DAY_MINUTES
    starts = written[0] + running_sum(steps)

    widths = np.append(steps, steps[-1])
    for index, slot in enumerate(slots):
        if slot.end is not None:
            widths[index] = slot.end - slot.start

    ends = starts + widths
    overlap = (ends[:-1] > starts[1:]).any()
    passes_one_day = ends[-1] - starts[0] > DAY_MINUTES
    if overlap or passes_one_day or widths.min() == 0:
        return None
    return np.column_stack([starts, ends])
