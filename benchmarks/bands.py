"""Measure how often the fits' bands cover, and how often a fit finds structure that is not there.

Run ``python benchmarks/bands.py [eptf] [semiparametric] [multiresolution]``. It prints the tables
that ``make measure STUDY=bands`` writes into docs/measurements.md.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from timing import five_weeks, lunchwagon, markdown

import nhpplib as nh
from nhpplib.study import replicate

SEED = 0
REFITS = 50


def share(question: Callable[[np.random.Generator], Any], data_sets: int) -> Any:
    """Return how often each answer to a question about a random data set is yes."""
    study = replicate(
        lambda rng: {"yes": np.asarray(question(rng), float)}, data_sets, SEED, progress=False
    )
    return study["yes"].mean(axis=0)  # NaN if any replication failed.


def coverage(
    truth: nh.Process, fit: Any, t: Any, data_sets: int, design: Any = None, **options: Any
) -> Any:
    """Return the coverage of the 95% bands at each time: a row for Λ and a row for λ."""

    def covers(rng: np.random.Generator) -> Any:
        events = truth.sample(rng=rng) if design is None else truth.sample_like(design, rng)
        model = fit(events)
        lower, upper = np.stack([model.band(t, **options), model.rate_band(t, **options)], axis=1)
        true = np.array([truth.cumulative(t), truth.rate(t)])
        return (lower <= true) & (true <= upper)

    return share(covers, data_sets)


def eptf() -> str:
    """Return the coverage on the paper's process, for each way to choose the degree."""
    truth = nh.EPTF([3.6269, -0.4743, 0.0873, -0.0041], [1.0592], [-0.6193], [1], end=12)
    rules = {"Given, and true": {"degree": 3}, "Test": {}}
    rules |= {name: {"criterion": name.lower()} for name in ("AIC", "BIC")}
    rows = []
    for name, rule in rules.items():
        fit = partial(nh.fit_eptf, periods=[1], **rule)
        covered = coverage(truth, fit, np.linspace(0.05, 12, 240), 1000)
        rows.append([name, *(f"{row.mean():.1%}" for row in covered)])
    return markdown(["Degree", "Coverage of the 95% band for Λ", "For λ"], rows)


def false_alarms() -> str:
    """Return how often `detect_periods` finds a period in a process that has none."""
    days = nh.Clock("2024-01-01", "D")

    def bursts(size: float, rng: np.random.Generator) -> nh.Events:
        """Draw 280 events or so, in bursts of this mean size that last about half an hour."""
        starts = nh.StepRate([0, 56], [5 / size]).sample(rng=rng).times
        times = starts.repeat(rng.geometric(1 / size, starts.size))
        times += rng.exponential(0.02, times.size)
        return nh.Events(times[times < 56], end=56, clock=days)

    def finds_a_period(draw: Any, rng: np.random.Generator) -> list[bool]:
        return [bool(nh.detect_periods(draw(rng=rng)))]

    draws = {
        "A constant rate, 150 events": nh.StepRate([0, 1], [150]).sample,
        "A constant rate, 8 weeks of timestamps": nh.StepRate([0, 56], [5], clock=days).sample,
        "A steep decay": nh.EPTF([5, -0.5], end=20).sample,
        "A sudden drop, 4 weeks of timestamps": nh.StepRate(
            [0, 9, 28], [40, 15], clock=days
        ).sample,
        "Bursts of 1.3 events, 8 weeks of timestamps": partial(bursts, 1.3),
        "Bursts of 3 events, 8 weeks of timestamps": partial(bursts, 3),
    }
    rows = []
    for name, draw in draws.items():
        alarms = share(partial(finds_a_period, draw), 1000)
        rows.append([name, f"{alarms[0]:.1%}"])
    return markdown(["Process with no cycle", "False alarms"], rows)


def semiparametric() -> str:
    """Return the coverage inside the window and at its end."""

    def polynomial(beta: list[float], end: float, total: float) -> nh.Process:
        curve = Polynomial([0, *beta])
        return nh.FunctionRate((total / curve(end) * curve).deriv(), end=end)

    cases = {
        "The paper's Case 1": (
            polynomial([0.89262, -1.19061, 0.78378, -0.21507, 0.02087], 4, 2000),
            nh.Events([], end=4),
        ),
        "One lunchwagon day": (lunchwagon(), nh.Events([], end=4.5)),
        "The shape of Case 2; 40 systems, withdrawn evenly from t = 0.5 to 2": (
            polynomial([0.81499, -0.67499, 0.25875], 2, 4),
            nh.Events([[]] * 40, end=np.linspace(0.5, 2, 40)),
        ),
    }
    rows = []
    for name, (truth, design) in cases.items():
        t = truth.end * np.array([0.1, 0.3, 0.5, 0.7, 0.9, 1])
        rows.append([name, f"{truth.cumulative(design.ends).sum():,.0f}"])
        for row in 100 * coverage(
            truth, nh.fit_semiparametric, t, 200, design, replications=REFITS
        ):
            rows[-1] += [f"{row[:-1].min():.0f}–{row[:-1].max():.0f}%", f"{row[-1]:.0f}%"]
    return markdown(["Process", "Events", "Λ", "Λ at the end", "λ", "λ at the end"], rows)


def multiresolution() -> str:
    """Return how each kind of curve treats a constant rate, smooth cycles and closed hours."""
    constant, t = nh.StepRate([0, 35], [1000 / 35]), np.linspace(0, 35, 98)[1:]
    week, day = nh.StepRate([0, 6, 7], [1, 0]), nh.StepRate([0, 0.387, 0.731, 1], [0, 1, 0])
    shop = nh.Multiresolution([constant, week, day], expected=1000)
    closed = [day + phase for day in range(2, 33) for phase in (0.1, 0.38, 0.74)] + [6.5, 13.5]

    def answers(curve: str) -> list[float]:
        fit = partial(nh.fit_multiresolution, periods=[7, 1], curve=curve)

        def flat_and_empty(rng: np.random.Generator) -> list[bool]:
            rates = fit(constant.sample(rng=rng)).rate(t)
            leaks = fit(shop.sample(rng=rng, start=1.5, end=33.6)).rate(closed)
            return [np.ptp(rates) < 1e-9, not leaks.any()]

        covered = coverage(five_weeks(1000), fit, t, 100, replications=REFITS)
        return [*share(flat_and_empty, 300), *covered.mean(axis=1)]

    questions = [
        "Is a constant rate left constant?",
        "Are nights and Sundays left empty?",
        "Does the 95% `band` cover?",
        "Does the 95% `rate_band` cover?",
    ]
    columns = zip(questions, answers("polynomial"), answers("interpolant"), strict=True)
    rows = [[question, f"{first:.0%}", f"{second:.0%}"] for question, first, second in columns]
    return markdown(["Question", "Polynomial", "Interpolant"], rows)


PARTS = {
    "bands: eptf": eptf,
    "bands: false alarms": false_alarms,
    "bands: semiparametric": semiparametric,
    "bands: multiresolution": multiresolution,
}

if __name__ == "__main__":
    methods = {
        "eptf": [eptf, false_alarms],
        "semiparametric": [semiparametric],
        "multiresolution": [multiresolution],
    }
    for name in sys.argv[1:] or methods:
        for report in methods[name]:
            print(report(), end="\n\n", flush=True)
