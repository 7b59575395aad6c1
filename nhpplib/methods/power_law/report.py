"""The power law's summary: which intervals a test allows, and the rows and notes that follow."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import running_sum
from ...core.errors import InputError
from ...core.events import Events
from ...core.exposure import Exposure
from ...core.summary import Estimate

# With fewer events than this, the notes warn that large-sample results are rough.
_FEW_EVENTS = 10

_NO_EVENTS = (
    "With no events there is no estimate of the shape, lambda or the MTBF, and no trend test. The "
    "fit is the zero process, whose shape of 1 is a placeholder. The MTBF's lower bound assumes a "
    "constant rate."
)
_NOT_KEPT = (
    "This fit does not record how the test ended or when the events fell, as a model file of "
    "version 1 does not. So it has no unbiased shape or trend test, and every interval is a "
    "large-sample one. Fitting the events again gives the full report."
)


@dataclass(frozen=True)
class Report:
    """The facts about a test that decide its summary. `PowerLawFit` describes most of them.

    `one_window` says whether the same number of systems was watched from age zero to the end.
    """

    count: int
    one_window: bool
    given_truncation: str | None
    stops: int | None
    log_ratio_sum: float | None
    laplace: float | None
    counted: bool
    systems_differ: bool

    @property
    def terms(self) -> int:
        """M, the number of exponential terms in βS; 0 if the shape has no exact interval."""
        if self.stops is None or not self.log_ratio_sum:
            return 0
        return self.count - self.stops

    @property
    def has_exact_mtbf(self) -> bool:
        """Whether Crow's bounds apply."""
        return self.one_window and self.terms > 0 and not self.systems_differ

    def shape(self, approximate: Estimate, level: float) -> Estimate:
        """Return the shape's row, with the exact interval if there is one."""
        if not (self.terms and self.log_ratio_sum):
            return approximate
        low, high = _shape_limits(self.terms, self.log_ratio_sum, level)
        return approximate._replace(low=low, high=high)

    def unbiased_shape(self) -> Estimate:
        """Return the row of (M − 1) / S, which needs M ≥ 2, and M ≥ 3 for a finite variance."""
        if self.terms < 2 or not self.log_ratio_sum:
            return Estimate("unbiased_shape", math.nan, meaning="not available")

        estimate = (self.terms - 1) / self.log_ratio_sum
        error = math.nan
        if self.terms > 2:
            error = estimate / math.sqrt(self.terms - 2)
        return Estimate("unbiased_shape", estimate, error, meaning="beta, corrected for bias")

    def mtbf(self, approximate: Estimate, level: float) -> Estimate:
        """Return the MTBF's row, with Crow's bounds if they apply."""
        if not self.has_exact_mtbf:
            return approximate

        if self.stops:
            low, high = failure_truncated_multipliers(self.count, level)
        else:
            low, high = time_truncated_multipliers(self.count, level)
        mtbf = approximate.estimate
        return approximate._replace(low=low * mtbf, high=high * mtbf)

    def trend(self, level: float) -> list[Estimate]:
        """Return the rows of Laplace's test, read at the significance 1 − `level`."""
        if self.laplace is None:
            return [
                Estimate("laplace", math.nan, meaning="not available"),
                Estimate("laplace_p_value", math.nan, meaning="not available"),
            ]

        p_value = math.erfc(abs(self.laplace) / math.sqrt(2))
        significance = 1 - level
        if p_value >= significance:
            reading = "no clear trend"
        elif self.laplace < 0:
            reading = "the rate is falling"
        else:
            reading = "the rate is rising"

        return [
            Estimate("laplace", self.laplace, meaning="trend test; below 0 if improving"),
            Estimate("laplace_p_value", p_value, meaning=f"{reading} (at {100 * significance:g}%)"),
        ]

    def notes(self) -> list[str]:
        """Return how the test ended, how each interval was made, and what does not exist."""
        if not self.count:
            return [_NO_EVENTS]
        if self.stops is None:
            return [_NOT_KEPT]

        notes = [self._truncation_note(), self._shape_note(), self._mtbf_note()]
        systems = "identical systems that follow a power law"
        if self.systems_differ:
            systems = "systems that each follow a power law of one shape"
        notes.append(
            "Standard errors, and the intervals of scale (Fieller's) and lambda (by the delta "
            f"method), are large-sample ones. All intervals are two-sided, and assume {systems}; "
            "diagnose(fit, events) checks the model."
        )
        notes.append(self._trend_note())
        if self.count < _FEW_EVENTS:
            notes.append("With so few events, large-sample results are rough or unbounded.")
        return notes

    def _truncation_note(self) -> str:
        if self.given_truncation == "time":
            return "The test is time-truncated, as given: its end was not set by a failure."
        if not self.stops:
            return "The test is time-truncated: observation does not end at a failure."

        ending = "observation ends at a failure"
        if not self.one_window:
            ending += f" in {self.stops:,} of the realizations"

        if self.given_truncation == "failure":
            return f"The test is failure-truncated, as given: {ending}."
        return (
            f"The test is taken to be failure-truncated: {ending}. read_events assumes that of "
            "numeric times unless told the end. If the test ran on, give its true end with end= "
            "(--end in the program), which changes the estimates. If a fixed end merely fell on a "
            "failure, pass truncation='time'."
        )

    def _shape_note(self) -> str:
        if not self.terms:
            cause = "every event ends its window"
            if self.log_ratio_sum is None:
                cause = "systems enter after age zero or drop out"
            if self.counted:
                cause = "the fit is to the likelihood of counts"
            return (
                f"As {cause}, the shape has no exact interval and no unbiased estimate. Its "
                "interval is Wald's, on log shape."
            )

        note = f"The shape's interval is exact (chi-square, {2 * self.terms:,} degrees of freedom)."
        if not self.one_window:
            note += (
                " Like the unbiased shape, it uses only where events fall within their own "
                "windows, so it need not be centred on the estimate."
            )
        if self.terms == 1:
            note += " An unbiased shape needs one more event."
        if self.terms == 2:
            note += " The unbiased shape needs one more event to have a standard error."
        return note

    def _mtbf_note(self) -> str:
        note = "mtbf is 1 / rate for one system at the end of the test, from the uncorrected shape."
        if self.systems_differ:
            return (
                f"{note} The systems seem to differ, so this is 1 / their mean rate, "
                "and its bounds and all standard errors use the robust variance of Lawless and "
                "Nadeau."
            )
        if not self.has_exact_mtbf:
            return (
                f"{note} Its bounds are approximate, by the delta method, as Crow's exact ones "
                "need the failure times of repaired systems in one window from age zero. For "
                "systems that are not repaired it is 1 / hazard, and not a mean life."
            )
        if self.stops:
            return f"{note} Its bounds are Crow's exact ones."

        note += " Its bounds are Crow's exact ones, which err on the wide side for a fixed end."
        if self.count == 1:
            note += " One event sets no upper bound."
        return note

    def _trend_note(self) -> str:
        if self.laplace is None:
            return "There is no trend test, as the only event is the one that ended the test."
        note = "Laplace's test is of a constant rate; its p-value is two-sided and approximate."
        if not self.one_window:
            note += " It places each event by the total time on test, over all systems."
        return note


