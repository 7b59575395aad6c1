"""The result of `compare`: its choice, its table, and bands that allow for a wrong choice."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Seed
from ...core.cycles import Periods
from ...core.errors import InputError
from ...core.events import Events
from ...core.fit import Fit, Limits
from ...core.frozen import Frozen
from ...core.summary import paragraphs, plain_values
from ..diagnose.residuals import find_bursts
from ..hourly import count_by_hour
from ..table import METHODS
from .folds import by_region


class Comparison(Frozen):
    """The result of `compare`; print it for a report.

    Attributes
    ----------
    best : Fit
        The chosen method's fit to all the events.
    method : str
        Its name.
    periods : tuple of float
        The periods used, longest first, in the events' unit.
    notes : tuple of str
        How the comparison was made.
    """

    best: Fit
    method: str
    periods: Periods
    notes: tuple[str, ...]
    _rows: list[Row]
    _fits: dict[str, Fit]
    _scores: dict[str, list[Floats]]
    _evidence: dict[str, float]
    _reasons: dict[str, str]
    _preparation: list[str]
    _model_free: Fit | None
    _named: Periods

    def __init__(
        self,
        fits: dict[str, Fit],
        scores: dict[str, list[Floats]],
        evidence: dict[str, float],
        reasons: dict[str, str],
        periods: Periods,
        notes: list[str],
        model_free: Fit | None,
        named: Periods = (),
    ) -> None:
        self._set(_fits=fits, _scores=scores, _evidence=evidence, _reasons=reasons)
        self._set(periods=periods, _preparation=notes, _model_free=model_free, _named=named)

        rows = rank(scores, fits, evidence, named)
        if len(rows) > 1:
            notes = [*notes, _describe_choice(evidence)]
        for method in METHODS:
            if method.name in reasons:
                rows.append(Row(method.name, note=reasons[method.name]))

        chosen = rows[0].method
        self._set(best=fits[chosen], method=chosen, notes=tuple(notes), _rows=rows)

    @property
    def fits(self) -> Mapping[str, Fit]:
        """Each method's fit to all the events, by name, if it has one."""
        return MappingProxyType(self._fits)

    @property
    def table(self) -> Any:
        """A DataFrame with a row per method: the chosen one, then the rest by `score`.

        `behind` is the distance from the top score, and `behind_error` its standard error. A
        method that does not apply has no `rank` or score, and its `note` says why.
        """
        import pandas as pd

        table = pd.DataFrame(self._rows).astype({"rank": "Int64"})
        return table.set_index("method")

    def without(self, *methods: str) -> Comparison:
        """Choose again from the same scores and likelihoods, with some methods left out.

        Parameters
        ----------
        *methods : str
            Names from the `table`.

        Examples
        --------
        >>> import nhpplib as nh
        >>> events = nh.LinearRate([0, 1], [0, 400]).sample(rng=1)
        >>> "spline" in nh.compare(events).without("spline", "steps").fits
        False
        """
        others = [row.method for row in self._rows if row.method != BASELINE]
        for name in methods:
            if name not in others:
                raise InputError(
                    f"{name!r} cannot be left out. Name any of {', '.join(others)}, each as an "
                    f"argument of its own; scores are counted from {BASELINE}, so it must stay."
                )

        def kept(by_method: dict[str, Any]) -> dict[str, Any]:
            return {name: by_method[name] for name in by_method if name not in methods}

        return Comparison(
            kept(self._fits),
            kept(self._scores),
            kept(self._evidence),
            kept(self._reasons),
            self.periods,
            self._preparation,
            self._model_free,
            self._named,
        )

    def band(self, t: Any, level: float = 0.95, rng: Seed = None, **options: Any) -> Limits:
        """Return pointwise limits (lower, upper) for Λ(t) that allow for a wrong choice of model.

        ``best.band`` takes the chosen model as true, and covers too seldom when it is too simple.
        These limits also enclose the nonparametric gamma interval, which assumes no model.
        For counts, that is the gamma interval of their running total. If the systems of a fleet
        differ, the limits enclose the robust band as well.

        The arguments are those of `Fit.band`, whichever method was chosen. ``method=`` names one
        more nonparametric interval to enclose.
        """
        model_free = self._model_free
        if model_free is None:
            raise InputError(
                "This band needs the nonparametric fit, which does not apply here (see the "
                "table); best.band gives one that takes the chosen model as true."
            )

        # Steps have the gamma interval only, and take no name for it.
        gamma = "gamma" if model_free.follows_own_data else None
        bands = [model_free.band(t, level, method=gamma)]
        if model_free.systems_differ:
            bands.append(model_free.band(t, level, method="robust"))
        if self.best is not model_free and (method := options.pop("method", None)):
            bands.append(model_free.band(t, level, method=method))
        bands.append(self.best.band(t, level, rng, **options))
        return _enclose(bands)

    def rate_band(
        self, t: Any, level: float = 0.95, rng: Seed = None, *, replications: int = 200
    ) -> Limits:
        """Return pointwise limits (lower, upper) for λ(t) that allow for a wrong choice of model.

        They enclose the band of the chosen fit and that of the spline, which assumes only that
        the rate is smooth. Neither allows for a cycle that was not detected. If the nonparametric
        fit was chosen, whose rate has no band, they are the spline's alone.

        The arguments are those of `Fit.rate_band`.
        """
        if "spline" not in self._fits:
            raise InputError(
                "This band needs the spline, which was left out or does not apply (see the "
                "table); best.rate_band gives one that takes the chosen model as true."
            )

        bands = [self._fits["spline"].rate_band(t, level)]
        if self.method not in ("spline", "nonparametric"):
            bands.append(self.best.rate_band(t, level, rng, replications=replications))
        return _enclose(bands)

    def to_dict(self) -> dict[str, Any]:
        """Return the result, without the fits, as plain values for JSON."""
        return plain_values(
            {
                "best": self.method,
                "periods": self.periods,
                "notes": self.notes,
                "methods": [row._asdict() for row in self._rows],
            }
        )

    def __repr__(self) -> str:
        lines = [
            f"Comparison: {self.method} is chosen",
            "",
            f"  {'method':<17}{'score':>10}{'behind the top':>20}  model",
        ]
        left_out = defaultdict(list)
        for row in self._rows:
            if row.rank is None:
                left_out[row.note].append(row.method)
                continue
            behind = f"{row.behind:,.1f} ± {row.behind_error:,.1f}" if row.behind > 0 else ""
            lines.append(f"  {row.method:<17}{row.score:>z10,.1f}{behind:>20}  {row.note}")

        # Methods that fail for one reason share a sentence.
        reasons = []
        for reason, names in left_out.items():
            verb = "does" if len(names) == 1 else "do"
            reasons.append(f"{', '.join(names)} {verb} not apply. {reason}")
        return "\n".join([*lines, "", *paragraphs([*reasons, *self.notes])])


