"""The forecast as the user sees it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Seed
from ...core.checks import as_count, as_generator, check_level, check_memory
from ...core.clock import Clock
from ...core.cycles import Periods
from ...core.events import Events
from ...core.frozen import Frozen
from ...core.process import StepRate
from ...core.summary import paragraphs
from ..export import expected_counts, step_table
from ..overdispersion.model import place_events
from .outlook import Outlook
from .seasonal import LEVEL
from .wording import spell_record, spell_time

_VALUES_PER_EVENT = 6  # The memory allowed for each, in floats.


class Forecast(Frozen):
    """The result of `forecast`; print it for its assumptions and its record.

    Rates and counts are those of all the systems in service together.

    Attributes
    ----------
    start, end : float
        The window, which begins where the events end.
    total : float
        The number of events to expect in it.
    mean : StepRate
        The expected rate alone, for `step_table` or `save`. Its own samples are plain Poisson.
    trend : {"level", "power_law", "log_linear"}
        What was assumed.
    periods : tuple of float
        The cycles used, longest first.
    systems : int
        How many are in service.
    notes : tuple of str
        The assumptions in words.
    """

    start: float
    end: float
    clock: Clock | None
    total: float
    mean: StepRate
    trend: str
    periods: Periods
    systems: int
    notes: tuple[str, ...]
    _outlook: Outlook
    _make_record: Callable[[], pd.DataFrame]
    _step: float | list[float]
    _tested: bool  # Whether the record is long enough to show the errors this far ahead.

    def __init__(
        self,
        outlook: Outlook,
        trend: str,
        notes: list[str],
        systems: int,
        step: float | list[float],
        periods: Periods = (),
        record: Callable[[], pd.DataFrame] = pd.DataFrame,
        tested: bool = True,
    ) -> None:
        mean = outlook.mean
        self._set(start=mean.start, end=mean.end, clock=mean.clock, total=mean.total, mean=mean)
        self._set(trend=trend, periods=periods, notes=tuple(notes), systems=systems)
        self._set(_outlook=outlook, _step=step, _tested=tested)
        self._set(_make_record=record)

    @property
    def record(self) -> pd.DataFrame:
        """A row for each of the last weeks, as forecast from the events before it; or none."""
        return self._record.copy()

    @cached_property
    def _record(self) -> pd.DataFrame:
        # It takes several forecasts, so it is made only when it is wanted.
        return self._make_record()

    def rate(self, t: Any) -> Any:
        """Return the expected rate at each time."""
        return self.mean.rate(t)

    def cumulative(self, t: Any) -> Any:
        """Return the expected number of events from `start` to each time."""
        return self.mean.cumulative(t)

    def table(self, step: Any = None, level: float = LEVEL) -> pd.DataFrame:
        """Tabulate the count to expect in each interval, with prediction limits.

        Parameters
        ----------
        step : float, str or array_like, optional
            The intervals' width, such as "1h", or their edges. By default one that suits the data.
        level : float, default 0.9
            The chance that a count lies from `low` to `high`, both included, as nearly as whole
            numbers allow. The limits come from 4,000 futures, drawn as `sample` draws them.

        Returns
        -------
        pandas.DataFrame
            `start` and `end` (timestamps, if there is a clock), `expected`, `low` and `high`.
        """
        check_level(level)
        edges = self._edges(step)
        low, high = self._outlook.limits(edges, float(level))

        times = self.clock.to_timestamps(edges) if self.clock else edges
        expected = expected_counts(self.mean, edges)
        columns = {"start": times[:-1], "end": times[1:], "expected": expected}
        return pd.DataFrame({**columns, "low": low, "high": high})

    def sample(self, realizations: int = 1, rng: Seed = None) -> Events:
        """Simulate futures, each with its own busy and quiet spells and error of the estimate.

        Parameters
        ----------
        realizations : int, default 1
            How many.
        rng : int or numpy.random.Generator, optional
            The seed or generator.
        """
        futures = as_count(realizations, "realizations")
        rng = as_generator(rng)
        needed = futures * (1 + _VALUES_PER_EVENT * self.total)
        check_memory(needed, "Ask for fewer realizations at a time.")

        edges = self._outlook.edges
        batches = self._outlook.counts(edges, futures, rng)
        return place_events(self.mean, edges, batches, rng)

    def plot(
        self,
        events: Events | None = None,
        ax: Any = None,
        *,
        step: Any = None,
        level: float = LEVEL,
    ) -> Any:
        """Draw `table`, after the last of the `events` if they are given, and return the Axes."""
        from ..pictures import draw_forecast  # Matplotlib is slow to load.

        edges = self._edges(step)
        table = self.table(edges, level)
        label = f"{100 * level:g}% limits" if self._tested else "Untested limits"
        return draw_forecast(table, edges, self.clock, label, events, ax, self.systems)

    def __repr__(self) -> str:
        low, high = self._outlook.limits(np.array([self.start, self.end]), LEVEL)
        interval = f"{LEVEL:.0%} prediction interval" if self._tested else "untested limits of"
        lines = [
            f"Forecast from {spell_time(self.start, self.clock)} "
            f"to {spell_time(self.end, self.clock)}",
            f"  {self.total:,.1f} events expected; {interval} {low[0]:,} to {high[0]:,}",
            "",
            *paragraphs(self.notes),
        ]
        if len(self._record):
            lines += ["", spell_record(self._record)]
        return "\n".join(lines)

    def _edges(self, step: Any) -> Floats:
        steps = step_table(self.mean, self._step if step is None else step)
        return np.append(steps["start"], steps["end"].iloc[-1])
