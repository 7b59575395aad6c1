"""What the spline adds to `compare`, on simulated rates of four awkward kinds.

    python benchmarks/spline.py [--sets 10] [--mgcv 3] [--seed 2]

With ``--mgcv``, R's mgcv also fits so many of the data sets; that needs ``Rscript`` and mgcv.
"""

import argparse
import io
import subprocess
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from timing import Row, markdown

import nhpplib as nh

EVENTS = 3000
SETS = 10
SEED = 2
MGCV_BINS = 1344  # Half hours in four weeks.

WEEKDAYS_IN_R = """bam(count ~ s(t, bs="ps", k=32) + s(hour, bs="cp", k=48) + s(weekday, bs="re") +
    s(hour, by=weekday, bs="cp", k=24), poisson, bins, knots=list(hour=c(0, 1)), discrete=TRUE)"""
EVEN_IN_R = 'bam(count ~ s(t, bs="ps", k=96), poisson, bins, discrete=TRUE)'
ADAPTIVE_IN_R = 'gam(count ~ s(t, bs="ad", k=96, m=8), poisson, bins, optimizer="efs")'
R_PROGRAM = """
suppressMessages(library(mgcv))
bins <- read.csv(file("stdin"))
bins$hour <- bins$t %% 1
bins$weekday <- factor(floor(bins$t %% 7))
fit <- {}
cat(fitted(fit), sep="\\n")
"""


class Kind(NamedTuple):
    """A true rate, up to a factor, and the model that suits it here and in R."""

    rate: Callable[[np.ndarray], np.ndarray]
    end: float
    periods: list[float]
    r_call: str


def bump(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    """Return a Gaussian curve of height 1."""
    return np.exp(-(((x - centre) / width) ** 2) / 2)


def weekends(t: np.ndarray) -> np.ndarray:
    """Two rush hours on five days, and one broad hump on the other two."""
    hour = 24 * (t % 1)
    weekday = bump(hour, 8, 1.2) + 0.9 * bump(hour, 17.5, 1.5)
    return 0.15 + np.where(t % 7 < 5, weekday, 0.8 * bump(hour, 14, 3))


def drifting(t: np.ndarray) -> np.ndarray:
    """A cycle that grows shorter."""
    return 1 + 0.8 * np.sin(2 * np.pi * (t + t**2 / 24))


def spike(t: np.ndarray) -> np.ndarray:
    """A third of the events in a twentieth of the window."""
    return 1 + 20 * bump(t, 0.7, 0.01)


def shop(t: np.ndarray) -> np.ndarray:
    """A steady rate from nine to five, on six days of the week."""
    hour = 24 * (t % 1)
    return 1.0 * ((hour > 9) & (hour <= 17) & (t % 7 < 6))


KINDS = {
    "Weekdays and weekends differ": Kind(weekends, 28, [7, 1], WEEKDAYS_IN_R),
    "Drifting cycle": Kind(drifting, 8, [], EVEN_IN_R),
    "Narrow spike": Kind(spike, 1, [], ADAPTIVE_IN_R),
    "Closed hours": Kind(shop, 28, [7, 1], WEEKDAYS_IN_R),
}


def fit_mgcv(events: nh.Events, r_call: str) -> nh.Process:
    """Fit counts in equal bins with mgcv, and join its rates at their middles by lines."""
    edges = np.linspace(0, events.end, MGCV_BINS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    bins = pd.DataFrame({"t": middles, "count": np.histogram(events.times, edges)[0]})

    command = ["Rscript", "-e", R_PROGRAM.format(r_call)]
    done = subprocess.run(
        command, input=bins.to_csv(), stdout=subprocess.PIPE, text=True, check=True
    )
    rates = np.loadtxt(io.StringIO(done.stdout)) / np.diff(edges)
    return nh.LinearRate(np.r_[0, middles, events.end], np.r_[rates[0], rates, rates[-1]])


def measure(kind: Kind, truth: nh.Process, events: nh.Events, with_mgcv: bool) -> dict[str, float]:
    """Return the errors and the coverage on one data set, in percent."""
    t = kind.end * np.arange(0.5, 2999) / 2999
    rate = truth.rate(t)

    def distance(fit: nh.Process, other: np.ndarray) -> float:
        return 100 * np.abs(fit.rate(t) - other).mean() / rate.mean()

    comparison = nh.compare(events)
    without = comparison.without("spline").best
    chosen = comparison.best
    lower, upper = chosen.rate_band(t, replications=50)

    # In closed hours any band that reaches zero covers, so they are left out.
    covered = (lower <= rate) & (rate <= upper)
    found = {
        "Without the spline": distance(without, rate),
        "With it": distance(chosen, rate),
        "Spline chosen": 100 * (chosen.method == "spline"),
        "Band covers": 100 * covered[rate > 0].mean(),
    }
    if with_mgcv:
        peer = fit_mgcv(events, kind.r_call)
        found["mgcv"] = distance(peer, rate)
        found["mgcv from `fit_spline`"] = distance(
            nh.fit_spline(events, kind.periods), peer.rate(t)
        )
    return found


def report(sets: int = SETS, mgcv_sets: int = 0, seed: int = SEED) -> str:
    """Return the table of means and their standard errors."""
    rows: list[Row] = []
    for number, (name, kind) in enumerate(KINDS.items()):
        factor = EVENTS / nh.FunctionRate(kind.rate, end=kind.end).total
        truth = nh.FunctionRate(lambda t, f=factor, k=kind: f * k.rate(t), end=kind.end)
        rng = np.random.default_rng([seed, number])

        found = [measure(kind, truth, truth.sample(rng=rng), i < mgcv_sets) for i in range(sets)]
        table = pd.DataFrame(found)
        rows.append([name, *(f"{table[c].mean():.1f} ± {table[c].sem():.1f}" for c in table)])
    return markdown(["Percent", *table.columns], rows)


PARTS = {"spline: errors": report}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=SETS, help="data sets of each kind")
    parser.add_argument("--mgcv", type=int, default=0, help="how many of them mgcv fits")
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    print(report(arguments.sets, arguments.mgcv, arguments.seed))
