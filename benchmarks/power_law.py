"""Measure the coverage and the bias in the power law's summary, and the size of its trend test.

Run ``python benchmarks/power_law.py``. It prints its table of docs/measurements.md.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from timing import Row, markdown

import nhpplib as nh

SEED = 0
DATA_SETS = 2000
SHAPE = 0.6  # The truth is Λ(t) = t^SHAPE, so the scale and Crow's lambda are both 1.

Design = Callable[[float, np.random.Generator], nh.Events]


def until_failure(failures: list[int], shape: float, rng: np.random.Generator) -> nh.Events:
    """Run each system until it has had its number of failures."""
    times = [rng.exponential(size=number).cumsum() ** (1 / shape) for number in failures]
    return nh.Events(times, end=[each[-1] for each in times])


def in_windows(
    starts: list[float], ends: list[float], shape: float, rng: np.random.Generator
) -> nh.Events:
    """Watch each system from one value of Λ to another, so that every shape has as many events."""
    times = []
    for start, end in zip(starts, ends, strict=True):
        count = rng.poisson(end - start)
        times.append(rng.uniform(start, end, count) ** (1 / shape))
    return nh.Events(times, start=np.power(starts, 1 / shape), end=np.power(ends, 1 / shape))


def with_drop_out(systems: int, shape: float, rng: np.random.Generator) -> nh.Events:
    """Watch systems that are not repaired, up to age 1."""
    lives = rng.weibull(shape, systems)
    return nh.Events(lives[lives < 1], end=1, size=systems, replaced=False)


DESIGNS: dict[str, Design] = {
    "Stopped at failure 5": partial(until_failure, [5]),
    "Stopped at failure 30": partial(until_failure, [30]),
    "Fixed time, 5 expected": partial(in_windows, [0], [5]),
    "Fixed time, 30 expected": partial(in_windows, [0], [30]),
    "5 unequal windows, 30 expected": partial(in_windows, [0] * 5, [2, 4, 6, 8, 10]),
    "10 systems, each stopped at failure 3": partial(until_failure, [3] * 10),
    "5 systems, 4 entering late, 30 expected": partial(
        in_windows, [0, 1, 2, 3, 4], [6, 7, 8, 9, 10]
    ),
    "50 systems that drop out, 32 expected": partial(with_drop_out, 50),
}


def summary_rows(events: nh.Events) -> dict[str, dict[str, float]]:
    """Return the rows of the summary by name, with None for what is missing or infinite."""
    summary = nh.fit_power_law(events).summary().to_dict()
    return {row["name"]: row for row in summary["parameters"] + summary["statistics"]}


def covers(row: dict[str, float], truth: float) -> bool:
    """Tell whether a row's interval holds the truth. A missing interval does not."""
    if row["low"] is None:
        return False
    return row["low"] <= truth and (row["high"] is None or truth <= row["high"])


def bias(estimates: list[float]) -> str:
    """Return the relative bias of the estimates that exist, with its standard error."""
    errors = np.array([value / SHAPE - 1 for value in estimates if value is not None])
    if not errors.size:
        return "none"
    return f"{100 * errors.mean():+.1f} ± {100 * errors.std() / np.sqrt(errors.size):.1f}"


def measure(design: Design, rng: np.random.Generator) -> Row:
    """Return one row of the table. Data sets with no event are left out."""
    covered = []
    shapes = []
    unbiased_shapes = []
    false_alarms = []
    for _ in range(DATA_SETS):
        events = design(SHAPE, rng)
        if events.values.size:
            rows = summary_rows(events)
            mtbf = events.end ** (1 - SHAPE) / SHAPE
            truths = {"shape": SHAPE, "scale": 1, "lambda": 1, "mtbf": mtbf}
            covered.append([covers(rows[name], truth) for name, truth in truths.items()])
            shapes.append(rows["shape"]["estimate"])
            unbiased_shapes.append(rows["unbiased_shape"]["estimate"])

        steady = design(1, rng)
        if steady.values.size:
            false_alarms.append(summary_rows(steady)["laplace_p_value"]["estimate"] < 0.05)

    coverages = [f"{100 * share:.1f}" for share in np.mean(covered, axis=0)]
    return [*coverages, bias(shapes), bias(unbiased_shapes), f"{100 * np.mean(false_alarms):.1f}"]


def report() -> str:
    """Return the table, with a row for each design."""
    rng = np.random.default_rng(SEED)
    header = ["Test", "`shape`", "`scale`", "`lambda`", "`mtbf`"]
    header += ["Bias of `shape`", "Of `unbiased_shape`", "False trends"]
    return markdown(header, [[name, *measure(design, rng)] for name, design in DESIGNS.items()])


PARTS = {"power_law: intervals": report}

if __name__ == "__main__":
    print(report())
