"""The one rule for judging a printed result.

A result is compared with the central 99.8% of what an experiment of the paper's size would print,
allowing for our own Monte Carlo error. Each function here applies that to one kind of result;
the paper's rounding is added when the claim is judged.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError, InputTypeError
from .claims import ILLEGIBLE, format_number

TAIL = 0.001  # The probability left out on each side.
_QUANTILES = (TAIL, 0.5, 1 - TAIL)
_MOST_STUDIES = 20_000
_STUDIES_PER_ROW = 10  # A small pool is resampled fewer times.
_BATCH_VALUES = 1_000_000  # Resampled numbers in memory at a time.


@dataclass(frozen=True)
class Interval:
    """Our value of a result, and the range in which a faithful experiment would print it."""

    value: float
    low: float
    high: float

    def __post_init__(self) -> None:
        finite = np.isfinite([self.value, self.low, self.high]).all()
        if not finite or self.low > self.high:
            raise InputError(f"An interval needs finite numbers with low <= high, not {self}.")


def exact(value: float) -> Interval:
    """Return the interval of a result that involves no randomness: the value itself."""
    value = float(value)
    return Interval(value, value, value)


def from_rounded(function: Callable[..., float], *printed: str) -> Interval:
    """Return the interval of a result that is worked out from other printed numbers.

    Each of those may be off by half a unit in its last digit. The interval is the range of the
    result over every combination of those extremes.

    Parameters
    ----------
    function : callable
        Takes one number for each of `printed`, and only rises or only falls with each.
    *printed : str
        The inputs as the paper prints them, trailing zeros included. Leave out those that are
        exact by design, such as the length of a window.

    Examples
    --------
    >>> from_rounded(lambda a, b: a + b, "1.5", "2")
    Interval(value=3.5, low=2.95, high=4.05)
    """
    if not all(isinstance(text, str) for text in printed):
        raise InputTypeError("Give each input as text, such as '0.950': a float loses its zeros.")
    values = [float(text) for text in printed]
    extremes = [
        (float(text) - _half_unit(text), float(text) + _half_unit(text)) for text in printed
    ]
    results = [float(function(*corner)) for corner in product(*extremes)]
    return Interval(float(function(*values)), min(results), max(results))


def _half_unit(printed: str) -> float:
    """Return half a unit in the last digit of a printed number."""
    # Decimal keeps trailing zeros, so 0.950 is held more tightly than 0.95.
    last_place = int(Decimal(printed).as_tuple().exponent)
    return 0.5 * 10.0**last_place


def proportion(share: float, *, replications: int | None, size: int) -> Interval:
    """Return the interval of a proportion, such as a coverage probability.

    With x = share × replications, the paper's count follows the predictive distribution
    BetaBinomial(size, x + ½, replications − x + ½), which carries the error of both experiments.

    Parameters
    ----------
    share : float
        Our proportion, from 0 to 1.
    replications : int or None
        How many replications it comes from; None if it is an exact probability.
    size : int
        How many replications the paper ran.
    """
    from scipy import stats

    if not 0 <= share <= 1:
        raise InputError(f"share must lie between 0 and 1, not {share}. Divide a count by its n.")
    if size < 1 or (replications is not None and replications < 1):
        raise InputError("size and replications must be at least 1.")

    # The probability of each count that the paper might have got.
    counts = np.arange(size + 1)
    if replications is None:
        mass = stats.binom.pmf(counts, size, share)
    else:
        hits = share * replications
        misses = replications - hits
        mass = stats.betabinom.pmf(counts, size, hits + 0.5, misses + 0.5)

    # A count is its own index, so the search finds the quantiles themselves.
    low, high = np.searchsorted(np.cumsum(mass), [TAIL, 1 - TAIL]) / size
    return Interval(float(share), float(low), float(high))


def statistic(
    function: Callable[..., Any], *pools: ArrayLike, size: int, value: float | None = None
) -> Interval:
    """Return the interval of a statistic of a study with `size` replications.

    Studies of that size are resampled from our M replications. Their quantiles are moved away
    from their median by the factor √(1 + size/M), which adds the error of the pool itself.

    Parameters
    ----------
    function : callable
        Called as ``function(*samples, axis=1)``, like `numpy.mean`. Each sample has the shape
        (studies, size, ...), and the result has one number per study.
    *pools : array_like
        One row per replication, at least 2,000 for a verdict that does not depend on the seed.
        Several pools are resampled together, row by row.
    size : int
        How many replications the paper ran.
    value : float, optional
        The value to show as ours. By default, the statistic of the whole pool.
    """
    arrays = [_pool(pool) for pool in pools]
    lengths = {len(array) for array in arrays}
    if len(lengths) != 1 or size < 1:
        raise InputError("Give one or more pools of equal length, and a size of at least 1.")

    studies = _resampled_studies(function, arrays, size)
    low, median, high = np.quantile(studies, _QUANTILES)

    # The variances of the paper's study and of our pool add, as 1/size + 1/M.
    widening = np.sqrt(1 + size / len(arrays[0]))
    low = median + widening * (low - median)
    high = median + widening * (high - median)

    if value is None:
        as_one_study = [array[np.newaxis] for array in arrays]
        value = np.asarray(function(*as_one_study, axis=1)).item()
    return Interval(float(value), float(low), float(high))


def single_draw(source: Any, *, value: float | None = None) -> Interval:
    """Return the interval of a result that the paper computed from one random draw.

    From a pool of M draws the ends are the k-th smallest and k-th largest, k = ⌊0.001(M + 1)⌋,
    which hold a new draw with probability at least 99.8%. That takes M ≥ 999; a smaller pool
    gives its whole range.

    Parameters
    ----------
    source : array_like or frozen scipy.stats distribution
        Our draws of the same quantity, or its exact distribution.
    value : float, optional
        The value to show as ours, such as that of our own draw. By default, the median.
    """
    if hasattr(source, "ppf"):
        low, median, high = source.ppf(_QUANTILES)
    else:
        draws = np.sort(_pool(source))
        if draws.ndim != 1:
            raise InputError(f"Give one number per draw, not an array of shape {draws.shape}.")
        rank = max(1, int(TAIL * (len(draws) + 1)))
        low = draws[rank - 1]
        median = np.median(draws)
        high = draws[-rank]

    if value is None:
        value = median
    return Interval(float(value), float(low), float(high))


def _resampled_studies(function: Callable[..., Any], pools: list[Floats], size: int) -> Floats:
    """Return the statistic of many studies, each of `size` rows drawn with replacement."""
    rows = len(pools[0])
    studies = min(_MOST_STUDIES, _STUDIES_PER_ROW * rows)
    values_per_row = sum(pool[0].size for pool in pools)
    batch = max(1, _BATCH_VALUES // (size * values_per_row))

    # The seed is part of the rule: the same pool always gives the same interval.
    rng = np.random.default_rng(0)

    results = []
    for done in range(0, studies, batch):
        count = min(batch, studies - done)
        chosen = rng.integers(rows, size=(count, size))
        samples = [pool[chosen] for pool in pools]
        result = np.asarray(function(*samples, axis=1))
        if result.shape != (count,):
            raise InputError("function must return one number per study: reduce over `axis`.")
        results.append(result)
    return np.concatenate(results)


def _pool(values: ArrayLike) -> Floats:
    pool = np.asarray(values, dtype=float)
    has_rows = pool.ndim > 0 and pool.size > 0
    if not has_rows or not np.isfinite(pool).all():
        raise InputError(
            "A pool needs one row of finite numbers per replication. "
            "Report failed replications, then leave them out."
        )
    return pool


# --------------------------------------------------------------------------------------------------
# Judge one printed value against our interval for it.
# --------------------------------------------------------------------------------------------------

_SHOWN_DIGITS = 5
_NEAR_MISS_DIGITS = 7  # Fewer digits can make a near miss look like a hit.


class Judgement(NamedTuple):
    """Our side of one row of the scorecard, in the order of its columns."""

    value: float
    low: float
    high: float
    verdict: str
    note: str


class Reading(NamedTuple):
    """How the paper was read to get an interval; as written if every field is empty."""

    erratum: str = ""
    substitute: str = ""
    meant: str = ""  # The printed value itself, with the erratum applied.

    @property
    def verdict(self) -> str:
        """What a value that passes under this reading is called."""
        if self.substitute:
            return "substituted"
        return "corrected" if self.erratum else "reproduced"

    @property
    def description(self) -> str:
        """The departures from the paper, for a row's note."""
        sentences = []
        if self.erratum:
            sentences.append(f"Erratum: {self.erratum.rstrip('.')}.")
        if self.meant:
            sentences.append(f"Judged as {self.meant}.")
        if self.substitute:
            sentences.append(f"Substituted: {self.substitute.rstrip('.')}.")
        return " ".join(sentences)


