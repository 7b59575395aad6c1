"""Take a table out of a zip file, and bring JSON and Parquet in through pandas."""

from __future__ import annotations

import json
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ...core.errors import InputError
from .cells import listed, quoted
from .decoding import MAX_BYTES, MAX_ROWS, first_characters, format_of, open_text, too_large
from .options import Options
from .unread import FRAME_ROUTE

# JSON under a comment is not valid, but is better refused as JSON than as a table.
_BEGINS_AS_JSON = re.compile(r'((//|```).*\n)?\s*(\{\s*"|\[\s*[{\["]|\[[-+\d.,eE\s]*(\]\s*)?$)')
_JSON_HEAD_CHARACTERS = 200
_NOT_SPACE = re.compile(r"\S")
_NO_TABLE = re.compile(r"^\.|read.?me|licen[cs]e", re.IGNORECASE)
_TABLE_SUFFIXES = {
    ".csv",
    ".tsv",
    ".json",
    ".jsonl",
    ".ndjson",
    ".parquet",
    ".xlsx",
    ".xls",
    ".ods",
}
# The last two are for a password and for an unknown method of compression.
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    NotImplementedError,
)


@contextmanager
def unpacked(path: Path, options: Options, notes: list[str]) -> Iterator[Path | pd.DataFrame]:
    """Yield a text file or a workbook as a path, and JSON or Parquet as a frame."""
    with ExitStack() as stack:
        if format_of(path) == "zip":
            folder = stack.enter_context(TemporaryDirectory())
            path = _unzip(path, Path(folder), notes)

        form = format_of(path)
        if form == "zip":
            raise InputError("this zip file holds another; unpack it, and name the table.")
        if form == "parquet":
            yield _read_parquet(path)
        elif form == "text" and _is_json(path):
            yield _read_json(path, options, notes)
        else:
            yield path


def _unzip(path: Path, folder: Path, notes: list[str]) -> Path:
    """Copy the one table in a zip file to a folder, under a name of our own."""
    copy = folder / "table"
    try:
        with zipfile.ZipFile(path) as archive:
            member = _only_table(archive)
            if member.file_size > MAX_BYTES:
                raise too_large(f"the file unpacks to {member.file_size / 1e9:.1f} GB")
            with archive.open(member.filename) as packed, copy.open("wb") as file:
                shutil.copyfileobj(packed, file)
    except _ZIP_ERRORS as error:
        raise InputError(
            f"the zip file cannot be unpacked ({error}); unpack it, and name the table."
        ) from None
    notes.append(f"Read {quoted(member.filename)} from the zip file.")
    return copy


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    files = []
    tables = []
    for member in archive.infolist():
        name = PurePosixPath(member.filename)
        if member.is_dir() or _NO_TABLE.search(name.name):
            continue
        files.append(member)
        if name.suffix.lower() in _TABLE_SUFFIXES:
            tables.append(member)

    choices = tables or files
    if not choices:
        raise InputError("the zip file holds no table.")
    if len(choices) > 1:
        names = listed(quoted(member.filename) for member in choices)
        raise InputError(f"the zip file holds several files: {names}. Unpack it, and name one.")
    return choices[0]


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "a Parquet file needs pyarrow; run `pip install pyarrow`, or export the table as CSV."
        ) from None

    try:
        if pyarrow.parquet.read_metadata(path).num_rows <= MAX_ROWS:
            # With nullable types, an empty cell does not turn long identifiers into floats.
            return pd.read_parquet(path, dtype_backend="numpy_nullable")
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet file is damaged ({error}); export it again.") from None
    raise too_large("the file is too long")


def _is_json(path: Path) -> bool:
    head = first_characters(path, _JSON_HEAD_CHARACTERS)
    return bool(_BEGINS_AS_JSON.match(head))


def _read_json(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
    with open_text(path, options.encoding, notes, is_json=True) as file:
        text = file.read()
    try:
        return _as_frame(_documents(text), notes)
    except json.JSONDecodeError as error:
        problem = f"this is not valid JSON or JSON Lines ({error})"
    except (
        ValueError,
        TypeError,
        IndexError,
        RecursionError,
    ):  # Lists of unequal length, for example.
        problem = "this JSON is not one list of records, nor one table of columns"
    raise InputError(f"{problem}. {FRAME_ROUTE}")


def _documents(text: str) -> Any:
    """Parse one JSON document, or a list of those that stand one on each line."""
    # pandas.read_json would guess at dates, and make floats of long whole numbers.
    decoder = json.JSONDecoder(parse_int=str)
    documents = []
    position = 0
    while match := _NOT_SPACE.search(text, position):
        document, position = decoder.raw_decode(text, match.start())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _as_frame(document: Any, notes: list[str]) -> pd.DataFrame:
    """Make a table of records, or of the other layouts that `DataFrame.to_json` writes."""
    if isinstance(document, list):
        return pd.json_normalize(document) if _is_records(document) else pd.DataFrame(document)
    if {"columns", "data"} <= document.keys():
        return pd.DataFrame(document["data"], columns=document["columns"])

    # Web services wrap their records, as in {"total": 2, "results": [...]}.
    wrapped = [key for key, value in document.items() if _is_records(value)]
    if len(wrapped) > 1:
        raise ValueError("several lists of records")
    if wrapped:
        notes.append(f"Read the records under {quoted(wrapped[0])}.")
        return pd.json_normalize(document[wrapped[0]])

    # What is left is columns or, with plain values only, a single record.
    columns = {key: value for key, value in document.items() if isinstance(value, list | dict)}
    if not columns:
        return pd.json_normalize(document)
    frame = pd.DataFrame(columns)
    if all(map(str.isdecimal, columns)) and not str(frame.index[0]).isdecimal():
        frame = frame.T  # The keys number the rows.
    return frame.reset_index(drop=True)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)
