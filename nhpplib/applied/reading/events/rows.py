"""Read what each row says: its time, its system, its status and its count."""

import operator
import re
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....core.checks import check_memory
from ....core.errors import InputError
from ..bytes.decoding import MAX_ROWS, too_large
from ..cells import vocabulary as known
from ..cells.columns import Column, doubt, leaving_out_bad, listed, quoted
from ..cells.intervals import (
    Columns,
    parse_slot,
    read_row_times,
    refuse_twelve_hours,
    through_the_night,
    with_last_tick,
)
from ..cells.numerals import GROUPED_NUMBER, parse_numbers
from ..cells.times import DAY_HOURS, DAY_MINUTES, Timeline, undisguised
from ..options import Options
from ..readings.evidence import MOST_LABELS, closing_label
from ..readings.listing import Reading, named_as_ends
from ..readings.weighing import RATES_ROUTE, means_refusal

# What a row marks: an event, or the end or the start of observation.
EVENT = 0
END = 1
START = 2


class Counting(NamedTuple):
    """What a table's layout tells of the intervals in which its events were counted."""

    ends: np.ndarray | None = None  # The end of each row's interval, if the table gives it.
    why_ends: str = ""  # The evidence, if any, that the times mark ends.
    are_dates: bool = False  # The times are dates alone.
    has_hours: bool = False  # They are a date and an hour.
    from_totals: bool = False  # A running total shows that no interval lacks a row.
    starts_with_reading: bool = False  # The first row is where a counter stood at the start.
    lists_all_observed: bool = False  # What has no cell was not observed, as in a sheet.
    unknown: np.ndarray | bool = False  # Marks the rows whose count is bad, and stands as 0.


@dataclass(frozen=True)
class Rows:
    """What each row of the table says."""

    source: Column  # The time column, for reporting lines.
    timeline: Timeline
    owners: np.ndarray  # The number of each row's system.
    names: list[str] | None  # The name of each system.
    marks: np.ndarray  # EVENT, END or START.
    counts: np.ndarray | None
    gaps: bool  # Whether the timeline holds the gaps between times.
    counting: Counting = Counting()  # noqa: RUF009

    @property
    def systems(self) -> int:
        """The number of realizations before any split."""
        return len(self.names) if self.names else 1

    @property
    def events_per_row(self) -> np.ndarray:
        """The counts or, if there are none, a mask of the rows that are events."""
        return self.marks == EVENT if self.counts is None else self.counts

    @property
    def is_table_of_counts(self) -> bool:
        """Whether every row is a count, and none starts or ends observation."""
        return self.counts is not None and bool((self.marks == EVENT).all())


def parse_rows(reading: Reading, columns: Columns, options: Options, notes: list[str]) -> Rows:
    """Read the time, the system, the status and the count of every row."""
    source = columns["time"]
    timeline, ends = read_row_times(columns, options, notes)
    if ends is None and not reading.gaps:
        timeline = undisguised(timeline, source, options, notes)
    size = timeline.values.size

    names = None
    if "place" in columns:
        codes, systems = columns["place"].factorize()
        owners = np.array(systems, np.int32)[codes]
        names = [column.name for column in reading.lists]
    elif "by" in columns and size:
        owners, names = read_systems(columns["by"], notes)
    else:
        owners = np.zeros(size, np.int32)

    marks = np.full(size, EVENT, np.int8)
    if "status" in columns:
        # Gaps do not show which row is the latest, but the file's order does.
        order = np.arange(size) if reading.gaps else timeline.values
        marks = _read_status(columns["status"], options.end_label, owners, order, notes)

    rows = Rows(source, timeline, owners, names, marks, None, reading.gaps)
    if "count" not in columns or not size:
        return rows
    if "status" not in columns and not reading.gaps:
        rows = _as_intervals(rows, ends, reading, options, notes)
    return _with_counts(rows, columns["count"], reading, options, notes)


def _as_intervals(
    rows: Rows, ends: np.ndarray | None, reading: Reading, options: Options, notes: list[str]
) -> Rows:
    """Put the rows of a table of counts in the order of the day, and complete any ends."""
    timeline = rows.timeline
    starts = timeline.values
    are_hours = (
        reading.time[0].mentions(known.HOUR) and 0 <= starts.min() <= starts.max() <= DAY_HOURS
    )
    day = None if timeline.kind == "number" else timeline.day
    if day or are_hours:
        refuse_twelve_hours(starts, ends, day or DAY_HOURS, rows.source)

        # A window that was given says by itself whether the night is passed.
        has_window = options.start is not None or options.end is not None
        if timeline.kind != "stamp" and (ends is not None or not has_window):
            starts, ends = through_the_night(starts, ends, day or DAY_HOURS, notes)

    if ends is not None and "until" in reading.roles:
        ends = with_last_tick(starts, ends, day)
    return replace(rows, timeline=replace(timeline, values=starts), counting=Counting(ends))


