"""Names that are imported on first use, and the import paths of earlier releases."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

RELEASED_PATHS = {
    "nhpplib.analysis.comparison_result.Comparison": "nhpplib.Comparison",
    "nhpplib.analysis.findings.Diagnosis": "nhpplib.Diagnosis",
    "nhpplib.analysis.forecast.result.Forecast": "nhpplib.Forecast",
    "nhpplib.analysis.overdispersion.model.Overdispersed": "nhpplib.Overdispersed",
    "nhpplib.core.saved.SavedAs": "nhpplib.core.frozen.SavedAs",
    "nhpplib.io.datasets.bundled": "nhpplib.compendium.bundled",
    "nhpplib.methods.baselines.PowerLawFit": "nhpplib.PowerLawFit",
    "nhpplib.methods.baselines.StepFit": "nhpplib.StepFit",
    "nhpplib.methods.eptf_result.EPTFFit": "nhpplib.EPTFFit",
    "nhpplib.study.comparison.Comparison": "nhpplib.Comparison",
    "nhpplib.study.findings.Diagnosis": "nhpplib.Diagnosis",
}
"""Each public path whose module has no file, and the name that it stands for."""


def forward(package: str, name: str, homes: Mapping[str, str]) -> Any:
    """Import one of a package's names from its home, which is a module of ``nhpplib``."""
    if name not in homes:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    value = getattr(import_module(f"nhpplib.{homes[name]}"), name)
    setattr(sys.modules[package], name, value)  # The next use finds it without this function.
    return value


class ReleasedModules:
    """Makes up the modules of `RELEASED_PATHS`. Python asks it only when it finds no file."""

    def find_spec(self, module: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Claim a module that lies on one of the paths."""
        if any(released.startswith(f"{module}.") for released in RELEASED_PATHS):
            return ModuleSpec(module, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Give the module the names that it was released with."""
        for released, present in RELEASED_PATHS.items():
            home, _, name = released.rpartition(".")
            if home == module.__name__:
                setattr(module, name, resolve_name(present))
