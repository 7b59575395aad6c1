"""Find the function that the parameter ``estimator`` names."""

from __future__ import annotations

import importlib.util
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import InputError

_FORMS = "Name a function in a file, as in my_file.py:fit, or one of ours, as in fit_spline."


def estimator_file(estimator: Any) -> Path | None:
    """Return the file in ``my_file.py:fit``, or None if the estimator names no file."""
    if not isinstance(estimator, str) or ":" not in estimator:
        return None
    file, _, _ = estimator.rpartition(":")  # A Windows path has a colon of its own.
    return Path(file).expanduser().resolve()


def full_name(estimator: str) -> str:
    """Return a name for the estimator that holds in any folder, or refuse it."""
    signature = inspect.signature(find_estimator(estimator))
    try:
        signature.bind("events")
    except TypeError as error:
        raise InputError(
            f"estimator: {estimator} cannot be called with the events alone ({error}). "
            "Call it from a function of your own that can."
        ) from None

    file = estimator_file(estimator)
    return estimator if file is None else f"{file}:{_function_name(estimator)}"


def short_name(estimator: str) -> str:
    """Return the estimator's name without the folder of its file."""
    file = estimator_file(estimator)
    return estimator if file is None else f"{file.name}:{_function_name(estimator)}"


def find_estimator(estimator: str) -> Callable[..., Any]:
    """Return the function that ``my_file.py:fit`` or ``fit_spline`` names."""
    file = estimator_file(estimator)
    name = _function_name(estimator)
    if file is None:
        function = getattr(sys.modules["nhpplib"], name, None) if name.startswith("fit_") else None
        if function is None:
            raise InputError(f"estimator: nhpplib has no fit {name!r}. {_FORMS}")
        return function

    if not file.is_file() or file.suffix != ".py":
        raise InputError(f"estimator: there is no Python file {file}. {_FORMS}")
    function = getattr(_imported(file, file.stat().st_mtime_ns), name, None)
    if not callable(function):
        raise InputError(f"estimator: {file} has no function {name!r}. {_FORMS}")
    return function


def _function_name(estimator: str) -> str:
    return estimator.rpartition(":")[2]


@cache
def _imported(file: Path, modified: int) -> ModuleType:
    """Run a file as a module: once in each process, and again whenever it has been `modified`."""
    spec = importlib.util.spec_from_file_location(f"estimator_{file.stem}", file)
    assert spec is not None and spec.loader is not None  # As for every .py file.
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    sys.path.append(str(file.parent))  # It may import its neighbours, as a script can.

    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"estimator: importing {file} failed with {type(error).__name__}: {error}"
        ) from error
    return module
