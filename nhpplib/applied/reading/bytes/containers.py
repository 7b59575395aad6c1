"""Take a table out of a zip file, or out of JSON."""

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

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ..cells import vocabulary as known
from ..cells.columns import FRAME_ROUTE, doubt, listed, quoted
from ..cells.stamps import is_value, kind_of
from ..options import Options
from .decoding import MAX_BYTES, first_bytes, format_of, open_text, too_large

# JSON under a comment is not valid, but is better refused as JSON than as a table.
_BEGINS_AS_JSON = re.compile(r'((//|```).*\n)?\s*(\{\s*"|\[\s*[{\["]|\[[-+\d.,eE\s]*(\]\s*)?$)')
_JSON_HEAD_CHARACTERS = 200
_NOT_SPACE = re.compile(r"\S")
_ABOUT_THE_DATA = re.compile(r"read.?me|licen[cs]e", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"-?\d+")
_LEAST_UNIX_TIME = 3e8  # Smaller keys number the rows.
_UNIX_UNITS = {"s": 5e9, "ms": 5e12, "us": 5e15, "ns": np.inf}  # Each, up to about the year 2100.
_TABLE_SUFFIX = re.compile(r"\.([ct]sv|json|jsonl|ndjson|parquet|xlsx?|ods)", re.IGNORECASE)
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
    """Yield JSON as a frame, and any other file as a path."""
    with ExitStack() as stack:
        if format_of(path) == "zip":
            folder = stack.enter_context(TemporaryDirectory())
            path = _unzip(path, Path(folder), notes)

        form = format_of(path)
        if form == "zip":
            raise InputError("this zip file holds another; unpack it, and name the table.")
        if form == "text" and _is_json(path):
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
        if member.is_dir() or name.name.startswith(".") or _ABOUT_THE_DATA.fullmatch(name.stem):
            continue
        if _TABLE_SUFFIX.fullmatch(name.suffix):
            tables.append(member)
        elif not _ABOUT_THE_DATA.search(name.stem):
            files.append(member)

    choices = tables or files
    if not choices:
        raise InputError("the zip file holds no table.")
    if len(choices) > 1:
        names = listed(quoted(member.filename) for member in choices)
        raise InputError(f"the zip file holds several files: {names}. Unpack it, and name one.")
    return choices[0]


def _is_json(path: Path) -> bool:
    head = first_bytes(path).replace(b"\0", b"").decode("ascii", "ignore")  # In any encoding.
    return bool(_BEGINS_AS_JSON.match(head[:_JSON_HEAD_CHARACTERS]))


def _read_json(path: Path, options: Options, notes: list[str]) -> pd.DataFrame:
    with open_text(path, options.encoding, notes, is_json=True) as file:
        text = file.read()
    try:
        return _as_frame(_documents(text), notes)
    except json.JSONDecodeError as error:
        problem = f"this is not valid JSON or JSON Lines ({error})"
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError):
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
    if _is_records(document):
        return pd.json_normalize(_without_pages(document, notes))
    if isinstance(document, list):
        return pd.DataFrame(document)
    if "data" in document and document.keys() & {"columns", "index"}:
        index = document.get("index")
        return _with_keys(pd.DataFrame(document["data"], index, document.get("columns")))

    # Web services wrap their records, as in {"total": 2, "results": [...]}.
    wrapped = [key for key, value in document.items() if _is_records(value)]
    if len(wrapped) > 1:
        raise ValueError("several lists of records")
    if wrapped:
        notes.append(f"Read the records under {quoted(wrapped[0])}.")
        return pd.json_normalize(document[wrapped[0]])

    # What is left is rows or columns by their keys or, with plain values only, a single record.
    parts = {key: value for key, value in document.items() if isinstance(value, list | dict)}
    if not parts and all(map(is_value, document)):
        return _with_keys(pd.Series(document, name="value").to_frame())
    if not parts:
        return pd.json_normalize(document)
    frame = pd.DataFrame(parts)
    if all(map(is_value, parts)) and not is_value(str(frame.index[0])):
        frame = frame.T
    return _with_keys(frame)


def _without_pages(records: list[dict[str, Any]], notes: list[str]) -> list[dict[str, Any]]:
    """Return the records inside pages such as {"page": 1, "results": [...]}, if that they are."""
    for key, value in records[0].items():
        if not _is_records(value) or not _has_time(value[0]):
            continue
        if _has_time(records[0]):
            doubt(
                f"the records under {quoted(key)} have times too, but were not read. If those are "
                f"the events, take them out first. {FRAME_ROUTE}",
                notes,
            )
        else:
            notes.append(f"Read the records under {quoted(key)}, from {len(records):,} pages.")
            return [record for page in records for record in page.get(key) or []]
    return records


def _with_keys(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the keys of the rows as an index if they are dates, and otherwise drop them."""
    keys = frame.index.astype(str)
    if kind_of(keys[0]) in ("date", "stamp"):
        return frame

    # By default, pandas writes dates as Unix time. Such keys could be identifiers too.
    if all(map(_WHOLE_NUMBER.fullmatch, keys)) and not _has_time(frame.iloc[0].to_dict()):
        largest = np.abs(keys.astype(float)).max()
        if largest > _LEAST_UNIX_TIME:
            unit = next(unit for unit, limit in _UNIX_UNITS.items() if largest < limit)
            return frame.set_axis(pd.to_datetime(keys.astype(np.int64), unit=unit))
    return frame.reset_index(drop=True)


def _has_time(record: dict[Any, Any]) -> bool:
    """Tell whether a record has a date, or a number under a name such as "time"."""
    for key, value in record.items():
        kind = kind_of(str(value)) if isinstance(value, str | float) else "text"
        is_named = not (known.DATE | known.CLOCK | {"t"}).isdisjoint(known.words(str(key)))
        if kind in ("date", "stamp") or (is_named and kind != "text"):
            return True
    return False


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)
