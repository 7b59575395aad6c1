"""What the values in a table's first rows show, whatever its columns are called."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....core.clock import DAY_SECONDS
from ....core.errors import InputError
from ....core.rounding import are_multiples
from ..cells import vocabulary as known
from ..cells.columns import Column, leaving_out_bad
from ..cells.intervals import TIMETABLE_SHARE, even_step, is_written_as_time, read_row_times
from ..cells.times import DAY_HOURS, Timeline, undisguised
from ..options import Options
from ..table.tables import Preview, Table, mostly

_FEWEST_TIMES = 5  # Fewer are often evenly spaced, or in no order, by chance.
_FEWEST_NEIGHBOURS = 20  # A log with so many times one step apart would have some ties too.
_FEWEST_RISES = 3
_RISES_PER_RESTART = 10
MOST_LABELS = 10  # In a column that may be a status.
MOST_CHOICES = 12  # For one role. A table may have thousands of columns.
_MOST_DIGITS = 9
_ROUND_SECONDS = 300

_SPARSE_SHARE = 0.25  # The share of steps that are the shortest, in a timetable with rows missing.
_REGULAR_SHARE = 0.6  # In a Poisson log, no number of rows at a time is nearly so common.
_STRAY_SHARE = 0.02  # So few times may come twice in a timetable, as when the clocks go back.
_ROWS_PER_TIME = 1.5  # With fewer, the times need no second column to tell the rows apart.
_RESTART_SHARE = 1 / 3  # At over this share of the changes of system, the times must go back.
_SHUFFLED_SHARES = (0.3, 0.75)  # Numbers in no order fall about half of the time.
_COUNT_DISPERSION = 3  # Gaps and times vary more than this many times as much as counts.

_NOT_COUNTS = known.IDENTIFIER | known.SYSTEM | known.TIME
_NEVER_COUNTS = known.DURATION | known.MEASURE | known.MEAN | known.RATE


class Evidence:
    """What the first rows show if certain columns are their times. Bad rows take no part.

    Attributes
    ----------
    kind : str
        How the times are written: "number", "clock" or "stamp"; "" if none can be read.
    times : ndarray
        The times of the good rows. All but plain numbers are in seconds, and stamps since 1970.
    others : list of Preview
        The other columns that hold anything.
    """

    def __init__(self, table: Table, time: dict[str, Preview], options: Options) -> None:
        self.table = table
        self.time = time
        self._options = options
        self.others = [column for column in table.filled if column not in time.values()]
        self.closing = cache(self._closing)  # Each reading asks this of many pairs of columns.

        self.kind = ""
        self.times = np.empty(0)
        self._rows = np.empty(0, int)

        columns = {
            role: table.typed(each, Column.of(each.name, each.cells)) for role, each in time.items()
        }

        def read(good: np.ndarray) -> Timeline:
            kept = {role: column.where(good) for role, column in columns.items()}
            timeline, _ = read_row_times(kept, trial, [])
            return undisguised(timeline, kept["time"], trial, [])

        # If the day and the month could be either way round, either order shows enough.
        for dayfirst in (options.dayfirst, True):
            trial = replace(options, dayfirst=dayfirst, gaps=False)
            with suppress(InputError):
                timeline, good = leaving_out_bad(read, columns["time"].lines, True, [])
                self.kind = timeline.kind
                self.times = on_one_scale(timeline)
                self._rows = np.flatnonzero(good)
                break

    def of(self, column: Preview) -> Evidence:
        """Return what the rows show if another column is their time."""
        return Evidence(self.table, {"time": column}, self._options)

    def cells(self, column: Preview) -> np.ndarray:
        """Return a column's cells in the good rows."""
        return np.array(column.cells, object)[self._rows]

    def codes(self, column: Preview) -> np.ndarray:
        """Number those cells in order of appearance."""
        return pd.factorize(self.cells(column))[0]

    def numbers(self, column: Preview) -> np.ndarray:
        """Return them as numbers, or as NaN."""
        if column.numbers is None:
            return np.full(self._rows.size, np.nan)
        return column.numbers[self._rows]

    def times_in(self, column: Preview) -> np.ndarray:
        """Return them as times, or as NaN."""
        other = self.of(column)
        return pd.Series(other.times, other._rows).reindex(self._rows).to_numpy()

    @property
    def is_dated(self) -> bool:
        """Whether the times have dates."""
        return self.kind == "stamp"

    @property
    def is_round(self) -> bool:
        """Whether the times could be limits of intervals, unlike 8:17:42 or 0.31."""
        return are_multiples(self.times, 0.25 if self.kind == "number" else _ROUND_SECONDS)

    @property
    def numbers_rows(self) -> bool:
        """Whether the times are plain numbers that go up by one in each row."""
        return self.kind == "number" and numbers_the_rows(self.times)

    @cached_property
    def keys(self) -> list[Preview]:
        """The columns of a few sites or kinds, each of which comes once at each time."""
        if self.times.size < _ROWS_PER_TIME * max(np.unique(self.times).size, 1):
            return []
        return [column for column in self.others if self._is_key(column)]

    def _is_key(self, column: Preview) -> bool:
        rows = pd.DataFrame({"time": self.times, "site": self.codes(column)})
        rows_per_time = len(rows) / rows["time"].nunique()
        sites = rows["site"].nunique()
        if sites > 2 * rows_per_time or not mostly(~rows.duplicated().to_numpy()):
            return False

        # A ticket's number within its day makes a key too, but of single events.
        if column.numbers is None or sites <= rows_per_time:
            return True
        places = rows.groupby("time").cumcount()
        return bool(np.ptp(self.numbers(column) - places) != 0)

    @cached_property
    def has_own_rows(self) -> bool:
        """Whether each time has one row, or one for each site."""
        _, repeats = np.unique(self.times, return_counts=True)
        return bool(self.keys or np.sum(repeats > 1) <= _STRAY_SHARE * repeats.size)

    @cached_property
    def spacing(self) -> str:
        """How like a timetable the rows are: "regular", "partly" or ""."""
        if "until" in self.time or (self.time["time"].time_kind == "range" and self.has_own_rows):
            return "regular"
        return self.spacing_of(self.times)

    def spacing_of(self, times: np.ndarray) -> str:
        """Tell the same of these times, which may be those of all the table's rows."""
        distinct, repeats = np.unique(times, return_counts=True)
        if distinct.size < _FEWEST_TIMES:
            return ""
        steps = np.diff(distinct)

        # Months, quarters and years differ in length by a few days.
        usual = np.median(steps)
        if self.is_dated and usual >= 28 * DAY_SECONDS:
            steps[np.abs(steps - usual) <= 4 * DAY_SECONDS] = usual
        is_even = even_step(steps, TIMETABLE_SHARE) > 0

        equal_share = np.bincount(repeats).max() / repeats.size
        is_long = steps.size >= _FEWEST_NEIGHBOURS
        are_equal = equal_share == 1 or (is_long and equal_share > _REGULAR_SHARE)
        if is_even and are_equal:
            return "regular"

        neighbours = np.isclose(steps, even_step(steps, _SPARSE_SHARE)).sum()
        has_many = is_even or neighbours >= _FEWEST_NEIGHBOURS
        return "partly" if has_many and self.has_own_rows else ""

    @cached_property
    def restarts(self) -> list[Preview]:
        """The columns with each of whose values the times begin again."""
        return [column for column in self.others if self._restarts_with(column)]

    def _restarts_with(self, column: Preview) -> bool:
        # A code falls only when an earlier value comes back, and then its rows are not together.
        changes = np.diff(self.codes(column))
        steps = np.diff(self.times)
        within = steps[changes == 0]
        between = steps[changes != 0]
        if not between.size or (changes < 0).any() or np.count_nonzero(within) < _FEWEST_TIMES:
            return False

        direction = np.sign(within.sum())  # The newest row may come first.
        is_ordered = mostly(direction * within >= 0)
        return bool(is_ordered and np.mean(direction * between < 0) > _RESTART_SHARE)

    def _closing(self, system: Preview, status: Preview) -> str | None:
        """Return the label in `status` that ends each of the systems, if there is one."""
        if system is status or not 2 <= len(status.labels) <= MOST_LABELS:
            return None

        # Customers each have one arrival and one departure; systems differ in their rows.
        systems = self.codes(system)
        rows = np.bincount(systems)
        could_be = np.isclose(np.bincount(self.codes(status)), rows.size, 0.1, 1).any()
        if not could_be or np.unique(rows[:-1]).size < 2:  # The last may be cut short.
            return None
        return closing_label(systems, self.cells(status), self.times)


