"""A trend with nested cycles: the multiresolution method of Kuhl, Damerdji and Wilson (1997).

Read `model` for the process, then `fitting`. A fit superimposes the cycles (`folding`), counts the
events in `cells`, and fits a `polynomial` or an `interpolant` to each resolution in turn
(`backfitting`). The notebook ``kuhl_1997`` derives the method and reproduces the paper.
"""

from .fitting import fit_multiresolution
from .model import Multiresolution
from .result import MultiresolutionFit

__all__ = ["Multiresolution", "MultiresolutionFit", "fit_multiresolution"]
