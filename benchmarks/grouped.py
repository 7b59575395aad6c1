"""Measure what the fits lose when events are only counted, and what fleets that differ cost.

Run ``python benchmarks/grouped.py``. It prints its tables of docs/measurements.md.
"""

from functools import partial

import numpy as np
import pandas as pd
from timing import Row, markdown

import nhpplib as nh

SEED = 0
DATA_SETS = 1000
EVENTS = 20_000  # In a noise-free record.

DECAY = nh.EPTF([0, -3], [], [], [], end=1)
WAVE = nh.EPTF([0], [1], [0], [1], end=14)
BIAS_CASES = {  # The truth, its periods, and the number of intervals.
    "Falling by e³, 5 intervals": (DECAY, [], 5),
    "Falling by e³, 20 intervals": (DECAY, [], 20),
    "Daily wave, 4 intervals a day": (WAVE, [1], 14 * 4),
    "Daily wave, 24 intervals a day": (WAVE, [1], 14 * 24),
}
FITS = {
    "EPTF": lambda events, periods: nh.fit_eptf(events, periods, degree=0 if periods else 1),
    "Spline": nh.fit_spline,
    "Multiresolution": nh.fit_multiresolution,
    "Semiparametric": lambda events, periods: nh.fit_semiparametric(events),
}


def error(fit: nh.Process, truth: nh.Process) -> float:
    """Return the mean of |fit − truth| over the mean rate, once both have the same total."""
    edges = np.linspace(truth.start, truth.end, 1401)
    differences = fit.cumulative(edges) / fit.total - truth.cumulative(edges) / truth.total
    return np.abs(np.diff(differences)).sum()


def report_bias() -> str:
    """Return the error of each fit, on counts that equal their means."""
    rows: list[Row] = []
    for name, (truth, periods, intervals) in BIAS_CASES.items():
        edges = np.linspace(0, truth.end, intervals + 1)
        counts = np.round(np.diff(truth.cumulative(edges)) * EVENTS / truth.total)
        events = nh.Events.from_counts(counts, edges)
        cells = []
        for method, fit in FITS.items():
            applies = method != ("Semiparametric" if periods else "Multiresolution")
            cells.append(f"{error(fit(events, periods), truth):.1%}" if applies else "–")
        rows.append([name, *cells])
    return markdown(["Counts", *FITS], rows)


def holds(table: pd.DataFrame, name: str, truth: float) -> bool:
    """Tell whether a row of a summary has the truth in its interval."""
    return table.loc[name, "low"] <= truth <= table.loc[name, "high"]


def report_power_law() -> str:
    """Return the bias of the shape and the coverage, for failures counted in five intervals."""
    rng = np.random.default_rng(SEED)
    edges = np.linspace(0, 1, 6)
    rows: list[Row] = []
    for shape in (0.4, 2):
        for failures in (30, 200):
            results = []
            for _ in range(DATA_SETS):
                counts = rng.poisson(failures * np.diff(edges**shape))
                fit = nh.fit_power_law(nh.Events.from_counts(counts, edges))
                summary = fit.summary()
                mtbf = holds(summary.statistics, "mtbf", 1 / (failures * shape))
                results.append(
                    [fit.shape / shape - 1, holds(summary.parameters, "shape", shape), mtbf]
                )
            bias, of_shape, of_mtbf = np.mean(results, axis=0)
            rows.append(
                [f"{shape}", f"{failures}", f"{bias:+.1%}", f"{of_shape:.1%}", f"{of_mtbf:.1%}"]
            )
    return markdown(
        ["Shape", "Failures", "Bias of `shape`", "`shape` covers", "`mtbf` covers"], rows
    )


def fleet(systems: int, variance: float, rng: np.random.Generator) -> nh.Events:
    """Return systems with Λ(t) = 5 t^1.5, each times a gamma factor, watched to 0.7 or beyond."""
    levels = rng.gamma(1 / variance, variance, systems) if variance else np.ones(systems)
    ends = np.append(1, rng.uniform(0.7, 1, systems - 1))
    counts = rng.poisson(5 * levels * ends**1.5)
    times = [end * rng.random(count) ** (1 / 1.5) for end, count in zip(ends, counts, strict=True)]
    return nh.Events([np.sort(each) for each in times], end=ends)


def report_fleets() -> str:
    """Return the coverage of the two bands at age 0.7, and of the MTBF at age 1."""
    rng = np.random.default_rng(SEED)
    rows: list[Row] = []
    for variance in (0, 0.5, 1):
        for systems in (10, 40):
            results = []
            for _ in range(DATA_SETS):
                events = fleet(systems, variance, rng)
                band = partial(nh.fit_nonparametric(events).band, 0.7)
                inside = [
                    low <= 5 * 0.7**1.5 <= high for low, high in (band(), band(method="robust"))
                ]
                fit = nh.fit_power_law(events)
                mtbf = holds(fit.summary().statistics, "mtbf", 1 / 7.5)
                results.append([fit.systems_differ, *inside, mtbf])
            rows.append(
                [f"{variance}", f"{systems}", *(f"{x:.0%}" for x in np.mean(results, axis=0))]
            )
    header = ["Variance", "Systems", "Said to differ", "Default band", "Robust band", "`mtbf`"]
    return markdown(header, rows)


PARTS = {
    "grouped: power law": report_power_law,
    "grouped: other fits": report_bias,
    "grouped: fleets": report_fleets,
}

if __name__ == "__main__":
    print(*(report() for report in PARTS.values()), sep="\n\n")
