"""A smooth rate from a rising polynomial: the method of Kuhl, Deo and Wilson (2008).

Read `fitting` first. It turns the events into `points`, chooses a `degree`, and leaves the least
squares to `monotone`. The notebook ``kuhl_2008`` derives the method and reproduces the paper.
"""

from .fitting import fit_semiparametric
from .result import SemiparametricFit

__all__ = ["SemiparametricFit", "fit_semiparametric"]
