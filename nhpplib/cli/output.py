"""Write a command's output without harming the user's files or terminal."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..compendium.atomic import check_destination, replacing
from ..core.errors import InputError
from .pictures import SUFFIXES, is_our_picture, save_picture

_HEAD_BYTES = 100  # Enough of a file to recognize it by.
_STANDARD_OUTPUT = ("-", "/dev/stdout")

_PACKING = re.compile(r"\.gz$|(?<=\.csv|\.tsv|\.txt|json|xlsx)\.zip$", re.IGNORECASE)

# How to know an earlier output: by a test of its file, or by the ways in which it can begin.
Ours = Callable[[Path], bool] | Sequence[bytes]


def check_output(path: Path, source: Path, ours: Ours, force: bool) -> None:
    """Refuse to overwrite the input, or a file that is neither empty nor one of `ours`."""
    check_destination(path)
    if not path.is_file():
        return

    # Not even --force allows this.
    if source.exists() and path.samefile(source):
        raise InputError(f"{path} is the input file; choose another name for the output.")

    if not force and not _is_replaceable(path, ours):
        raise InputError(
            f"{path} exists and is not an earlier output; choose another name, or pass --force."
        )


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
