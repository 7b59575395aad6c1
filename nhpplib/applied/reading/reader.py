"""Read event times from a file or a DataFrame."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from ...core.arrays import Seed
from ...core.errors import InputError
from ...core.events import Events, with_notes
from .cells.columns import FRAME_ROUTE, BadRows, UnreadableTimes, doubt, remedy_for
from .events.building import build_events
from .options import Options, as_list
from .questions import Question, rivals_of, to_offer, try_reading, why_unclear
from .readings.selection import rows_where, unique_rows
from .readings.weighing import clear_winner, means_refusal, weigh_readings
from .table.dates import apply_date_format, has_date_parts, join_date_parts, with_window_in_iso
from .table.sources import opened, warn_of_doubts
from .table.tables import Table, hold


def read_events(
    path: str | os.PathLike[str] | pd.DataFrame,
    time: Any = None,
    by: Any = None,
    status: Any = None,
    count: Any = None,
    gaps: bool = False,
    unit: str | None = None,
    start: Any = None,
    end: Any = None,
    dayfirst: bool | None = None,
    split: Any = None,
    *,
    where: Any = None,
    unique: Any = None,
    date_format: str | None = None,
    unobserved: Any = None,
    zone: str | None = None,
    origin: Any = None,
    end_label: Any = None,
    spread: Any = None,
    rounding: str = "down",
    rng: Seed = None,
    skip_bad: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_line: int | None = None,
) -> Events:
    """Read event times from a text table, a workbook, JSON, Parquet or a pandas DataFrame.

    An ordinary file needs no options. What was read and assumed is in the result's `notes`,
    which printing it shows. A reading that the values speak against gets a warning, even if the
    options name it. A column is given by name, in any letter case, or by position from 0.

    Parameters
    ----------
    path : path-like or DataFrame
        CSV, TSV, space-separated text, JSON or JSON Lines (gzipped or not); .xlsx, .xls or .ods;
        Parquet; or a zip file that holds one of these. At most 4 GB and 50 million rows.
    time : column or sequence of columns, optional
        The times: numbers, clock times, dates or timestamps. A pair of a date and a time of day
        is joined; other sequences are one column per system.
    by, status, count : column or False, optional
        The system of each row; whether it is an event or the start or end of observation; how
        many events it stands for. Obvious ones are found, unless False. ``by="columns"`` reads
        every column as a system.
    gaps : bool, default False
        The column holds the time since the previous event, in the file's order.
    unit : {"s", "min", "h", "D", "W"}, optional
        The unit that timestamps (days by default) and clock times (hours) are counted in, or the
        unit that plain numbers are in.
    start, end : float, str or timestamp, optional
        The observation window; assumed and stated if missing. With ``split="day"``, clock times
        such as "08:00" give the opening hours. For a night shift, "6:00" and "30:00" end alike.
    dayfirst : bool, optional
        Whether 03/04/2021 is 3 April. Needed only if no row settles it.
    split : {"day", "week"}, str or float, optional
        Make each cycle of this length a realization.
    where : str or sequence of str, optional
        Keep the rows that meet every condition, such as "outcome!=TEST" or "depth<70". Numbers
        and dates may be compared with <, <=, > and >= as well. Letter case is ignored.
    unique : column or sequence of columns, optional
        Count one event for each receipt or case that these columns identify, at its earliest time.
    date_format : str, optional
        How dates are written, in the codes of `datetime.strptime`, such as "%y%m%d". Leading
        zeros that a spreadsheet dropped are restored.
    unobserved : sequence of (start, end), optional
        Outages and days without records, which are cut out of the observation window.
    zone : str, optional
        The local time zone, such as "Europe/London". Times with an offset are converted to it.
    origin : {"excel", "unix"} or timestamp, optional
        Read numbers as Excel dates, as Unix time, or as so many `unit` since a date.
    end_label : str or sequence of str, optional
        The statuses that end observation, if they are not usual ones.
    spread : bool, str or float, optional
        Spread rounded times, or counts per interval, at random over intervals of this length.
        True finds the length.
    rounding : {"down", "nearest", "up"}
        Whether a time marks the start, the middle or the end of its interval.
    rng : int or numpy.random.Generator, optional
        The seed or generator for `spread`.
    skip_bad : bool, default False
        Leave out rows that cannot be read or lie outside the window, and list them in `notes`.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if no row settles it.
    encoding : str, optional
        The text encoding, if it is detected wrongly.
    sheet : str or int, optional
        The sheet, if several hold data.
    header_line : int, optional
        The line of column names, counted from 1, or 0 for none, if it is detected wrongly.

    Returns
    -------
    Events

    Raises
    ------
    ValueError
        For a bad row, with its line number; or for a table that can be read in several ways, with
        the call that gives each.
    """
    arguments = dict(locals())  # Every parameter but the path is an option.
    del arguments["path"]
    if isinstance(path, pd.Index | pd.Series):
        path = pd.Series(path).to_frame()

    notes: list[str] = []
    with opened(path, Options(**arguments), notes) as (table, options):
        try:
            table, options = _prepared(table, options, notes)
            events = _best_events(table, options, notes)
        except BadRows as error:
            raise InputError(f"{error} {_remedy(error)}") from None
        except Question as question:
            question.remember_call(path, arguments)
            raise
        notes[:] = events.notes

    warn_of_doubts(path, notes)
    return with_notes(events, notes)


def _prepared(table: Table, options: Options, notes: list[str]) -> tuple[Table, Options]:
    """Rewrite the table's dates and choose its rows."""
    if not table.has_data:
        return table, with_window_in_iso(options)
    if options.date_format is not None:
        table = apply_date_format(hold(table, skip_bad=options.skip_bad), options, notes)
        options = with_window_in_iso(options)

    # A condition may name the year, and `unique` needs the whole date.
    if options.where is not None:
        chosen_from = replace(options, time=None) if has_date_parts(table) else options
        table = rows_where(hold(table, skip_bad=options.skip_bad), chosen_from, notes)
    table, options = join_date_parts(table, options)
    if as_list(options.unique):
        table = unique_rows(hold(table, skip_bad=options.skip_bad), options, notes)
        if options.count is None:  # A receipt is one event, whatever quantity it lists.
            options = replace(options, count=False)
    return table, options


