"""The rule for guessing: an unused column that could change what the rows mean is not ignored.

With strong evidence the reader stops and asks. With weak evidence it goes on, and warns.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...core.clock import whole_months
from ...core.errors import InputError
from . import vocabulary as known
from .cells import quoted
from .count_columns import as_plain_numbers, could_be_counts, whole_hours
from .intervals import TIMETABLE_SHARE, even_step
from .options import Options
from .previews import Preview, samples_of
from .rate_tables import RATES_ROUTE
from .roles import Roles
from .rows import DAY_HOURS, Rows, doubt

_FEWEST_TIMES = 5  # Fewer are often evenly spaced by chance.
_SHORTEST_TIMETABLE = 12
_SPARSE_SHARE = 0.25  # The share of steps that are the shortest, in a timetable with rows missing.
_FEWEST_NEIGHBOURS = 20  # A log with so many times one step apart would have some ties too.
# In a Poisson log that leaves few steps empty, no number of rows is nearly so common.
_REGULAR_SHARE = 0.6
_STRAY_SHARE = 0.02  # So few times may come twice in a timetable, as when the clocks go back.
_LARGE_COUNT = 5  # Smaller counts are often equal by chance.
_FEWEST_COPIES = 3
_FEWEST_UNITS = 3
_SHORTEST_EVIDENCE = 5  # So many steps within units must rise.
_FEWEST_HOURS = 5
_FEWEST_ROWS_PER_TIME = 1.5  # With fewer, the times need no second column to tell the rows apart.
_RESTART_SHARE = 1 / 3  # At over this share of the changes of unit, the times must go back.


def question_unused(roles: Roles, rows: Rows, options: Options, notes: list[str]) -> None:
    """Ask or warn about counts, hours, units and receipts among the columns that were not read."""
    if roles.wide or roles.gaps or not rows.timeline.values.size:
        return

    # Give a number to each distinct time among the first rows. A time may fill several columns.
    time_cells = [column.cells for column in roles.time]
    times = pd.Series(list(zip(*time_cells, strict=True)))
    moments, _ = pd.factorize(times)

    has_units = options.by is not None or "by" in roles.others
    if not has_units and rows.timeline.kind != "stamp":
        _question_units(roles, moments, notes)
    if len(roles.time) == 1 and roles.time[0].kind == "date":
        _question_hours(roles, moments, options, notes)

    if "count" in roles.others and options.unique is None:
        _question_copies(roles, moments, notes)
    if "count" not in roles.others and "status" not in roles.others:
        if options.count is None:
            _question_counts(roles, rows, moments, options, notes)
        if options.unique is None:
            _question_receipts(roles, moments, notes)


def _question_counts(
    roles: Roles, rows: Rows, moments: np.ndarray, options: Options, notes: list[str]
) -> None:
    """Ask or warn if the rows look like a table of counts or of rates, and not a log of events."""
    choices = [column for column in roles.unused if could_be_counts(column)]
    keys = [column for column in roles.unused if _completes_key(column, moments)]
    if len(choices) > 1:
        # Numbers that tell a time's rows apart, each about as often, name sites and count nothing.
        sites = [column for column in keys if _is_balanced(column)]
        choices = [column for column in choices if column not in sites]
    values = [column for column in roles.unused if _could_be_rates(as_plain_numbers(column))]
    if not choices and not values:
        return

    # A timetable has even steps, and the same number of rows at each time or a row for each site.
    times, repeats = np.unique(rows.timeline.values, return_counts=True)
    steps = np.diff(times)
    is_even = even_step(steps, TIMETABLE_SHARE) > 0 or _are_months(rows)
    has_regular_rows = _are_mostly_equal(repeats) or bool(keys)
    is_timetable = is_even and has_regular_rows and times.size >= _FEWEST_TIMES
    is_long_timetable = is_timetable and times.size >= _SHORTEST_TIMETABLE

    if not choices:
        numbers = [as_plain_numbers(column).numbers for column in values]
        has_fractions = not all(map(_are_whole, numbers))
        if is_long_timetable or (is_timetable and has_fractions):
            doubt(
                f"the times are evenly spaced. If {samples_of(values)} gives means or rates, "
                f"{RATES_ROUTE}; if each row is one event, pass count=False.",
                notes,
            )
        return

    # A timetable with rows missing still has many times that are one step apart.
    step = even_step(steps, _SPARSE_SHARE)
    neighbours = np.isclose(steps, step).sum()
    has_no_ties = np.mean(repeats > 1) <= _STRAY_SHARE
    one_row_each = has_no_ties or "by" in roles.others or bool(keys)
    lacks_rows = neighbours >= _FEWEST_NEIGHBOURS and one_row_each

    remedy = _count_remedy(choices)
    if "until" in roles.others:
        text = f"each row is an interval, as in a table of counts. {remedy}"
        is_clear = True
    elif is_timetable or lacks_rows:
        text = f"the times are evenly spaced, as in a table of counts. {remedy}"
        is_sparse_calendar = lacks_rows and rows.timeline.kind != "number"
        has_hours = len(roles.time) > 1 and roles.time[1].kind != "clock"
        is_clear = is_long_timetable or is_sparse_calendar or has_hours
    else:
        is_named = any(column.mentions(known.COUNT | known.COUNTED) for column in choices)
        has_own_rows = has_no_ties or bool(keys)
        if not (is_named and has_own_rows and rows.timeline.is_round()):
            return
        text = f"each row was read as one event, but this may be a table of counts. {remedy}"
        is_clear = False

    # Whoever names the time column of a plain log may know what they are doing.
    if is_clear and options.time is None:
        raise InputError(text)
    doubt(text, notes)


def _are_mostly_equal(repeats: np.ndarray) -> bool:
    """Tell whether the times have equally many rows, but for some that were written twice."""
    if repeats.size < _FEWEST_NEIGHBOURS:
        return bool(np.ptp(repeats) == 0)
    commonest_share = np.bincount(repeats).max() / repeats.size
    return bool(commonest_share > _REGULAR_SHARE)


def _question_copies(roles: Roles, moments: np.ndarray, notes: list[str]) -> None:
    """Warn if the rows that share a time always share their count too, as copies would."""
    count = roles.others["count"]
    if count.numbers is None or "by" in roles.others:
        return
    table = pd.DataFrame({"moment": moments, "count": count.numbers})
    copies = table[table.duplicated("moment")]
    are_copies = table.duplicated().sum() == len(copies)
    if not are_copies or (copies["count"] >= _LARGE_COUNT).sum() < _FEWEST_COPIES:
        return

    names = [column.name for column in roles.time]
    doubt(
        "rows with the same time have the same count, and were added up. If they are copies, "
        f"pass unique={names!r} and count={count.name!r}.",
        notes,
    )


def _count_remedy(choices: list[Preview]) -> str:
    if len(choices) == 1:
        which = f"pass count={choices[0].name!r}"
    else:
        which = f"name the column with count=, among {samples_of(choices)}"
    return f"If it is one, {which}; if each row is one event, pass count=False."


def _could_be_rates(column: Preview) -> bool:
    numbers = column.numbers
    if numbers is None or numbers.min() < 0:
        return False
    if column.mentions(known.IDENTIFIER | known.DURATION | known.CALENDAR):
        return False
    return not column.has_flags() and not column.counts_up()


def _are_months(rows: Rows) -> bool:
    clock = rows.timeline.clock
    return clock is not None and whole_months(rows.timeline.values, clock) is not None


def _completes_key(column: Preview, moments: np.ndarray) -> bool:
    """Tell whether times come several times each, but once for each of a few sites or kinds."""
    rows_per_time = moments.size / (moments.max() + 1)
    sites = len(set(column.cells))
    if rows_per_time < _FEWEST_ROWS_PER_TIME or sites > 2 * rows_per_time:
        return False

    # A ticket's number within its day makes a key too, but of single events.
    if column.numbers is not None and sites > rows_per_time:
        places = pd.Series(moments).groupby(moments).cumcount()
        if np.ptp(column.numbers - places) == 0:
            return False

    pairs = set(zip(moments, column.cells, strict=True))
    return len(pairs) == moments.size


def _is_balanced(column: Preview) -> bool:
    """Tell whether the rarest cell comes over half as often as the commonest."""
    frequencies = pd.Series(column.cells).value_counts()
    return bool(frequencies.min() > frequencies.max() / 2)


def _question_hours(roles: Roles, moments: np.ndarray, options: Options, notes: list[str]) -> None:
    """Warn of numbers beside a date that come once a day each, and could be its hours."""
    if options.time is not None:
        return
    choices = [column for column in roles.unused if _could_be_hours(column, moments)]
    if not choices:
        return

    date = roles.time[0].name
    remedy = "give the date and that column as time="
    if len(choices) == 1:
        remedy = f"pass time={(date, choices[0].name)!r}"
    text = (
        f"{samples_of(choices)} may be the hour of the day. If so, {remedy}; if not, pass "
        f"time={date!r}."
    )

    # If yet another column may hold counts, the rows may not be events at all.
    rest = [column for column in roles.unused if column not in choices]
    if "count" not in roles.others and any(map(could_be_counts, rest)):
        raise InputError(text)
    doubt(text, notes)


def _could_be_hours(column: Preview, moments: np.ndarray) -> bool:
    hours = whole_hours(column)
    if hours is None or column.mentions(known.IDENTIFIER | known.SYSTEM):
        return False

    # Numbers that begin at 1 each day may only count that day's rows.
    if hours.min() == 1 and hours.max() < DAY_HOURS:
        return False
    is_varied = np.unique(hours).size >= _FEWEST_HOURS
    return is_varied and _completes_key(column, moments)


def _question_units(roles: Roles, moments: np.ndarray, notes: list[str]) -> None:
    """Ask about a column with each of whose values the times begin again."""
    times = roles.time[0].times()
    if times is None:
        return

    # Count the units that each column would give; 0 if it gives none.
    has_counts = "count" in roles.others
    units = {}
    for column in roles.unused:
        if has_counts and _completes_key(column, moments):
            units[column] = len(set(column.cells))
        else:
            units[column] = _count_restarts(column, times)
    most = max(units.values(), default=0)
    if not most:
        return

    # A model or a depot goes with the unit, so the column with the most values is the unit.
    choices = [column for column in units if units[column] == most]
    not_categories = [column for column in choices if not column.mentions(known.CATEGORY)]
    if not_categories:
        choices = not_categories

    pooled = "if all rows are one record, pass by=False."
    if len(choices) > 1:
        doubt(
            f"the times begin again with each value of {samples_of(choices)}, and were pooled. "
            f"If one of these names the system or the day, choose it with by=; {pooled}",
            notes,
        )
        return

    unit = choices[0]
    text = (
        f"the times begin again with each {quoted(unit.name)}. If those are separate systems or "
        f"days, pass by={unit.name!r}; {pooled}"
    )

    # Kinds of event, and the counts of several sites, may rightly be pooled. Days may not.
    is_day = unit.kind == "date" or unit.mentions(known.CALENDAR) or unit.labels <= known.WEEKDAYS
    may_be_pooled = has_counts or unit.mentions(known.CATEGORY) or most < _FEWEST_UNITS
    if is_day or not may_be_pooled:
        raise InputError(text)
    doubt(text, notes)


def _count_restarts(column: Preview, times: np.ndarray) -> int:
    """Count a column's values, if each has its rows together and in order of time; else 0."""
    # Codes are given in order of appearance, so one falls only when an earlier value comes back.
    codes, values = pd.factorize(np.array(column.cells, object))
    changes = np.diff(codes)
    if (changes < 0).any():
        return 0

    steps = np.diff(times)
    within = steps[changes == 0]
    between = steps[changes != 0]
    if np.count_nonzero(within) < _SHORTEST_EVIDENCE or not between.size:
        return 0

    direction = np.sign(within.sum())  # The newest row may come first.
    is_ordered = (direction * within >= 0).all()
    restart_share = np.mean(direction * between < 0)
    if is_ordered and restart_share > _RESTART_SHARE:
        return len(values)
    return 0


