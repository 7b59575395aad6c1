"""Plots in one style. Each function takes an optional Axes and returns the one it drew on.

Processes and events that have a clock get calendar axes.
"""

from typing import Any

from .._forwarding import forward
from .curves import band, cumulative, event_times, observed, rate, rate_band, tolerance
from .fits import exponential_plot, fitted_counts
from .style import COLORS, PALETTE, literal, use_style

__all__ = [
    "COLORS",
    "PALETTE",
    "band",
    "cumulative",
    "event_times",
    "exponential_plot",
    "fitted_counts",
    "literal",
    "observed",
    "overview",
    "rate",
    "rate_band",
    "tolerance",
    "use_style",
]


def __getattr__(name: str) -> Any:
    # The overview is one of the tools for your own data, which only its use may load.
    return forward(__name__, name, {"overview": "applied.pictures"})


def __dir__() -> list[str]:
    return __all__
