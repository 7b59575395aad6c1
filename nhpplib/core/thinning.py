"""Simulation by thinning (Lewis and Shedler 1979): keep each event of a faster process by chance."""

from collections.abc import Callable

import numpy as np

from .events import Events
from .frozen import Floats, Ints

Rate = Callable[[Floats], Floats]
_CHUNK = 2**15


def check_bound(rate: Rate, bound: Rate, breaks: Floats) -> None:
    """Compare the bound with the rate throughout each piece between `breaks`.

    Checking candidates alone would pass a narrow peak that none of them happens to hit.
    """
    shares = np.linspace(1e-9, 1 - 1e-9, max(9, _CHUNK // breaks.size))
    for begin in range(0, breaks.size - 1, _CHUNK):
        edges = breaks[begin : begin + _CHUNK + 1, None]
        t = edges[:-1] + np.diff(edges, axis=0) * shares
        t = np.clip(t, np.nextafter(edges[:-1], np.inf), np.nextafter(edges[1:], -np.inf)).ravel()
        t = np.maximum(t, breaks[0])
        _require_below(t, rate(t), bound(t))


def thin(
    candidates: Events, rate: Rate, bound: Rate, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Keep each candidate with probability rate / bound."""
    keep = np.empty(candidates.values.size, bool)
    offsets, kept = np.zeros_like(candidates.offsets), 0
    for begin in range(0, keep.size, _CHUNK):
        t = candidates.values[begin : begin + _CHUNK]
        rates, bounds = rate(t), bound(t)
        _require_below(t, rates, bounds)
        keep[begin : begin + t.size] = chosen = rng.random(t.size) * bounds < rates
        running = kept + np.cumsum(chosen)
        ending = slice(*np.searchsorted(candidates.offsets, (begin, begin + t.size), side="right"))
        offsets[ending] = running[candidates.offsets[ending] - begin - 1]
        kept = running[-1]
    return candidates.values[keep], offsets


def _require_below(t: Floats, rates: Floats, bounds: Floats) -> None:
    excess = rates - bounds * (1 + 1e-9)
    if (excess > 0).any():
        worst = np.argmax(excess)
        raise ValueError(
            f"The thinning bound fails: at t = {t[worst]:.12g} the rate is {rates[worst]:.6g} and "
            f"the bound only {bounds[worst]:.6g}, so events would be lost. Give a higher bound, "
            "or use method='inversion'."
        )
