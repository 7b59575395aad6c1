"""Fit, check and simulate nonhomogeneous Poisson processes.

Names are imported on first use, so ``import nhpplib`` costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # For editors and type checkers, which do not follow __getattr__.
    from . import plot as plot
    from . import study as study
    from .core.clock import Clock as Clock
    from .core.events import Events as Events
    from .core.process import Process as Process
    from .core.rates import FunctionRate as FunctionRate
    from .core.rates import LinearRate as LinearRate
    from .core.rates import StepRate as StepRate
    from .io.datasets import load_dataset as load_dataset
    from .io.export import repeat_cycle as repeat_cycle
    from .io.export import step_table as step_table
    from .io.reading import read_events as read_events
    from .io.storage import load as load
    from .io.storage import save as save
    from .methods.baselines import fit_power_law as fit_power_law
    from .methods.baselines import fit_steps as fit_steps
    from .methods.eptf import EPTF as EPTF
    from .methods.eptf_fit import fit_eptf as fit_eptf
    from .methods.eptf_periodogram import detect_periods as detect_periods
    from .methods.eptf_periodogram import periodogram as periodogram
    from .methods.multiresolution import fit_multiresolution as fit_multiresolution
    from .methods.multiresolution_model import Multiresolution as Multiresolution
    from .methods.nonparametric import fit_nonparametric as fit_nonparametric
    from .methods.semiparametric import fit_semiparametric as fit_semiparametric
    from .study.comparison import compare as compare
    from .study.diagnostics import diagnose as diagnose

_HOMES = {
    "Clock": "core.clock",
    "Events": "core.events",
    "Process": "core.process",
    "StepRate": "core.rates",
    "LinearRate": "core.rates",
    "FunctionRate": "core.rates",
    "EPTF": "methods.eptf",
    "Multiresolution": "methods.multiresolution_model",
    "detect_periods": "methods.eptf_periodogram",
    "periodogram": "methods.eptf_periodogram",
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
    "repeat_cycle": "io.export",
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
