"""Feed a queue with real times, with a Poisson fit, and with the fit under random factors.

    python benchmarks/overdispersion.py [FILE [END]]

The e-mail data are the default. The queue has one server, takes customers in order, and starts
empty. Service times are exponential, and their mean is the load over the real mean arrival rate.
"""

import sys
import textwrap
from pathlib import Path

import numpy as np
from timing import Row, markdown

import nhpplib as nh

EMAIL = Path(__file__).parents[1] / "data" / "email.csv"
EMAIL_END = "2012-04-01 03:00"
LOADS = (0.2, 0.4, 0.6, 0.8)
RUNS = 400


def mean_wait(times: np.ndarray, service: float, rng: np.random.Generator) -> float:
    """Return the mean wait before service, in mean service times, by Lindley's recursion."""
    work_left = rng.exponential(service, times.size - 1) - np.diff(times)
    walk = np.append(0.0, np.cumsum(work_left))
    waits = walk - np.minimum.accumulate(walk)
    return float(waits.mean() / service)


def row(load: float, events: nh.Events, simulated: list[nh.Events]) -> Row:
    """Return the mean wait of the real arrivals, and how far from it each model's is."""
    rng = np.random.default_rng(2)
    service = load * (events.end - events.start) / events.times.size
    real = np.array([mean_wait(events.times, service, rng) for _ in range(RUNS)])

    cells = [f"{load}", f"{real.mean():.2f}"]
    for runs in simulated:
        waits = np.array([mean_wait(times, service, rng) for times in runs])
        ratio = waits.mean() / real.mean()
        relative_variance = waits.var() / waits.mean() ** 2 + real.var() / real.mean() ** 2
        error = ratio * np.sqrt(relative_variance / RUNS)
        cells.append(f"{ratio - 1:+.0%} ± {error:.1%}")
    return cells


def report(path: str | Path = EMAIL, end: str | None = None) -> str:
    """Return the model around the fit that `compare` chooses, and the table."""
    if path == EMAIL:
        end = EMAIL_END
    events = nh.read_events(path, end=end)
    fit = nh.compare(events).best
    model = nh.fit_overdispersion(fit, events)

    simulated = [fit.sample(RUNS, rng=1), model.sample(RUNS, rng=1)]
    rows = [row(load, events, simulated) for load in LOADS]
    table = markdown(["Load", "Real wait, in services", "Poisson fit", "With factors"], rows)
    description = "\n".join(textwrap.fill(line, 79) for line in str(model).splitlines())
    return f"```text\n{description}\n```\n\n{table}"


PARTS = {"overdispersion: waits": report}

if __name__ == "__main__":
    print(report(*sys.argv[1:]))