def _question_receipts(roles: Roles, moments: np.ndarray, notes: list[str]) -> None:
    """Warn of a receipt or a case that has several rows."""
    choices = [column for column in roles.unused if _is_receipt(column, roles, moments)]
    if not choices:
        return

    first = choices[0]
    remedy = f"pass unique={first.name!r}"
    if len(choices) > 1:
        remedy = "choose the column with unique="
    filled = [cell for cell in first.cells if cell]
    doubt(
        f"values of {samples_of(choices)} repeat ({len(set(filled)):,} in {len(filled):,} rows), "
        f"and each row was read as one event. For one event for each, {remedy}.",
        notes,
    )


def _is_receipt(column: Preview, roles: Roles, moments: np.ndarray) -> bool:
    """Tell whether a column's values each gather a few rows that are one event."""
    if column.kind in ("date", "stamp", "clock"):
        return False

    table = pd.DataFrame({"key": column.cells, "moment": moments})
    table = table[table["key"] != ""]
    keys = table["key"].nunique()
    repeats = len(table) - keys
    if keys < _FEWEST_UNITS or not repeats:
        return False
    if column.is_named(known.CASE, known.IDENTIFIER | known.REFERENCE):
        # A case has a few rows. A kind of case has many.
        return keys > np.sqrt(len(table))

    # Under another name, each value must keep to one instant, which a mere date does not show.
    if roles.time[-1].kind == "date":
        return False
    if column.mentions(known.MEASURE | known.DURATION | known.TIME):
        return False
    keeps_to_one = len(table.drop_duplicates()) == keys
    is_common = repeats >= max(_FEWEST_TIMES, len(table) / 10)
    is_label = column.kind == "text" or _are_whole(column.numbers)
    return keeps_to_one and is_common and is_label


def _are_whole(numbers: np.ndarray | None) -> bool:
    return numbers is not None and not (numbers % 1).any()
