"""Mark the pictures that the commands write, so that only those are replaced.

The mark is a comment near the end of the file, with the digest of all the rest. A name in the
metadata would not do: it stays in a picture that was retouched, and in a PDF that includes one.
"""

from __future__ import annotations

import hashlib
import io
import re
import struct
import zlib
from pathlib import Path
from typing import Any

from ..compendium.atomic import replacing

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
