"""Run a researcher's estimator beside a paper's method, on the same data sets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from ..core.arrays import Seed
from ..core.errors import InputError
from ..core.events import Events
from ..plot.style import COLORS, literal
from ..study.replication import replicate
from .estimators import find_estimator, full_name, short_name
from .report import Report

Estimator = Callable[[Events], Any]
Measure = Callable[[Any], Mapping[str, Any]]

_ERRORS_SHOWN = 3
_ERROR_BAR = 2  # Standard errors to each side.


class Contest:
    """Studies in which an estimator meets the paper's method, and the table of their results.

    Parameters
    ----------
    report : Report
        It has the printed values, and saves ``extra_estimator.csv`` and ``extra_estimator.png``.
    estimator : str or callable
        A function from `Events` to a fitted process, or its name: ``"my_file.py:fit"``, or
        ``"fit_spline"`` for one of the library's.
    label : str
        What to call the paper's method, if it has a step of ours.
    """

    def __init__(
        self, report: Report, estimator: str | Estimator, *, label: str = "The paper's method"
    ) -> None:
        self._report = report
        self._label = label
        self._rows: list[dict[str, Any]] = []
        self._errors: Counter[str] = Counter()
        self._tried = 0

        # Each worker finds a named function for itself, since a user's module would not pickle.
        self._estimator: Estimator
        if isinstance(estimator, str):
            self._name = short_name(estimator)
            self._estimator = partial(_call_by_name, full_name(estimator))
        else:
            self._name = getattr(estimator, "__name__", "your estimator")
            self._estimator = estimator

    def run(
        self,
        case: str,
        *,
        simulate: Callable[[np.random.Generator], Events],
        method: Estimator,
        measure: Measure,
        printed: tuple[str, str],
        replications: int,
        rng: Seed,
        times: Sequence[float] | None = None,
    ) -> None:
        """Simulate data sets, fit each in both ways, and measure both fits.

        Parameters
        ----------
        case : str
            The study's name in the table and the picture.
        simulate : callable
            Takes a generator, and returns one data set.
        method : callable
            The paper's estimator.
        measure : callable
            Takes a fit, and returns a dict of numbers. It leaves out any that the fit cannot give.
        printed : (str, str)
            The item and the quantity under which the paper prints a measure's mean, as in
            ``("Table 2", "mean of {measure}")``. The quantity may also hold ``{t}``.
        replications : int
            How many data sets to simulate.
        rng : int or numpy.random.Generator
            As for `replicate`, so the seed of another study gives that study's data sets.
        times : sequence of float, optional
            If each measure has a value for each of several times, those times.
        """
        experiment = partial(_fit_both, simulate, method, self._estimator, measure)
        study = replicate(experiment, replications, rng)
        errors = [error for error in study["error"][study.succeeded] if error]
        self._errors.update(errors)
        self._tried += int(study.succeeded.sum())

        item, quantity = printed
        for column, t in enumerate([None] if times is None else times):
            papers = _at_one_time(study["paper"][study.succeeded], column)
            yours = _at_one_time(study["estimator"][study.succeeded], column)
            yours = yours.reindex(columns=papers.columns)
            for name in papers.columns:
                row = {
                    "case": case if t is None else f"{case}, t = {t:.3g}",
                    "measure": name,
                    "printed": self._report.printed(item, quantity.format(measure=name, t=t)),
                    **_paired(papers[name], yours[name]),
                    "estimator failed": len(errors),
                    "paper's method failed": len(study.failures),
                }
                self._rows.append(row)

    def show(self) -> None:
        """Save and show the table and its picture, and say why any fits failed."""
        failures = [f"{n:,} × {error}" for error, n in self._errors.most_common(_ERRORS_SHOWN)]
        if self._errors.total() == self._tried:
            raise InputError(f"{self._name} failed on every data set: {'; '.join(failures)}")
        print(f"{self._name} failed on {self._errors.total():,} of {self._tried:,} data sets.")
        for failure in failures:
            print(f"  {failure}")

        table = pd.DataFrame(self._rows)
        compared = table.groupby("measure")["data sets"].sum()
        for name in compared.index[compared == 0]:
            print(f"Its fits have no {name} to compare.")

        caption = (
            f"{self._label}, and `{self._name}`, over the data sets that both could fit. "
            "A difference is the estimator's mean less that of the paper's method."
        )
        printed = "Printed"
        if not self._report.judged:
            printed = "Printed, for other settings"
            caption += " The printed values come from other settings than this run's."
        names = {"paper's method is": self._label, "estimator is": self._name}
        self._report.table("estimator", table.assign(**names), caption)

        figure = _draw(table, printed, self._label, self._name)
        caption += f" Bars reach {_ERROR_BAR} standard errors to each side."
        self._report.figure("estimator", figure, caption)


def _call_by_name(estimator: str, events: Events) -> Any:
    return find_estimator(estimator)(events)


def _fit_both(
    simulate: Callable[[np.random.Generator], Events],
    method: Estimator,
    estimator: Estimator,
    measure: Measure,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Return the measures of both fits to one data set, or why the estimator has none."""
    events = simulate(rng)
    papers = measure(method(events))
    try:
        fit = estimator(events)
        if not hasattr(fit, "cumulative"):
            raise TypeError(f"it must return a fitted process, not {type(fit).__name__}")
        yours = measure(fit)
        if any(np.isnan(values).any() for values in yours.values()):
            raise ValueError("its fit has values that are not numbers")
    except Exception as error:
        return {"paper": papers, "estimator": {}, "error": f"{type(error).__name__}: {error}"}
    return {"paper": papers, "estimator": yours, "error": ""}


