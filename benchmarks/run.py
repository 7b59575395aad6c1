"""Run the benchmarks and write their tables into docs/performance.md.

Name sections to print only those, leaving the page alone: python benchmarks/run.py sampling
"""

import sys
from importlib import import_module

from pages import DOCS, machine, rewrite, use_one_thread

PAGE = DOCS / "performance.md"
SECTIONS = ("sampling", "fitting", "growth", "counts", "awkward", "cluster")
PACKAGES = ("numpy", "scipy", "tick", "surpyval", "sim-tools", "statsmodels", "distributed")


def main(chosen: list[str]) -> None:
    """Measure, print and, after a full run, rewrite the marked parts of the page."""
    if set(chosen) - set(SECTIONS):
        raise SystemExit(f"The sections are {', '.join(SECTIONS)}.")
    use_one_thread()
    # Freeing one large block makes glibc reuse memory from then on. Otherwise the floor pays for
    # fresh pages on every call, which doubles it and flatters every ratio.
    import_module("numpy").ones(4_000_000)
    parts = {"machine": f"Measured on {machine(PACKAGES)}."}
    for name in chosen or SECTIONS:
        parts[name] = import_module(name).report()
        print(parts[name], end="\n\n", flush=True)
    if not chosen:
        rewrite(PAGE, parts)


if __name__ == "__main__":
    main(sys.argv[1:])