def _with_counts(
    rows: Rows, column: Column, reading: Reading, options: Options, notes: list[str]
) -> Rows:
    time = reading.time
    are_dates = len(time) == 1 and time[0].kind == "date"
    starts_with_reading = False
    unknown: np.ndarray | bool = False
    if reading.are_totals:
        counts, starts_with_reading = _read_totals(column, rows, are_dates, options.decimal, notes)
    elif "status" in reading.roles:
        counts = _counts_of_events(column, rows.marks == EVENT, options.decimal, notes)
    else:
        counts, unknown = read_known_counts(column, options, notes)

    has_total = "total" in reading.roles and rows.timeline.kind == "number"
    counting = rows.counting._replace(
        why_ends=named_as_ends(reading)
        or _why_ends(reading, rows, starts_with_reading or are_dates),
        are_dates=are_dates,
        has_hours=len(time) > 1 and time[1].kind != "clock" and "minute" not in reading.roles,
        from_totals=reading.are_totals or has_total,
        starts_with_reading=starts_with_reading,
        unknown=unknown,
    )
    return replace(rows, counts=counts, counting=counting)


def read_known_counts(
    column: Column, options: Options, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts, and a mask of the bad ones. A row left out would mean no events."""
    found, good = leaving_out_bad(
        lambda rows: _read_counts(column.where(rows), options.decimal, notes),
        column.lines,
        options.skip_bad,
        notes,
    )
    if not good.all():
        notes.append("An interval with a bad count was not observed.")
    counts = np.zeros(good.size, np.intp)
    counts[good] = found
    return counts, ~good


def _why_ends(reading: Reading, rows: Rows, may_end_at_zero: bool) -> str:
    """Return how the values show that the times mark the ends of intervals, if they do."""
    timeline = rows.timeline
    time = reading.time[-1]
    is_time_of_day = time.kind == "clock" or len(reading.time) > 1 or time.mentions(known.HOUR)
    minutes = [slot.start if slot else 0 for slot in map(parse_slot, set(time.cells))]
    if is_time_of_day and min(minutes) > 0 and max(minutes) == DAY_MINUTES:
        return "the hours run to 24 and none is 0"

    # No interval ends at the very start of the record.
    first = timeline.values.min()
    if reading.are_totals and (first > 0 or may_end_at_zero):
        return "a running total counts what came before it"
    if "total" in reading.roles and first > 0 and timeline.kind == "number":
        steps = np.diff(np.unique(timeline.values))
        # At even steps under a name such as "count", week 1 is as likely to mean its start.
        is_named = reading.roles["count"].is_count()
        if not np.allclose(steps, steps[:1]) or (first in steps and not is_named):
            return f"{quoted(reading.roles['total'].name)} adds up the counts until then"
    return ""


# --------------------------------------------------------------------------------------------------
# Systems, statuses and counts.
# --------------------------------------------------------------------------------------------------


_NO_NAME = ("", "nan", "null", "n/a", "#n/a")
_MEANINGS = {EVENT: "an event", END: "the end of observation", START: "the start of observation"}
_PADDED_DIGITS = 30
_VALUES_PER_EVENT = 8  # The memory allowed for each, in floats.
_FRACTIONAL_SHARE = 0.25  # Fewer fractions than this are slips in a table of counts.
_FEWEST_FRACTIONS = 2
_OLD_COUNTER = 10  # A first total so many times the largest rise was not reached in one interval.


def read_systems(column: Column, notes: list[str]) -> tuple[np.ndarray, list[str]]:
    """Return each row's system and the systems' names, in an order that ignores the rows' order."""
    codes, spellings = column.factorize()
    column.refuse(column.marks(lambda cell: cell.casefold() in _NO_NAME), "names no system")

    # "a" and "A" are one system, and so are "7" and "7.0".
    keys = [re.sub(r"^(\d+)\.0$", r"\1", text.casefold()) for text in spellings]
    names: dict[str, str] = {}
    merged = ""
    for key, text in sorted(zip(keys, spellings, strict=True)):
        if key in names:
            merged = f"{quoted(names[key])} and {quoted(text)}"
        else:
            names[key] = key if key.isdecimal() else text
    if merged:
        notes.append(f"Names such as {merged} were taken to be one system.")

    ordered = sorted(names, key=_natural_order)
    place = {key: number for number, key in enumerate(ordered)}
    systems = np.array([place[key] for key in keys], np.int32)
    return systems[codes], [names[key] for key in ordered]


def _natural_order(name: str) -> str:
    """Pad numbers with zeros, so that "unit 9" sorts before "unit 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(_PADDED_DIGITS), name)


def _read_status(
    column: Column, end_label: Any, owners: np.ndarray, times: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Return `EVENT`, `END` or `START` for each row."""
    column.refuse(column.marks(known.is_missing), "is no status")
    codes, spellings = column.factorize()
    labels = np.array([known.label(text) for text in spellings], object)
    holds = f"column {quoted(column.name)} holds {listed(map(quoted, spellings))}"

    if end_label is None:
        ends = _find_end_labels(column, pd.Categorical(labels)[codes], owners, times, holds)
    else:
        names = list(end_label) if pd.api.types.is_list_like(end_label) else [end_label]
        ends = {known.label(str(name)) for name in names}
        if not ends <= set(labels):
            raise InputError(f"no row has end_label={end_label!r}; {holds}.")

    is_end = np.isin(labels, list(ends))
    marks = np.select([is_end, np.isin(labels, list(known.START_LABELS))], [END, START], EVENT)
    meanings = []
    for mark in np.unique(marks):
        marking = compress(spellings, marks == mark)
        meanings.append(f"{listed(map(quoted, marking))} marks {_MEANINGS[mark]}")
    if meanings:
        notes.append(f"Status {'; '.join(meanings)}.")
    return marks.astype(np.int8)[codes]


def _find_end_labels(
    column: Column, labels: pd.Categorical, owners: np.ndarray, times: np.ndarray, holds: str
) -> set[str]:
    """Return the labels that end observation, and refuse to guess at unusual ones."""
    present = set(labels.categories) - known.START_LABELS

    # A label that closes every system's record ends it, whatever its name.
    if 2 <= len(present) <= MOST_LABELS and present.isdisjoint(known.END_LABELS) and owners.any():
        closing = closing_label(owners, labels, times)
        if closing in present - known.EVENT_LABELS:
            return {closing}

    # Under a name such as "censored", 1 is an end. Under any other, it is an event.
    is_reversed = any(word.startswith("cens") for word in known.words(column.name))
    ends = present & (known.END_LABELS | (known.YES if is_reversed else known.NO))
    unusual = present - ends - known.EVENT_LABELS - known.YES - known.NO
    if unusual and len(present - ends) > 1:
        row = np.argmax(labels == labels.value_counts()[list(unusual)].sort_index().idxmin())
        raise InputError(
            f"line {column.lines[row]}: is {quoted(column.cell(int(row)))} an event or an end of "
            f"observation? The {holds}. Name each label that ends observation with end_label=, and "
            "the others count as events; or pass status=False."
        )
    return ends


def _read_counts(
    column: Column, decimal: str | None, notes: list[str], *, are_totals: bool = False
) -> np.ndarray:
    """Return a column's whole numbers. If many are not whole, they are means and not slips."""
    # Counts have no decimals, whatever mark the other columns use.
    counts = parse_numbers(replace(column, hint=""), decimal, notes)
    fractional = counts % 1 != 0
    if fractional.sum() >= max(_FRACTIONAL_SHARE * counts.size, _FEWEST_FRACTIONS):
        if decimal is None and column.marks(GROUPED_NUMBER.fullmatch).all():
            raise InputError(
                f"the counts in {quoted(column.name)} could have a thousands mark or three "
                f"decimals. For thousands, pass decimal=','; for means or rates, {RATES_ROUTE}."
            )
        raise means_refusal(column.name)
    column.refuse((counts < 0) | fractional, "is not a whole number of events")
    if not are_totals:
        _check_size(counts)
    return counts.astype(np.intp)


def _counts_of_events(
    column: Column, is_event: np.ndarray, decimal: str | None, notes: list[str]
) -> np.ndarray:
    """Return how many events each row stands for. A start or an end row needs no count."""
    column.refuse(is_event & column.marks(operator.not_), "is not a number")
    counts = _read_counts(column.rewritten(lambda cell: cell or "0"), decimal, notes)
    column.refuse(~is_event & (counts > 1), "counts several on a row that is not an event")
    return counts * is_event


def _check_size(counts: np.ndarray) -> None:
    """Refuse counts that add up to more events than a file may have rows, or memory holds."""
    total = counts.sum()
    if total > MAX_ROWS:
        raise too_large(f"the counts add up to {total:.3g} events")
    check_memory(
        _VALUES_PER_EVENT * total,
        f"The counts add up to {total:,.0f} events; choose fewer rows with where=.",
    )


def _read_totals(
    column: Column, rows: Rows, are_dates: bool, decimal: str | None, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """Return each row's rise over its system's last, and whether the first is a mere reading."""
    timeline = rows.timeline
    totals = _read_counts(column, decimal, notes, are_totals=True)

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

    _check_size(counts)
    starts_at_zero = not first_totals.any() and not is_age and not are_dates
    return counts.astype(np.intp), bool(is_old or starts_at_zero)
