"""Save and show a notebook's figures, tables and verdicts."""

from __future__ import annotations

import base64
import difflib
import os
import re
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display

from ..core.errors import InputError, InputTypeError
from . import claims
from .datasets import OUTPUT_VARIABLE, bundled, is_reference_folder, scratch_folder
from .pairs import Pair, as_html, legend
from .plotted import figure_of, render
from .provenance import RUN, Provenance
from .settings import Settings
from .verdicts import Interval, Judgement, Reading, judge, judge_twice, unjudged

_MOST_LISTED = 8  # Claims that a message names.


class Report:
    """The results of one notebook, written to ``output_dir/paper/`` as they are shown.

    Parameters
    ----------
    paper : str
        The notebook's name. Its printed values, if any, are in ``data/published/<paper>.csv``.
    output_dir : str or Path, optional
        By default the folder that ``nhpplib reproduce`` chose, or else ``build/interactive``
        (``nhpplib-results/interactive`` outside a checkout).
    settings : dict, optional
        The notebook's variables, as ``globals()`` gives them. If a parameter differs from its
        value in ``data/defaults/<paper>.json``, a banner says so.

    Attributes
    ----------
    folder : Path
        Where the files go.
    """

    def __init__(
        self,
        paper: str,
        output_dir: str | Path | None = None,
        *,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if not output_dir:
            output_dir = os.environ.get(OUTPUT_VARIABLE) or scratch_folder() / "interactive"
        self.paper = paper
        self.folder = Path(output_dir) / paper
        if is_reference_folder(self.folder):
            raise InputError(
                "figures/ holds the reference results, which only a complete run of "
                "`nhpplib reproduce` may replace. Choose another output_dir."
            )
        self.folder.mkdir(parents=True, exist_ok=True)

        # A notebook that reproduces no paper has no printed values.
        published = bundled("data", "published", f"{paper}.csv")
        self._printed = claims.read_published(published) if published.exists() else {}
        self._kinds = claims.read_kinds(published) if published.exists() else {}
        self._rows: dict[tuple[str, str], Judgement] = {}
        self._changed: list[str] = []
        self._provenance: Provenance | None = None
        if settings is not None:
            self._begin(Settings(paper, settings))

    def _begin(self, settings: Settings) -> None:
        self._changed = settings.not_the_papers
        if banner := settings.banner():
            _show_markdown(banner, banner=True)

        # `nhpplib reproduce` keeps one record for all the notebooks that it runs.
        if OUTPUT_VARIABLE not in os.environ:
            self._provenance = Provenance({self.paper: settings.values})

    @property
    def judged(self) -> bool:
        """Whether this run is the paper's experiment, so that its printed values are judged."""
        return not self._changed

    def __repr__(self) -> str:
        return f"Report({self.paper!r}: {len(self._rows)} of {len(self._printed)} claims judged)"

    def figure(self, name: int | str, figure: Any, caption: str) -> None:
        """Save a figure with its plotted numbers, show it above its caption, and close it.

        Parameters
        ----------
        name : int or str
            The paper's number (``figure_03.png``), or a word for a figure beyond the paper
            (``extra_<name>.png``).
        figure : matplotlib Figure or Axes
            What to save.
        caption : str
            Markdown, without the leading "Figure 3."
        """
        stem, caption = _stem_and_caption("Figure", name, caption)
        figure = figure_of(figure)
        png = render(figure, caption)
        plt.close(figure)
        (self.folder / f"{stem}.png").write_bytes(png)
        self._record_run()

        # The notebook shows the very bytes that were saved.
        picture = {"image/png": base64.b64encode(png).decode(), "text/plain": f"<{stem}.png>"}
        display(picture, raw=True, metadata={"nhpplib": {"figure": stem}})
        _show_markdown(caption)

    def table(
        self,
        name: int | str,
        table: pd.DataFrame,
        caption: str,
        *,
        digits: int = 4,
        decimals: int | None = None,
    ) -> None:
        """Save a table at full precision and show every row of it under its caption.

        Parameters
        ----------
        name : int or str
            The paper's number (``table_2.csv``), or a word (``extra_<name>.csv``).
        table : pandas.DataFrame
            Its index is kept, unless it only numbers the rows.
        caption : str
            Markdown, without the leading "Table 2."
        digits : int
            Significant digits shown.
        decimals : int, optional
            Show this many decimal places instead.
        """
        stem, caption = _stem_and_caption("Table", name, caption)
        if not isinstance(table, pd.DataFrame):
            raise InputTypeError(f"Expected a pandas DataFrame, not {type(table).__name__}.")

        numbered = list(table.index) == list(range(len(table)))
        keep_index = table.index.name is not None or not numbered
        _write_csv(table, self.folder / f"{stem}.csv", keep_index)
        self._record_run()

        shown = table.map(_format_cell, digits=digits, decimals=decimals)
        _show_markdown(caption)
        _show_table(shown, keep_index)

    def side_by_side(
        self, item: str, ours: pd.DataFrame, quantity: str = "{row}", *, note: str = ""
    ) -> None:
        """Show the paper's printed values beside ours, and mark which of them agree.

        The table is saved as ``extra_printed_<item>.csv``. It gives no verdicts; `claim` does.

        Parameters
        ----------
        item : str
            The paper's table or section, as in ``data/published/<paper>.csv``.
        ours : pandas.DataFrame
            Our values. A printed value is marked if ours is an `Interval`, and not if it is a
            plain number.
        quantity : str
            How to name a cell's printed value from its labels, such as ``"{row} of {column}"``.
        note : str
            Markdown, added to the caption.
        """
        pairs = []
        for row in ours.index:
            for column in ours.columns:
                name = quantity.format(row=row, column=column)
                pairs.append(self._pair(item, name, ours.loc[row, column]))

        stem = "_".join(re.findall(r"[a-z0-9]+", item.lower()))
        _write_csv(pd.DataFrame(pairs), self.folder / f"extra_printed_{stem}.csv", index=False)
        self._record_run()

        _show_markdown(f"**{item}, as printed and as we find it.** {note} {legend(pairs)}")
        forms = {"text/html": as_html(pairs, ours), "text/plain": f"<{len(pairs)} pairs of values>"}
        display(forms, raw=True)

    def _pair(self, item: str, quantity: str, ours: Any) -> Pair:
        """Set one of our values beside the printed one."""
        if self._changed:  # Another experiment can have rows that the paper lacks.
            printed = self._printed.get((item, quantity), "")
            return Pair(quantity, printed, ours.value if isinstance(ours, Interval) else ours)

        printed = self._lookup(item, quantity)
        if not isinstance(ours, Interval):
            return Pair(quantity, printed, ours)
        row = judge(printed, ours, Reading())
        agrees = {"reproduced": "yes", "differs": "no"}.get(row.verdict, "")
        return Pair(quantity, printed, row.value, row.low, row.high, agrees)

    def judge_only_at(self, **settings: tuple[Any, Any]) -> None:
        """Name the paper's own settings. If this run has others, its scorecard judges nothing.

        A report that was given ``settings=`` knows them already.

        Parameters
        ----------
        **settings : (value, value)
            For each parameter that changes the experiment, this run's value and the paper's, as
            in ``level=(level, 0.9)``. The seed and our number of replications do not.
        """
        self._changed = []
        for name, (ours, papers) in settings.items():
            if not np.array_equal(ours, papers):
                self._changed.append(name)

    def claim(
        self,
        item: str,
        quantity: str,
        interval: Interval,
        *,
        corrected: Interval | None = None,
        erratum: str = "",
        substitute: str = "",
        meant: str = "",
        note: str = "",
    ) -> None:
        """Judge one printed value, allowing half a unit in its last printed digit.

        A hit is ``reproduced`` if the paper was taken as written, and a miss ``differs``. A hit in
        an interval that also holds zero and twice the value is ``not checkable``.

        Parameters
        ----------
        item, quantity : str
            Its row in ``data/published/<paper>.csv``.
        interval : Interval
            What the paper would print.
        corrected : Interval, optional
            Try `interval` as the paper is written, and only then this one, with `erratum`. Do not
            use it within a table, all of whose rows must be judged under one reading.
        erratum : str
            The correction under which the interval was made, in a few words. A hit is then
            ``corrected``.
        substitute : str
            The step of ours that took the place of the paper's. A hit is then ``substituted``.
        meant : str
            If `erratum` is a misprint of this very value, the value as it should read. That is
            judged in its place.
        note : str
            Added to the row. A value that differs needs its evidence here.
        """
        if not isinstance(interval, Interval) or not isinstance(corrected, Interval | None):
            raise InputTypeError("Make intervals with exact, proportion, statistic or single_draw.")
        if (corrected is not None or meant) and not erratum:
            raise InputError("corrected= or meant= and erratum= go together: name the correction.")
        if meant and not (isinstance(meant, str) and claims.is_number(meant)):
            raise InputError(f"meant= is a number as text, such as '-7.90', not {meant!r}.")

        printed = self._lookup(item, quantity)
        reading = Reading(erratum, substitute, meant)
        if corrected is None:
            row = judge(printed, interval, reading)
        else:
            row = judge_twice(printed, interval, corrected, reading)

        if row.verdict == "differs" and not note:
            note = claims.NO_EVIDENCE
        self._rows[item, quantity] = row._replace(note=f"{row.note} {note}".strip())

    def passes(self, item: str, quantity: str, interval: Interval) -> bool:
        """Tell whether `claim` would call a printed value reproduced, and record nothing.

        This is for weighing other readings of a paper than the one on the scorecard.
        """
        row = judge(self._lookup(item, quantity), interval, Reading())
        return row.verdict == "reproduced"

    def printed(self, item: str, quantity: str) -> float:
        """Return a printed value, to show beside ours; NaN if it is illegible or not printed."""
        text = self._printed.get((item, quantity), claims.ILLEGIBLE)
        return np.nan if text == claims.ILLEGIBLE else float(text)

    def not_checkable(
        self, item: str, quantity: str | None = None, *, note: str, value: float = np.nan
    ) -> None:
        """Record that the paper lacks the data or the definition; `note` says which.

        Without `quantity` this covers every value of `item` that has no row yet. `value` is
        shown beside the printed one.
        """
        if not note.strip():
            raise InputError("Say in note= which data or definition the paper lacks.")

        if quantity is None:
            keys = [key for key in self._keys_of(item) if key not in self._rows]
        else:
            self._lookup(item, quantity)  # Refuses a row that the paper does not have.
            keys = [(item, quantity)]

        for key in keys:
            self._rows[key] = unjudged(value, note)

    def extreme(self, item: str, quantity: str, value: float) -> None:
        """Show our minimum or maximum beside the printed one, if the pool is too small to judge it.

        With 999 studies of the paper's size, give their extremes to `single_draw` and `claim`.
        """
        note = "Too few replications were run to judge a minimum or maximum."
        self.not_checkable(item, quantity, note=note, value=value)

    def scorecard(self) -> None:
        """Save and show all verdicts. Every printed value must have one."""
        table = self._claims_table()
        _write_csv(table, self.folder / "claims.csv", index=False)
        self._record_run()

        for heading, counts in claims.count_verdicts(table, by="item").items():
            if counts.to_numpy().any():
                _show_markdown(f"**{heading}**")
                _show_table(counts[counts.any(axis=1)], index=True)
        shown, notes = claims.with_footnotes(table)
        _show_table(shown, index=False)
        if notes:
            _show_markdown(notes)

    def _record_run(self) -> None:
        """Bring run.json up to date. A notebook cannot know which result will be its last."""
        if self._provenance is not None:
            path = self.folder.parent / RUN
            self._provenance.write(path, replaces=path)

    def _claims_table(self) -> pd.DataFrame:
        """Return a row for every printed value, in the paper's order."""
        if not self._printed:
            raise InputError(f"There are no printed values in data/published/{self.paper}.csv.")
        missing = [", ".join(key) for key in self._printed if key not in self._rows]
        if missing and not self._changed:
            listed = "; ".join(missing[:_MOST_LISTED])
            raise InputError(
                f"{len(missing)} printed values have no verdict: {listed}. "
                "Give each to claim, extreme or not_checkable."
            )

        rows = []
        for key, printed in self._printed.items():
            if printed == claims.ILLEGIBLE:
                printed = ""  # The column holds numbers only.
            rows.append([self.paper, *key, printed, *self._row(key), self._kinds[key]])
        return pd.DataFrame(rows, columns=claims.COLUMNS)

    def _row(self, key: tuple[str, str]) -> Judgement:
        """Return the verdict on a printed value, or only our value if the settings differ."""
        if not self._changed:
            return self._rows[key]
        value = self._rows[key].value if key in self._rows else np.nan
        return unjudged(
            value, f"This run changes {', '.join(self._changed)}, so it judges nothing."
        )

    def _keys_of(self, item: str) -> list[tuple[str, str]]:
        """Return the (item, quantity) of every printed value of one item."""
        keys = [key for key in self._printed if key[0] == item]
        if not keys:
            raise InputError(f"data/published/{self.paper}.csv has no item {item!r}.")
        return keys

    def _lookup(self, item: str, quantity: str) -> str:
        """Return a value as the paper prints it."""
        if (item, quantity) in self._printed:
            return self._printed[item, quantity]

        message = f"data/published/{self.paper}.csv has no row {item!r}, {quantity!r}."
        known = [", ".join(key) for key in self._printed]
        if close := difflib.get_close_matches(f"{item}, {quantity}", known, n=1):
            message += f" The nearest is: {close[0]}."
        raise InputError(message)


def _stem_and_caption(kind: str, name: int | str, caption: str) -> tuple[str, str]:
    """Return the file name, without its suffix, and the full caption of a Figure or a Table."""
    if isinstance(name, Integral) and int(name) > 0:
        stem = f"figure_{name:02d}" if kind == "Figure" else f"table_{name}"
        return stem, f"**{kind} {name}.** {caption}"
    if isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]*", name):
        return f"extra_{name}", f"**{kind}.** {caption}"
    raise InputError(f"Name a {kind.lower()} by its number or a lower_case word, not {name!r}.")


def _format_cell(value: Any, digits: int, decimals: int | None) -> str:
    if value is None or value is pd.NA:
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    if decimals is None or np.isnan(value):
        return claims.format_number(float(value), digits)
    return f"{value:z.{decimals}f}"


def _write_csv(table: pd.DataFrame, path: Path, index: bool) -> None:
    table.to_csv(path, index=index, float_format="%.12g", lineterminator="\n")


def _show_markdown(text: str, *, banner: bool = False) -> None:
    metadata = {"nhpplib": {"banner": True}} if banner else None
    display({"text/markdown": text, "text/plain": text}, raw=True, metadata=metadata)


def _show_table(table: pd.DataFrame, index: bool) -> None:
    html = table.to_html(index=index, border=0)

    # One line for each row, in place of one for each cell, keeps the notebook's file short.
    html = re.sub(r"\n\s+(?=<t[dh]>|</tr>)", "", html)
    display({"text/html": html, "text/plain": f"<table of {len(table)} rows>"}, raw=True)
