"""Read a DataFrame as a table.

Its values are written out as a file would hold them, so that they meet the same checks.
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...core.clock import wall_clock
from ...core.errors import InputError
from ...core.zones import name_of_zone
from .cells import Column, as_text, pack, tidy_cell
from .decoding import MAX_ROWS, check_width, too_large
from .held import Fetch, HeldTable
from .options import Options
from .tables import SAMPLE_ROWS

_BLOCK_ROWS = 20_000
_HALF_MICROSECOND = 500  # In nanoseconds.
_LINE = re.compile(r"""(?<!['"])\bline(?=s? \d)""")  # Not in a quoted cell, such as 'line 3'.
_COLUMN_OPTIONS = ("time", "by", "status", "count", "unique")


def frame_table(frame: pd.DataFrame, options: Options) -> HeldTable:
    """Return the table of a frame's columns, followed by its index if that holds data."""
    if options.sheet is not None or options.header_line is not None:
        raise InputError("sheet= and header_line= are for workbooks and text tables only.")
    if len(frame) > MAX_ROWS:
        raise too_large("the table is too long")
    check_width(frame.shape[1])
    labelled = [*frame.items(), *_index_columns(frame)]
    if not labelled:
        raise InputError("the table is empty.")

    headings = {}
    fetchers: dict[int, Fetch] = {}
    for position, (label, values) in enumerate(labelled):
        headings[position] = _heading(label)
        name = headings[position] or f"column {position + 1}"
        fetchers[position] = partial(_column, name, values, options)

    has_floats = any(_has_floats(values) for _, values in labelled)
    hint = "." if has_floats else ""
    return HeldTable(fetchers, headings, np.ones(len(frame), bool), hint)


def with_labels_resolved(frame: pd.DataFrame, options: Options) -> Options:
    """Give by position the columns that options give by a label such as 2024 or ("a", "b")."""
    labels = list(frame.columns)

    def resolved(name: Any) -> Any:
        if name is None or isinstance(name, str | bool | np.ndarray | pd.Series | pd.Index):
            return name
        if isinstance(name, list):
            return [resolved(each) for each in name]
        for position, label in enumerate(labels):
            if isinstance(label, tuple) == isinstance(name, tuple) and label == name:
                return position
        return resolved(list(name)) if isinstance(name, tuple) else name

    changes = {option: resolved(getattr(options, option)) for option in _COLUMN_OPTIONS}
    return replace(options, **changes)


def in_rows(message: str) -> str:
    """Respell a message about the lines of a file for the rows of a frame."""
    message, count = _LINE.subn("row", message)
    if count:
        message += " Rows are counted from 0."
    return message.replace("Mend the file", "Mend the data")


def _index_columns(frame: pd.DataFrame) -> list[tuple[Any, pd.Series]]:
    """Return the levels of the index that neither number the rows nor repeat a column."""
    levels = []
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if label is None:
            if values.empty or pd.api.types.is_integer_dtype(values):
                continue
            label = "index"
        elif label in list(frame.columns):
            continue
        levels.append((label, pd.Series(values)))
    return levels


def _heading(label: Any) -> str:
    parts = label if isinstance(label, tuple) else [label]
    return tidy_cell(" ".join(map(as_text, parts)))


def _has_floats(values: pd.Series) -> bool:
    return any(isinstance(value, float) for value in values.iloc[:SAMPLE_ROWS].tolist())


def _column(name: str, values: pd.Series, options: Options, keep: np.ndarray) -> Column:
    """Write out the rows that a mask selects. Each is known by its position in the frame."""
    rows = np.flatnonzero(keep)
    values = _plain(values.iloc[rows])

    # Zoned times are written on the local clock, and the column remembers the zone.
    zone = None
    if isinstance(values, pd.DatetimeIndex) and values.tz is not None:
        zone = options.zone or name_of_zone(values.tz)
        values = wall_clock(_in_microseconds(values), zone)

    blocks = []
    for first in range(0, len(values), _BLOCK_ROWS):
        cells = _cells(values[first : first + _BLOCK_ROWS], options.decimal)
        blocks.append(pack(cells))
    return Column(name, blocks, rows, zone)


def _plain(values: pd.Series) -> Any:
    """Return timestamps of any dtype as a DatetimeIndex, and other values as a list."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        categories = pd.Series(values.cat.categories)
        if categories.dtype.kind in "iu":  # A missing value must not make floats of the rest.
            categories = categories.astype(object)
        values = categories.reindex(values.cat.codes)  # The code of a missing value is -1.

    if isinstance(values.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(values).to_timestamp()
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values)
    return values.astype(object).where(values.notna(), None).tolist()


def _cells(values: Any, decimal: str | None) -> list[str]:
    if isinstance(values, pd.DatetimeIndex):
        return _stamp_cells(values)

    cells = list(map(as_text, values))
    if decimal == ",":  # The option is for the columns of text, and must not spoil the numbers.
        for row, value in enumerate(values):
            if isinstance(value, float):
                cells[row] = cells[row].replace(".", ",")
    return cells


def _in_microseconds(values: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Round timestamps. In nanoseconds, that would overflow at the last one pandas can hold."""
    if values.unit != "ns":
        return values
    rounds_up = np.asarray(values.nanosecond >= _HALF_MICROSECOND)
    return values.as_unit("us") + rounds_up.astype("m8[us]")


def _stamp_cells(values: pd.DatetimeIndex) -> list[str]:
    """Write timestamps as `as_text` does, but many times faster."""
    stamps = _in_microseconds(values).to_numpy("M8[us]")
    is_whole = (stamps == stamps.astype("M8[s]")) | values.isna()
    cells = np.datetime_as_string(stamps, unit="s" if is_whole.all() else "us")
    cells[values.isna()] = ""
    return [cell.replace("T", " ") for cell in cells.tolist()]
