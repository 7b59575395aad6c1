"""Fit, check and simulate nonhomogeneous Poisson processes.

Names are imported on first use, so ``import nhpplib`` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.clock import Clock
    from .core.events import Events
    from .core.process import Process
    from .core.rates import FunctionRate, LinearRate, StepRate

_HOMES = {
    "Clock": "core.clock",
    "Events": "core.events",
    "Process": "core.process",
    "StepRate": "core.rates",
    "LinearRate": "core.rates",
    "FunctionRate": "core.rates",
    "EPTF": "methods.eptf",
    "fit_eptf": "methods.eptf_fit",
    "fit_multiresolution": "methods.multiresolution",
    "fit_nonparametric": "methods.nonparametric",
    "fit_power_law": "methods.baselines",
    "fit_semiparametric": "methods.semiparametric",
    "fit_steps": "methods.baselines",
    "compare": "study.comparison",
    "diagnose": "study.diagnostics",
    "load_dataset": "io.datasets",
    "read_events": "io.reading",
    "step_table": "io.export",
    "load": "io.storage",
    "save": "io.storage",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("plot", "study"):
        return import_module(f".{name}", __name__)
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "plot", "study"]
