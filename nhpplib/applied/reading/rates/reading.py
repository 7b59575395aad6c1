"""Read a table of mean counts, rates or mean gaps as a `StepRate`."""

import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.checks import check_choice
from ....core.clock import DAY_SECONDS, Clock, as_duration
from ....core.errors import InputError, InputTypeError
from ....core.process import StepRate
from ..cells import vocabulary as known
from ..cells.columns import doubt
from ..cells.intervals import NUMBER_RANGE
from ..cells.times import DAY_MINUTES
from ..options import Options
from ..readings.evidence import added_up_in
from ..readings.selection import rows_where
from ..table.dates import apply_date_format
from ..table.sources import opened, warn_of_doubts
from ..table.tables import HeldTable, Preview, Table, hold, holding, names_of, samples_of
from .limits import EVENTS_ROUTE, UNITS, Limits, Times, as_steps, read_limits, unit_seconds
from .values import (
    KINDS,
    Meaning,
    as_counts,
    describe_meaning,
    holds_numbers,
    is_named_mean,
    meaning_of,
    read_values,
    settle,
)

_AGREEMENT = 0.01  # Columns whose counts differ by less than this share are one, rounded.


class RateTable(NamedTuple):
    """A rate, with what a `StepRate` cannot hold of how it was read."""

    rate: StepRate
    unit: str | None  # What the times count, if that is known.
    of_day: bool  # Whether they count from a midnight that has no date.
    notes: list[str]


class Choices(NamedTuple):
    """The options of `read_rates` that `read_events` lacks."""

    column: Any
    holds: str | None = None
    value_unit: str | None = None


def read_rates(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    time: Any = None,
    column: Any = None,
    holds: str | None = None,
    value_unit: str | None = None,
    unit: str | None = None,
    start: Any = None,
    end: Any = None,
    origin: Any = None,
    where: Any = None,
    zone: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_line: int | None = None,
    verbose: bool = False,
) -> StepRate:
    """Read a table of intervals with their mean counts, rates or mean gaps.

    The intervals are slots such as "08:00-09:00", starts and ends, or starts, ends or durations
    alone. Between intervals the rate is zero. Every form of `step_table` is read back.

    Timestamps give the rate a clock, which counts days. Clock times have no date, so they become
    plain numbers: hours since midnight, which run on past 24. Other numbers stay as they are.

    Parameters
    ----------
    path : path-like or DataFrame
        A table in any format that `read_events` takes.
    time : column or pair of columns, optional
        The intervals, or their starts and ends, if they are not obvious.
    column : column, optional
        The values, if they are not obvious.
    holds : {"counts", "rates", "gaps"}, optional
        Whether a value is the mean count in its interval, the events per unit of time, or the
        mean time between events. Needed if the column's name does not settle it.
    value_unit : str, optional
        The time that a rate is per, or that a gap is counted in, such as "h" or "15min".
    unit : {"s", "min", "h", "D", "W"}, optional
        The unit to count time in. Numbers for which the table gives none are taken to be in it.
    start, end : float, str or timestamp, optional
        Where the first interval starts and the last one ends, if the table does not say. Durations
        and Ciw's ``endpoints`` begin at 0.
    origin : timestamp or str, optional
        The date from which undated times count. It gives the rate a clock.
    where, zone, dayfirst, date_format, decimal, encoding, sheet, header_line : optional
        As in `read_events`.
    verbose : bool, default False
        Print which columns were used, what their values were taken for, and the unit of time.

    Returns
    -------
    StepRate

    Raises
    ------
    ValueError
        For a bad row, with its line number; or for an ambiguous table, with the option to pass.

    Examples
    --------
    >>> table = pd.DataFrame({"slot": ["8:00-8:30", "9:00-10:00"], "calls_per_hour": [6, 10]})
    >>> read_rates(table)
    StepRate on (8, 10]: 13 expected events; 3 step(s), rates 0 to 10
    """
    options = dict(locals())
    del options["verbose"]
    table = read_rate_table(**options)
    warn_of_doubts(path, table.notes)
    if verbose:
        print(*table.notes, sep="\n")
    return table.rate


