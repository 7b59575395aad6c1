"""Rank the methods of a comparison by their held-out scores, and choose one."""

from typing import NamedTuple

import numpy as np

from ..core.fit import Fit
from ..core.frozen import Floats
from .table import METHODS

BASELINE = "constant"
"""The method that always applies, and from which the scores are counted."""

_DIGITS = 6  # Two methods can give the same fit; rounding error must not tell them apart.

# Leads in log-likelihood. The first is the customary 2 of an information criterion. The second is
# more than a spline gains by chance on an interpolant, for a steady rate in opening hours.
_CLEAR_EVIDENCE = 1
_DECISIVE_EVIDENCE = 20


class Row(NamedTuple):
    """One method's line in the table. One that does not apply has only a name and a note."""

    method: str
    rank: int | None = None
    score: float = np.nan
    score_error: float = np.nan
    behind: float = np.nan
    behind_error: float = np.nan
    note: str = ""


class _Gain(NamedTuple):
    value: float
    error: float


def rank(
    scores: dict[str, list[Floats]], fits: dict[str, Fit], evidence: dict[str, float]
) -> list[Row]:
    """Put the chosen fit first, and then go by score.

    `scores` holds what `Scorer.score` gave each method in each fold. `evidence` is from `weigh`.
    """
    gains = {name: _gain(scores[name], scores[BASELINE]) for name in scores}
    by_score = sorted(scores, key=lambda name: -gains[name].value)
    top = by_score[0]
    behind = {name: _gain(scores[top], scores[name]) for name in by_score}
    chosen = _choose(behind, fits, evidence)

    by_score.remove(chosen)
    rows = []
    for place, name in enumerate([chosen, *by_score], start=1):
        rows.append(Row(name, place, *gains[name], *behind[name], fits[name].description))
    return rows


def describe_choice(rows: list[Row], fits: dict[str, Fit], evidence: dict[str, float]) -> str:
    """Say which of the rules in `_choose` gave this ranking."""
    top = next(row.method for row in rows if row.behind == 0)
    if fits[top].has_closed_hours:
        return (
            "The top fit has closed hours, so the choice is among those that have them too and "
            "lie within two standard errors of it."
        )
    if evidence:
        return (
            "Of the fits within two standard errors of the top, the simplest is chosen that the "
            "likelihood of all the events does not rule out."
        )
    return "The simplest fit within one standard error of the top is chosen."


def _choose(behind: dict[str, _Gain], fits: dict[str, Fit], evidence: dict[str, float]) -> str:
    """Return the simplest fit whose distance from the top, which comes first, could be noise."""

    def within(errors: int) -> list[str]:
        return [name for name, gap in behind.items() if gap.value <= errors * gap.error]

    # A few arrivals in closed hours cost little score, but would spoil a simulation. Free pieces
    # go first here, since they open and close at the very events.
    top = next(iter(behind))
    if fits[top].has_closed_hours:
        closing = [name for name in within(2) if fits[name].has_closed_hours]
        return min(_supported(closing, evidence, _DECISIVE_EVIDENCE), key=_has_formula)

    # With the likelihood to weed them out, more fits can be let in.
    contenders = within(2) if evidence else within(1)
    contenders = _supported(contenders, evidence, _CLEAR_EVIDENCE)
    return min(contenders, key=lambda name: _complexity(name, fits[name]))


def _supported(names: list[str], evidence: dict[str, float], margin: float) -> list[str]:
    """Keep the fits within `margin` of the best evidence among them, or all if none has any."""
    weighed = [name for name in names if name in evidence]
    if not weighed:
        return names
    best = max(evidence[name] for name in weighed)
    return [name for name in weighed if evidence[name] >= best - margin]


def _gain(folds: list[Floats], rival_folds: list[Floats]) -> _Gain:
    """Return how far one method's score lies above another's, with its standard error."""
    total = 0.0
    per_event = np.empty(0)
    for own, rival in zip(folds, rival_folds, strict=True):
        difference = own - rival
        total += difference.sum()
        per_event = np.append(per_event, difference[:-1])  # The last term belongs to no event.

    error = per_event.std() * np.sqrt(per_event.size) if per_event.size else 0.0
    return _Gain(round(float(total), _DIGITS), round(float(error), _DIGITS))


def _complexity(name: str, fit: Fit) -> tuple[float, bool]:
    """Order fits: the baseline, formulas by size, free pieces, and last a copy of the data."""
    if name == BASELINE:
        return 0, False
    if _has_formula(name):
        return fit.n_parameters, False
    return np.inf, fit.follows_own_data


def _has_formula(name: str) -> bool:
    return next(method.has_formula for method in METHODS if method.name == name)
