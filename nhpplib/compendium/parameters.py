"""Check parameters before a run: papermill would ignore a misspelt name and accept any type."""

from __future__ import annotations

import ast
import difflib
import math
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from ..core.errors import InputError, InputTypeError
from .estimators import full_name

# The kinds of value that a parameter may take, and how a message names each.
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "str": "text",
    "list": "a list",
    "None": "none",
}
_ANNOTATED_AS = {"tuple": "list", "Path": "str"}
_WORDS = {"true": True, "false": False, "none": None, "null": None}

# These names mean the same in every notebook.
_LIMITS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "seed": (lambda value: value >= 0, "zero or more"),
    "replications": (lambda value: value >= 1, "at least 1"),
    "level": (lambda value: 0 < value < 1, "between 0 and 1, such as 0.95"),
}


@dataclass(frozen=True)
class Parameter:
    """One line of a notebook's parameters cell."""

    name: str
    default: Any
    kinds: tuple[str, ...]

    def parse(self, text: str) -> Any:
        """Return the value that `text` stands for on a command line, or refuse it."""
        value = _WORDS.get(text.lower(), _literal(text))
        if self._accepts(value):
            return self.check(value)

        # A shell user leaves out the brackets of a list, and the quotes around text.
        if "list" in self.kinds and not isinstance(value, list):
            parts = text.strip("[]").split(",")
            value = [_literal(part.strip()) for part in parts]
        if "str" in self.kinds and not self._accepts(value):
            value = text
        return self.check(value)

    def check(self, value: Any) -> Any:
        """Return `value` as the notebook will get it, or refuse it."""
        if not self._accepts(value):
            wanted = " or ".join(_KINDS[kind] for kind in self.kinds)
            raise InputTypeError(
                f"{self.name} must be {wanted} (its default is {self.default!r}), not {value!r}."
            )

        kind = _kind(value)
        if self.name in _LIMITS and kind in ("int", "float"):
            allowed, wording = _LIMITS[self.name]
            if not allowed(value):
                raise InputError(f"{self.name} must be {wording}, not {value}.")

        names_a_file = self.name.endswith("_file") and kind == "str"
        if names_a_file and value:
            return self._full_path(value)
        if self.name == "estimator" and kind == "str":
            return full_name(value)
        if kind == "int" and "int" not in self.kinds:
            return float(value)
        return value

    def _full_path(self, text: str) -> str:
        """Return a path that holds in any folder, since the notebook runs in another."""
        path = Path(os.path.expanduser(text))
        if not path.is_file():
            raise InputError(f"{self.name}: there is no file {text}.")
        return str(path.resolve())

    def _accepts(self, value: Any) -> bool:
        if isinstance(value, list) and isinstance(self.default, list):
            return _like(value, self.default)
        return any(_serves_as(value, kind) for kind in self.kinds)


def read_parameters(notebook: NotebookNode) -> dict[str, Parameter]:
    """Return the parameters that the cell tagged ``parameters`` declares."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    if len(cells) != 1:
        raise InputError("A notebook needs exactly one cell with the tag 'parameters'.")

    statements = ast.parse(cells[0].source).body
    parameters = [_declared(statement) for statement in statements]
    return {parameter.name: parameter for parameter in parameters}


def choose_settings(
    name: str, notebook: NotebookNode, given: Mapping[str, str], *, quick: bool = False
) -> dict[str, Any]:
    """Return the checked values that differ from the defaults; none for a reference run."""
    parameters = read_parameters(notebook)
    preset = {}
    if quick:
        preset = notebook.metadata.get("nhpplib", {}).get("quick", {})

    if "output_dir" in given:
        raise InputError("Choose the output folder with --out (OUT= for make), not output_dir.")
    known = [key for key in parameters if key != "output_dir"]
    for key in (*preset, *given):
        _check_name(key, known, name)

    # What the user gave comes last, and so overrides the preset.
    values = {}
    for key, value in preset.items():
        values[key] = parameters[key].check(value)
    for key, text in given.items():
        values[key] = parameters[key].parse(text)
    return {key: value for key, value in values.items() if value != parameters[key].default}


def all_values(notebook: NotebookNode, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return every parameter's value in a run with these settings."""
    defaults = {name: parameter.default for name, parameter in read_parameters(notebook).items()}
    defaults.pop("output_dir", None)  # --out sets it.
    return defaults | dict(settings)


def _check_name(key: str, known: list[str], notebook_name: str) -> None:
    if key in known:
        return
    message = f"{notebook_name} has no parameter {key!r}."
    if close := difflib.get_close_matches(key, known, n=1):
        message += f" Did you mean {close[0]!r}?"
    raise InputError(f"{message} It has {', '.join(known)}.")


def _declared(statement: ast.stmt) -> Parameter:
    """Read ``name = literal`` or ``name: annotation = literal``."""
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=node):
            annotation = ""
        case ast.AnnAssign(target=ast.Name(id=name), annotation=hint, value=ast.expr() as node):
            annotation = ast.unparse(hint)
        case _:
            raise InputError(f"A parameter is `name = literal`, not `{ast.unparse(statement)}`.")

    try:
        default = _as_lists(ast.literal_eval(node))
    except ValueError:
        raise InputError(f"The default of the parameter {name} must be a literal.") from None

    allowed = _allowed_kinds(name, default, annotation)
    kinds = tuple(kind for kind in _KINDS if kind in allowed)
    return Parameter(name, default, kinds)


def _allowed_kinds(name: str, default: Any, annotation: str) -> list[str]:
    """Tell the kinds from the annotation, or else from the default, or else from the name."""
    if annotation:
        kinds = []
        for part in annotation.split("|"):
            outer = part.strip().partition("[")[0]  # list[float] is a list.
            kinds.append(_ANNOTATED_AS.get(outer, outer))
        return kinds
    if default is not None:
        return [_kind(default)]
    if name.endswith(("_file", "_dir")):
        return ["str", "None"]
    return list(_KINDS)


def _literal(text: str) -> Any:
    """Return the Python value that `text` spells, or else the text itself."""
    try:
        return _as_lists(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError):
        return text


def _as_lists(value: Any) -> Any:
    """Turn tuples into lists, since papermill would inject a tuple as a string."""
    if isinstance(value, list | tuple):
        return [_as_lists(item) for item in value]
    return value


def _kind(value: Any) -> str:
    if value is None:
        return "None"
    if isinstance(value, float) and not math.isfinite(value):
        return "not finite"  # No parameter has this kind, so the value is refused.
    return type(value).__name__


def _serves_as(value: Any, kind: str) -> bool:
    """Tell whether `value` is of this kind. A whole number serves as a float, if one holds it."""
    if kind == "float" and _kind(value) == "int":
        return abs(value) <= sys.float_info.max
    return _kind(value) == kind


def _like(value: Any, example: Any) -> bool:
    """Tell whether `value` is of the example's kind, and its items like the example's items."""
    if not (isinstance(value, list) and isinstance(example, list)):
        return _serves_as(value, _kind(example))
    if not example:  # An empty list says nothing about its items.
        return True
    return all(_like_one_of(item, example) for item in value)


def _like_one_of(value: Any, examples: list[Any]) -> bool:
    return any(_like(value, example) for example in examples)
