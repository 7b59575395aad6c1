"""Record how a run was made, in ``run.json``."""

from __future__ import annotations

import hashlib
import json
import platform
import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .datasets import bundled, checkout
from .estimators import estimator_file

RUN = "run.json"
_PACKAGES = ("numpy", "scipy", "pandas", "matplotlib", "joblib", "papermill", "ipykernel")


class Provenance:
    """The code, the machine and the data of a run that begins now.

    `parameters` has every parameter of each notebook in the run, by the notebook's name.
    """

    def __init__(self, parameters: Mapping[str, Mapping[str, Any]]) -> None:
        self._began = time.monotonic()
        notebooks = {}
        for name, values in parameters.items():
            notebooks[name] = {"parameters": dict(values), "sha256": _digests(_your_files(values))}

        changes = _git("status", "--porcelain")
        self._record: dict[str, Any] = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": None,
            "version": version("nhpplib"),
            "commit": _git("rev-parse", "HEAD"),
            "tree_changed": None if changes is None else changes != "",
            "python": platform.python_version(),
            "packages": {name: version(name) for name in _PACKAGES},
            "platform": platform.platform(),
            "notebooks": notebooks,
            "sha256": _digests(_shipped_files()),
        }

    def write(self, path: Path, replaces: Path | None = None) -> Path:
        """Write the record, with the time taken so far, and return `path`.

        A folder may hold results of other notebooks from earlier runs. What the file `replaces`
        says about those is kept.
        """
        record = self._record | {"seconds": round(time.monotonic() - self._began, 1)}
        if replaces is not None:
            record["earlier_runs"] = self._earlier_runs(replaces)

        # A parameter that was set by hand may be an array or a function.
        text = json.dumps(record, indent=2, ensure_ascii=False, default=_plain)
        path.write_text(text + "\n", "utf-8")
        return path

    def _earlier_runs(self, path: Path) -> list[dict[str, Any]]:
        """Return the runs in a file, each with the notebooks that this run leaves alone."""
        kept = []
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):  # No record.
            latest = json.loads(path.read_text("utf-8"))
            for run in [latest, *latest.pop("earlier_runs", [])]:
                for name in self._record["notebooks"]:
                    run["notebooks"].pop(name, None)
                if run["notebooks"]:
                    kept.append(run)
        return kept


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _git(*arguments: str) -> str | None:
    """Return git's answer about the checkout, or None if there is no clone or no git."""
    root = checkout()
    if root is None or not (root / ".git").exists():  # Or git would describe some folder above.
        return None
    try:
        result = subprocess.run(["git", *arguments], cwd=root, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return result.stdout.decode(errors="replace").strip()


def _shipped_files() -> dict[str, Path]:
    """Return the data sets and the papers' printed values, by their paths in the project."""
    paths = [*bundled("data").glob("*.csv"), *bundled("data", "published").glob("*.csv")]
    return {path.relative_to(bundled()).as_posix(): path for path in sorted(paths)}


def _your_files(parameters: Mapping[str, Any]) -> dict[str, Path]:
    """Return the files that the parameters name."""
    files = [value for name, value in parameters.items() if name.endswith("_file")]
    files.append(estimator_file(parameters.get("estimator")))

    # In a notebook, data_file may also be a DataFrame.
    paths = [Path(file).expanduser() for file in files if isinstance(file, str | Path)]
    return {str(path): path for path in paths if path.is_file()}


def _digests(files: Mapping[str, Path]) -> dict[str, str]:
    digests = {}
    for name, path in files.items():
        with path.open("rb") as file:
            digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests
