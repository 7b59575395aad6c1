"""What a notebook needs to save its results, judge a paper's printed ones and set exercises."""

from typing import TYPE_CHECKING, Any

from .._forwarding import forward

if TYPE_CHECKING:
    from .contest import Contest as Contest
    from .datasets import bundled as bundled
    from .exercises import check_answer as check_answer
    from .exercises import check_exercise as check_exercise
    from .report import Report as Report
    from .verdicts import Interval as Interval
    from .verdicts import exact as exact
    from .verdicts import from_rounded as from_rounded
    from .verdicts import proportion as proportion
    from .verdicts import single_draw as single_draw
    from .verdicts import statistic as statistic
    from .widgets import explore as explore

# Names are imported on first use, so that loading a data set or saving a file needs no Jupyter.
_HOMES = {
    "Report": "compendium.report",
    "Contest": "compendium.contest",
    "Interval": "compendium.verdicts",
    "exact": "compendium.verdicts",
    "from_rounded": "compendium.verdicts",
    "proportion": "compendium.verdicts",
    "single_draw": "compendium.verdicts",
    "statistic": "compendium.verdicts",
    "check_answer": "compendium.exercises",
    "check_exercise": "compendium.exercises",
    "explore": "compendium.widgets",
    "bundled": "compendium.datasets",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    return forward(__name__, name, _HOMES)


def __dir__() -> list[str]:
    return __all__
