"""How often a growth test's 90% prediction limits hold the failures that follow.

    python benchmarks/forecast_growth.py

Each simulated test runs from 0 to 1, and is forecast to 2. The count that follows is Poisson with
a known mean, so the chance that it lies within a test's limits is computed, not simulated.
"""

from functools import partial

import numpy as np
from scipy import stats
from timing import Row, markdown

import nhpplib as nh

TESTS = 300
FAILURES = (10, 40, 200)
SEED = 1


def power_law(shape: float, t: np.ndarray) -> np.ndarray:
    """Return a cumulative rate that is 1 at the end of the test."""
    return t**shape


def log_linear(slope: float, t: np.ndarray) -> np.ndarray:
    """Return another."""
    return np.expm1(slope * t) / np.expm1(slope)


CURVES = {
    "Power law, shape 0.5": ("power_law", partial(power_law, 0.5)),
    "Power law, shape 2": ("power_law", partial(power_law, 2)),
    "Log-linear, falling by e²": ("log_linear", partial(log_linear, -2)),
    "Log-linear, rising by e²": ("log_linear", partial(log_linear, 2)),
}


def chance_inside(events: nh.Events, trend: str, true_mean: float) -> float:
    """Return the chance, in percent, that the limits hold; NaN if there is no forecast."""
    try:
        ahead = nh.forecast(events, end=2, periods=None, trend=trend)
    except ValueError:
        return np.nan
    low, high = ahead.table([1, 2]).loc[0, ["low", "high"]]
    return 100 * (stats.poisson.cdf(high, true_mean) - stats.poisson.cdf(low - 1, true_mean))


def report() -> str:
    """Return the table of coverage, with the true curve named and with the curve left open."""
    rng = np.random.default_rng(SEED)
    grid = np.linspace(0, 1, 2001) ** 4  # Dense near 0, where a power law is steep.
    rows: list[Row] = []
    refused = 0
    for name, (trend, cumulative) in CURVES.items():
        cells = []
        for failures in FAILURES:
            truth = nh.StepRate(grid, failures * np.diff(cumulative(grid)) / np.diff(grid))
            to_come = failures * (cumulative(2) - 1)

            chances = []
            for _ in range(TESTS):
                events = truth.sample(rng=rng)
                chances.append([chance_inside(events, how, to_come) for how in (trend, "auto")])
            named, chosen = np.nanmean(chances, axis=0)
            refused += np.isnan(chances).sum()
            cells.append(f"{named:.0f} / {chosen:.0f}")
        rows.append([name, *cells])

    table = markdown(["True curve", *(f"{n} failures" for n in FAILURES)], rows)
    return f"{table}\n\n{refused} forecasts were refused, and are left out."


PARTS = {"forecast_growth: limits": report}

if __name__ == "__main__":
    print(report())
