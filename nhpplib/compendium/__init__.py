"""What a notebook needs to save its figures and tables and to judge a paper's printed results."""

from nhpplib.compendium.intervals import Interval, exact, proportion, single_draw, statistic
from nhpplib.compendium.report import Report
from nhpplib.compendium.widgets import explore

__all__ = ["Interval", "Report", "exact", "explore", "proportion", "single_draw", "statistic"]