def on_one_scale(timeline: Timeline) -> np.ndarray:
    """Return times as `Evidence` holds them."""
    if timeline.kind == "number":
        return timeline.values
    seconds = timeline.values * DAY_SECONDS / timeline.day
    if timeline.clock is not None:
        seconds = seconds + np.datetime64(timeline.clock.origin, "s").astype(float)
    return np.round(seconds, 3)


def closing_label(systems: Any, labels: Any, times: Any) -> Any:
    """Return the one label that the systems have just once, at their latest time, or else None."""
    owners, _ = pd.factorize(pd.Series(systems))
    codes, distinct = pd.factorize(pd.Series(labels))
    latest = np.full(owners.size, -np.inf)
    np.maximum.at(latest, owners, times)
    is_latest = latest[owners] == times

    # It must end nearly all the systems, and most rows with other labels must come before it.
    found = []
    for code, label in enumerate(distinct):
        has_label = codes == code
        has_one = np.bincount(owners, has_label) == 1
        are_ended = has_one & (np.bincount(owners, has_label & is_latest) == 1)
        come_before = are_ended[owners[~has_label]]
        if mostly(are_ended) and come_before.sum() > come_before.size / 2:
            found.append(label)
    return found[0] if len(found) == 1 else None


# --------------------------------------------------------------------------------------------------
# What one column's numbers show.
# --------------------------------------------------------------------------------------------------


