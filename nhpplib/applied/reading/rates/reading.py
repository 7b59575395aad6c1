"""Read a table of mean counts, rates or mean gaps as a `StepRate`."""

from __future__ import annotations

import inspect
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.checks import check_choice
from ....core.clock import Clock, as_duration
from ....core.errors import InputError, InputTypeError
from ....core.process import StepRate
from .. import read_events
from ..date_formats import apply_date_format
from ..frames import frame_table, in_rows
from ..held import HeldTable, hold
from ..options import Options
from ..previews import Preview, names_of, samples_of
from ..refusals import as_path, name_of, named_refusals
from ..selection import select
from ..sources import unpacked
from ..tables import open_table
from .columns import EVENTS_ROUTE, choose_columns
from .intervals import as_steps, intervals_of
from .times import UNITS, Times, read_times, unit_seconds
from .values import (
    DAY,
    KINDS,
    Meaning,
    as_counts,
    describe,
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


class _Choices(NamedTuple):
    """The options of `read_rates` that `read_events` lacks."""

    column: Any
    holds: str | None
    value_unit: str | None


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
    if verbose:
        print(*table.notes, sep="\n")
    return table.rate


def read_rate_table(
    path: Any, *, column: Any = None, holds: Any = None, value_unit: Any = None, **shared: Any
) -> RateTable:
    """Do the work of `read_rates`, and keep the account of it."""
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise InputTypeError(
            f"path must name a file or be a DataFrame, not a {type(path).__name__}; StepRate takes "
            "other data in memory."
        )
    if holds is not None:
        check_choice(holds, "holds", *KINDS)
    if not isinstance(value_unit, str | None):
        raise InputTypeError(f"value_unit must be text such as 'h' or '15min', not {value_unit!r}.")
    choices = _Choices(column, holds, value_unit)

    # The steps of the reader expect all the options of read_events.
    _, *parameters = inspect.signature(read_events).parameters.values()
    defaults = {parameter.name: parameter.default for parameter in parameters}
    options = Options(**(defaults | shared))

    with named_refusals(name_of(path)):
        try:
            if isinstance(path, pd.DataFrame):
                return _read_frame(path, choices, options, [])
            return _read_file(as_path(path), choices, options)
        except InputError as error:
            # There is no skip_bad here: a row that was left out would become closed hours.
            problem = str(error).replace(", or pass skip_bad=True to leave such rows out", "")
            raise InputError(problem) from None


def _read_file(path: Path, choices: _Choices, options: Options) -> RateTable:
    notes: list[str] = []
    with unpacked(path, options, notes) as source:
        if isinstance(source, pd.DataFrame):
            return _read_frame(source, choices, options, notes)
        with open_table(source, options, notes) as table:
            held = hold(table, skip_bad=False)
    return _read_table(held, choices, options, notes)


def _read_frame(
    frame: pd.DataFrame, choices: _Choices, options: Options, notes: list[str]
) -> RateTable:
    try:
        return _read_table(frame_table(frame, options), choices, options, notes)
    except InputError as error:
        raise InputError(in_rows(str(error))) from None


@np.errstate(all="ignore")  # StepRate refuses whatever overflows.
def _read_table(
    table: HeldTable, choices: _Choices, options: Options, notes: list[str]
) -> RateTable:
    if options.date_format is not None:
        table = apply_date_format(table, options, notes)
    if options.where is not None:
        table, options = select(table, options, notes)
    limits, candidates = choose_columns(table, options.time, choices.column)

    # A log of events has times and numbers too, so uneven times need a name such as "mean".
    named_as_means = any(map(is_named_mean, candidates))
    may_be_log = not named_as_means and choices.holds is None

    times = read_times(table, limits, options, notes)
    starts, ends = intervals_of(table, limits, times, may_be_log, options, notes)
    has_dates = times.clock is not None
    times = _with_origin(times, options)

    notes.append(f"The {starts.size:,} interval(s) are from {names_of(limits.used())}.")
    counts = _counts(table, candidates, ends - starts, times, choices, options, notes)
    if may_be_log and not (counts % 1).any():
        if has_dates:
            raise InputError(
                f"whole numbers at given dates look like counts that were recorded. {EVENTS_ROUTE} "
                "To take them for means as they stand, pass holds='counts'."
            )
        notes.append(f"Whole numbers were taken for means, with no model fitted. {EVENTS_ROUTE}")

    unused = [each for each in table.columns if each not in (*limits.used(), *candidates)]
    if unused:
        notes.append(f"Not used: {names_of(unused)}.")

    edges, counts = as_steps(starts, ends, counts, notes)
    return _in_unit(edges, counts, times, options, notes)


def _counts(
    table: HeldTable,
    candidates: list[Preview],
    widths: Floats,
    times: Times,
    choices: _Choices,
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

        cells = table.column(column.position)
        values = read_values(cells, meaning.kind, options.decimal, table.hint, notes)
        readings.append(as_counts(values, meaning, widths, times.seconds))
        notes.append(f"Column {names_of([column])} was read as {describe(meaning)}.")

    if not all(np.allclose(other, readings[0], rtol=_AGREEMENT, atol=0) for other in readings):
        raise InputError(f"several columns hold values, and they disagree; {which}")
    return readings[0]


def _meaning(column: Preview, widths: Floats, times: Times, choices: _Choices) -> Meaning:
    """Return what a column holds, by the user's word or else by its name."""
    meaning = meaning_of(column)

    # Beside "08:00-09:00", "calls per day" may well be the count of that hour on a mean day.
    per_day = meaning.kind == "rates" and (meaning.seconds or 0) >= DAY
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
