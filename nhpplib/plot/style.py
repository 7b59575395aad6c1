"""One look for every figure."""

from types import MappingProxyType
from typing import Any

import matplotlib as mpl
from matplotlib.rcsetup import cycler

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""The colour-blind-safe palette of Okabe and Ito."""

COLORS = MappingProxyType(
    {
        "truth": "#000000",
        "estimate": PALETTE[0],
        "band": PALETTE[5],
        "data": "#7F7F7F",
        "other": PALETTE[1],
    }
)
"""The colour of each role; "other" is for a rival estimate."""

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.xmargin": 0.01,
    "date.converter": "concise",
    "figure.figsize": (7.0, 4.0),
    "figure.dpi": 100,
    "figure.titlesize": 12,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#EBEBEB",
    "legend.fontsize": 9,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.6,
    "savefig.dpi": 130,
}


def use_style() -> None:
    """Make this style matplotlib's default."""
    mpl.rcParams.update(STYLE)


def literal(text: object) -> str:
    """Escape text from a user's file, so that matplotlib does not read ``$...$`` as a formula."""
    return str(text).replace("$", r"\$")
