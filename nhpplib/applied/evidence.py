"""What the likelihood of all the events says of each fit, where it can be believed.

Held-out scores are robust but noisy: with 50 events they often cannot tell a hump from a constant.
The likelihood can, but it takes every burst or busy day for a change of the rate.
"""

import numpy as np

from ..core.events import Events
from ..core.fit import Fit, Periods
from .hourly import count_by_hour
from .residuals import find_bursts
from .scoring import by_region
from .table import METHODS

_FEWEST_EVENTS = 30  # With fewer, it finds a trend in too many steady records.
_MOST_EVENTS = 20_000  # With more, held-out events are enough.
_SURCHARGE = 1.5  # On the parameters of a fit that has also searched for its pieces.


def weigh(fits: dict[str, Fit], events: Events, periods: Periods) -> dict[str, float]:
    """Return each fit's log-likelihood less log log n for each parameter; or nothing.

    That is the criterion of Hannan and Quinn (1979), which lies between AIC and BIC. A fit that
    passes through its own data is left out.
    """
    count = events.values.size
    if not _FEWEST_EVENTS <= count <= _MOST_EVENTS:
        return {}
    if not _seem_poisson(events, periods):
        return {}

    price = np.log(np.log(count))
    evidence = {}
    for method in METHODS:
        fit = fits.get(method.name)
        if fit is None or fit.follows_own_data:
            continue
        size = fit.n_parameters * (1 if method.has_formula else _SURCHARGE)
        evidence[method.name] = fit.log_likelihood(events) - price * size
    return evidence


def _seem_poisson(events: Events, periods: Periods) -> bool:
    """Tell whether these are recorded times, with no sign of bursts or of overdispersion."""
    if events.intervals is not None:
        return False

    _, hours = count_by_hour(events, periods)
    if hours.is_overdispersed:
        return False
    return find_bursts(by_region(events), periods) is None
