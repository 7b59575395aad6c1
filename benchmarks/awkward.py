"""Time the whole of `nhpplib fit` on simulated files of awkward shapes, and on a growing log."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from timing import markdown

EMAIL = Path(__file__).resolve().parents[1] / "data" / "email.csv"
TARGET = 3  # Times the e-mail data, for a file of up to...
MOST_EVENTS = 300_000
YEAR = 365.25


def dated(days: np.ndarray) -> pd.DataFrame:
    """Return a table of timestamps, rounded down to the minute."""
    stamps = pd.Timestamp("1990-01-01") + pd.to_timedelta(np.sort(days), "D")
    return pd.DataFrame({"time": stamps.round("s").floor("min")})


def comb(rng: np.random.Generator) -> pd.DataFrame:
    """Return three years of events that are all logged at one of three clock times."""
    days = rng.integers(0, 1096, 761)
    hours = rng.choice([8, 12.5, 16], days.size)
    return dated(days + hours / 24)


def ties(rng: np.random.Generator) -> pd.DataFrame:
    """Return a year of events that share 300 timestamps."""
    moments = rng.uniform(0, 365, 300)
    return dated(rng.choice(moments, 20_000))


def sparse(rng: np.random.Generator) -> pd.DataFrame:
    """Return a few hundred events in twenty years, most of them by day."""
    days = rng.integers(0, round(20 * YEAR), 400)
    hours = rng.normal(14, 4, days.size) % 24
    return dated(days + hours / 24)


def office(rng: np.random.Generator) -> pd.DataFrame:
    """Return sixteen months of events on weekdays, in a morning and an afternoon hump."""
    days = rng.choice(np.flatnonzero(np.arange(479) % 7 < 5), 8500)
    hours = rng.normal(rng.choice([10, 14.5], days.size), 1.3)
    return dated(days + hours / 24)


def fleet(rng: np.random.Generator) -> pd.DataFrame:
    """Return the failures of 3,000 systems, each with a short window of its own."""
    ends = rng.uniform(5, 30, 3000)
    systems = np.arange(ends.size)
    failed = systems.repeat(rng.poisson(ends / 5))
    ages = ends[failed] * rng.random(failed.size) ** 0.8

    failures = pd.DataFrame({"machine": failed, "time": ages, "status": "Failure"})
    closings = pd.DataFrame({"machine": systems, "time": ends, "status": "End"})
    return pd.concat([failures, closings]).sort_values(["machine", "time"])


def arrivals(rng: np.random.Generator, count: int) -> pd.DataFrame:
    """Return four years of arrivals with a daily, a weekly and a yearly cycle."""
    days = rng.uniform(0, 4 * YEAR, 3 * count)
    daily = 1 + 0.6 * np.sin(2 * np.pi * days - 2)
    weekly = np.where(days % 7 < 1, 1.15, 1)
    yearly = 1 + 0.1 * np.cos(2 * np.pi * days / YEAR)

    rate = daily * weekly * yearly
    kept = rng.random(days.size) < rate / rate.max()
    return dated(days[kept][:count])


def fit(folder: Path, *words: str) -> tuple[float, dict]:
    """Run the program in a new interpreter, and return its CPU seconds and its report."""
    command = [sys.executable, "-m", "nhpplib", "fit", *words, "--json"]
    before = os.times()
    run = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE)
    after = os.times()

    seconds = after.children_user - before.children_user
    seconds += after.children_system - before.children_system
    return seconds, json.loads(run.stdout)


def report() -> str:
    """Return the table."""
    rng = np.random.default_rng(5)
    tables = {
        "Comb: 761 events at three clock times": comb(rng),
        "Ties: 20,000 events at 300 moments": ties(rng),
        "Sparse: 400 events in 20 years, with a daily cycle": sparse(rng),
        "Fleet: 3,000 systems with short windows": fleet(rng),
    }
    for count in (100_000, 1_000_000):
        tables[f"Log of {count:,} arrivals"] = arrivals(rng, count)
    tables["Office: 8,500 events in working hours"] = office(rng)

    with TemporaryDirectory() as name:
        folder = Path(name)
        unit, result = fit(folder, str(EMAIL), "--end", "2012-04-01T03:00")
        rows = [["The e-mail data", f"{unit:.1f}", "**1.0**", "–", result["method"]]]

        for shape, table in tables.items():
            table.to_csv(folder / "events.csv", index=False)
            seconds, result = fit(folder, "events.csv")

            target = "–"
            if len(table) <= MOST_EVENTS:
                outcome = "met" if seconds <= TARGET * unit else "missed"
                target = f"≤ {TARGET}, {outcome}"
            ratio = f"**{seconds / unit:.1f}**"
            rows.append([shape, f"{seconds:.1f}", ratio, target, result["method"]])
    return markdown(["File", "CPU, s", "× e-mail", "Target", "Chosen"], rows)
