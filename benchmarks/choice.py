"""Measure the error of the fit that `compare` chooses, beside that of always taking the spline.

Run ``python benchmarks/choice.py``. It prints its table of docs/measurements.md.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats
from timing import markdown

import nhpplib as nh

SEED = 21
SIZES = (60, 500, 4000)
DATA_SETS = 6
MONDAY = nh.Clock("2024-01-01", "D")


def clinic(t: np.ndarray) -> np.ndarray:
    """Open on weekdays from 8 to 12 and from 13 to 17, and busiest on opening."""
    hour = 24 * (t % 1)
    is_open = (t % 7 < 5) & (abs(hour - 12.5) > 0.5) & (abs(hour - 12.5) < 4.5)
    return is_open * (20 - hour)


def ward(t: np.ndarray) -> np.ndarray:
    """Rise quickly in the morning and fall slowly, with a busy Monday."""
    hours_after_six = (24 * t - 6) % 24
    return (0.03 + stats.gamma.pdf(hours_after_six, 3, scale=3)) * np.where(t % 7 < 1, 1.3, 1)


SHAPES = {  # The rate, the end of the window, and whether it has dates.
    "Steady": (np.ones_like, 1, False),
    "Wearing out": (lambda t: t**0.8, 1, False),
    "Improving": (lambda t: t**-0.5, 1, False),
    "Bathtub": (lambda t: 1 + 4 * np.exp(-12 * t) + 5 * t**6, 1, False),
    "One drop": (lambda t: np.where(t < 0.6, 1, 0.5), 1, False),
    "Two humps": (lambda t: 1 + stats.norm.pdf(t, [[0.3], [0.75]], 0.07).sum(axis=0), 1, False),
    "Wave and trend": (lambda t: np.exp(0.02 * t + 0.7 * np.sin(2 * np.pi * t)), 21, True),
    "Ward": (ward, 56, True),
    "Shop, 9 to 21": (lambda t: 1.0 * (abs(24 * (t % 1) - 15) < 6), 28, True),
    "Clinic": (clinic, 42, True),
}


def comparisons(seed: int) -> Iterator[tuple[str, int, nh.StepRate, nh.Comparison]]:
    """Yield each simulated data set's comparison, after its shape, its size and its truth."""
    for place, (name, (shape, end, dated)) in enumerate(SHAPES.items()):
        edges = np.linspace(0, end, 288 * max(end, 14) + 1)
        rates = shape((edges[1:] + edges[:-1]) / 2)
        for size in SIZES:
            scaled = rates * size / (rates.mean() * end)
            truth = nh.StepRate(edges, scaled, clock=MONDAY if dated else None)
            for number in range(DATA_SETS):
                events = truth.sample(rng=[seed, place, size, number])
                yield name, size, truth, nh.compare(events)


def error(fit: nh.Process, truth: nh.StepRate) -> float:
    """Return the mean of |fit − truth|, as a percentage of the mean rate."""
    expected = np.diff(fit.cumulative(truth.edges))
    return 100 * np.abs(expected - truth.rates * np.diff(truth.edges)).sum() / truth.total


def report(seed: int = SEED) -> str:
    """Return the table of errors."""
    rows = []
    for name, size, truth, comparison in comparisons(seed):
        chosen = error(comparison.best, truth)
        rows.append([name, size, chosen, error(comparison.fits["spline"], truth)])
    errors = pd.DataFrame(rows, columns=["shape", "size", "chosen", "spline"])

    table = []
    for name, some in [*errors.groupby("shape", sort=False), ("All", errors)]:
        means = some.groupby("size")[["chosen", "spline"]].mean().to_numpy()
        table.append([name, *(f"{chosen:.1f} / {spline:.1f}" for chosen, spline in means)])
    return markdown(["True rate", *(f"{size:,} events" for size in SIZES)], table)


PARTS = {"choice: errors": report}

if __name__ == "__main__":
    print(report())
