"""The data sets and notebooks that ship with the package, and the folders that results go to."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from ..core.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
_TIMESTAMPED = ("email", "storms")


def checkout() -> Path | None:
    """Return the source tree that the package runs from, or None if it came from a wheel."""
    if (_PACKAGE / "_bundled").is_dir():  # Only a wheel has this folder.
        return None
    return _PACKAGE.parent


def bundled(*parts: str) -> Path:
    """Return the path of a shipped file, such as ``bundled("data", "coal.csv")``."""
    root = checkout() or _PACKAGE / "_bundled"
    return root.joinpath(*parts)


def load_dataset(name: str) -> pd.DataFrame:
    """Load one of the shipped event data sets.

    Parameters
    ----------
    name : {"coal", "email", "halfbeak", "heat_pumps", "storms", "valve_seats"}
        Sources, licences and units are in ``data/README.md``.

    Returns
    -------
    pandas.DataFrame
        Event times are in the column ``time``: UTC timestamps for ``email`` and ``storms``,
        numbers for the others.
    """
    names = sorted(path.stem for path in bundled("data").glob("*.csv"))
    if name not in names:
        raise InputError(f"There is no data set {name!r}. Choose from {', '.join(names)}.")

    path = bundled("data", f"{name}.csv")
    dates = ["time"] if name in _TIMESTAMPED else None
    return pd.read_csv(path, parse_dates=dates)


OUTPUT_VARIABLE = "NHPPLIB_OUTPUT_DIR"
"""The environment variable through which a notebook is told where to write."""


def scratch_folder() -> Path:
    """Return the folder for results that are not the reference ones."""
    root = checkout()
    if root is None:
        return Path("nhpplib-results")
    return root / "build"


def is_reference_folder(folder: Path) -> bool:
    """Tell whether `folder` is the checkout's ``figures/`` or lies inside it."""
    reference = bundled("figures").resolve()

    # Path.resolve would raise a RuntimeError for a link that leads in a circle.
    return Path(os.path.realpath(folder)).is_relative_to(reference)
