"""Measure how often `diagnose` rejects true Poisson processes, and how often it catches others.

Run ``python benchmarks/diagnostics.py``. It prints the tables of docs/checking.md.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

import nhpplib as nh
from nhpplib.study import replicate

Generator = np.random.Generator
Case = tuple[Callable[[Generator], nh.Events], Callable[[nh.Events], nh.Process]]

LUNCH = nh.LinearRate([0, 1.5, 2.5, 4.5], [1, 16, 16, 4])
RISING = nh.EPTF([np.log(3), 0.02], end=60)  # 348 events in 60 days
BUSY = nh.EPTF([np.log(30), 0.02], end=60)
HUGE = nh.StepRate([0, 20, 40, 60], [400, 800, 600])
DAILY = nh.EPTF([np.log(15)], [1.0], [0.0], [1.0], end=20)  # 380 events in 20 days
WEAR = nh.LinearRate([0, 10], [0, 0.02])
SHOP = nh.StepRate(np.sort(np.r_[0, 0.375 + np.arange(28), 0.7 + np.arange(28), 28]),
                   np.arange(57) % 2 * 40)  # fmt: skip
FLEET = nh.Events([[], [], []], start=[0, 2, 4], end=[8, 10, 10], size=60, replaced=False)
STAGGERED = nh.Events([[]] * 40, end=np.linspace(4, 10, 40), size=5)


def draw(process: nh.Process, realizations: int = 1) -> Callable[[Generator], nh.Events]:
    """Return a simulator of the process."""
    return partial(process.sample, realizations)


def rounded(process: nh.Process, step: float, how: Callable, rng: Generator) -> nh.Events:
    """Simulate one realization and round its times."""
    return nh.Events(how(process.sample(rng=rng).times / step) * step, end=process.end)


def clustered(share: float, delay: float, step: float, rng: Generator) -> nh.Events:
    """Follow a `share` of RISING's events by a second, after an exponential `delay`."""
    first = RISING.sample(rng=rng).times
    second = first[rng.random(first.size) < share]
    times = np.append(first, second + rng.exponential(delay, second.size))
    times = times[times < 60]
    return nh.Events(np.floor(times / step) * step if step else times, end=60)


def unequal(variation: float, rng: Generator) -> nh.Events:
    """Multiply each of 10 lunchwagon days by its own gamma factor."""
    counts = rng.poisson(LUNCH.total * rng.gamma(variation**-2, variation**2, 10))
    return nh.Events([LUNCH.sample(rng=rng, n=count).times for count in counts], end=LUNCH.end)


def regular(rng: Generator) -> nh.Events:
    """Give RISING gaps that are gamma with shape 1.5 in rescaled time."""
    levels = np.cumsum(rng.gamma(1.5, 1 / 1.5, 1000))
    return nh.Events(RISING.inverse(levels[levels < RISING.total]), end=60)


constant = partial(nh.fit_steps, edges=1)
log_linear = partial(nh.fit_eptf, degree=1)
daily = partial(nh.fit_eptf, periods=[1], degree=0)

SIZE: dict[str, Case] = {
    "Given rate, 49 events": (draw(LUNCH), lambda _: LUNCH),
    "Constant rate, 15 events": (draw(nh.StepRate([0, 1], [15])), constant),
    "Log-linear EPTF, 348 events": (draw(RISING), log_linear),
    "Semiparametric, 10 lunchwagon days": (draw(LUNCH, 10), nh.fit_semiparametric),
    "Multiresolution, daily cycle": (draw(DAILY), partial(nh.fit_multiresolution, periods=[1])),
    "Power law, 40 unequal windows": (partial(WEAR.sample_like, STAGGERED), nh.fit_power_law),
    "Power law, fleets with drop-out": (partial(WEAR.sample_like, FLEET), nh.fit_power_law),
    "Nonparametric, 10 lunchwagon days": (draw(LUNCH, 10), nh.fit_nonparametric),
    "Nonparametric, closed at night": (draw(SHOP), nh.fit_nonparametric),
    "Steps, 36,000 events": (draw(HUGE), partial(nh.fit_steps, edges=3)),
    "Daily EPTF, rounded down to minutes": (partial(rounded, DAILY, 1 / 1440, np.floor), daily),
    "Daily EPTF, rounded down to hours": (partial(rounded, DAILY, 1 / 24, np.floor), daily),
    "Log-linear, rounded to 1 decimal": (partial(rounded, RISING, 0.1, np.rint), log_linear),
    "Log-linear, 58 a day, rounded down to days": (partial(rounded, BUSY, 1, np.floor), log_linear),
}
POWER: dict[str, Case] = {
    "10% of events have an echo": (partial(clustered, 0.1, 0.01, 0), log_linear),
    "25% have an echo": (partial(clustered, 0.25, 0.01, 0), log_linear),
    "25% have an echo, nonparametric fit": (
        partial(clustered, 0.25, 0.01, 0),
        nh.fit_nonparametric,
    ),
    "All have a slow echo": (partial(clustered, 1, 0.5, 0), log_linear),
    "All have an echo, rounded down to days": (partial(clustered, 1, 0.01, 1), log_linear),
    "10 lunchwagon days that vary by 25%": (partial(unequal, 0.25), nh.fit_semiparametric),
    "Evenly spaced: gamma gaps of shape 1.5": (regular, log_linear),
    "Poisson, trend fitted as constant": (draw(RISING), constant),
    "Poisson, daily cycle fitted as constant": (draw(DAILY), constant),
    "Poisson, closed at night, fitted as constant": (draw(SHOP), constant),
}


def trial(case: Case, rng: Generator) -> dict[str, bool]:
    """Simulate, fit and diagnose once."""
    simulate, fit = case
    events = simulate(rng)
    result = nh.diagnose(fit(events), events, rng=rng)
    return {
        "rejected": not result.passed,
        "not Poisson": "not Poisson" in result.verdict,
        "rate": "rate misses" in result.verdict,
    }


def main() -> None:
    """Print both tables in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=200, help="data sets for each true model")
    parser.add_argument("--power", type=int, default=100, help="data sets for each false one")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    tables = (
        (SIZE, options.size, {"rejected": "Rejected"}),
        (POWER, options.power, {"rejected": "Rejected", "not Poisson": "Called not Poisson",
                                "rate": "Rate blamed"}),
    )  # fmt: skip
    for table, (cases, number, columns) in enumerate(tables):
        print(f"\n| Data and fit | {' | '.join(columns.values())} |\n|---{'|---:' * len(columns)}|")
        for row, (name, case) in enumerate(cases.items() if number else ()):
            rng = np.random.default_rng([options.seed, table, row])
            study = replicate(
                partial(trial, case), number, rng, workers=options.workers, progress=False
            )
            shares = " | ".join(f"{np.nanmean(study[column]):.1%}" for column in columns)
            failed = f" ({len(study.failures)} failed)" * bool(study.failures)
            print(f"| {name}{failed} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
