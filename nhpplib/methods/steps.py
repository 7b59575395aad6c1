"""A constant rate in each of some cells: one of two models that Leemis (1991) argues against."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, running_sum
from ..core.cells import cell_of, count_in_cells, time_in_cells
from ..core.checks import as_count, as_floats, as_increasing, check_memory
from ..core.clock import Clock, as_duration, as_times
from ..core.errors import InputError
from ..core.events import Events, check_events, watched_times
from ..core.fit import Fit, Limits, Resampling
from ..core.frozen import SavedAs
from ..core.process import StepRate
from ..core.summary import Estimate
from .intervals import gamma_interval

__all__ = ["StepFit", "fit_steps"]


def fit_steps(events: Events, edges: Any) -> "StepFit":
    """Estimate a constant rate in each cell: its events over the system-time observed in it.

    If cell j holds nⱼ events and k(t) systems are observed at time t, the maximum-likelihood
    estimate is λ̂ⱼ = nⱼ / ∫ k(t) dt, integrated over the cell.

    Parameters
    ----------
    events : Events
        Any number of realizations, whose windows may differ.
    edges : array_like, int or str
        The cells' boundaries, which must enclose every event; or a number of equal cells; or, for
        timestamps, a width such as "1h". A number on a boundary counts in the cell that it ends,
        and a timestamp in the cell that it begins, since clocks round down. Of counted events
        only the counts are used; one whose interval a boundary cuts is shared in proportion.

    Returns
    -------
    StepFit

    References
    ----------
    Leemis, L. M. (1991). Nonparametric estimation of the cumulative intensity function for a
    nonhomogeneous Poisson process. *Management Science* 37(7), 886–900.

    Examples
    --------
    >>> import nhpplib as nh
    >>> days = nh.Events([[0.5, 1.5, 3.0], [0.8]], end=4)
    >>> nh.fit_steps(days, [0, 1, 4]).rates.round(3).tolist()  # 2 / (2 × 1) and 2 / (2 × 3)
    [1.0, 0.333]
    """
    check_events(events)
    edges = _cell_edges(events, edges)
    times = watched_times(events)
    if times.size and (times[0] < edges[0] or times[-1] > edges[-1]):
        raise InputError(
            f"The events run from {times[0]:.12g} to {times[-1]:.12g}, outside the edges "
            f"({edges[0]:.12g}, {edges[-1]:.12g}]; extend the edges to cover them."
        )
    counts = count_in_cells(events, edges)
    observed = time_in_cells(events, edges)
    return StepFit(edges, counts, observed, events.clock)


class StepFit(StepRate, Fit):
    """The result of `fit_steps`.

    Each rate has the exact Poisson interval. The band for Λ is the gamma interval of Fay and Feuer
    (1997). Both take the rate to be truly constant in each cell. At an edge, `rate` is that of the
    cell in which an event there would count.

    Attributes
    ----------
    edges, rates : ndarray
        The cells and their rates.
    counts, observed : ndarray
        The events in each cell, and the time observed in it, summed over systems.
    """

    counts: Floats
    observed: Floats

    title = "Step rate, by maximum likelihood"
    saved_as = SavedAs(
        "StepFit", edges="edges", counts="counts", observed="observed", clock="clock"
    )

    def __init__(self, edges: Any, counts: Any, observed: Any, clock: Clock | None = None) -> None:
        counts = as_floats(counts, "counts").copy()
        observed = as_floats(observed, "observed").copy()
        if (observed <= 0).any():
            cell = np.argmax(observed <= 0)
            raise InputError(
                f"Nobody observed the cell ({edges[cell]:.12g}, {edges[cell + 1]:.12g}], so it has "
                "no rate. Give edges that leave some observed time in every cell; or fit one "
                "observed piece of a long record, as in fit_steps(events[[0]], ...); or pool its "
                "cycles, as in fit_steps(events.split('day'), ...)."
            )
        super().__init__(edges, counts / observed, clock=clock)
        self._set(
            counts=counts,
            observed=observed,
            method="steps" if counts.size > 1 else "constant",
            count=round(counts.sum()),
            n_parameters=counts.size,
            own_log_likelihood=step_log_likelihood(counts, observed),
        )

    @property
    def description(self) -> str:
        """The model in a few words.

        :meta private:
        """
        if self.rates.size == 1:
            return f"rate {self.rates[0]:.4g}"
        return f"{self.rates.size:,} cells"

    def _rate(self, t: Floats) -> Floats:
        return self.rates[cell_of(t, self.edges, self.clock)]

    def _refit(self, events: Events) -> "StepFit":
        # A constant rate has no edges to hold, so it suits any window.
        return fit_steps(events, self.edges if self.rates.size > 1 else 1)

    def _band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        # Λ(t) is a weighted sum of the counts: those of the whole cells before t, and its own.
        cell = cell_of(t, self.edges, self.clock)
        weights = np.diff(self.edges) / self.observed
        own_weight = (t - self.edges[cell]) / self.observed[cell]

        variance_before = running_sum(self.counts * weights**2)
        variance = variance_before[cell] + self.counts[cell] * own_weight**2
        largest_before = np.append(0.0, np.maximum.accumulate(weights))
        largest = np.maximum(largest_before[cell], own_weight)
        return gamma_interval(self.cumulative(t), variance, largest, level)

    def _rate_band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        cell = cell_of(t, self.edges, self.clock)
        rate = self.rates[cell]
        weight = 1 / self.observed[cell]
        return gamma_interval(rate, rate * weight, weight, level)

    def _estimates(self, level: float, resampling: Resampling) -> list[Estimate]:
        variances = self.rates / self.observed
        low, high = gamma_interval(self.rates, variances, 1 / self.observed, level)
        if self.clock:
            edges = self.clock.to_timestamps(self.edges).strftime("%Y-%m-%d %H:%M:%S")
        else:
            edges = [f"{edge:.6g}" for edge in self.edges]

        rows = []
        for j, rate in enumerate(self.rates):
            meaning = f"from {edges[j]} to {edges[j + 1]}"
            error = np.sqrt(variances[j])
            rows.append(Estimate(f"rate_{j + 1}", rate, error, low[j], high[j], meaning))
        return rows

    def _notes(self, resampling: Resampling) -> list[str]:
        return ["Each interval is the exact one for a Poisson count. The cells are taken as given."]


def step_log_likelihood(counts: Floats, observed: Floats) -> float:
    """Return Σ nⱼ log λ̂ⱼ − n. An empty cell adds nothing."""
    used = (counts > 0) & (observed > 0)
    rates = counts[used] / observed[used]
    return float(counts[used] @ np.log(rates) - counts.sum())


def _cell_edges(events: Events, edges: Any) -> Floats:
    """Return the edges themselves, given those, their number or their spacing."""
    if np.ndim(edges):
        return as_increasing(as_times(edges, events.clock, "edges"), "edges")

    span = events.end - events.start
    if isinstance(edges, int | float | np.number) and not isinstance(edges, np.timedelta64):
        cells = as_count(edges, "edges, as a number of cells,")
        width = span / cells
    else:
        width = as_duration(edges, events.clock, "cell width")
        cells = max(1, int(np.ceil(span / width - 1e-9)))
    check_memory(8 * cells, "Use fewer cells.")

    left_edges = events.start + width * np.arange(cells)
    if events.clock:
        # Land on the very numbers that timestamps on the boundaries have.
        seconds = np.round(left_edges[1:] * events.clock.seconds, 6)
        left_edges[1:] = seconds / events.clock.seconds
    return np.append(left_edges, events.end)
