"""Check a fit where nobody observed: no held-out event can tell whether it runs wild there."""

import numpy as np

from ..core.errors import InputError
from ..core.events import Events
from ..core.fit import Fit

_MOST_GAPS = 10  # Only the longest are checked.
_PARTS = 4  # A gap is checked in so many parts, since a curve strays most in its middle.
_PROBES = 1009  # A prime number, so that the probes do not keep step with a period.
_LEEWAY = 1.5  # The factor by which the rate may leave the range that it has where observed.


def check_bridges(fit: Fit, events: Events) -> None:
    """Refuse a fit whose rate in an unobserved stretch is far from any that it has elsewhere."""
    if not events.replaced:  # Then a gap only means that every system has failed.
        return

    gaps = events.exposure.gaps
    longest = np.argsort(gaps[:, 0] - gaps[:, 1])[:_MOST_GAPS]
    longest_piece = (events.ends - events.starts).max()

    for start, end in gaps[longest]:
        # Mean rates over stretches of one length, so that a cycle is averaged alike in all.
        length = min(end - start, longest_piece) / _PARTS
        anywhere = np.linspace(events.start, events.end - length, _PROBES)
        in_gap = np.linspace(start, end - length, 2 * _PARTS)

        # Those that overlap no gap, judged by the time that is unobserved before each end.
        unobserved_by = np.append(0, np.cumsum(np.diff(gaps).ravel())).repeat(2)[1:-1]
        missed = np.interp([anywhere, anywhere + length], gaps.ravel(), unobserved_by)
        observed = anywhere[missed[0] == missed[1]]
        if not observed.size:
            continue

        seen = _mean_rates(fit, observed, length)
        guessed = _mean_rates(fit, in_gap, length)
        if guessed.max() > _LEEWAY * seen.max() or guessed.min() < seen.min() / _LEEWAY:
            raise InputError(
                f"In the unobserved stretch ({start:.6g}, {end:.6g}] its rate runs from "
                f"{guessed.min():.3g} to {guessed.max():.3g}, far outside the {seen.min():.3g} to "
                f"{seen.max():.3g} that it has where there are data."
            )


def _mean_rates(fit: Fit, starts: np.ndarray, length: float) -> np.ndarray:
    ends = np.minimum(starts + length, fit.end)
    return np.asarray((fit.cumulative(ends) - fit.cumulative(starts)) / length)