def _enclose(bands: list[Limits]) -> Limits:
    lowers, uppers = zip(*bands, strict=True)
    return np.min(lowers, axis=0), np.max(uppers, axis=0)


# --------------------------------------------------------------------------------------------------
# Rank the methods of a comparison by their held-out scores, and choose one.
# --------------------------------------------------------------------------------------------------

BASELINE = "constant"
"""The method that always applies, and from which the scores are counted."""

_DIGITS = 6  # Two methods can give the same fit; rounding error must not tell them apart.

_CLEAR_EVIDENCE = 1  # In log-likelihood, which is the customary 2 of an information criterion.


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
    scores: dict[str, list[Floats]],
    fits: dict[str, Fit],
    evidence: dict[str, float],
    named: Periods = (),
) -> list[Row]:
    """Put the chosen fit first, and then go by score.

    `scores` holds what `Scorer.score` gave each method in each fold. `evidence` is from `weigh`.
    If the user `named` periods, the choice is among the fits that have them all, if any do.
    """
    gains = {name: _gain(scores[name], scores[BASELINE]) for name in scores}
    by_score = sorted(scores, key=lambda name: -gains[name].value)
    top = by_score[0]
    behind = {name: _gain(scores[top], scores[name]) for name in by_score}

    eligible = [name for name in by_score if set(named) <= set(getattr(fits[name], "periods", ()))]
    eligible = eligible or by_score
    gaps = {name: _gain(scores[eligible[0]], scores[name]) for name in eligible}
    chosen = _choose(gaps, fits, evidence)

    by_score.remove(chosen)
    rows = []
    for place, name in enumerate([chosen, *by_score], start=1):
        rows.append(Row(name, place, *gains[name], *behind[name], fits[name].description))
    return rows


def _describe_choice(evidence: dict[str, float]) -> str:
    """Say which of the rules in `_choose` gave the ranking."""
    if evidence:
        return (
            "Of the fits within two standard errors of the top, the simplest is chosen that the "
            "likelihood of all the events does not rule out."
        )
    return "The simplest fit within one standard error of the top is chosen."


def _choose(behind: dict[str, _Gain], fits: dict[str, Fit], evidence: dict[str, float]) -> str:
    """Return the simplest fit whose distance from the top could be noise."""
    # With the likelihood to weed them out, more fits can be let in.
    errors = 2 if evidence else 1
    contenders = [name for name, gap in behind.items() if gap.value <= errors * gap.error]

    weighed = [name for name in contenders if name in evidence]
    if weighed:
        best = max(evidence[name] for name in weighed)
        contenders = [name for name in weighed if evidence[name] >= best - _CLEAR_EVIDENCE]
    return min(contenders, key=lambda name: _complexity(name, fits[name]))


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


# --------------------------------------------------------------------------------------------------
# What the likelihood of all the events says of each fit, where it can be believed.
#
# Held-out scores are robust but noisy: with 50 events they often cannot tell a hump from a
# constant. The likelihood can, but it takes every burst or busy day for a change of the rate.
# --------------------------------------------------------------------------------------------------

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
