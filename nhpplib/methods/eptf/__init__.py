"""A trend with cycles: the EPTF rate of Johnson, Lee and Wilson (1991).

Read `model` for the rate, and then `fitting`. The notebook ``johnson_1991`` derives the method and
reproduces the paper. The other modules serve three jobs:

- the estimate: `estimation`, `search`, `quick` and `likelihood` (on `basis`, `panels`, `newton`);
- its uncertainty: `delta` and `tables`;
- unknown periods: `spectrum`, `peaks`, `detection` and `periods`, each built on those before.
"""

from .detection import periodogram
from .fitting import EPTFFit, fit_eptf
from .model import EPTF

__all__ = ["EPTF", "EPTFFit", "fit_eptf", "periodogram"]
