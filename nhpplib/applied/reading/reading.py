"""Read event times from a file or a DataFrame."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.arrays import Seed
from ...core.errors import InputError, InputTypeError
from ...core.events import Events, with_notes
from .cells import BadRows, UnreadableTimes, remedy_for
from .date_formats import apply_date_format, refuse_unread_dates, with_window_in_iso
from .date_parts import has_date_parts, join_date_parts
from .frames import frame_table, in_rows, with_labels_resolved
from .held import hold
from .interpret import interpret
from .options import Options
from .refusals import as_path, name_of, named_refusals
from .rows import DOUBT, ReadingWarning
from .selection import select
from .sources import unpacked
from .tables import Table, open_table
from .unread import FRAME_ROUTE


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
    which printing it shows. A column is given by name, in any letter case, or by position from 0.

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
        and dates may be compared with <, <=, > and >= as well. A column keeps its role afterwards.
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
        For a bad row, with its line number; or for an ambiguous file, with the option to pass.
    """
    arguments = dict(locals())  # Every parameter but the path is an option.
    del arguments["path"]
    if isinstance(path, pd.Index):
        path = pd.Series(path)
    if isinstance(path, pd.Series):
        path = path.to_frame()
    if hasattr(path, "to_pandas"):  # A table of polars or pyarrow.
        raise InputTypeError("A DataFrame must be one of pandas; convert it with .to_pandas().")
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise InputTypeError(
            f"path must name a file or be a DataFrame, not a {type(path).__name__}; Events takes "
            "other data in memory."
        )
    options = Options(**arguments)

    name = name_of(path)
    with named_refusals(name):
        if isinstance(path, pd.DataFrame):
            events = _read_frame(path, options, [])
        else:
            events = _read_file(as_path(path), options)
    return _with_warnings(events, name)


def _with_warnings(events: Events, name: str) -> Events:
    """Warn of each note that asks for a check, at the line that called `read_events`."""
    for note in events.notes:
        if note.startswith(DOUBT):
            warnings.warn(f"{name}: {note.removeprefix(DOUBT)}", ReadingWarning, stacklevel=3)
    return events


def _read_file(path: Path, options: Options) -> Events:
    notes: list[str] = []
    with unpacked(path, options, notes) as source:
        if isinstance(source, pd.DataFrame):
            return _read_frame(source, options, notes)
        with open_table(source, options, notes) as table:
            options = replace(options, counts_from_1904=table.counts_from_1904)
            return _read_table(table, options, notes)


def _read_frame(frame: pd.DataFrame, options: Options, notes: list[str]) -> Events:
    """Read a frame as any other table, but speak of its rows where a file has lines."""
    options = with_labels_resolved(frame, options)
    try:
        events = _read_table(frame_table(frame, options), options, notes)
    except InputError as error:
        raise InputError(in_rows(str(error))) from None
    notes = [in_rows(note) for note in events.notes]
    return with_notes(events, notes)


def _read_table(table: Table, options: Options, notes: list[str]) -> Events:
    try:
        if not table.has_data:  # There is nothing to rewrite or to choose from.
            return interpret(table, with_window_in_iso(options), notes)
        if options.date_format is not None:
            table = apply_date_format(hold(table, skip_bad=options.skip_bad), options, notes)
            options = with_window_in_iso(options)
        if options.time is None:
            refuse_unread_dates(table.columns)

        # A condition may name the year, and `unique` needs the whole date.
        if options.where is not None and has_date_parts(table):
            conditions = replace(options, unique=None, time=None)
            table, _ = select(hold(table, skip_bad=options.skip_bad), conditions, notes)
            options = replace(options, where=None)
        table, options = join_date_parts(table, options)

        if options.where is not None or options.unique is not None:
            table, options = select(hold(table, skip_bad=options.skip_bad), options, notes)
        return interpret(table, options, notes)
    except BadRows as error:
        raise InputError(f"{error} {_remedy(error)}") from None


def _remedy(error: BadRows) -> str:
    # Leaving out most of a table would give a model of whatever happens to remain.
    if isinstance(error, UnreadableTimes) and error.bad.mean() > 1 / 2:
        return f"If these are dates, date_format= can say how they are written. {FRAME_ROUTE}"
    return remedy_for(int(error.bad.sum()), error.bad.size)
