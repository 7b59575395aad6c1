"""A table in which each printed value stands beside ours, so that agreement shows at a glance."""

from __future__ import annotations

import math
from html import escape
from typing import NamedTuple

import pandas as pd

from .claims import format_number

# A mark and a tint for each answer. The tints are translucent, to suit a dark page as well.
_LOOKS = {"yes": ("✓", "rgba(0, 114, 178, 0.15)"), "no": ("✗", "rgba(213, 94, 0, 0.3)")}
_DIGITS = 4  # Of a value that has no range.


class Pair(NamedTuple):
    """A printed value, ours, and the range in which the printed one should lie."""

    quantity: str
    printed: str
    ours: float
    low: float = math.nan
    high: float = math.nan
    agrees: str = ""  # "yes", "no", or nothing where we cannot say.


def legend(pairs: list[Pair]) -> str:
    """Count the marks, and say what they mean."""
    marks = [pair.agrees for pair in pairs if pair.agrees]
    if not marks:
        return "None of these values is judged."
    return (
        "A printed value agrees (✓) if it lies in the range below ours, and otherwise differs (✗). "
        f"**Agreement: {marks.count('yes')} of {len(marks)}.**"
    )


def as_html(pairs: list[Pair], layout: pd.DataFrame) -> str:
    """Lay the pairs out, row by row, under the labels of `layout`."""
    corner = escape(str(layout.index.name or ""))
    titles = ""
    for column in layout.columns:
        titles += f'<th colspan="2" style="text-align: center">{escape(str(column))}</th>'
    sides = "<th>printed</th><th>ours</th>" * len(layout.columns)

    lines = ['<table class="dataframe">']
    lines.append(f"<thead><tr><th></th>{titles}</tr><tr><th>{corner}</th>{sides}</tr></thead>")
    remaining = iter(pairs)
    for row in layout.index:
        cells = "".join(_two_cells(next(remaining)) for _ in layout.columns)
        lines.append(f"<tr><th>{escape(str(row))}</th>{cells}</tr>")
    return "\n".join([*lines, "</table>"])


def _two_cells(pair: Pair) -> str:
    mark, tint = _LOOKS.get(pair.agrees, ("", "transparent"))
    cell = f'<td style="background-color: {tint}">'
    return f"{cell}{mark} {escape(pair.printed)}</td>{cell}{_our_side(pair)}</td>"


def _our_side(pair: Pair) -> str:
    """Return our value above its range, with decimals enough for two digits of its width."""
    if math.isnan(pair.low):
        return format_number(pair.ours, _DIGITS)
    decimals = max(0, 1 - math.floor(math.log10(pair.high - pair.low)))
    ours, low, high = (f"{x:z.{decimals}f}" for x in (pair.ours, pair.low, pair.high))
    return f"{ours}<br><small>{low} to {high}</small>"
