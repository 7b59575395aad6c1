"""Write a command's output without harming the user's files or terminal."""

from __future__ import annotations

import hashlib
import io
import os
import re
import shutil
import stat
import struct
import sys
import warnings
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..compendium.atomic import check_destination, check_writable, replace_together, replacing
from ..core.errors import InputError

_HEAD_BYTES = 100  # Enough of a file to recognize it by.
_MAY_WRITE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_STANDARD_OUTPUT = ("-", "/dev/stdout")

_PACKING = re.compile(r"\.gz$|(?<=\.csv|\.tsv|\.txt|json|xlsx)\.zip$", re.IGNORECASE)

# How to know an earlier output: by a test of its file, or by the ways in which it can begin.
Ours = Callable[[Path], bool] | Sequence[bytes]


def check_output(path: Path, source: Path, ours: Ours, force: bool) -> None:
    """Refuse a path that cannot be written, the input, and a file that is not one of `ours`."""
    if str(path) in _STANDARD_OUTPUT:
        return
    check_destination(path)
    check_writable(path)
    if not path.is_file():
        return

    # Not even --force allows this.
    if source.exists() and path.samefile(source):
        raise InputError(f"{path} is the input file; choose another name for the output.")

    is_protected = not (path.stat().st_mode & _MAY_WRITE and os.access(path, os.W_OK))
    if not force and is_protected:
        raise InputError(f"{path} is write-protected; choose another name, or pass --force.")
    if not force and not _is_replaceable(path, ours):
        raise InputError(
            f"{path} exists and is not an earlier output; choose another name, or pass --force."
        )


def check_apart(paths: dict[str, Path]) -> None:
    """Refuse outputs that would share a file with each other, or standard output with a report."""
    if Path("-") in paths.values():
        raise InputError("The report takes standard output; give each output the name of a file.")
    for first, second in combinations(paths, 2):
        if paths[first].resolve() == paths[second].resolve():
            raise InputError(
                f"The {first} and the {second} would be the same file, {paths[first]}."
            )


@contextmanager
def together(paths: dict[str, Path]) -> Iterator[dict[str, Path]]:
    """Yield a scratch path for each output, and put all in place once all are written."""
    with TemporaryDirectory() as folder:
        scratch = {what: Path(folder, what + path.suffix) for what, path in paths.items()}
        yield scratch

        # A pipe or a device is written to, and cannot be replaced.
        files = {path: scratch[what] for what, path in paths.items()}
        for path in [path for path in files if path.exists() and not path.is_file()]:
            with files.pop(path).open("rb") as written, path.open("wb") as device:
                shutil.copyfileobj(written, device)
        replace_together(files)


def _is_replaceable(path: Path, ours: Ours) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        return True
    if callable(ours):
        return ours(path)
    return head.startswith(tuple(ours))


def plain_name(source: Path) -> str:
    """Return a file's name without its endings, to name outputs by."""
    return Path(_PACKING.sub("", source.name)).stem


def check_picture(path: Path, source: Path, force: bool) -> None:
    """Do as `check_output` does, for a picture."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"--plot must end in one of {', '.join(SUFFIXES)}, unlike {path}.")
    check_output(path, source, is_our_picture, force)


@contextmanager
def drawing(path: Path, title: str) -> Iterator[Any]:
    """Yield a figure in the library's style, and save it once it is drawn."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from ..plot.style import STYLE

    # The title holds a file's name, which may have control characters, $ signs or another script.
    title = "".join(filter(str.isprintable, title))
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure()
        yield figure
        figure.suptitle(title, parse_math=False)
        save_picture(figure, path)


def write_text(pieces: Iterable[str], path: Path | None) -> None:
    """Write to standard output, or replace a file once all of the text is ready."""
    if path is None or str(path) in _STANDARD_OUTPUT:
        sys.stdout.writelines(pieces)
        return
    with replacing(path) as file:
        for piece in pieces:
            file.write(piece.encode())


def show(text: str) -> None:
    """Print, escaping what the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    escaped = text.encode(encoding, "backslashreplace")
    print(escaped.decode(encoding), flush=True)


# --------------------------------------------------------------------------------------------------
# Mark the pictures that the commands write, so that only those are replaced.
#
# The mark is a comment near the end of the file, with the digest of all the rest. A name in the
# metadata would not do: it stays in a picture that was retouched, and in a PDF that includes one.
# --------------------------------------------------------------------------------------------------

# Each kind of picture, and the closing part of its file, before which the mark goes.
_CLOSINGS = {".png": b"\0\0\0\0IEND", ".pdf": b"startxref", ".svg": b"</svg>"}
SUFFIXES = tuple(_CLOSINGS)
_MOST_BYTES = 200_000_000  # A larger file is not read, and counts as someone else's.

# Pictures of earlier versions have no mark. They are Matplotlib's, 9 inches by 6 or 8.5.
_UNMARKED_PNG = re.compile(
    rb"\x89PNG.{8}IHDR\0\0\x04\x92\0\0(\x03\x0c|\x04\x51).{13}tEXtSoftware\0Matplotlib", re.DOTALL
)
_UNMARKED_SVG = re.compile(rb'<svg xmlns:xlink="[^"]+" width="648pt" height="(432|612)pt" viewBox')
_SVG_TITLE = re.compile(rb"<!-- .+: the [\w -]+ fit -->")


def save_picture(figure: Any, path: Path) -> None:
    """Save a Matplotlib figure with the mark, in the format that the path's suffix names."""
    suffix = path.suffix.lower()
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.removeprefix("."))
    picture = buffer.getvalue()

    body, closing, rest = picture.rpartition(_CLOSINGS[suffix])
    with replacing(path) as file:
        file.write(body + _mark(picture, suffix) + closing + rest)


