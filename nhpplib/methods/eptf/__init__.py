"""A trend with cycles: the EPTF rate of Johnson, Lee and Wilson (1991).

Read `model` for the rate, and then `fitting`. The notebook ``johnson_1991`` derives the method and
reproduces the paper. The other modules serve three jobs:

- `estimation` chooses the degree, and `likelihood` finds the maximum at each one;
- `uncertainty` gives the standard errors;
- `spectrum` computes the periodogram, in which `detection` finds an unknown period.
"""

from .detection import periodogram
from .fitting import EPTFFit, fit_eptf
from .model import EPTF

__all__ = ["EPTF", "EPTFFit", "fit_eptf", "periodogram"]
