"""Open a file or a DataFrame as a table, and begin each refusal with its name."""

import gzip
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....core.checks import check_memory
from ....core.clock import wall_clock
from ....core.errors import InputError, InputTypeError
from ....core.zones import name_of_zone
from ..bytes.containers import unpacked
from ..bytes.decoding import MAX_ROWS, check_width, format_of, too_large
from ..cells.columns import DOUBT, Column, ReadingWarning, as_text, pack, tidy_cell
from ..options import Options
from .streaming import open_table
from .tables import SAMPLE_ROWS, Fetch, HeldTable, Table

Pieces = Callable[[], Iterator[pd.Series]]  # Gives the values of a column, some rows at a time.

_BLOCK_ROWS = 20_000
_FLOATS_PER_ROW = 8  # The memory allowed for reading a cell.
_UNNAMED_INDEX = "__index_level_"
_HALF_MICROSECOND = 500  # In nanoseconds.
_LINE = re.compile(r"""(?<!['"])\bline(?=s? \d)""")  # Not in a quoted cell, such as 'line 3'.
_COLUMN_OPTIONS = ("time", "by", "status", "count", "unique")


@contextmanager
def opened(source: Any, options: Options, notes: list[str]) -> Iterator[tuple[Table, Options]]:
    """Yield the table that a source holds, and the options as they apply to it."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputTypeError(
            f"path must name a file or be a pandas DataFrame, not a {type(source).__name__}. "
            "Convert another library's table with .to_pandas(); Events and StepRate take arrays."
        )
    with ExitStack() as stack:
        stack.enter_context(_named_refusals(name_of(source)))
        if not isinstance(source, pd.DataFrame):
            source = stack.enter_context(unpacked(_as_path(source), options, notes))

        table: Table
        if isinstance(source, pd.DataFrame):
            stack.enter_context(_speaking_of_rows(notes))
            options = _with_labels_resolved(source, options)
            table = _frame_table(source, options)
        elif format_of(source) == "parquet":
            stack.enter_context(_speaking_of_rows(notes))
            table = _parquet_table(source, options)
        else:
            table = stack.enter_context(open_table(source, options, notes))
        yield table, replace(options, counts_from_1904=table.counts_from_1904)


def warn_of_doubts(source: Any, notes: Iterable[str]) -> None:
    """Warn of each note that asks for a check, at the line that called the reader."""
    for note in notes:
        if note.startswith(DOUBT):
            text = f"{name_of(source)}: {note.removeprefix(DOUBT)}"
            warnings.warn(text, ReadingWarning, stacklevel=3)


def name_of(source: str | os.PathLike[str] | pd.DataFrame) -> str:
    """Return what messages call a file or a frame."""
    return "DataFrame" if isinstance(source, pd.DataFrame) else _as_path(source).name


def _as_path(path: str | os.PathLike[str]) -> Path:
    """Return a path with the home folder written out."""
    return Path(os.path.expanduser(path))  # Path.expanduser fails on a name like "~log.csv".


@contextmanager
def _named_refusals(name: str) -> Iterator[None]:
    """Put a name before each refusal, and refuse bytes that cannot be unpacked or decoded."""
    try:
        yield
    except UnicodeError as error:
        problem = (
            f"the text cannot be decoded ({error}); name its encoding, as in encoding='cp1252'."
        )
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        problem = f"the compressed file is damaged ({error}); copy or export it again."
    except MemoryError as error:
        problem = str(error) or "It is too large for the memory here. Export a shorter period."
        raise MemoryError(f"{name}: {problem}") from None
    except InputError as error:
        error.args = (f"{name}: {error.args[0]}",)  # A question must keep its choices.
        raise error.with_traceback(None) from None
    else:
        return
    raise InputError(f"{name}: {problem}") from None


@contextmanager
def _speaking_of_rows(notes: list[str]) -> Iterator[None]:
    """Respell what is said about the lines of a file for the rows of a frame."""
    try:
        yield
    except InputError as error:
        error.args = (_in_rows(error.args[0]),)
        raise
    notes[:] = map(_in_rows, notes)


# --------------------------------------------------------------------------------------------------
# A frame's values are written out as a file would hold them, so that they meet the same checks.
# --------------------------------------------------------------------------------------------------


def _frame_table(frame: pd.DataFrame, options: Options) -> HeldTable:
    """Return the table of a frame's columns, followed by its index if that holds data."""
    labelled = [*frame.items(), *_index_columns(frame)]
    has_floats = any(_has_floats(values) for _, values in labelled)
    sources = [(label, partial(iter, [values])) for label, values in labelled]
    return _table_of(sources, len(frame), has_floats, options)


