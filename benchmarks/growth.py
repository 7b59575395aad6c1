"""How time and memory grow with the number of events, and what importing costs."""

import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

from timing import FITS, best_time, five_weeks, lunchwagon, markdown

SIZES = (10**5, 10**6, 10**7)


def cell(work: Callable[[], Any], n: int) -> str:
    """Return the time, and the peak memory as a multiple of the n event times."""
    seconds = best_time(work, budget=0.2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds * 1e3:,.1f} ms, {peak / 1e6:,.1f} MB ({peak / (8 * n):.1f}×)"


def import_time(statement: str) -> float:
    """Return the milliseconds that a new interpreter takes to run `statement`."""
    return 1e3 * best_time(lambda: subprocess.run([sys.executable, "-c", statement], check=True), 2)


def report() -> str:
    """Return the table of growth."""
    table: dict[str, list[str]] = {}
    for n in SIZES:
        smooth = five_weeks(n)
        events = smooth.sample(rng=3)
        jobs = {
            "Sample, one lunchwagon realization": partial(lunchwagon(n).sample, 1, 3),
            "Sample, many lunchwagon realizations": partial(
                lunchwagon().sample, round(n / 48.75), 3
            ),
            "Sample an EPTF": partial(smooth.sample, 1, 3),
            "Sample an EPTF by thinning": partial(smooth.sample, 1, 3, method="thinning"),
            **{f"Fit {name}": partial(method, events) for name, method in FITS.items()},
        }
        for name, job in jobs.items():
            table.setdefault(name, [name]).append(cell(job, n))
    numpy, ours = import_time("import numpy"), import_time("import numpy, nhpplib")
    used = import_time("import nhpplib; nhpplib.StepRate([0, 1], [5]).sample()")
    return (
        f"{markdown(['Work', '10⁵ events', '10⁶ events', '10⁷ events'], list(table.values()))}\n\n"
        f"A new interpreter takes {numpy:.0f} ms to import NumPy, {ours:.0f} ms to import nhpplib "
        f"as well, and {used:.0f} ms to go on to a first sample."
    )