def numbers_the_rows(numbers: np.ndarray) -> bool:
    """Tell whether nearly every number is one more than the last, or nearly every one less."""
    steps = np.diff(numbers)
    return steps.size > 1 and (mostly(steps == 1) or mostly(steps == -1))


def is_quantity(column: Preview) -> bool:
    """Tell numbers that vary from those that number the rows or give a part of a date."""
    values = column.values
    if not values.size or np.ptp(values) == 0 or numbers_the_rows(values):
        return False
    is_reference = column.is_named(known.IDENTIFIER, known.CASE | known.SYSTEM | known.REFERENCE)
    is_part_of_date = column.is_named(known.CALENDAR, {"of", "the", "num"})
    return not (is_reference or is_part_of_date or column.mentions({"id"}))


def is_whole(column: Preview) -> bool:
    """Tell whether a column holds whole numbers of a size that counts could have."""
    values = column.values
    return mostly((values % 1 == 0) & (values >= 0) & (values < 10**_MOST_DIGITS))


def could_be_counts(column: Preview) -> bool:
    """Tell whether a column holds whole numbers, under a name that means nothing else."""
    if not (is_quantity(column) and is_whole(column)) or column.has_flags():
        return False
    if column.mentions(_NEVER_COUNTS) or column.is_named_gap() or known.has_currency(column.name):
        return False
    names_events = column.mentions(known.COUNT | known.COUNTED) or column.words[1:2] == ["of"]
    return names_events or not column.mentions(_NOT_COUNTS)


def varies_as_counts(column: Preview) -> bool:
    """Tell whether neighbours differ at random, and by far less than gaps or times would."""
    values = column.values
    if not could_be_counts(column) or not is_shuffled(values):
        return False
    variance = np.mean(np.diff(values) ** 2) / 2
    return bool(variance <= _COUNT_DISPERSION * values.mean())


