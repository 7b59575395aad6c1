"""Where results go: the reference folder, or one for every other run."""

from __future__ import annotations

import os
from pathlib import Path

from .datasets import bundled, checkout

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
