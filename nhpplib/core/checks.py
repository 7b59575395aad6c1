"""Argument checks whose errors name the cause and the remedy."""

import os
import sys
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Floats, Seed
from .errors import InputError, InputTypeError

_FLOAT_BYTES = 8
_ALWAYS_FITS = 2**24  # Bytes. Small requests are many, and asking for the limit takes time.


def as_floats(values: Any, name: str) -> Floats:
    """Return `values` as an array of finite floats, without copying if it already is one."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values; remove or replace them.")

    try:
        array = np.asarray(values)
        # NumPy would turn complex numbers, durations and dates into floats, and lose their sense.
        if array.dtype.kind in "cmM":
            raise InputTypeError(f"got {array.dtype} values")
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{name} must be real numbers ({error}).") from None
    except OverflowError:
        raise InputError(f"{name} has a number too large for a float; check it.") from None

    finite = np.isfinite(array)
    if not finite.all():
        position = int(np.argmin(finite))
        what = "NaN (a missing value)" if np.isnan(array.flat[position]) else "an infinite value"
        where = f" at position {position}" if array.ndim else ""
        raise InputError(f"{name} has {what}{where}; every value must be a finite number.")
    return array


def as_flat(values: Any, name: str) -> Floats:
    """Return one number or a list of them as a flat array of finite floats."""
    array = np.atleast_1d(as_floats(values, name))
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, not of shape {array.shape}.")
    return array


def as_number(value: Any, name: str) -> float:
    """Return `value` as one finite float."""
    if value is None:
        raise InputTypeError(f"{name} must be a number, not None.")
    array = as_floats(value, name)
    if array.ndim:
        raise InputError(f"{name} must be a single number, not an array of shape {array.shape}.")
    return float(array)


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    """Return `value` as a whole number of at least `minimum`; 1e5 counts as whole."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a whole number, not {value!r}.")

    is_whole = isinstance(value, Integral) or float(value).is_integer()
    if not is_whole or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value}.")

    count = int(value)  # type: ignore[call-overload]
    if count > sys.float_info.max:
        raise InputError(f"{name} is too large for a float; check it.")
    return count


def as_generator(rng: Seed) -> np.random.Generator:
    """Return the generator, or a new one from a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        refusal = InputTypeError if isinstance(error, TypeError) else InputError
        raise refusal(
            f"rng must be a whole number of at least 0 or a numpy.random.Generator, not {rng!r}."
        ) from None


def as_increasing(values: Any, name: str) -> Floats:
    """Return a copy of two or more strictly increasing numbers."""
    array = as_floats(values, name).copy()
    if array.ndim != 1 or array.size < 2:
        raise InputError(f"{name} must be a flat list of at least two times.")

    stalled = np.flatnonzero(np.diff(array) <= 0)
    if stalled.size:
        first = array[stalled[0]]
        second = array[stalled[0] + 1]
        raise InputError(
            f"{name} must be strictly increasing, but {first:.12g} is followed by {second:.12g}; "
            "sort them and remove repeats."
        )
    return array


def check_window(start: float, end: float) -> None:
    """Refuse a reversed or empty window."""
    if not end > start:
        fault = "reversed" if end < start else "empty"
        raise InputError(
            f"The window ({start:.12g}, {end:.12g}] is {fault}: end must be after start."
        )


def check_level(level: float) -> None:
    """Refuse a confidence level that is not strictly between 0 and 1."""
    if not 0 < as_number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1 (0.95 for 95%), not {level}.")


def check_significance(significance: float) -> None:
    """Refuse a significance level that is not strictly between 0 and 1."""
    if not 0 < as_number(significance, "significance") < 1:
        raise InputError(f"significance must lie between 0 and 1, not {significance}.")


def check_choice(value: Any, name: str, *choices: str) -> None:
    """Refuse an option that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices[:-1]))
        raise InputError(f"{name} must be {listed} or {choices[-1]!r}, not {value!r}.")


def check_memory(values: float, remedy: str) -> None:
    """Refuse to make `values` floats if they would fill more than half of the memory allowed."""
    needed = _FLOAT_BYTES * float(values)
    if needed <= _ALWAYS_FITS:
        return

    memory = _memory_limit()
    if not needed <= memory / 2:  # A count that overflowed may be NaN.
        raise MemoryError(
            f"This request needs about {_spell_bytes(needed)}, too much for the "
            f"{_spell_bytes(memory)} of memory here. {remedy}"
        )


def _spell_bytes(size: float) -> str:
    if size < 1e9:
        return f"{size / 1e6:.0f} MB"
    return f"{size / 1e9:,.1f}".removesuffix(".0") + " GB"


# --------------------------------------------------------------------------------------------------
# How much memory this process may use.
# --------------------------------------------------------------------------------------------------

_ASSUMED_MEMORY = 2**36  # In bytes, where the system does not say.
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_OWN_PAGES = Path("/proc/self/statm")


def _memory_limit() -> int:
    """Return the least of the machine's memory, a container's limit and the process's own."""
    if sys.platform == "win32":
        return _ASSUMED_MEMORY
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *_container_limits(), *_address_space_left()])


def _container_limits() -> list[int]:
    """Return the limits of the Linux control groups that hold this process."""
    files = [_GROUPS / "memory.max", _GROUPS / "memory" / "memory.limit_in_bytes"]
    for line in _text_of(_OWN_GROUPS).splitlines():
        _, controllers, path = line.split(":", 2)

        # A limit on any enclosing group binds too.
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:  # Version 2 has one tree for all controllers.
                files.append(_GROUPS / folder / "memory.max")
            elif "memory" in controllers.split(","):
                files.append(_GROUPS / "memory" / folder / "memory.limit_in_bytes")

    limits = [_text_of(file) for file in files]
    return [int(limit) for limit in limits if limit.isdecimal()]  # "max" means no limit.


def _address_space_left() -> list[int]:
    """Return what remains under the limit that ``ulimit -v`` sets, if there is one."""
    import resource  # Windows lacks it.

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return []

    # The libraries that are loaded count against it, and may take most of it.
    pages = _text_of(_OWN_PAGES).partition(" ")[0]
    in_use = int(pages or 0) * resource.getpagesize()
    return [max(limit - in_use, 0)]


def _text_of(file: Path) -> str:
    try:
        return file.read_text(errors="replace").strip()
    except OSError:
        return ""