def read_rate_table(
    path: Any, *, column: Any = None, holds: Any = None, value_unit: Any = None, **shared: Any
) -> RateTable:
    """Do the work of `read_rates`, and keep the account of it."""
    if holds is not None:
        check_choice(holds, "holds", *KINDS)
    if not isinstance(value_unit, str | None):
        raise InputTypeError(f"value_unit must be text such as 'h' or '15min', not {value_unit!r}.")
    choices = Choices(column, holds, value_unit)

    notes: list[str] = []
    with opened(path, Options(**shared), notes) as (table, options):
        try:
            held = hold(table, skip_bad=False)
            if options.date_format is not None:
                held = apply_date_format(held, options, notes)
            return rates_in(rows_where(held, options, notes), choices, options, notes)
        except InputError as error:
            # There is no skip_bad here: a row that was left out would become closed hours.
            problem = str(error).replace(", or pass skip_bad=True to leave such rows out", "")
            raise InputError(problem) from None


@np.errstate(all="ignore")  # StepRate refuses whatever overflows.
def rates_in(table: HeldTable, choices: Choices, options: Options, notes: list[str]) -> RateTable:
    """Return the rate that an open table gives."""
    limits, candidates = choose_columns(table, options.time, choices.column)

    # A running total counts what came up to each time, so a first total of 0 marks the start.
    totals = [each for each in table.columns if added_up_in(each, candidates[:1], None)]
    is_open = options.start is None and options.end is None
    if is_open and totals and totals[0].values[0] == 0 and limits.used() == [limits.start]:
        options = replace(options, start=limits.used()[0].cells[0])
        table = table.with_rows(np.arange(len(table.column(totals[0]))) > 0)
        limits = Limits(end=limits.start)

    # A log of events has times and numbers too, so uneven times need a name such as "mean".
    named_as_means = any(map(is_named_mean, candidates))
    may_be_log = not named_as_means and choices.holds is None

    times = read_limits(table, limits, may_be_log, options, notes)
    starts, ends = times.starts, times.ends
    assert ends is not None
    has_dates = times.clock is not None
    times = _with_origin(times, options)

    notes.append(f"The {starts.size:,} interval(s) are from {names_of(limits.used())}.")
    counts = _counts(table, candidates, ends - starts, times, choices, options, notes)
    if times.bare and options.unit is None:
        _question_unit(candidates[0], totals, counts, times, choices.holds, notes)
    if may_be_log and not (counts % 1).any():
        if has_dates:
            raise InputError(
                f"whole numbers at given dates look like counts that were recorded. {EVENTS_ROUTE} "
                "To take them for means as they stand, pass holds='counts'."
            )
        notes.append(f"Whole numbers were taken for means, with no model fitted. {EVENTS_ROUTE}")

    used = {each.position for each in (*limits.used(), *candidates)}
    unused = [each for each in table.columns if each.position not in used]
    if unused:
        notes.append(f"Not used: {names_of(unused)}.")

    edges, counts = as_steps(starts, ends, counts, notes)
    return _in_unit(edges, counts, times, options, notes)


def _question_unit(
    column: Preview,
    totals: list[Preview],
    counts: Floats,
    times: Times,
    holds: Any,
    notes: list[str],
) -> None:
    """Ask, or warn, if rates seem not to be per unit of the times, which name none."""
    is_rate = (holds or meaning_of(column).kind) == "rates"
    if not is_rate or np.isclose(counts.sum(), column.values.sum()):
        return
    text = (
        f"as rates per unit of the times, {names_of([column])} expects {counts.sum():,.6g} events. "
        "If each value is the mean count in its interval, pass holds='counts'; for rates in "
        "another unit, give both units, as in unit='min' and value_unit='h'."
    )
    if totals and holds is None:
        raise InputError(f"{names_of(totals)} adds the values up as they stand, but {text}")
    spans_a_day = np.ptp([times.starts, times.ends]) in (DAY_MINUTES, DAY_SECONDS)
    if totals or (spans_a_day and holds is None):
        doubt(text, notes)


