"""Score `forecast` by rolling origin, a week ahead, against the hour-of-week average.

    python benchmarks/forecast.py [FILE ...]

The e-mail data and simulated weeks are always scored. Each FILE is read by `read_events`.

From the fifth week on, each week is forecast from all the events before it (at most 26 weeks,
evenly spaced). The log score is the log-probability of the week's 168 hourly counts, taken twice:
as Poisson counts, and as negative binomial ones with whichever dispersion suits each rival best in
hindsight. An expected count of 0 would score minus infinity, so both rivals get a floor, again the
best for each in hindsight. Gains are the forecast's over the average's, for a week, with standard
errors over weeks. Coverage is that of the forecast's own 90% limits, and leaves out closed hours.
"""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from timing import markdown

import nhpplib as nh

HOURS = 168
FIRST_WEEK = 4
MOST_ORIGINS = 26
FLOORS = (0.001, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5)
VARIANCES = np.geomspace(1e-4, 3, 25)

RECORDS = 200
LEVELS = {  # The standard deviations of each week's own factor, and of its step from the last.
    "Stays the same": (0.0, 0.0),
    "Varies by 10%, independently": (0.1, 0.0),
    "Drifts by 5% a week": (0.0, 0.05),
    "Does both": (0.1, 0.05),
}


def hourly_counts(events: nh.Events) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of the hours in the whole weeks, and their counts with a row a week."""
    hour = 3600 / events.clock.seconds
    weeks = int((events.end - events.start) / hour / HOURS + 1e-9)
    edges = events.start + hour * np.arange(weeks * HOURS + 1)
    counts = np.diff(np.searchsorted(events.times, edges - 1e-9 * hour))
    return edges, counts.reshape(weeks, HOURS)


def before(events: nh.Events, edges: np.ndarray, counts: np.ndarray, week: int) -> nh.Events:
    """Return the record as it stood when a week began."""
    edges = edges[: week * HOURS + 1]
    if events.intervals is not None:
        return nh.Events.from_counts(counts[:week].ravel(), edges, clock=events.clock)
    times = events.times[events.times < edges[-1]]
    return nh.Events(times, start=edges[0], end=edges[-1], clock=events.clock)


def best_scores(actual: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return each week's log score, at the floor and the variance that are best overall."""
    scores = []
    for floor in FLOORS:
        for variance in variances:
            chance = 1 / (1 + variance * np.maximum(means, floor))
            scores.append(stats.nbinom.logpmf(actual, 1 / variance, chance).sum(axis=1))
    return max(scores, key=np.sum)


def inside(table: pd.DataFrame, counts: np.ndarray) -> np.ndarray:
    """Tell for each open interval whether its count lies within the limits."""
    held = (table["low"] <= counts) & (counts <= table["high"])
    return held[(table["expected"] > 0) | (counts > 0)].to_numpy()


def score(records: list[nh.Events], most_origins: int = MOST_ORIGINS) -> dict[str, str]:
    """Roll the origin through some records of one kind."""
    actual = []
    forecasts = []
    averages = []
    hours = []
    days = []
    for events in records:
        edges, counts = hourly_counts(events)
        spacing = int(np.ceil((len(counts) - FIRST_WEEK) / most_origins))
        for week in range(FIRST_WEEK, len(counts), spacing):
            ahead = nh.forecast(before(events, edges, counts, week), end="7D")
            table = ahead.table("1h")
            actual.append(counts[week])
            forecasts.append(table["expected"])
            averages.append(counts[:week].mean(axis=0))
            hours.extend(inside(table, counts[week]))
            days.extend(inside(ahead.table("1D"), counts[week].reshape(7, 24).sum(axis=1)))

    row = {"Weeks": str(len(actual))}
    for name, variances in {"Gain, Poisson": [1e-7], "Gain, negative binomial": VARIANCES}.items():
        gains = best_scores(np.array(actual), np.array(forecasts), variances)
        gains -= best_scores(np.array(actual), np.array(averages), variances)
        row[name] = f"{gains.mean():.1f} ± {stats.sem(gains):.1f}"
    return row | {"Hours covered": f"{np.mean(hours):.1%}", "Days covered": f"{np.mean(days):.1%}"}


