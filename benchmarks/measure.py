"""Run the statistical studies and write their tables into docs/measurements.md.

Name studies to run only those, and rewrite only their parts: python benchmarks/measure.py spline

Each study is a module whose `PARTS` maps a marker on the page to the function that measures it.
"""

import sys
import time
from importlib import import_module
from pathlib import Path

from pages import DOCS, machine, rewrite, split, use_one_thread

PAGE = DOCS / "measurements.md"
STUDIES = (
    "bands",
    "power_law",
    "grouped",
    "choice",
    "diagnostics",
    "spline",
    "forecast",
    "forecast_growth",
    "overdispersion",
)
PACKAGES = ("numpy", "scipy", "pandas")


def markers(study: str) -> list[str]:
    """Return the names of a study's parts: its tables, and the record of its run."""
    return [*import_module(study).PARTS, f"{study}: run"]


def measure(study: str) -> dict[str, str]:
    """Run a study, print its tables as they come, and return the text of each of its parts."""
    began = time.perf_counter()
    texts = []
    for name, report in import_module(study).PARTS.items():
        print(f"Measuring {name} ...", end="\n\n", flush=True)
        texts.append(report())
        print(texts[-1], end="\n\n", flush=True)

    minutes = (time.perf_counter() - began) / 60
    texts.append(f"`{study}` took {minutes:.1f} minutes, using one of {machine(PACKAGES)}.")
    return dict(zip(markers(study), texts, strict=True))


def main(chosen: list[str], page: Path = PAGE) -> None:
    """Rewrite the page after each study, so that an interrupted run keeps those it finished."""
    if set(chosen) - set(STUDIES):
        raise SystemExit(f"The studies are {', '.join(STUDIES)}.")
    studies = chosen or STUDIES

    # Find a missing marker now, and not after half an hour of simulation.
    text = page.read_text(encoding="utf-8")
    for study in studies:
        for name in markers(study):
            split(text, name)

    for study in studies:
        rewrite(page, measure(study))


if __name__ == "__main__":
    use_one_thread()
    main(sys.argv[1:])