def unjudged(value: float, note: str) -> Judgement:
    """Return the row of a value that cannot be checked."""
    return Judgement(float(value), math.nan, math.nan, "not checkable", note)


def judge(printed: str, interval: Interval, reading: Reading) -> Judgement:
    """Return the verdict on a printed value under one reading of the paper."""
    ours = float(interval.value)
    if printed == ILLEGIBLE:
        note = "The printed value is illegible in our copy."
        return Judgement(ours, interval.low, interval.high, "not checkable", note)

    # Twelve digits, so that a value exactly on a rounding boundary is inside on every machine.
    text = reading.meant or printed
    low = float(f"{interval.low - _half_unit(text):.12g}")
    high = float(f"{interval.high + _half_unit(text):.12g}")

    value = float(text)
    if not low <= value <= high:
        return Judgement(ours, low, high, "differs", reading.description)

    # A check that a value could pass while 100% off, either way, has shown nothing.
    if value != 0 and low <= min(0, 2 * value) and high >= max(0, 2 * value):
        note = "The interval also holds zero and twice the printed value, so a pass shows nothing."
        return Judgement(ours, low, high, "not checkable", f"{reading.description} {note}".strip())
    return Judgement(ours, low, high, reading.verdict, reading.description)


def judge_twice(
    printed: str, as_written: Interval, amended: Interval, reading: Reading
) -> Judgement:
    """Judge the paper as written, and under `reading` only if that is needed."""
    first = judge(printed, as_written, Reading())
    if first.verdict != "differs":
        return first

    second = judge(printed, amended, reading)
    if second.verdict == "differs":
        note = f"{reading.description} With that, also outside {_span(second, _NEAR_MISS_DIGITS)}."
        return first._replace(note=note)
    return second._replace(note=f"{second.note} As written: {_span(first, _SHOWN_DIGITS)}.")


def _span(judgement: Judgement, digits: int) -> str:
    low = format_number(judgement.low, digits)
    high = format_number(judgement.high, digits)
    return f"[{low}, {high}]"
