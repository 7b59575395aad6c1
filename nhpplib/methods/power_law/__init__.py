"""The power law (Crow-AMSAA): one of two models that Leemis (1991) argues against.

Read `fitting` first. `likelihood` finds the shape, and `report` adds the exact intervals and the
test for a trend.
"""

from .fitting import PowerLawFit, fit_power_law

__all__ = ["PowerLawFit", "fit_power_law"]
