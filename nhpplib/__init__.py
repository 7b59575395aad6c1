"""Fit, check and simulate nonhomogeneous Poisson processes.

Names are imported on first use, so ``import nhpplib`` costs next to nothing.
"""

import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from . import methods
from ._forwarding import ReleasedModules, forward

# Hints for editors and type checkers, which cannot follow __getattr__. Nothing else needs them.
if TYPE_CHECKING:
    from . import plot as plot
    from . import study as study
    from .applied.compare.comparison import compare as compare
    from .applied.compare.ranking import Comparison as Comparison
    from .applied.diagnose.diagnostics import diagnose as diagnose
    from .applied.diagnose.findings import Diagnosis as Diagnosis
    from .applied.export import step_table as step_table
    from .applied.forecast.choice import forecast as forecast
    from .applied.forecast.result import Forecast as Forecast
    from .applied.overdispersion.fitting import fit_overdispersion as fit_overdispersion
    from .applied.overdispersion.model import Overdispersed as Overdispersed
    from .applied.periods import detect_periods as detect_periods
    from .applied.reading import read_events as read_events
    from .applied.reading import read_rates as read_rates
    from .applied.repeat import repeat_cycle as repeat_cycle
    from .applied.spline.fitting import SplineFit as SplineFit
    from .applied.spline.fitting import fit_spline as fit_spline
    from .applied.storage import load as load
    from .applied.storage import save as save
    from .compendium.datasets import load_dataset as load_dataset
    from .core.clock import Clock as Clock
    from .core.events import Events as Events
    from .core.fit import Fit as Fit
    from .core.process import Process as Process
    from .core.process import StepRate as StepRate
    from .core.rates import FunctionRate as FunctionRate
    from .core.rates import LinearRate as LinearRate
    from .core.summary import Summary as Summary
    from .methods.eptf import EPTF as EPTF
    from .methods.eptf import EPTFFit as EPTFFit
    from .methods.eptf import fit_eptf as fit_eptf
    from .methods.eptf import periodogram as periodogram
    from .methods.multiresolution import Multiresolution as Multiresolution
    from .methods.multiresolution import MultiresolutionFit as MultiresolutionFit
    from .methods.multiresolution import fit_multiresolution as fit_multiresolution
    from .methods.nonparametric import NonparametricFit as NonparametricFit
    from .methods.nonparametric import fit_nonparametric as fit_nonparametric
    from .methods.power_law import PowerLawFit as PowerLawFit
    from .methods.power_law import fit_power_law as fit_power_law
    from .methods.semiparametric import SemiparametricFit as SemiparametricFit
    from .methods.semiparametric import fit_semiparametric as fit_semiparametric
    from .methods.steps import StepFit as StepFit
    from .methods.steps import fit_steps as fit_steps

# Where each name lives. The methods are not listed: each one's module has its own __all__.
_HOMES = {
    # The papers' library.
    "Clock": "core.clock",
    "Events": "core.events",
    "Process": "core.process",
    "StepRate": "core.process",
    "LinearRate": "core.rates",
    "FunctionRate": "core.rates",
    "Fit": "core.fit",
    "Summary": "core.summary",
    "load_dataset": "compendium.datasets",
    # The tools for your own data.
    "read_events": "applied.reading",
    "read_rates": "applied.reading",
    "compare": "applied.compare.comparison",
    "Comparison": "applied.compare.ranking",
    "diagnose": "applied.diagnose.diagnostics",
    "Diagnosis": "applied.diagnose.findings",
    "forecast": "applied.forecast.choice",
    "Forecast": "applied.forecast.result",
    "fit_overdispersion": "applied.overdispersion.fitting",
    "Overdispersed": "applied.overdispersion.model",
    "detect_periods": "applied.periods",
    "fit_spline": "applied.spline.fitting",
    "SplineFit": "applied.spline.fitting",
    "repeat_cycle": "applied.repeat",
    "step_table": "applied.export",
    "load": "applied.storage",
    "save": "applied.storage",
}
_PACKAGES = ("plot", "study")

sys.meta_path.append(ReleasedModules())


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f".{name}", __name__)
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name == "__all__":
        return [*_method_homes(), *_HOMES]
    if name in _HOMES or name.startswith("_"):
        return forward(__name__, name, _HOMES)
    return forward(__name__, name, _method_homes(until=name))


def __dir__() -> list[str]:
    return [*_method_homes(), *_HOMES, *_PACKAGES]


def _method_homes(until: str = "") -> dict[str, str]:
    """Return where the methods' names live. Import no more methods once `until` is found."""
    modules = [module.name for module in iter_modules(methods.__path__)]
    namesakes = [module for module in modules if module in until.lower()]

    homes = {}
    for module in [*namesakes, *modules]:
        home = f"methods.{module}"
        for name in getattr(import_module(f".{home}", __name__), "__all__", []):
            homes[name] = home
        if until in homes:
            break
    return homes
