"""A table in which each printed value stands beside ours, so that agreement shows at a glance."""

from __future__ import annotations

import math
from decimal import Decimal
from html import escape
from typing import NamedTuple

import pandas as pd

from .claims import is_number

# A mark and a tint for each answer. The tints are translucent, to suit a dark page as well.
_LOOKS = {"yes": ("✓", "rgba(0, 114, 178, 0.15)"), "no": ("✗", "rgba(213, 94, 0, 0.3)")}
_DIGITS = 4  # The most that are shown, unless a narrow range needs more.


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
    text = "A printed value has ✓ if it lies in the range in small print, and ✗ if it does not."
    if len(marks) < len(pairs):
        text += " One without a mark is not judged here."
    return f"{text} **Agreement: {marks.count('yes')} of {len(marks)}.**"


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
    look = f"background-color: {tint}"
    printed = f'<td style="{look}; border-left: 1px solid grey">{mark} {escape(pair.printed)}</td>'
    return f'{printed}<td style="{look}">{_our_side(pair)}</td>'


def _our_side(pair: Pair) -> str:
    """Return our value above its range, rounded as the printed one unless the range needs more."""
    if math.isnan(pair.ours):
        return ""
    decimals = _decimals(pair.ours, _DIGITS)
    if is_number(pair.printed):
        decimals = min(decimals, -int(Decimal(pair.printed).as_tuple().exponent))
    if math.isnan(pair.low):
        return f"{pair.ours:z.{max(decimals, 0)}f}"

    decimals = max(decimals, _decimals(pair.high - pair.low, 2))
    ours, low, high = (f"{x:z.{decimals}f}" for x in (pair.ours, pair.low, pair.high))
    return f"{ours}<br><small>{low} to {high}</small>"


def _decimals(value: float, digits: int) -> int:
    """Return how many decimal places show so many significant digits."""
    return max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