def _parquet_table(path: Path, options: Options) -> HeldTable:
    """Return the table of a Parquet file, of which only the columns that are used get loaded."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "a Parquet file needs pyarrow; run `pip install pyarrow`, or export the table as CSV."
        ) from None
    pd.io.parquet.get_engine("pyarrow")  # This makes the types of pandas, such as periods, known.

    @contextmanager
    def opening() -> Iterator[Any]:
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                yield file
        except (pyarrow.ArrowException, OSError) as error:
            if isinstance(error, MemoryError):
                raise
            raise InputError(f"the Parquet file is damaged ({error}); export it again.") from None

    def pieces(name: str) -> Iterator[pd.Series]:
        with opening() as file:
            for batch in file.iter_batches(_BLOCK_ROWS, columns=[name]):
                # As objects, long identifiers do not become floats beside an empty cell.
                yield batch.column(0).to_pandas(integer_object_nulls=True)

    with opening() as file:
        rows = file.metadata.num_rows
        types = {field.name: field.type for field in file.schema_arrow}

    sources = []
    for name, kind in types.items():
        if not name.startswith(_UNNAMED_INDEX):
            sources.append((name, partial(pieces, name)))
        elif not pyarrow.types.is_integer(kind):
            sources.append(("index", partial(pieces, name)))
    return _table_of(sources, rows, any(map(pyarrow.types.is_floating, types.values())), options)


def _table_of(
    sources: Sequence[tuple[Any, Pieces]], rows: int, has_floats: bool, options: Options
) -> HeldTable:
    """Return a table, given the label of each column and a way to its values."""
    if options.sheet is not None or options.header_line is not None:
        raise InputError("sheet= and header_line= are for workbooks and text tables only.")
    if rows > MAX_ROWS:
        raise too_large("the table is too long")
    if not sources:
        raise InputError("the table is empty.")
    check_width(len(sources))

    headings = {}
    fetchers: dict[int, Fetch] = {}
    for position, (label, pieces) in enumerate(sources):
        headings[position] = _heading(label)
        name = headings[position] or f"column {position + 1}"
        fetchers[position] = partial(_column, name, pieces, options)
    return HeldTable(fetchers, headings, np.ones(rows, bool), "." if has_floats else "")


def _with_labels_resolved(frame: pd.DataFrame, options: Options) -> Options:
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


def _in_rows(message: str) -> str:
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


def _column(name: str, pieces: Pieces, options: Options, keep: np.ndarray) -> Column:
    """Write out the rows that a mask selects. Each is known by its position in the frame."""
    rows = np.flatnonzero(keep)
    check_memory(
        _FLOATS_PER_ROW * rows.size, f"It has {rows.size:,} rows; export a shorter period."
    )

    blocks = []
    zone = None
    for piece in pieces():
        values = _plain(piece.iloc[keep[: len(piece)]])

        # Zoned times are written on the local clock, and the column remembers the zone.
        if isinstance(values, pd.DatetimeIndex) and values.tz is not None:
            zone = options.zone or name_of_zone(values.tz)
            values = wall_clock(_in_microseconds(values), zone)
        for first in range(0, len(values), _BLOCK_ROWS):
            blocks.append(pack(_cells(values[first : first + _BLOCK_ROWS], options.decimal)))

        keep = keep[len(piece) :]
        if not keep.any():
            break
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
