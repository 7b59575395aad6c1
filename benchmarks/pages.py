"""Write results into the marked parts of a page in docs/.

A part begins with a line ``<!-- name -->`` and ends with the next ``<!-- end -->``. This module
does not import NumPy, so that `use_one_thread` can be called first.
"""

import os
import platform
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def use_one_thread() -> None:
    """Keep the numerical libraries to one thread. They read this once, when they are imported."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


def machine(packages: Iterable[str]) -> str:
    """Describe the hardware and the versions."""
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    return (
        f"{os.cpu_count()} cores of {found[1] if found else platform.machine()}, "
        f"{platform.system()}, Python {platform.python_version()}, {versions}"
    )


def split(text: str, name: str) -> tuple[str, str]:
    """Return the text up to the inside of a part, and the text after it. Both keep their marker."""
    opening = f"<!-- {name} -->"
    before, _, rest = text.partition(opening)
    # If the part's own end were missing, the next part's would take the prose between them.
    after = rest[rest.find("<!--") :]
    if text.count(opening) != 1 or not after.startswith("<!-- end -->"):
        raise ValueError(f"The page needs exactly one {opening}, followed by <!-- end -->.")
    return before + opening, after


def rewrite(page: Path, parts: dict[str, str]) -> None:
    """Replace the inside of each named part, and leave the rest of the page as it is."""
    text = page.read_text(encoding="utf-8")
    for name, inside in parts.items():
        before, after = split(text, name)
        text = f"{before}\n\n{inside}\n\n{after}"
    page.write_text(text, encoding="utf-8")
