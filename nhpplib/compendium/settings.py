"""Tell how the settings of a run differ from the paper's, however they were changed.

A parameters cell may have been edited, so it cannot say what the defaults were. They are in
``data/defaults/<notebook>.json``. Those under "paper" define the paper's experiment. Those under
"ours", such as the seed, can change while its printed values are still judged.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, InputTypeError
from .datasets import bundled
from .estimators import full_name, short_name


class Settings:
    """The parameters of one run, picked from the variables of its notebook."""

    def __init__(self, notebook: str, variables: Mapping[str, Any]) -> None:
        path = bundled("data", "defaults", f"{notebook}.json")
        if not path.exists():
            raise InputError(f"settings= needs the defaults, in data/defaults/{path.name}.")
        groups = json.loads(path.read_text("utf-8"))
        self._paper = groups.get("paper", {})
        self._defaults = self._paper | groups["ours"]

        self.values = {name: variables[name] for name in self._defaults}
        for name, value in self.values.items():
            _refuse_text(name, value, self._defaults[name])
        if isinstance(self.values.get("estimator"), str):
            self.values["estimator"] = full_name(self.values["estimator"])

        self.changed = []
        for name, value in self.values.items():
            if not np.array_equal(value, self._defaults[name]):
                self.changed.append(name)
        self.not_the_papers = [name for name in self.changed if name in self._paper]

    def banner(self) -> str:
        """Return Markdown that says what was changed; nothing at the defaults or with no paper."""
        if not (self.changed and self._paper):
            return ""

        lines = ["**This is a varied run.** These settings are not the defaults:", ""]
        for name in self.changed:
            value = _shown(name, self.values[name])
            lines.append(f"- `{name} = {value}`, in place of `{self._defaults[name]!r}`")

        lines += ["", "The figures, tables and outputs are this run's. The text describes the"]
        if self.not_the_papers:
            lines.append("default run. The experiment has changed, so no printed value is judged.")
        else:
            lines.append("default run. The printed values are still judged.")
        return "\n".join(f"> {line}".rstrip() for line in lines)


def _refuse_text(name: str, value: Any, default: Any) -> None:
    """Refuse the text that papermill's -p makes of a list, or of a mistyped number."""
    if not isinstance(value, str):
        return
    if isinstance(default, list):
        raise InputTypeError(
            f"{name} must be a list, not the text {value!r}. With papermill, give a list as "
            f'-y "{name}: [{value.strip("[]")}]".'
        )
    if isinstance(default, int | float):
        raise InputTypeError(f"{name} must be like {default!r}, not the text {value!r}.")


def _shown(name: str, value: Any) -> str:
    """Return a value as the banner shows it. Folders are left to run.json."""
    if name == "estimator":
        return repr(short_name(value)) if isinstance(value, str) else "a function"
    if name.endswith("_file"):
        return repr(Path(value).name) if isinstance(value, str | Path) else "a table"
    return repr(value)
