"""Compare folders of results, and find what a finished run changes in one."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from .claims import COLUMNS, read_text_table
from .plotted import ABSOLUTE_TOLERANCE, figure_difference

SETTINGS = "settings.json"
_TABLE_TOLERANCE = 1e-4  # A spline's errors differ by 3e-5 between processors.
_MOST_QUOTED = 200  # Characters of a line that a message repeats.
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")

# The files that a run writes. Any other file in its folder is the user's, and is left alone.
_RESULT_NAME = re.compile(
    r"figure_\d+\.png|table_\d+\.csv|extra_\w+\.(png|csv)|claims\.csv|settings\.json"
)


def differences(new: Path, old: Path) -> dict[str, str]:
    """Say, by file name, how one notebook's results in `new` differ from those in `old`."""
    written = {path.name for path in new.glob("*") if path.is_file()}

    found = {}
    for path in old.glob("*"):
        if _RESULT_NAME.fullmatch(path.name) and path.name not in written:
            found[path.name] = "it is no longer written"
    for name in written:
        if reason := file_difference(new / name, old / name):
            found[name] = reason
    return dict(sorted(found.items()))


def file_difference(new: Path, old: Path) -> str | None:
    """Say how two results differ in more than last digits, pixels or line ends, if they do."""
    if not old.exists():
        return "it is new"
    if new.suffix == ".png":
        return figure_difference(new, old)

    pairs = zip_longest(_read_lines(new), _read_lines(old), fillvalue="")
    for number, (ours, theirs) in enumerate(pairs, start=1):
        if ours != theirs and not _lines_agree(ours, theirs):
            return f"line {number} was {theirs[:_MOST_QUOTED]!r} and is now {ours[:_MOST_QUOTED]!r}"
    return None


def _read_lines(path: Path) -> list[str]:
    return path.read_text("utf-8", errors="replace").splitlines()


def _lines_agree(new: str, old: str) -> bool:
    # The pieces alternate: text in the even places, and numbers in the odd ones.
    ours = _NUMBER.split(new)
    theirs = _NUMBER.split(old)
    if ours[::2] != theirs[::2]:
        return False
    return all(map(_numbers_agree, ours[1::2], theirs[1::2]))


def _numbers_agree(new: str, old: str) -> bool:
    if new.isdigit() and old.isdigit():  # Counts have no rounding error.
        return new == old
    return math.isclose(
        float(new), float(old), rel_tol=_TABLE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE
    )


def find_updates(new: Path, old: Path, *, everything: bool) -> dict[Path, Path | None]:
    """Return the files of `old` to replace, each with its source in `new`, or None to remove it.

    A file whose numbers agree is left alone unless `everything` is set, so that another machine's
    pixels and last digits do not show up as changes.
    """
    names = set(differences(new, old))
    if everything:
        names.update(path.name for path in new.glob("*"))

    updates: dict[Path, Path | None] = {}
    for name in sorted(names):
        source = new / name
        if source.is_file():
            updates[old / name] = source
        elif not source.exists():  # The notebook does not write it.
            updates[old / name] = None
    return updates


def gather_claims(folder: Path, updates: Mapping[Path, Path | None] | None = None) -> pd.DataFrame:
    """Join the scorecards of all papers in `folder`, as they will be after any `updates`."""
    sources: dict[Path, Path | None] = {path: path for path in folder.glob("*/claims.csv")}
    for path, source in (updates or {}).items():
        if path.name == "claims.csv" and path.parent.parent == folder:
            sources[path] = source

    scorecards = [read_text_table(source) for _, source in sorted(sources.items()) if source]
    if not scorecards:
        return pd.DataFrame(columns=COLUMNS)
    return pd.concat(scorecards, ignore_index=True)


def write_table(path: Path, table: pd.DataFrame) -> Path:
    """Write a table of text as CSV, and return its path."""
    table.to_csv(path, index=False, lineterminator="\n")
    return path