def simulated(rng: np.random.Generator, spread: float, drift: float, size: float) -> nh.Events:
    """Return twelve weeks with two rush hours on weekdays and one hump at weekends.

    Weeks, days and hours each have a lognormal factor of this `spread`, and the logarithm of the
    level takes a step of standard deviation `drift` each week.
    """
    hour = np.arange(24) + 0.5
    weekday = 0.1 + np.exp(-(((hour - 8.5) / 1.5) ** 2)) + np.exp(-(((hour - 17.5) / 2) ** 2))
    weekend = 0.1 + 0.6 * np.exp(-(((hour - 14) / 4) ** 2))
    rates = size * np.array([weekday] * 5 + [weekend] * 2)

    for shape in (12, 1, 1), (12, 7, 1), (12, 7, 24):
        rates = rates * rng.lognormal(0, spread, shape)
    rates *= np.exp(np.cumsum(rng.normal(0, drift, 12)))[:, None, None]

    clock = nh.Clock("2024-01-01", "h")
    return nh.StepRate(np.arange(rates.size + 1), rates.ravel(), clock=clock).sample(rng=rng)


def scores(paths: Sequence[str], seed: int) -> dict[str, dict[str, str]]:
    """Return a row for each record."""
    email = nh.Events(nh.load_dataset("email")["time"], start="2012-01-01", end="2012-04-01 03:00")
    rows = {"E-mail": score([email])}
    for path in paths:
        rows[Path(path).name] = score([nh.read_events(path)])

    rng = np.random.default_rng(seed)
    kinds = {
        "Simulated: weeks alike": (0.0, 0.0, 20),
        "Simulated: weeks differ": (0.15, 0.0, 20),
        "Simulated: weeks differ, ten times as busy": (0.15, 0.0, 200),
        "Simulated: the level drifts": (0.1, 0.15, 20),
    }
    for name, kind in kinds.items():
        rows[name] = score([simulated(rng, *kind) for _ in range(6)], most_origins=3)
    return rows


def report(paths: Sequence[str] = (), seed: int = 2) -> str:
    """Return the table of gains and coverage."""
    with warnings.catch_warnings(action="ignore"):
        rows = scores(paths, seed)
    header = ["Record", *rows["E-mail"]]
    return markdown(header, [[name, *row.values()] for name, row in rows.items()])


def report_totals(seed: int = 3) -> str:
    """Return how often the limits hold the total of 7 and of 28 days, after 36 weeks of counts."""
    rng = np.random.default_rng(seed)
    clock = nh.Clock("2024-01-01", "D")
    week = np.array([120, 110, 105, 100, 110, 70, 60])
    rows = []
    for name, (spread, drift) in LEVELS.items():
        held = []
        for _ in range(RECORDS):
            levels = rng.lognormal(0, spread, 40) * np.exp(rng.normal(0, drift, 40).cumsum())
            counts = rng.poisson(np.outer(levels, week).ravel())
            past = nh.Events.from_counts(counts[:252], np.arange(253), clock=clock)
            ahead = nh.forecast(past, end="28D", periods=["7D"])
            tables = {days: ahead.table([252, 252 + days]) for days in (7, 28)}
            held.append([inside(t, counts[252 : 252 + n].sum()) for n, t in tables.items()])
        rows.append([name, *(f"{share:.0%}" for share in np.mean(held, axis=0).ravel())])
    return markdown(["The weekly level", "7 days", "28 days"], rows)


PARTS = {"forecast: weeks": report, "forecast: totals": report_totals}

if __name__ == "__main__":
    print(report(sys.argv[1:]), report_totals(), sep="\n\n")
