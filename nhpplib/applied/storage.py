"""Save a process as versioned JSON, and load it again exactly.

An object is stored as the kind and the fields that its class declares in ``saved_as``. Loading
calls only the constructors of those classes, so it runs no code from the file, and each
constructor checks what it is given.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..compendium.atomic import replacing
from ..core.clock import Clock
from ..core.errors import InputError, InputTypeError
from ..core.exposure import Exposure
from ..core.fit import Fit, noting_stand_ins
from ..core.process import Process, StepRate
from ..core.rates import FunctionRate, LinearRate
from .overdispersion.model import Overdispersed
from .table import METHODS

FORMAT = "nhpplib model"
VERSION = 3  # Earlier versions lack some fields, which then take their constructors' defaults.
FILE_START = b'{\n "format": "nhpplib'

_ELEMENTS = {"f": "float", "i": "int", "u": "int", "b": "bool", "U": "str"}
_DTYPES = {"float": np.float64, "int": np.int64, "bool": np.bool_, "str": np.str_}
_BEFORE_JSON = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # Byte-order marks and white space.

# A damaged file can make a constructor fail in any of these ways.
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class NotAModelError(InputError):
    """The file is of another kind, such as a table."""


def save(process: Process | Overdispersed, path: str | os.PathLike[str]) -> None:
    """Write a given rate or a fit to a JSON file. An existing file is replaced in one step.

    Parameters
    ----------
    process : Process or Overdispersed
        Any model of this library but a `FunctionRate`, which is code.
    path : path-like
        The file to write.
    """
    if isinstance(process, FunctionRate):
        raise InputTypeError(
            "A FunctionRate holds Python code, which is not saved. Tabulate it first, as in "
            "LinearRate(t, process.rate(t)) for a fine grid t."
        )
    if not isinstance(process, Process | Overdispersed):
        raise InputTypeError(
            f"Only a rate or a fit can be saved, not a {type(process).__name__}; the call is "
            "save(process, path), and the fit that compare chose is its .best."
        )
    model = _encode(process)
    document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(model), "model": model}

    # One line for each key, so that the checksum can be deleted by hand.
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    with replacing(path) as file:
        file.write(text.encode())


def load(path: str | os.PathLike[str]) -> Any:
    """Read a process that `save` wrote, in this or an earlier release.

    Returns
    -------
    Process or Overdispersed
        Of the same kind, with the same rate, samples and bands as the one saved.

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, or is from a newer release.
    """
    path = Path(path).expanduser()
    document = _read_document(path)
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(path, f"its version is {version!r}")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than the {VERSION} that this "
            "release reads; upgrade nhpplib."
        )
    try:
        return _checked_model(document)
    except KeyError as missing:
        raise _damaged(path, f"{missing} is missing") from None
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def saved_classes() -> dict[str, Any]:
    """Return each class that a model file may hold, by its kind."""
    things: list[Any] = [Clock, Exposure, StepRate, LinearRate, Overdispersed]
    for method in METHODS:
        things += method.saves

    # An inherited declaration does not count, or a subclass would load as its parent.
    return {thing.saved_as.kind: thing for thing in things if "saved_as" in vars(thing)}


def _read_document(path: Path) -> dict[str, Any]:
    foreign = NotAModelError(f"{path} is not a model file; save and `nhpplib fit` write those.")
    with path.open("rb") as file:
        # Look before reading the rest, which may be a large file of events.
        head = file.read(256)
        if not head:
            raise _damaged(path, "it is empty")
        if not head.lstrip(_BEFORE_JSON).startswith(b"{"):
            raise foreign
        try:
            document = json.loads(head + file.read())
        except (ValueError, RecursionError) as error:
            raise _damaged(path, f"it is not valid JSON: {error}") from None
    if document.get("format") != FORMAT:
        raise foreign
    return document


def _checked_model(document: dict[str, Any]) -> Process | Overdispersed:
    model = document["model"]
    if "sha256" in document and document["sha256"] != _checksum(model):
        raise InputError(
            'it has changed since it was saved; if that was meant, delete its "sha256" line'
        )
    process = _decode(model)
    if not isinstance(process, Process | Overdispersed) or not 0 <= process.total < math.inf:
        raise InputError("it holds no valid process")
    return process


def _damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path} is damaged ({reason}). Restore it, or fit the model again.")


def _checksum(model: Any) -> str:
    text = json.dumps(model, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _encode(value: Any) -> Any:
    """Turn a value into what strict JSON can hold."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in _ELEMENTS:
        return _encode_array(value)
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"mapping": [[key, _encode(item)] for key, item in value.items()]}
    return _encode_object(value)


def _encode_array(array: np.ndarray) -> dict[str, Any]:
    items = array.ravel().tolist()
    if array.dtype.kind == "f":
        for position in np.flatnonzero(~np.isfinite(array)):
            items[position] = str(items[position])  # JSON has no NaN or infinity.
    return {"type": _ELEMENTS[array.dtype.kind], "shape": list(array.shape), "array": items}


def _encode_object(value: Any) -> dict[str, Any]:
    if type(value) not in saved_classes().values():
        raise InputTypeError(
            f"A {type(value).__name__} cannot be saved, as it is not one of this library's kinds. "
            "Tabulate it first, as in LinearRate(t, process.rate(t)) for a fine grid t."
        )
    fields = {}
    for attribute, field in value.saved_as.fields.items():
        fields[field] = _encode(getattr(value, attribute))
    encoded = {"kind": value.saved_as.kind, "arguments": fields}
    if isinstance(value, Fit) and value.on_stand_in_times:
        encoded["counted"] = True
    return encoded


def _decode(value: Any) -> Any:
    """Undo `_encode`."""
    if isinstance(value, list):
        return tuple(_decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    if "float" in value:
        return float(value["float"])
    if "array" in value:
        flat: np.ndarray = np.array(value["array"], _DTYPES[value["type"]])
        return flat.reshape(value["shape"])
    if "mapping" in value:
        return {key: _decode(item) for key, item in value["mapping"]}

    decoded = _decode_object(value["kind"], value["arguments"])
    if value.get("counted") and isinstance(decoded, Fit):
        return noting_stand_ins(decoded, True)
    return decoded


def _decode_object(kind: str, fields: dict[str, Any]) -> Any:
    constructor = saved_classes().get(kind)
    if constructor is None:
        raise InputError(f"its kind {kind!r} is unknown, or from a newer release")

    argument_of = {field: argument for argument, field in constructor.saved_as.fields.items()}
    arguments = {}
    for field, value in fields.items():
        if field not in argument_of:
            raise InputError(f"a {kind} has no field {field!r}")
        arguments[argument_of[field]] = _decode(value)
    return constructor(**arguments)