# --------------------------------------------------------------------------------------------------
# What the summary needs from the events, beyond the estimates. The fit keeps these numbers.
# --------------------------------------------------------------------------------------------------


def end_of_test(exposure: Exposure) -> float:
    """Return the last time at which any system was watched."""
    last_region = np.flatnonzero(exposure.at_risk)[-1]
    return float(exposure.edges[last_region + 1])


def count_stops(events: Events, truncation: str | None) -> int:
    """Count the *stops*: the failures that brought observation to an end."""
    if truncation == "time":
        return 0

    if events.intervals is not None:
        stops = 0
    elif events.replaced:
        rows = np.flatnonzero(events.counts)
        last_events = events.values[events.offsets[rows + 1] - 1]
        stops = int(np.count_nonzero(last_events == events.ends[rows]))
    else:
        # Every failure removes a system; only one that ends the whole test is a stop.
        stops = int(_ends_at_an_event(events))

    if truncation == "failure" and not stops:
        raise InputError(
            "truncation='failure' says that observation stopped at a failure, but no window ends "
            "at one. Set end= to the time of the last failure, or leave truncation out."
        )
    return stops


def sum_log_ratios(events: Events, origin: float) -> float | None:
    """Return S = Σ log(T / t), where t is an event's age and T the age at the end of its window.

    Return None for counts, and after late entry or drop-out, when S has no gamma distribution.
    """
    if events.intervals is not None or not events.replaced or events.starts.max() > origin:
        return None
    shares = events.values - origin
    shares /= (events.ends - origin).repeat(events.counts)
    return float(-np.log(shares, out=shares).sum())