def is_shuffled(numbers: np.ndarray, systems: np.ndarray | None = None) -> bool:
    """Tell whether numbers fall in about half of the rows of each system."""
    steps = _by_system(numbers, systems).diff()
    falls = (steps < 0).sum()
    fewest, most = _SHUFFLED_SHARES
    return bool(falls >= _FEWEST_TIMES and fewest <= falls / (steps.abs() > 0).sum() < most)


def _by_system(numbers: Any, systems: Any) -> Any:
    return pd.Series(numbers) if systems is None else pd.Series(numbers).groupby(np.array(systems))


def _rises_of(column: Preview, by: Preview | None) -> pd.Series:
    """Return a column's rises, in either order of the rows, if they are uneven and none falls."""
    if column.numbers is not None:
        for order in (1, -1):
            rises = _by_system(column.numbers, by and by.cells).diff(order).dropna()
            if 0 <= rises.min() < rises.max():
                return rises
    return pd.Series([], dtype=float)


def never_falls(column: Preview, by: Preview | None = None, rises: int = 10) -> bool:
    """Tell whether a column rises so often without once falling, which counts rarely do."""
    return bool(np.count_nonzero(_rises_of(column, by)) >= rises)


def falls_only_to_restart(numbers: np.ndarray) -> bool:
    """Tell whether numbers rise in long runs and then begin again, as a year to date does."""
    steps = np.diff(numbers)
    falls = steps < 0
    are_restarts = numbers[1:][falls] < numbers[:-1][falls] / 2
    are_rare = np.count_nonzero(steps > 0) >= _RISES_PER_RESTART * falls.sum()
    return bool(falls.any() and are_rare and are_restarts.all())


def added_up_in(total: Preview, columns: list[Preview], by: Preview | None) -> Preview | None:
    """Return the column of which `total` is the running total, if there is one."""
    rises = _rises_of(total, by)
    if np.count_nonzero(rises) < _FEWEST_RISES:  # Zeros agree too easily.
        return None
    for column in columns:
        if column.numbers is not None and mostly(np.isclose(column.numbers[rises.index], rises)):
            return column
    return None


def numbers_each_system(column: Preview, by: Preview | None) -> bool:
    """Tell whether a column goes up by one in each row of each system."""
    return set(_by_system(column.numbers, by and by.cells).diff().dropna().abs()) <= {1}


def holds_hours(column: Preview) -> bool:
    """Tell whether a column beside a date gives the hour: by its name, or by running 0 to 23."""
    if column.kind == "text":
        # A range such as 18-24 is more often of ages.
        is_named_time = column.mentions(known.HOUR | known.CLOCK)
        is_about_time = is_named_time or any(map(is_written_as_time, set(column.cells)))
        return is_about_time and column.time_kind == "range"

    if not _are_whole_hours(column):
        return False
    if column.is_named(known.HOUR, {"of", "day", "the"} | known.START | known.END):
        return True

    # Under another name, it must go round the clock, and more than once.
    hours = column.values
    goes_round = set(hours) >= set(range(DAY_HOURS)) and hours.size > DAY_HOURS
    return bool(goes_round and np.mean(np.diff(hours) > 0) > TIMETABLE_SHARE)


def _are_whole_hours(column: Preview) -> bool:
    return mostly(np.isin(column.values, range(DAY_HOURS + 1)))


def could_be_hours(column: Preview) -> bool:
    """Tell whether numbers under any name could be hours of the day."""
    if not _are_whole_hours(column) or column.mentions(known.IDENTIFIER | known.SYSTEM):
        return False

    # Numbers that begin at 1 each day may only count that day's rows.
    hours = np.unique(column.values)
    counts_rows = hours[0] == 1 and hours[-1] < DAY_HOURS
    return hours.size >= _FEWEST_TIMES and not counts_rows
