"""The power law (Crow-AMSAA): one of two models that Leemis (1991) argues against.

Read `fitting`, which draws on `likelihood`. The summary takes what `evidence` measures in the
events, and `report` turns that into rows and notes with the distributions in `exact`.
"""

from .fitting import PowerLawFit, fit_power_law

__all__ = ["PowerLawFit", "fit_power_law"]