def laplace_statistic(events: Events, stops: int) -> float | None:
    """Return Laplace's U, near standard normal if the rate is constant; None if no event counts.

    Each event is placed by the share of the total time on test that had passed. At a constant
    rate these shares are uniform, however the number of systems varies. For one window the share
    is t / T, and U is the textbook statistic.
    """
    exposure = events.exposure
    time_on_test = running_sum(exposure.at_risk * np.diff(exposure.edges))
    share_by = partial(np.interp, xp=exposure.edges, fp=time_on_test / time_on_test[-1])

    if (intervals := events.intervals) is not None:
        # A counted event stands at the middle of its interval, so the shares vary a little less.
        middles = (share_by(intervals.starts) + share_by(intervals.ends)) / 2
        watched = intervals.widths * events.sizes[intervals.owners]
        variance = intervals.counts.sum() * np.average((middles - 0.5) ** 2, weights=watched)
        return float(intervals.counts @ (middles - 0.5) / math.sqrt(variance)) if variance else None

    shares = share_by(events.values)
    total = float(shares.sum())
    count = events.values.size

    # The failure that ended the test has a share of 1 by design, so it is no evidence.
    if stops and _ends_at_an_event(events):
        total -= 1
        count -= 1

    if not count:
        return None
    return (total - count / 2) / math.sqrt(count / 12)


def _ends_at_an_event(events: Events) -> bool:
    if not events.values.size:
        return False
    return bool(events.values.max() >= end_of_test(events.exposure))


# --------------------------------------------------------------------------------------------------
# Exact confidence limits for the shape, and Crow's for the current MTBF.
#
# With S = Σ log(T / t) as above, each term of βS is a standard exponential variable, save
# that of a failure which stopped the test. For one window (0, T] and n events the estimated MTBF is
# TS / n², so the true MTBF is the estimate times n² / x, where x = βS Λ(T). Limits for x therefore
# give *multipliers* of the estimate.
# --------------------------------------------------------------------------------------------------

# Nodes of the trapezoid rule for an expectation over a standard normal variable.
_NORMAL_SCORES = np.linspace(-8, 8, 161)

# Counts further from n than this many times (√n + 3) have a negligible probability.
_COUNT_REACH = 12

# log(x / n²) has a standard deviation near √(2 / n). It is sought within this many times 1 / √n.
_SEARCH_REACH = 60


def _shape_limits(terms: int, log_ratio_sum: float, level: float) -> tuple[float, float]:
    """Return limits for β, given that 2βS is chi-square with 2 × `terms` degrees of freedom."""
    from scipy.special import gammainccinv, gammaincinv

    tail = (1 - level) / 2
    low = gammaincinv(terms, tail) / log_ratio_sum
    high = gammainccinv(terms, tail) / log_ratio_sum
    return float(low), float(high)


def failure_truncated_multipliers(n: int, level: float) -> tuple[float, float]:
    """Return the MTBF's multipliers for a test that stopped at failure number n ≥ 2.

    Then Λ(T) is Gamma(n) and βS is an independent Gamma(n − 1), and x is their product.
    """
    from scipy.special import gammainc, gammaincc, gammaincinv, ndtr, softmax

    # Average over Λ(T), written as a function of a normal variable so that one grid suits any n.
    expected_counts = gammaincinv(n, ndtr(_NORMAL_SCORES))
    weights = softmax(-(_NORMAL_SCORES**2) / 2)

    def chance_above(x: float) -> float:
        return float(weights @ gammaincc(n - 1, x / expected_counts))

    def chance_below(x: float) -> float:
        return float(weights @ gammainc(n - 1, x / expected_counts))

    return _multiplier(chance_above, n, level), _multiplier(chance_below, n, level)


def time_truncated_multipliers(n: int, level: float) -> tuple[float, float]:
    """Return the MTBF's multipliers for a test that saw n ≥ 1 failures in a fixed time.

    Given S, the chance of k failures is proportional to x^k / (k! (k − 1)!). The count is
    discrete, so the limits cover more often than `level`.
    """
    from scipy.special import gammaln, softmax

    reach = math.ceil(_COUNT_REACH * (math.sqrt(n) + 3))
    k = np.arange(max(1, n - reach), n + reach)
    log_factorials = gammaln(k + 1) + gammaln(k)

    def chance_of_as_few(x: float) -> float:
        chances = softmax(k * math.log(x) - log_factorials)
        return float(chances[k <= n].sum())

    def chance_of_as_many(x: float) -> float:
        chances = softmax(k * math.log(x) - log_factorials)
        return float(chances[k >= n].sum())

    low = _multiplier(chance_of_as_few, n, level)
    if n == 1:
        return low, math.inf  # Given S, one failure or more is certain, whatever x is.
    return low, _multiplier(chance_of_as_many, n, level)


def _multiplier(chance: Callable[[float], float], n: int, level: float) -> float:
    """Return n² / x for the x at which a monotone `chance` is that of one tail."""
    from scipy.optimize import brentq

    tail = (1 - level) / 2

    def excess(log_multiplier: float) -> float:
        return chance(n**2 / math.exp(log_multiplier)) - tail

    reach = _SEARCH_REACH / math.sqrt(n)
    return math.exp(brentq(excess, -reach, reach, xtol=1e-10))