def _counts(
    table: HeldTable,
    candidates: list[Preview],
    widths: Floats,
    times: Times,
    choices: Choices,
    options: Options,
    notes: list[str],
) -> Floats:
    """Return the expected count in each row. If several columns could give it, they must agree."""
    which = f"choose one with column= among {samples_of(candidates)}."
    readings = []
    for column in candidates:
        try:
            meaning = _meaning(column, widths, times, choices)
        except InputError:
            if len(candidates) == 1:
                raise
            raise InputError(f"several columns could hold the values; {which}") from None

        cells = table.column(column)
        values = read_values(cells, meaning.kind, options.decimal, notes)
        readings.append(as_counts(values, meaning, widths, times.seconds))
        notes.append(f"Column {names_of([column])} was read as {describe_meaning(meaning)}.")

    if not all(np.allclose(other, readings[0], rtol=_AGREEMENT, atol=0) for other in readings):
        raise InputError(f"several columns hold values, and they disagree; {which}")
    return readings[0]


def _meaning(column: Preview, widths: Floats, times: Times, choices: Choices) -> Meaning:
    """Return what a column holds, by the user's word or else by its name."""
    meaning = meaning_of(column)

    # Beside "08:00-09:00", "calls per day" may well be the count of that hour on a mean day.
    per_day = meaning.kind == "rates" and (meaning.seconds or 0) >= DAY_SECONDS
    if per_day and times.of_day:
        meaning = Meaning(None, meaning.seconds if choices.holds else None)

    if choices.holds is not None:
        meaning = meaning._replace(kind=choices.holds)
    if choices.value_unit is not None:
        if meaning.kind not in ("rates", "gaps"):
            raise InputError("value_unit= goes with holds='rates' or holds='gaps'.")
        seconds = as_duration(choices.value_unit, Clock("1970", "s"), "value_unit")
        meaning = meaning._replace(seconds=seconds)
    return settle(column, meaning, widths, times.seconds, times.bare)


def _with_origin(times: Times, options: Options) -> Times:
    """Give undated times a clock, if the user gave their date."""
    if options.origin is None:
        if options.zone is not None and times.clock is None:
            raise InputError("zone= needs dates; these times have none, unless origin= gives one.")
        return times
    if times.clock is not None:
        raise InputError("origin= dates plain times, and this table has dates already.")
    if times.seconds is None:
        raise InputError("origin= needs unit=, which says what the table's numbers count.")
    return replace(times, clock=Clock(options.origin, "s", options.zone), of_day=False)


def _in_unit(
    edges: Floats, counts: Floats, times: Times, options: Options, notes: list[str]
) -> RateTable:
    """Make the rate, in the unit that was asked for or else in the table's own."""
    if times.seconds is None:
        notes.append("Times are the table's own numbers.")
        return RateTable(StepRate(edges, counts / np.diff(edges)), None, False, notes)

    # The table's own may be one such as "15 min", which is then counted in minutes.
    own_unit = [unit for unit in UNITS if unit_seconds(unit) <= times.seconds][-1]
    scale = Clock("1970", options.unit or own_unit)
    if scale.seconds != times.seconds:
        edges = edges * times.seconds / scale.seconds

    clock = None
    if times.clock is not None:
        clock = Clock(times.clock.origin, scale.unit, times.clock.zone)
    elif times.of_day:
        notes.append(f"The table has no date, so times count {scale.unit_name} since midnight.")
    else:
        notes.append(f"The table has no date, and times count {scale.unit_name}.")
    rate = StepRate(edges, counts / np.diff(edges), clock=clock)
    return RateTable(rate, scale.unit, times.of_day, notes)


# --------------------------------------------------------------------------------------------------
# Which columns give the intervals, and which the values.
# --------------------------------------------------------------------------------------------------


_END = known.END | {"endpoint", "endpoints"}
_LENGTH = {"duration", "durations", "length", "width"}
_TIME = known.UNITS | known.CLOCK | known.HOUR | {"t"}
_SERIAL = {"period", "interval", "slot", "step", "bin"}


