"""A trend with nested cycles: the multiresolution method of Kuhl, Damerdji and Wilson (1997).

Read `model` for the process, and then `fitting`. A fit superimposes the cycles (`folding`), and
fits one of the `curves` to each resolution in turn. The notebook ``kuhl_1997`` derives the method
and reproduces the paper.
"""

from .fitting import MultiresolutionFit, fit_multiresolution
from .model import Multiresolution

__all__ = ["Multiresolution", "MultiresolutionFit", "fit_multiresolution"]
