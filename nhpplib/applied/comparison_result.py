"""The result of `compare`: its choice, its table, and bands that allow for a wrong choice."""

from collections import defaultdict
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.fit import Fit, Limits, Periods
from ..core.frozen import Floats, Frozen, Seed
from ..core.summary import paragraphs, plain_values
from .ranking import BASELINE, Row, describe_choice, rank
from .table import METHODS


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

    def __init__(
        self,
        fits: dict[str, Fit],
        scores: dict[str, list[Floats]],
        evidence: dict[str, float],
        reasons: dict[str, str],
        periods: Periods,
        notes: list[str],
        model_free: Fit | None,
    ) -> None:
        self._set(_fits=fits, _scores=scores, _evidence=evidence, _reasons=reasons)
        self._set(periods=periods, _preparation=notes, _model_free=model_free)

        rows = rank(scores, fits, evidence)
        if len(rows) > 1:
            notes = [*notes, describe_choice(rows, fits, evidence)]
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

    def without(self, *methods: str) -> "Comparison":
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
        )

    def band(self, t: Any, level: float = 0.95, rng: Seed = None, **options: Any) -> Limits:
        """Return pointwise limits (lower, upper) for Λ(t) that allow for a wrong choice of model.

        ``best.band`` takes the chosen model as true, and covers too seldom when it is too simple.
        These limits also enclose the nonparametric gamma interval, which assumes no model.
        For counts, that is the gamma interval of their running total.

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
