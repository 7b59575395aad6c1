"""Open a user's file: tell its format, find its encoding, and refuse what is too big."""

import codecs
import gzip
import io
import re
import zipfile
from pathlib import Path
from typing import IO, cast

from ....core.checks import check_memory
from ....core.errors import InputError
from ..cells.columns import FRAME_ROUTE

MAX_BYTES = 4 * 10**9
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 32_000_000

_BYTE_ORDER_MARKS = {  # UTF-32's mark begins with UTF-16's, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_FORMATS = {
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"SQLite format": "an SQLite database",
    b"\x93NUMPY": "a NumPy file",
    b"ARROW1": "a Feather file",
    b"\x89HDF": "an HDF5 file",
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"7z\xbc\xaf": "compressed with 7-Zip",
}
_GZIP_MARK = b"\x1f\x8b"

_HEAD_BYTES = 4096
_BLOCK_BYTES = 1 << 22
_LINE_BYTES = 1 << 16
_VALUES_PER_JSON_BYTE = 2  # The memory allowed for parsing it, in floats.
_FOREIGN_LINES = 1000  # So many lines are kept to guess a code page from.
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x19]")
_THREE_UNDECODED = re.compile("[\udc80-\udcff]{3}")  # As "surrogateescape" writes them.
_WESTERN = "nhpplib.western"  # The name under which `_as_western` handles decoding errors.


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not UTF-8 as Windows-1252, so that a mixed file reads too."""
    assert isinstance(error, UnicodeDecodeError)
    undecoded = error.object[error.start : error.end]
    return undecoded.decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _as_western)


def too_large(what: str) -> InputError:
    """Return the error for input past the size limit."""
    return InputError(
        f"{what}; the limit is {MAX_ROWS:,} rows or events and {MAX_BYTES / 1e9:g} GB. "
        "Export a shorter period, or only the columns needed."
    )


def check_width(columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"the table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Write one "
            "event on each line, with its system in a second column if there are several."
        )


def format_of(path: Path) -> str:
    """Tell "text", "xlsx", "ods", "xls", "zip" and "parquet" by content, and refuse the rest."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file of event times.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    if not path.is_file():
        raise InputError("this is a pipe or a device; save the data to a file first.")
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise too_large(f"the file has {size / 1e9:.1f} GB")

    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for mark, name in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"this is {name}, which is not read; save it as CSV. {FRAME_ROUTE}")
    for mark, form in _FORMATS.items():
        if head.startswith(mark):
            return _zip_format(path) if form == "zip" else form
    return "text"


def _zip_format(path: Path) -> str:
    """Tell the workbooks, which are zip files too, from a table in a zip file."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = {name.lower() for name in archive.namelist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(
            f"this is a damaged workbook or zip file ({error}); copy or export it again."
        ) from None

    if "xl/workbook.bin" in names:
        raise InputError(f"this is an .xlsb workbook; save it as .xlsx or CSV. {FRAME_ROUTE}")
    if "[content_types].xml" in names:
        return "xlsx"
    return "ods" if {"mimetype", "content.xml"} <= names else "zip"


def first_bytes(path: Path) -> bytes:
    """Return the beginning of a text file, gzipped or not."""
    with _open_bytes(path) as file:
        return file.read(_HEAD_BYTES)


def open_text(
    path: Path, encoding: str | None, notes: list[str], *, is_json: bool = False
) -> IO[str]:
    """Open a text file, gzipped or not, in its own encoding and with its line ends untouched."""
    foreign = _scan(path, is_json)
    if encoding is None:
        encoding, errors = _detect_encoding(path, foreign, notes)
    else:
        _check_encoding(encoding)
        errors = "strict"

    if codecs.lookup(encoding).name == "utf-8":
        encoding = "utf-8-sig"  # The same, but it drops a byte-order mark.
    return io.TextIOWrapper(_open_bytes(path), encoding, errors, newline="")


def _check_encoding(encoding: str) -> None:
    try:
        "".encode(encoding)
    except (LookupError, ValueError):  # The second is for a name with a null character.
        raise InputError(
            f"{encoding!r} is not a known encoding; try encoding='utf-8' or encoding='cp1252'."
        ) from None


def _detect_encoding(path: Path, foreign: bytes, notes: list[str]) -> tuple[str, str]:
    """Return the encoding, and the handler for bytes that do not belong to it."""
    wide = _wide_encoding(path)
    if wide:
        return wide, "strict"

    if foreign:
        guess = _code_page(foreign)
        notes.append(
            f"The text is not UTF-8 and was read as {guess}; if names look wrong, pass encoding=."
        )
        if guess != "cp1252":
            return guess, "strict"
    return "utf-8", _WESTERN


def _open_bytes(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        head = file.read(len(_GZIP_MARK))
    if head == _GZIP_MARK:
        return cast("IO[bytes]", gzip.open(path))
    return path.open("rb")


def _scan(path: Path, is_json: bool) -> bytes:
    """Enforce the size limit before any parsing, and return some lines that are not UTF-8."""
    size = 0
    line_feeds = 0
    carriage_returns = 0
    line_bytes = 0
    foreign = b""
    with _open_bytes(path) as file:
        # Read on to the end of a line, so that the next block does not begin inside a character.
        while block := file.read(_BLOCK_BYTES) + file.readline(_LINE_BYTES):
            size += len(block)
            line_feeds += block.count(b"\n")
            carriage_returns += block.count(b"\r")
            rows = max(line_feeds, carriage_returns) - 1  # One line is the header.
            if size > MAX_BYTES or rows > MAX_ROWS:
                raise too_large("the file is too long")

            # A table is parsed a line at a time. JSON is parsed whole, and often is one line.
            last_end = max(block.rfind(b"\n"), block.rfind(b"\r"))
            line_bytes = line_bytes + len(block) if last_end < 0 else len(block) - last_end
            if is_json:
                check_memory(_VALUES_PER_JSON_BYTE * size, "Save this long JSON file as CSV.")
            elif line_bytes > MAX_LINE_BYTES:
                raise InputError(
                    f"line {rows + 2} is longer than the limit of {MAX_LINE_BYTES / 1e6:g} MB. "
                    "Write one event on each line."
                )

            if not foreign:
                foreign = _foreign_lines(block)
    return foreign


def _foreign_lines(block: bytes) -> bytes:
    """Return some of the lines that go beyond ASCII, unless the block is valid UTF-8."""
    if block.isascii():
        return b""
    try:
        # Unlike bytes.decode, this forgives a character that is cut off at the end.
        codecs.getincrementaldecoder("utf-8")().decode(block)
    except UnicodeDecodeError:
        lines = [line for line in block.splitlines() if not line.isascii()]
        return b"\n".join(lines[:_FOREIGN_LINES])
    return b""


def _wide_encoding(path: Path) -> str | None:
    """Return the UTF-16 or UTF-32 that the first bytes show, and refuse what is not text."""
    head = first_bytes(path)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding

    # In UTF-16, every other byte of ASCII text is zero.
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    many = len(head) / 3
    few = len(head) / 20
    if even_zeros > many and odd_zeros < few:
        return "utf-16-be"
    if odd_zeros > many and even_zeros < few:
        return "utf-16-le"

    if len(_CONTROL_BYTE.findall(head)) > len(head) / 50:
        raise InputError(f"this is neither text nor a workbook; export it as CSV. {FRAME_ROUTE}")
    return None


def _code_page(foreign: bytes) -> str:
    # Detectors need more text than a few accented names give, and lone accents are mostly Western.
    text = foreign.decode("utf-8", "surrogateescape")
    if not _THREE_UNDECODED.search(text):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