def is_our_picture(path: Path) -> bool:
    """Tell whether a file is a picture that a command wrote, and that nobody has changed since."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES or path.stat().st_size > _MOST_BYTES:
        return False

    content = path.read_bytes()
    if b"nhpplib picture" not in content:
        return _is_unmarked_overview(content, path.name)

    # Take out what would be the mark, and see whether the rest has that mark.
    head, closing, rest = content.rpartition(_CLOSINGS[suffix])
    mark_length = len(_mark(b"", suffix))
    body = head[:-mark_length]
    return head.endswith(_mark(body + closing + rest, suffix))


def _mark(picture: bytes, suffix: str) -> bytes:
    """Return a comment that holds the picture's digest."""
    digest = hashlib.sha256(picture).hexdigest()
    text = f"nhpplib picture, sha256 {digest}".encode()
    if suffix == ".pdf":
        return b"% " + text + b"\n"
    if suffix == ".svg":
        return b"<!-- " + text + b" -->\n"

    # A chunk of a PNG file is its length, its type, its data and a checksum.
    data = b"Comment\0" + text
    chunk = b"tEXt" + data
    return struct.pack(">I", len(data)) + chunk + struct.pack(">I", zlib.crc32(chunk))


def _is_unmarked_overview(content: bytes, name: str) -> bool:
    """Recognize an earlier version's picture by its size, and by its name or its title."""
    if name.endswith(".fit.png"):
        return bool(_UNMARKED_PNG.match(content))
    if name.endswith(".svg"):
        return bool(_UNMARKED_SVG.search(content) and _SVG_TITLE.search(content))
    return False


# --------------------------------------------------------------------------------------------------
# Recognize the commands' own CSV files. These have no room for a mark, so their form must do.
# --------------------------------------------------------------------------------------------------

_CSV_BYTES = 1_000_000  # How much of a file is looked at.
_SIMULATED_STAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}([-+]\d\d:\d\d)?")
_TABLE_STAMP = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d(\.\d+)?([-+][\d:]+)?)?")

# Random times use their last digits, and recorded ones seldom do.
_FINER_THAN_MILLISECONDS = re.compile(r"\.\d{3}(?!000)\d{3}")
_FEWEST_RANDOM_DIGITS = 14

_STEP_HEADERS = (
    "start,end,rate,expected",
    "start,end,rate,expected,timestamp",
    "rate_per_hour,duration_hours",
    "start_hours,end_hours,rate_per_hour",
    "rates,endpoints",
    "t,mean_iat",
)


def is_our_simulation(path: Path) -> bool:
    """Tell whether a file has rows of realization and time, just as ``simulate`` writes them."""
    rows = _read_rows(path, ["realization,time"])
    if rows is None:
        return False
    if not rows:  # No realization had an event.
        return True

    if not all(_is_count(row[0]) for row in rows):
        return False
    realizations = [int(row[0]) for row in rows]
    if realizations != sorted(realizations):
        return False

    # Not every time need look random: a nonparametric fit repeats the tied times of its data.
    times = [row[1] for row in rows]
    if all(map(_SIMULATED_STAMP.fullmatch, times)):
        return any(map(_FINER_THAN_MILLISECONDS.search, times))
    return all(map(_is_float, times)) and any(map(_has_many_digits, times))


def is_our_step_table(path: Path) -> bool:
    """Tell whether a file is a table in one of the forms, just as ``steps`` writes it."""
    rows = _read_rows(path, _STEP_HEADERS)
    if not rows:
        return False

    cells = chain.from_iterable(rows)
    return all(_is_float(cell) or _TABLE_STAMP.fullmatch(cell) for cell in cells)


def is_our_forecast(path: Path) -> bool:
    """Tell whether a file is a table of expected counts, just as ``forecast`` writes it."""
    rows = _read_rows(path, ["start,end,expected,low,high"])
    if not rows:
        return False
    return all(_is_float(row[2]) and _is_count(row[3]) and _is_count(row[4]) for row in rows)


def _read_rows(path: Path, headers: Collection[str]) -> list[list[str]] | None:
    """Return the first rows of a file, or None unless it is a full table under one of `headers`."""
    with path.open("rb") as file:
        head = file.read(_CSV_BYTES)

    # Standard output ends its lines with \r\n on Windows.
    text = head.decode("ascii", "replace").replace("\r\n", "\n")
    *lines, unfinished = text.split("\n")
    if unfinished and len(head) < _CSV_BYTES:
        return None
    if not lines or lines[0] not in headers:
        return None

    names, *rows = [line.split(",") for line in lines]
    if any(len(row) != len(names) for row in rows):
        return None
    return rows


def _is_count(cell: str) -> bool:
    return re.fullmatch(r"0|[1-9]\d{0,18}", cell) is not None


def _is_float(cell: str) -> bool:
    """Tell whether a cell is spelled as Python spells a float: 5.0, and not 5 or 5.00."""
    try:
        return repr(float(cell)) == cell
    except ValueError:
        return False


def _has_many_digits(cell: str) -> bool:
    return sum(map(str.isdigit, cell)) >= _FEWEST_RANDOM_DIGITS