def _at_one_time(results: Any, column: int) -> pd.DataFrame:
    """Return a row for each data set and a column for each measure, with NaN for a failure."""
    rows = []
    for measures in results:
        rows.append({name: np.ravel(values)[column] for name, values in measures.items()})
    return pd.DataFrame(rows, dtype=float)


def _paired(papers: pd.Series, yours: pd.Series) -> dict[str, Any]:
    """Compare two methods data set by data set, so that the luck of the draw cancels."""
    both = yours.notna()
    differences = yours[both] - papers[both]
    with np.errstate(invalid="ignore"):  # The largest error of a rate may be infinite.
        error = differences.sem()
    return {
        "paper's method": papers[both].mean() if both.any() else papers.mean(),
        "estimator": yours[both].mean(),
        "difference": differences.mean(),
        "standard error": error,
        "data sets": int(both.sum()),
    }


def _draw(table: pd.DataFrame, printed: str, method: str, name: str) -> Any:
    """Draw a column for each measure: its values above, and their differences below."""
    cases = list(table["case"].unique())
    measures = table["measure"].unique()
    size = (1.5 + 2.2 * len(measures), 3.2 + 0.5 * len(cases))
    figure, axes = plt.subplots(2, len(measures), figsize=size, sharey=True, squeeze=False)
    looks: dict[str, dict[str, Any]] = {
        "printed": {"label": printed, "marker": "|", "color": COLORS["truth"], "ms": 14},
        "paper's method": {
            "label": method,
            "marker": "o",
            "color": COLORS["estimate"],
        },
        "estimator": {"label": literal(name), "marker": "x", "color": COLORS["other"], "ms": 8},
    }

    for (top, bottom), measure in zip(axes.T, measures, strict=True):
        rows = table[table["measure"] == measure].replace(np.inf, np.nan)
        y = rows["case"].map(cases.index)
        for column, look in looks.items():
            top.plot(rows[column], y, linestyle="none", **look)
        top.set(xlabel=f"Mean of {measure}", xmargin=0.15)

        bars = _ERROR_BAR * rows["standard error"]
        bottom.axvline(0, color=COLORS["estimate"], linewidth=1)
        bottom.errorbar(rows["difference"], y, xerr=bars, fmt="x", color=COLORS["other"])
        bottom.set(xlabel=f"Difference in {measure}", xmargin=0.15)

    for ax in axes.flat:
        ax.locator_params("x", nbins=4)
    axes[0, 0].set(yticks=range(len(cases)), yticklabels=cases, ylim=(len(cases) - 0.5, -0.5))
    figure.legend(handles=axes[0, 0].lines, loc="outside upper center", ncols=3)
    return figure