def choose_columns(table: Table, time: Any, column: Any) -> tuple[Limits, list[Preview]]:
    """Return the columns of the intervals, and each column that may be the one of values."""
    if not table.has_data:
        raise InputError("the table has no rows.")
    free = [each for each in table.filled if not (table.has_header and each.is_filler())]

    # Values come first, or "rate_per_hour" would be taken for a column of hours.
    if column is None:
        values = [each for each in free if holds_numbers(each) and meaning_of(each).kind]
    else:
        values = [table.find(column, "column")]
    others = [each for each in free if each not in values]

    limits = _find_limits(table, others) if time is None else _named_limits(table, time, others)
    values = [each for each in values if each not in limits.used()]
    if values:
        return limits, values

    unnamed = [each for each in others if holds_numbers(each) and each not in limits.used()]
    if not unnamed:
        raise _no_table(table, "mean counts, rates or mean gaps")
    if len(unnamed) > 1:
        raise InputError(
            "no column is named as mean counts, rates or mean gaps are. If one holds them, choose "
            f"it with column= among {samples_of(unnamed)}. {EVENTS_ROUTE}"
        )
    return limits, unnamed


def _no_table(table: Table, missing: str) -> InputError:
    return InputError(
        f"this is no rate table: it shows no {missing}, in the columns "
        f"{samples_of(table.columns)}. {EVENTS_ROUTE}"
    )


def _role(column: Preview) -> str | None:
    """Return the field of `Limits` that a column's cells or name speak for."""
    if column.kind == "text":
        is_range = column.time_kind == "range" or NUMBER_RANGE.fullmatch(column.cells[0])
        return "slot" if is_range else None
    if column.mentions(known.START):
        return "start"
    if column.mentions(_END):
        return "end"
    if column.is_named(_LENGTH, known.UNITS | _SERIAL | {"in", "of"}):
        return "length"
    return None


def _find_limits(table: Table, columns: list[Preview]) -> Limits:
    found: dict[str, Preview] = {}
    for column in columns:
        role = _role(column)
        if role in found:
            raise _which([found[role], column])
        if role:
            found[role] = column

    # Without "start" in its name, a column of times still gives the starts.
    rest = [column for column in columns if column not in found.values()]
    if "slot" not in found and "start" not in found:
        times = _likeliest_times(table, rest)
        if len(times) > 1:
            raise _which(times)
        if times:
            found["start"] = times[0]
    if not found:
        raise _no_table(table, "intervals (time= can name them)")
    return _with_date(Limits(**found), rest)


def _likeliest_times(table: Table, columns: list[Preview]) -> list[Preview]:
    """Return the columns of the first sort that there are any of, from the surest sort down."""
    numbers = holding(columns, "number")
    sorts = [
        holding(columns, "clock"),
        holding(columns, "stamp"),
        [column for column in numbers if column.mentions(known.HOUR)],
        holding(columns, "date"),
        [column for column in numbers if column.mentions(_TIME)],
        [column for column in numbers if column.mentions(_SERIAL)],
        [] if table.has_header else numbers[:1],
    ]
    return next(filter(None, sorts), [])


def _named_limits(table: Table, time: Any, others: list[Preview]) -> Limits:
    match table.find_all(time, "time"):
        case [only]:
            found = {_role(only) or "start": only}
        case [first, second]:
            role = "length" if _role(second) == "length" else "end"
            found = {"start": first, role: second}
        case _:
            raise InputError("time= takes one column, or those of the starts and the ends.")
    return _with_date(Limits(**found), others)


def _with_date(limits: Limits, others: list[Preview]) -> Limits:
    """Add the column of dates, if there is just one and the limits have none."""
    dates = holding(others, "date", "stamp")
    lacks_dates = not holding(limits.used(), "date", "stamp")
    return limits._replace(date=dates[0]) if lacks_dates and len(dates) == 1 else limits


def _which(columns: list[Preview]) -> InputError:
    return InputError(
        f"several columns could give the intervals: {samples_of(columns)}. Name one with time=, "
        f"or two for the starts and the ends. {EVENTS_ROUTE}"
    )
