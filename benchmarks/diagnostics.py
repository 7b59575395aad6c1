"""Measure how often `diagnose` rejects true Poisson processes, and how often it catches others.

Run ``python benchmarks/diagnostics.py``. It prints the tables of docs/measurements.md. The two for
counts stand there as ``--only counts --size 100 --power 40`` prints them.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from timing import markdown

import nhpplib as nh
from nhpplib.study import replicate

SEED = 1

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


def counted(
    process: nh.Process,
    edges: np.ndarray,
    rng: Generator,
    *,
    rows: int = 1,
    factor: Callable | None = None,
) -> nh.Events:
    """Simulate counts. A `factor` takes their shape, and multiplies their means at random."""
    means = np.tile(np.diff(process.cumulative(edges)), (rows, 1))
    if factor is not None:
        means = means * factor(means.shape, rng)
    return nh.Events.from_counts(rng.poisson(means), edges, clock=nh.Clock("2024-01-01"))


def varying(variation: float, run: int, shape: tuple[int, int], rng: Generator) -> np.ndarray:
    """Draw a gamma factor of mean 1 for each `run` of intervals."""
    rows, columns = shape
    factors = rng.gamma(variation**-2, variation**2, (rows, columns // run))
    return factors.repeat(run, axis=1)


def capped(rng: Generator) -> nh.Events:
    """Simulate 60 binomial counts, which have half the Poisson variance."""
    return nh.Events.from_counts(rng.binomial(20, 0.5, 60), DAYS)


def best(events: nh.Events) -> nh.Fit:
    """Return the fit that `compare` chooses."""
    return nh.compare(events).best


DAYS = np.arange(61.0)
HOURS = np.arange(481) / 24
UNEVEN = 60 * np.linspace(0, 1, 21) ** 1.5
SHEET = np.linspace(0, 4.5, 10)
SPARSE = nh.EPTF([np.log(0.5), 0.02], end=60)
CROWDED = nh.EPTF([np.log(4000)], [1.0], [0.0], [1.0], end=20)
GENTLE = nh.EPTF([np.log(15)], [0.3], [0.0], [1.0], end=20)

by_day = partial(counted, BUSY, DAYS)
by_hour = partial(counted, DAILY, HOURS)
unevenly = partial(counted, RISING, UNEVEN)
sheet = partial(counted, LUNCH, SHEET, rows=10)
each_slot = partial(nh.fit_steps, edges=SHEET)

COUNT_SIZE: dict[str, Case] = {
    "60 daily counts of about 1, log-linear": (partial(counted, SPARSE, DAYS), log_linear),
    "60 daily counts of about 58, log-linear": (by_day, log_linear),
    "20 uneven intervals, 348 events, log-linear": (unevenly, log_linear),
    "20 uneven intervals, chosen by `compare`": (unevenly, best),
    "480 hourly counts of about 0.8, daily EPTF": (by_hour, daily),
    "480 hourly counts of about 210, daily EPTF": (partial(counted, CROWDED, HOURS), daily),
    "Sheet of 10 days by 9 intervals, steps": (sheet, each_slot),
}
COUNT_POWER: dict[str, Case] = {
    "60 daily counts of about 58 that vary by 10%": (
        partial(by_day, factor=partial(varying, 0.1, 1)),
        log_linear,
    ),
    "20 uneven intervals that vary by 30%": (
        partial(unevenly, factor=partial(varying, 0.3, 1)),
        log_linear,
    ),
    "Hourly counts of about 0.8, days vary by 30%": (
        partial(by_hour, factor=partial(varying, 0.3, 24)),
        daily,
    ),
    "Sheet whose days vary by 25%": (partial(sheet, factor=partial(varying, 0.25, 9)), each_slot),
    "60 counts with half the Poisson variance": (capped, constant),
    "Poisson, uneven intervals, trend fitted as constant": (unevenly, constant),
    "Poisson, hourly, 30% daily cycle fitted as constant": (
        partial(counted, GENTLE, HOURS),
        constant,
    ),
}


def trial(case: Case, rng: Generator) -> dict[str, bool]:
    """Simulate, fit and diagnose once."""
    simulate, fit = case
    events = simulate(rng)
    result = nh.diagnose(fit(events), events, rng=rng)
    return {
        "rejected": result.p_value <= 0.05,
        "untested": result.verdict == "could not be tested",
        "not Poisson": "not Poisson" in result.verdict,
        "rate": "rate misses" in result.verdict,
    }


REJECTED = {"rejected": "Rejected"}
BLAMED = REJECTED | {"not Poisson": "Called not Poisson", "rate": "Rate blamed"}
TABLES = {  # A table's place here is part of its seed.
    ("times", "size"): (SIZE, REJECTED),
    ("times", "power"): (POWER, BLAMED),
    ("counts", "size"): (COUNT_SIZE, REJECTED | {"untested": "Could not be tested"}),
    ("counts", "power"): (COUNT_POWER, BLAMED),
}


def report(kind: str, question: str, data_sets: int, seed: int = SEED, workers: int = 1) -> str:
    """Return one table. A table of size is followed by the share rejected in all its rows."""
    cases, columns = TABLES[kind, question]
    place = list(TABLES).index((kind, question))
    rows = []
    rejected = []
    for row, (name, case) in enumerate(cases.items()):
        rng = np.random.default_rng([seed, place, row])
        study = replicate(partial(trial, case), data_sets, rng, workers=workers, progress=False)
        failed = f" ({len(study.failures)} failed)" * bool(study.failures)
        rows.append([name + failed, *(f"{np.nanmean(study[column]):.1%}" for column in columns)])
        rejected.extend(study["rejected"][study.succeeded])

    table = markdown(["Data and fit", *columns.values()], rows)
    if question == "power":
        return table
    share = np.mean(rejected)
    error = np.sqrt(share * (1 - share) / len(rejected))
    return (
        f"{table}\n\nOf all {len(rejected):,} data sets, {share:.1%} were rejected, "
        f"with a standard error of {100 * error:.1f} points."
    )


PARTS = {
    "diagnostics: size": partial(report, "times", "size", 200),
    "diagnostics: power": partial(report, "times", "power", 100),
    "diagnostics: size on counts": partial(report, "counts", "size", 100),
    "diagnostics: power on counts": partial(report, "counts", "power", 40),
}


def main() -> None:
    """Print the tables in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=200, help="data sets for each true model")
    parser.add_argument("--power", type=int, default=100, help="data sets for each false one")
    parser.add_argument("--only", choices=["times", "counts"], help="one kind of data")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()

    for kind, question in TABLES:
        data_sets = options.size if question == "size" else options.power
        if data_sets and options.only in (None, kind):
            table = report(kind, question, data_sets, options.seed, options.workers)
            print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
