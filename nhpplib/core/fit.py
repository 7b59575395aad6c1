"""The base class of every fit: one set of verbs, whatever the method."""

import math
import warnings
from abc import abstractmethod
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from .arrays import Floats, Seed
from .checks import as_count, as_generator, check_choice, check_level
from .clock import describe_window
from .errors import InputError
from .events import Events
from .process import Process, check_same_clock, times_inside
from .summary import Estimate, Summary, as_frame

Limits = tuple[Any, Any]
"""The lower and the upper limits of a band."""

SomeFit = TypeVar("SomeFit", bound="Fit")

_STAND_IN_TIMES = (
    "The events were only counted, and the fit gave them stand-in times inside their intervals. "
    "Everything here takes those for recorded times, so it is approximate, and overstates the "
    "precision if there are few intervals. fit_steps uses the counts as they are."
)


class NoBandError(InputError):
    """The fit has no such band. The message names a fit that has."""


class Resampling(NamedTuple):
    """How to bootstrap, for a fit that has no formula for its uncertainty."""

    rng: Seed = None
    replications: int = 200


class Fit(Process):
    """A process estimated from events. Every ``fit_...`` function returns one.

    A fit is a `Process`, so it can be evaluated and simulated. It also knows its parameters and
    how uncertain they are, and can fit other events in the same way. In Jupyter it shows itself as
    a table.

    A subclass sets `method`, `count` and `n_parameters`, and defines ``_refit``, ``_estimates``,
    ``_band`` and ``_rate_band``, as well as what every `Process` must.

    Attributes
    ----------
    method : str
        How it was fitted: the method's name in `compare`. An `EPTFFit` holds the ``method=`` that
        `fit_eptf` was given.
    count : int
        The number of events fitted.
    n_parameters : int
        How many free numbers were estimated.
    own_log_likelihood : float or None
        The log-likelihood of the events fitted; None if the fit has none.
    """

    method: str
    count: int
    n_parameters: int
    own_log_likelihood: float | None = None

    title: ClassVar[str] = "Fit"
    """The heading of the summary.

    :meta private:
    """

    follows_own_data: ClassVar[bool] = False
    """Whether the fit passes through its events, so that they cannot test its rate.

    :meta private:
    """

    systems_differ: bool = False
    """Whether the fit found that its systems differ, and allows for that in its summary.

    :meta private:
    """

    on_stand_in_times: bool = False
    """Whether the events were only counted, and were given times in order to be fitted.

    :meta private:
    """

    @property
    def parameters(self) -> Any:
        """A DataFrame of each parameter's `estimate`, `standard_error`, `low` and `high`.

        The interval is at 95%; `summary` takes another level, and says how it was made.
        """
        return as_frame(self._estimates(0.95, Resampling()), "parameter")

    def refit(self, events: Events) -> Self:
        """Fit other events in the same way, holding what was chosen: degrees, periods or cells.

        Parameters
        ----------
        events : Events
            On the same clock as this fit, if both have one.

        Returns
        -------
        Fit
            Of the same class.
        """
        check_same_clock(self, events)
        return self._refit(events)

    def band(
        self,
        t: Any,
        level: float = 0.95,
        rng: Seed = None,
        *,
        replications: int = 200,
        method: str | None = None,
    ) -> Limits:
        """Return pointwise confidence limits (lower, upper) for the cumulative rate Λ(t).

        Each class of fit says how it makes them.

        Parameters
        ----------
        t : array_like
            Times in the window.
        level : float, default 0.95
            The confidence level.
        rng : int or numpy.random.Generator, optional
            For a fit that bootstraps. By default a fixed seed, so the band is always the same.
        replications : int, default 200
            How many data sets such a fit simulates and refits. They are kept for the next call.
        method : {"normal", "exact", "gamma", "robust"}, optional
            Which interval a `NonparametricFit` gives. Other fits have only one, and warn.
        """
        t = times_inside(self, t)
        check_level(level)
        resampling = _resampling(rng, replications)
        if method is not None:
            check_choice(method, "method", "normal", "exact", "gamma", "robust")
            return self._named_band(t, level, resampling, method)
        return self._band(t, level, resampling)

    def rate_band(
        self, t: Any, level: float = 0.95, rng: Seed = None, *, replications: int = 200
    ) -> Limits:
        """Return pointwise confidence limits (lower, upper) for the rate λ(t).

        The parameters are those of `band`.
        """
        t = times_inside(self, t)
        check_level(level)
        return self._rate_band(t, level, _resampling(rng, replications))

    def summary(self, level: float = 0.95, rng: Seed = None, *, replications: int = 200) -> Summary:
        """Return a report: the estimates with their intervals, the log-likelihood and the AIC.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level of every interval.
        rng : int or numpy.random.Generator, optional
            As in `band`.
        replications : int, default 200
            As in `band`; 0 leaves out the intervals that need a bootstrap.

        Returns
        -------
        Summary
        """
        check_level(level)
        resampling = Resampling(rng, 0) if replications == 0 else _resampling(rng, replications)
        facts = {
            "Events": f"{self.count:,}",
            "Window": describe_window(self.start, self.end, self.clock),
            "Expected": f"{self.total:,.6g} events over the window, for one system or realization",
            "Model": self.description,
            "Parameters": f"{self.n_parameters:,}",
        }

        notes = self._notes(resampling)
        if self.on_stand_in_times:
            notes.insert(0, _STAND_IN_TIMES)
        log_likelihood = self.own_log_likelihood
        aic = None
        if log_likelihood is not None and math.isfinite(log_likelihood):
            aic = 2 * self.n_parameters - 2 * log_likelihood
        else:
            log_likelihood = None
            notes.append(self._why_no_likelihood())

        return Summary(
            self.title,
            facts,
            self._estimates(level, resampling),
            self._statistics(level),
            level=level,
            log_likelihood=log_likelihood,
            aic=aic,
            notes=notes,
        )

    def plot(
        self,
        events: Events | None = None,
        ax: Any = None,
        *,
        curve: str | None = None,
        level: float | None = 0.95,
        rng: Seed = None,
        replications: int = 200,
        **line: Any,
    ) -> Any:
        """Draw the fit with its confidence band, if it has one, and return the Axes.

        Parameters
        ----------
        events : Events, optional
            Data to draw under the fit.
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        curve : {"rate", "cumulative"}, optional
            By default the rate; for the nonparametric fit, whose rate is noise, the cumulative.
        level : float or None, default 0.95
            The band's confidence level, or None for no band.
        rng, replications
            As in `band`.
        **line
            Passed to ``Axes.plot``.
        """
        if curve is None:
            curve = "cumulative" if self.follows_own_data else "rate"

        # Found by name, as pandas finds its plotting backend: core works without Matplotlib.
        backend = import_module("nhpplib.plot.fits")
        return backend.draw_fit(
            self, events, ax, curve, level, _resampling(rng, replications), line
        )

    @property
    def description(self) -> str:
        """The model in a few words.

        :meta private:
        """
        return self._details().partition("\n")[0]

    def _repr_html_(self) -> str:
        # Looking at a fit must not start a bootstrap.
        return self.summary(replications=0)._repr_html_()

    @abstractmethod
    def _refit(self, events: Events) -> Self:
        """Fit these events with the settings of this fit."""

    @abstractmethod
    def _estimates(self, level: float, resampling: Resampling) -> list[Estimate]:
        """Return a row for each parameter."""

    @abstractmethod
    def _band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        """Return limits for Λ, of the shape of `t`."""

    @abstractmethod
    def _rate_band(self, t: Floats, level: float, resampling: Resampling) -> Limits:
        """Return limits for λ, of the shape of `t`, or raise `NoBandError`."""

    def _named_band(self, t: Floats, level: float, resampling: Resampling, method: str) -> Limits:
        warnings.warn(
            f"method={method!r} chooses among the intervals of fit_nonparametric. This fit has "
            "only one, which is given.",
            stacklevel=3,
        )
        return self._band(t, level, resampling)

    def _statistics(self, level: float) -> list[Estimate]:
        """Return what the summary reports beside the parameters."""
        return []

    def _notes(self, resampling: Resampling) -> list[str]:
        """Return how the summary's intervals were made, and what they assume."""
        return []

    def _why_no_likelihood(self) -> str:
        if self.own_log_likelihood is None:
            return "The log-likelihood was not kept with this fit; log_likelihood(events) gives it."
        return "There is no log-likelihood or AIC, as an event falls where the fitted rate is zero."


def with_log_likelihood(fit: SomeFit, events: Events) -> SomeFit:
    """Finish a new fit by noting the log-likelihood of the events that it was made from."""
    vars(fit)["own_log_likelihood"] = fit.log_likelihood(events)
    return noting_stand_ins(fit, events.intervals is not None)


def noting_stand_ins(fit: SomeFit, counted: bool) -> SomeFit:
    """Finish a new fit by noting whether the times that it used only stood in for counts."""
    vars(fit)["on_stand_in_times"] = counted
    return fit


def _resampling(rng: Seed, replications: int) -> Resampling:
    as_generator(rng)  # Refuses a bad seed, even where none is needed.
    return Resampling(rng, as_count(replications, "replications", 2))
