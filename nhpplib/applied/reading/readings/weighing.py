"""Weigh the readings by the same checks, whether the reader found them or the user named them.

Each check returns what speaks against a reading, or None.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import quoted
from ..cells.intervals import NUMBER_RANGE, preceding
from ..cells.times import Timeline
from ..options import Options
from ..table.tables import Preview, Table, mostly, names_of, samples_of
from .evidence import (
    Evidence,
    added_up_in,
    could_be_counts,
    falls_only_to_restart,
    is_quantity,
    never_falls,
    numbers_the_rows,
    on_one_scale,
    varies_as_counts,
)
from .listing import (
    Reading,
    is_named_status,
    is_usual,
    likely_counts,
    list_readings,
    may_be_gaps,
    may_be_stages,
    named_means,
    unread_closing,
    unread_hours,
    unread_quantities,
    unread_units,
)
from .time_columns import broken, is_named_time

RATES_ROUTE = "read the table with read_rates, or run `nhpplib simulate FILE` on it"

_PERIOD_WORDS = known.CALENDAR | {"period", "slot", "interval", "shift"}
_ARRIVING = known.START | {"in", "arrival", "arrived", "created", "opened", "received"}
_FEWEST_SYSTEMS = 3
_FEWEST_REPEATS = 5
_LARGE_COUNT = 5  # Smaller counts are often equal by chance.
_LATE_SHARE = 0.25  # Of the systems. Fewer late entries hardly change the fit.


class Objection(NamedTuple):
    """Something that speaks against a reading.

    A `grave` one rules the reading out, and any other is a warning. Once the user has given the
    `option`, the reading is obeyed: a `lasting` objection is then a warning, and any other is met.
    """

    text: str
    option: str
    grave: bool = False
    lasting: bool = False


class Weighed(NamedTuple):
    """A reading, and what speaks against it."""

    reading: Reading
    objections: list[Objection]

    @property
    def is_ruled_out(self) -> bool:
        """Whether any objection is grave."""
        return any(objection.grave for objection in self.objections)

    @property
    def is_doubtful(self) -> bool:
        """Whether any objection would stand even if the user chose this reading."""
        return any(objection.lasting for objection in self.objections)


def weigh_readings(table: Table, options: Options) -> list[Weighed]:
    """Return the readings from the best down: by their values first, and their names second."""
    readings = list_readings(table, options)
    weighed = [Weighed(reading, _objections_to(reading, options)) for reading in readings]

    def order(each: Weighed) -> tuple[int, ...]:
        is_arrival = any(column.mentions(_ARRIVING) for column in each.reading.time)
        return each.is_ruled_out, each.is_doubtful, each.reading.rank, not is_arrival

    return sorted(weighed, key=order)


def clear_winner(weighed: list[Weighed]) -> Weighed | None:
    """Return the one reading that is left, and that no guess at other times competes with."""
    left = [each for each in weighed if not each.is_ruled_out]
    sure = [each for each in left if not each.reading.is_guess]
    if not sure:
        return None

    winner = min(sure, key=lambda each: each.reading.rank)
    for rival in left:
        is_same = rival.reading.time == winner.reading.time or rival.reading.layout == "rates"
        competes = rival in sure or not is_same
        if rival is not winner and competes and rival.reading.rank <= winner.reading.rank:
            return None
    return winner


def _objections_to(reading: Reading, options: Options) -> list[Objection]:
    """Run every check, and return what the user's options do not answer."""
    found = [_out_of_order(reading)] if reading.time else []
    if reading.evidence is not None:
        found += [check(reading, reading.evidence) for check in _CHECKS]
    if may_be_stages(reading, options) and not reading.marks_ends:
        text = f"each {quoted(reading.time[0].name)} may be where an interval with that count ends"
        found.append(Objection(text, "spread", grave=True))

    standing = []
    for objection in filter(None, found):
        if getattr(options, objection.option) is None:
            standing.append(objection)
        elif objection.lasting:
            standing.append(objection._replace(grave=False))
    return standing


def late_objection(reading: Reading, timeline: Timeline) -> Objection | None:
    """Check the spacing of all a log's rows. With many sites, the first hold too few times."""
    evidence = reading.evidence
    is_log = not (reading.gaps or reading.roles.keys() & {"count", "status"})
    if evidence is None or evidence.spacing or not (is_log and unread_quantities(reading)):
        return None
    return _unread_timetable(reading, evidence.spacing_of(on_one_scale(timeline)))