def _best_events(table: Table, options: Options, notes: list[str]) -> Events:
    """Return the events of the clear winner among the table's readings, or else ask."""
    weighed = weigh_readings(table, options)
    winner = clear_winner(weighed)
    if winner is None:
        offered = to_offer(weighed)
        table = hold(table, skip_bad=options.skip_bad)
        offers = [try_reading(each, weighed, table, options) for each in offered]

        # If the same fault stops every reading, that is the thing to mend first.
        faults = {offer.fault for offer in offers}
        if len(faults) == 1 and len(offers) > 1 and (fault := faults.pop()):
            raise InputError(fault)
        raise Question(why_unclear(offered, weighed, table), offers)

    reading = winner.reading
    if reading.layout == "rates":
        otherwise = " If each row is one event, pass count=False."
        raise means_refusal(reading.roles["count"].name, otherwise)

    for objection in winner.objections:
        text = f"{objection.text}."
        for rival in rivals_of(objection, weighed):
            table = hold(table, skip_bad=options.skip_bad)
            text += try_reading(rival, weighed, table, options).as_advice()
        doubt(text, notes)
    return build_events(table, reading, options, notes)


def _remedy(error: BadRows) -> str:
    # Leaving out most of a table would give a model of whatever happens to remain.
    if isinstance(error, UnreadableTimes) and error.bad.mean() > 1 / 2:
        return f"If these are dates, date_format= can say how they are written. {FRAME_ROUTE}"
    return remedy_for(int(error.bad.sum()), error.bad.size)
