"""What a fit reports about itself, as text, as HTML and as plain values."""

import json
import math
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

from .frozen import Frozen

COLUMNS = ["estimate", "standard_error", "low", "high"]
_MOST_ROWS = 40  # More than these are left to the DataFrame.


class Estimate(NamedTuple):
    """One estimated quantity. What does not exist for it is NaN."""

    name: str
    estimate: float
    standard_error: float = math.nan
    low: float = math.nan
    high: float = math.nan
    meaning: str = ""


def as_frame(rows: Iterable[Estimate], index_name: str) -> Any:
    """Return the numbers of some estimates as a DataFrame, indexed by their names."""
    import pandas as pd

    frame = pd.DataFrame(list(rows), columns=Estimate._fields)
    frame = frame.set_index("name").rename_axis(index_name)
    return frame[COLUMNS].astype(float)


class Summary(Frozen):
    """The result of `Fit.summary`: print it, or show it in Jupyter.

    Attributes
    ----------
    title : str
        The kind of model.
    facts : dict of str
        The data, the window and the model, in words.
    level : float
        The confidence level of every interval.
    log_likelihood, aic : float or None
        On the events that were fitted; None where the fit has none, and `notes` says why.
    notes : tuple of str
        How the intervals were made, and what they assume.
    """

    title: str
    facts: dict[str, str]
    level: float
    log_likelihood: float | None
    aic: float | None
    notes: tuple[str, ...]
    _parameters: list[Estimate]
    _statistics: list[Estimate]

    def __init__(
        self,
        title: str,
        facts: dict[str, str],
        parameters: Sequence[Estimate],
        statistics: Sequence[Estimate],
        *,
        level: float,
        log_likelihood: float | None,
        aic: float | None,
        notes: Sequence[str],
    ) -> None:
        self._set(title=title, facts=facts, level=level, notes=tuple(notes))
        self._set(log_likelihood=log_likelihood, aic=aic)
        self._set(_parameters=list(parameters), _statistics=list(statistics))

    @property
    def parameters(self) -> Any:
        """A DataFrame like `Fit.parameters`, with intervals at this summary's level."""
        return as_frame(self._parameters, "parameter")

    @property
    def statistics(self) -> Any:
        """A DataFrame of what else the method reports, such as a mean time between failures."""
        return as_frame(self._statistics, "statistic")

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain values for JSON, with None in place of NaN and infinity."""
        return plain_values(
            {
                "title": self.title,
                "facts": self.facts,
                "level": self.level,
                "log_likelihood": self.log_likelihood,
                "aic": self.aic,
                "parameters": [row._asdict() for row in self._parameters],
                "statistics": [row._asdict() for row in self._statistics],
                "notes": self.notes,
            }
        )

    def __repr__(self) -> str:
        lines = [self.title]
        for label, text in self._fact_rows().items():
            lines.append(f"  {label:<16}{text}")
        lines.append("")

        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for name, *numbers, meaning in table:
            cells = [name.ljust(widths[0])]
            cells += [text.rjust(width) for text, width in zip(numbers, widths[1:], strict=False)]
            lines.append("  " + "  ".join([*cells, meaning]).rstrip())

        if notes := self._shown_notes():
            lines += ["", *paragraphs(notes)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = [_html_row([label, text], "ll") for label, text in self._fact_rows().items()]
        header, *rows = self._table()
        sides = "l" + "r" * (len(header) - 2) + "l"
        body = [_html_row(row, sides) for row in rows]
        notes = [f"<li>{escape(note)}</li>" for note in self._shown_notes()]
        return "\n".join(
            [
                f"<div><p><strong>{escape(self.title)}</strong></p>",
                f"<table>{''.join(facts)}</table>",
                f"<table><thead>{_html_row(header, sides, 'th')}</thead>",
                f"<tbody>{''.join(body)}</tbody></table>",
                f"<ul>{''.join(notes)}</ul></div>",
            ]
        )

    def _fact_rows(self) -> dict[str, str]:
        rows = dict(self.facts)
        if self.log_likelihood is not None:
            rows["Log-likelihood"] = f"{self.log_likelihood:,.2f}"
        if self.aic is not None:
            rows["AIC"] = f"{self.aic:,.2f}"
        return rows

    def _table(self) -> list[list[str]]:
        """Return the header and the rows, as text."""
        percent = f"{100 * self.level:g}%"
        table = [["", "estimate", "std. error", f"{percent} low", f"{percent} high", ""]]
        for row in [*self._parameters[:_MOST_ROWS], *self._statistics]:
            numbers = [_spell(getattr(row, column)) for column in COLUMNS]
            table.append([row.name, *numbers, row.meaning])

        # Without a bootstrap, say, no row has an interval.
        if not any(any(row[2:-1]) for row in table[1:]):
            return [[*row[:2], row[-1]] for row in table]
        return table

    def _shown_notes(self) -> list[str]:
        hidden = len(self._parameters) - _MOST_ROWS
        if hidden <= 0:
            return list(self.notes)
        return [f"{hidden:,} more rows are in .parameters.", *self.notes]


def _spell(number: float) -> str:
    """Write four digits, or all that come before the point."""
    if math.isnan(number):
        return ""
    if 1e4 <= abs(number) < 1e9:
        return f"{number:,.0f}"
    return f"{number:.4g}"


def _html_row(cells: list[str], sides: str, tag: str = "td") -> str:
    """Return a table row; `sides` has an "l" or an "r" for the alignment of each cell."""
    parts = []
    for text, side in zip(cells, sides, strict=True):
        align = "left" if side == "l" else "right"
        parts.append(f'<{tag} style="text-align: {align}">{escape(text)}</{tag}>')
    return f"<tr>{''.join(parts)}</tr>"


# --------------------------------------------------------------------------------------------------
# Shared by the results that print themselves as reports.
# --------------------------------------------------------------------------------------------------

_WIDTH = 88


def paragraphs(texts: Iterable[str]) -> list[str]:
    """Wrap each text as an item of a list."""
    wrapper = textwrap.TextWrapper(_WIDTH, initial_indent="- ", subsequent_indent="  ")
    return [wrapper.fill(text) for text in texts]


def plain_values(result: dict[str, Any]) -> dict[str, Any]:
    """Turn NumPy values into Python's, and NaN and infinities into None."""
    text = json.dumps(result, default=lambda value: value.tolist())
    return dict(json.loads(text, parse_constant=lambda _: None))