def means_refusal(name: str, otherwise: str = "") -> InputError:
    """Return the refusal of a table of means. Released notebooks know it by these words."""
    return InputError(
        f"column {quoted(name)} holds means or rates, not events that were counted. To simulate "
        f"from them, {RATES_ROUTE}.{otherwise}"
    )


# --------------------------------------------------------------------------------------------------
# The checks.
# --------------------------------------------------------------------------------------------------


def _out_of_order(reading: Reading) -> Objection | None:
    """Object if plain numbers go back in time in about half of the rows."""
    if not may_be_gaps(reading):
        return None
    time = reading.time[0]
    sign = "is named like gaps" if time.is_named_gap() else "is in no order"
    text = f"{quoted(time.name)} {sign}: it may hold gaps, or counts that lack a column of times"
    return Objection(text, "time", lasting=True)


def _regular_steps(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object to one "event" at every regular step, beside numbers that are not read."""
    if "count" in reading.roles or "status" in reading.roles or reading.gaps:
        return None
    if not evidence.spacing:
        counts = likely_counts(reading)
        text = f"each row is taken for one event, but {names_of(counts)} may hold counts"
        return Objection(text, "count") if counts else None
    return _unread_timetable(reading, evidence.spacing)


def _unread_timetable(reading: Reading, spacing: str) -> Objection | None:
    """Object to a log whose rows have the `spacing` of a timetable, if it has numbers to offer."""
    assert reading.evidence is not None
    quantities = unread_quantities(reading)
    is_regular = spacing == "regular"
    if not is_regular:
        quantities = list(filter(could_be_counts, quantities))
    if not (spacing and quantities):
        return None

    text = (
        "the times are evenly spaced, so the rows are hardly single events; the counts or rates "
        f"may be in {samples_of(quantities)}"
    )
    grave = is_regular or reading.evidence.kind != "number"
    return Objection(text, "count", grave, lasting=is_regular)


def _not_times(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object to times that are the numbers of the rows, counts, or their running total."""
    time = reading.time[0]
    if evidence.kind != "number" or is_named_time(time):
        return None
    counted = [column for column in evidence.others if varies_as_counts(column)]

    # Row numbers stand for intervals only beside counts that are all that the table holds.
    if evidence.numbers_rows and "count" in reading.roles:
        count = reading.roles["count"]
        is_named = count.mentions(known.COUNT | known.CUMULATIVE | {"total"})
        may_hold_times = any(never_falls(column, rises=2) for column in evidence.others)
        if not reading.unread and (is_named or count in counted or not may_hold_times):
            return None
        return Objection(f"{quoted(time.name)} may only number the rows", "time", grave=True)

    has_row_numbers = any(numbers_the_rows(column.values) for column in evidence.others)
    if evidence.numbers_rows and any(map(is_quantity, reading.unread)):
        problem = "only numbers the rows"
    elif has_row_numbers and varies_as_counts(time):
        problem = "varies as counts do, beside a column that numbers the rows"
    elif has_row_numbers and (summed := added_up_in(time, counted, None)):
        problem = f"is the running total of the counts in {quoted(summed.name)}"
    else:
        return None
    return Objection(f"{quoted(time.name)} {problem}", "time", grave=True, lasting=True)


def _unread_dates(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object to times without dates, if the rows have dates that say more."""
    if evidence.is_dated or "status" in reading.roles or reading.gaps:
        return None
    for column in reading.unread:
        has_dates = column.kind in ("date", "stamp")
        if has_dates and evidence.numbers_rows:
            text = f"the times only number the rows, and {quoted(column.name)} has dates"
        elif has_dates and evidence.of(column).spacing == "regular":
            text = f"the rows are periods, by the dates in {quoted(column.name)}"
        elif evidence.kind == "clock" and broken([column], known.DATE):
            text = f"the dates in {samples_of([column])} need a date_format="
        else:
            continue
        return Objection(text, "time", grave=True, lasting=True)
    return None


def _unread_hours(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object to a date that is read without the numbers that could be its hours."""
    hours = unread_hours(reading)
    return Objection(f"{samples_of(hours)} may be the hour of the day", "time") if hours else None


def _unread_ends(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object if a label that is not read ends every system."""
    if closing := unread_closing(reading):
        system, status, label = closing
        text = (
            f"each {quoted(system.name)} ends with one {quoted(label)} in {quoted(status.name)}, "
            "which may be the end of its observation and no event"
        )
        # On a calendar, orders and visits end with a label too.
        grave = not evidence.is_dated or is_usual(status)
        return Objection(text, "status", grave, lasting=grave)

    for column in reading.unread:
        has_both = column.has_flags() and len(column.labels) > 1
        if evidence.kind == "number" and is_named_status(column) and has_both:
            text = (
                f"every row is taken for an event, but {quoted(column.name)} may mark ends of "
                "observation. If so, name it with status= and the systems with by="
            )
            return Objection(text, "status")
    return None


def _unread_systems(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object if the times begin again with each value of a column that is not read."""
    units = unread_units(reading)
    if not units or reading.gaps:
        return None

    # Kinds of event, and the counts of several sites, may rightly be pooled. Days may not.
    unit = units[0]
    is_day = unit.kind == "date" or unit.mentions(known.CALENDAR) or unit.labels <= known.WEEKDAYS
    may_be_pooled = "count" in reading.roles or unit.mentions(known.CATEGORY)
    may_be_pooled |= len(set(unit.cells)) < _FEWEST_SYSTEMS
    text = f"the times begin again with each {names_of(units)}, which may name systems or days"
    return Objection(text, "by", grave=len(units) == 1 and (is_day or not may_be_pooled))


def _not_ages(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object if each system of a fleet has just one time, or enters after the window begins."""
    by = reading.roles.get("by")
    status = reading.roles.get("status")
    if by is None or reading.gaps:
        return None

    systems = evidence.codes(by)
    times = pd.Series(evidence.times).groupby(systems)
    several = times.size() > 1
    if several.sum() >= _FEWEST_SYSTEMS and mostly((times.nunique()[several] == 1).to_numpy()):
        text = f"all the rows of each {quoted(by.name)} have the same {names_of(reading.time)}"
        return Objection(text, "time", grave=True, lasting=True)

    if status is None or status.labels & known.START_LABELS:
        return None
    first = evidence.times.min(initial=np.inf)
    for column in reading.unread:
        is_date = column.has_dates() or column.kind == "stamp"
        if is_date != evidence.is_dated or not (is_date or column.mentions(known.START)):
            continue
        entries = evidence.times_in(column)
        if is_date:
            earliest = pd.Series(entries).groupby(systems).min()
            is_entry = mostly(entries == earliest[systems].to_numpy())
            are_late = is_entry and (earliest > first).mean() > _LATE_SHARE
        else:  # A spell starts where its system's last one stopped.
            are_late = (entries > np.nan_to_num(preceding(evidence.times, systems))).any()
        if are_late and mostly(entries <= evidence.times):
            text = (
                f"the systems enter at different times, by {quoted(column.name)}, but all are "
                "taken to be watched from the start, without a break. Read their ages, or give "
                "each unbroken spell its own name and a row whose status is 'start'"
            )
            return Objection(text, "time", grave=True, lasting=True)
    return None


def _unnamed_totals(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object to counts that keep rising, under a name that does not say if they are added up."""
    count = reading.roles.get("count")
    by = reading.roles.get("by")
    if count is None or "status" in reading.roles:
        return None
    if not never_falls(count, by):
        text = (
            f"{quoted(count.name)} rises and begins again, but each row is read as a count. If it "
            "is a running total, such as a year to date, give its rises in a column instead"
        )
        restarts = not reading.are_totals and falls_only_to_restart(count.values)
        return Objection(text, "count", lasting=True) if restarts else None
    is_settled = count.mentions(known.CUMULATIVE | {"total"}) or "total" in reading.roles
    if is_settled or added_up_in(count, reading.unread, by):
        return None

    if reading.are_totals:
        text = "so it is read as a running total. If each row is a count, rename it 'count'"
    else:
        text = "but each row is read as a count. If it is a running total, rename it 'cumulative'"
    return Objection(f"{quoted(count.name)} never falls, {text}", "count", lasting=True)


def _means(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object if the table holds means or rates, or names its periods in text."""
    if means := named_means(reading):
        text = f"column {quoted(means.name)} holds means or rates; {RATES_ROUTE}"
        return Objection(text, "count", grave=True, lasting=True)

    time = reading.time[-1]
    periods = [time] if time.time_kind == "text" else []
    if time.kind == "number" and not is_named_time(time) and "count" not in reading.roles:
        periods = reading.unread
    for column in filter(_names_periods, periods):
        text = (
            f"each row is a period, named in {samples_of([column])}, and no event. If it has means "
            f"or rates, {RATES_ROUTE}. If it has counts, write each period's start as a number or "
            "a date"
        )
        return Objection(text, "time", grave=True, lasting=True)
    return None


def _names_periods(column: Preview) -> bool:
    """Tell whether each row has a label of its own, such as "0-15", "2024-W07" or "Mon"."""
    if column.kind != "text" or len(column.cells) < 2 or column.has_repeats():
        return False

    # Unlike identifiers and age groups, the ranges of a timetable meet.
    ranges = [NUMBER_RANGE.fullmatch(cell) for cell in column.cells]
    meet = all(one and other and one[2] == other[1] for one, other in pairwise(ranges))
    return meet or column.is_named(_PERIOD_WORDS, {"of", "iso", "name"})


def _uncalculated(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object to formulas without results, where they could change what the rows mean."""
    has_intervals = evidence.kind != "number" and evidence.is_round and evidence.has_own_rows
    for column in reading.unread:
        has_formulas = column.kind == "text" and any(cell.startswith("=") for cell in column.cells)
        is_named = column.mentions(known.COUNT | known.STATUS | {"total"})
        if has_formulas and (has_intervals or is_named):
            text = (
                f"the formulas in column {quoted(column.name)} were never calculated. Open the "
                "workbook in a spreadsheet program, recalculate it and save it"
            )
            return Objection(text, "count", grave=True)
    return None


def _repeated_rows(reading: Reading, evidence: Evidence) -> Objection | None:
    """Object if rows of counts are copies or totals, or if one case fills several rows."""
    if "status" in reading.roles or reading.gaps:
        return None
    if "count" in reading.roles:
        return None if "by" in reading.roles else _copies(reading, evidence)

    receipts = [column for column in reading.unread if _is_receipt(column, reading, evidence)]
    if not receipts:
        return None
    filled = [cell for cell in receipts[0].cells if cell]
    remedy = f"pass unique={receipts[0].name!r}" if len(receipts) == 1 else "name one with unique="
    text = (
        f"values of {samples_of(receipts)} repeat ({len(set(filled)):,} in {len(filled):,} rows), "
        f"and each row is taken for one event. For one event for each, {remedy}"
    )
    return Objection(text, "unique")


def _copies(reading: Reading, evidence: Evidence) -> Objection | None:
    count = reading.roles["count"]
    rows = pd.DataFrame({"time": evidence.times, "count": evidence.numbers(count)})
    at_each = rows.groupby("time")["count"].agg(["size", "max", "sum"])
    at_each = at_each[(at_each["size"] > 2) & (at_each["max"] >= _LARGE_COUNT)]
    if len(at_each) >= 3 and mostly((2 * at_each["max"] == at_each["sum"]).to_numpy()):
        text = (
            "at each time one row is the sum of the others, and all are added up. If it is their "
            "total, leave it out with where="
        )
        return Objection(text, "where", lasting=True)

    copies = rows[rows.duplicated("time")]
    if rows.duplicated().sum() < len(copies) or (copies["count"] >= _LARGE_COUNT).sum() < 3:
        return None
    text = (
        "rows with the same time have the same count, and are added up. If they are copies, pass "
        f"unique={[column.name for column in reading.time]!r} and count={count.name!r}"
    )
    return Objection(text, "unique")


def _is_receipt(column: Preview, reading: Reading, evidence: Evidence) -> bool:
    """Tell whether a column's values each gather a few rows that are one event."""
    if column.kind in ("date", "stamp", "clock") or not column.has_repeats():
        return False
    rows = pd.DataFrame({"key": evidence.cells(column), "time": evidence.times})
    rows = rows[rows["key"] != ""]
    keys = rows["key"].nunique()
    repeats = len(rows) - keys
    if keys < _FEWEST_SYSTEMS or not repeats:
        return False
    if column.is_named(known.CASE, known.IDENTIFIER | known.REFERENCE):
        return keys > np.sqrt(len(rows))  # A case has a few rows. A kind of case has many.

    # Under another name, each value must keep to one instant, which a mere date does not show.
    if reading.time[-1].kind == "date" or column.mentions(
        known.MEASURE | known.DURATION | known.TIME
    ):
        return False
    is_common = repeats >= max(_FEWEST_REPEATS, len(rows) / 10)
    is_label = column.kind == "text" or not (column.values % 1).any()
    return is_common and is_label and len(rows.drop_duplicates()) == keys


_CHECKS = (
    _means,
    _uncalculated,
    _regular_steps,
    _not_times,
    _unread_dates,
    _unread_hours,
    _unread_ends,
    _unread_systems,
    _not_ages,
    _unnamed_totals,
    _repeated_rows,
)
