"""The tests that `diagnose` makes, and its result."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from ...core.frozen import Frozen
from ...core.summary import paragraphs, plain_values

TIMES = "rescaled times"
GAPS = "rescaled gaps"
NEIGHBOURS = "neighbouring gaps"
SERIAL = "serial dependence"
OVER_TIME = "dispersion over time"
BETWEEN = "dispersion between realizations"
TREND = "trend"
CYCLE = "cycle"

# For counts only.
RUNNING = "running count"
INTERVALS = "dispersion of intervals"
ADJACENT = "neighbouring intervals"

# Each test: what its effect measures, and that effect's value if the model is right.
TESTS = {
    TIMES: ("largest miss in the running count, as a share of the total", 0),
    GAPS: ("coefficient of variation of the gaps", 1),
    NEIGHBOURS: ("local variation: above 1 for bursts, below for even spacing", 1),
    SERIAL: ("correlation of each gap with the next", 0),
    OVER_TIME: ("variance over mean of the counts in {blocks}", 1),
    BETWEEN: ("variance over mean of their counts", 1),
    TREND: ("relative change in rate, first to last, that the model misses", 0),
    CYCLE: ("relative amplitude of the strongest wave that the model misses", 0),
}

COUNT_TESTS = {
    RUNNING: TESTS[TIMES],
    INTERVALS: ("variance over mean of the counts in the intervals", 1),
    ADJACENT: ("correlation of each count's departure from the model with the next", 0),
    **{test: TESTS[test] for test in [OVER_TIME, BETWEEN, TREND, CYCLE]},
    # These cannot be made, and are listed to say so.
    **{test: TESTS[test] for test in [GAPS, NEIGHBOURS, SERIAL]},
}

UNTESTED = "could not be tested"

CONSISTENT = (
    "No test finds a departure from a Poisson process with this rate. That is not proof: the "
    "fewer the events, the larger a departure can be and go unseen."
)


class Outcome(NamedTuple):
    """One test's line in the table."""

    test: str
    effect: float
    ideal: int
    p_value: float
    adjusted_p: float
    flagged: bool
    meaning: str


def not_tested(test: str, reason: str) -> Outcome:
    """Return the line of a test that could not be made."""
    _, ideal = (TESTS | COUNT_TESTS)[test]
    return Outcome(test, math.nan, ideal, math.nan, math.nan, False, f"not tested: {reason}")


class Diagnosis(Frozen):
    """The result of `diagnose`; print it for a report in plain words.

    Attributes
    ----------
    verdict : str
        "consistent", "rate misses structure", "not Poisson", "not Poisson, and rate misses
        structure", "unexplained variation" (the data cannot tell which), "too few events" or
        "could not be tested".
    passed : bool
        Whether no departure was found. It is False if the fit "could not be tested".
    p_value : float
        For all the tests together; NaN if there were none.
    findings, notes : tuple of str
        What was found and what it does to a simulation; and how the tests were made.
    resolution : float
        The step to which times were rounded, in their unit; 0 if they were not.
    """

    verdict: str
    passed: bool
    p_value: float
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    resolution: float
    _rows: list[Outcome]

    def __init__(
        self,
        verdict: str,
        p_value: float,
        rows: list[Outcome],
        findings: Iterable[str],
        notes: Iterable[str],
        resolution: float,
    ) -> None:
        self._set(verdict=verdict, passed=verdict in ("consistent", "too few events"), _rows=rows)
        self._set(p_value=p_value, findings=tuple(findings), notes=tuple(notes))
        self._set(resolution=resolution)

    @property
    def table(self) -> Any:
        """A DataFrame with a row per test; one that does not apply has NaN and says why.

        `adjusted_p` allows for there being several tests, and decides which are `flagged`. It uses
        a statistic's size and `p_value` uses its rank, so the two can order the tests differently.
        """
        import pandas as pd

        return pd.DataFrame(self._rows).set_index("test")

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values for JSON, with None in place of NaN."""
        return plain_values(
            {
                "verdict": self.verdict,
                "passed": self.passed,
                "p_value": self.p_value,
                "resolution": self.resolution,
                "findings": self.findings,
                "notes": self.notes,
                "tests": [row._asdict() for row in self._rows],
            }
        )

    def __repr__(self) -> str:
        tested = [row for row in self._rows if not math.isnan(row.p_value)]
        heading = f"Diagnosis: {self.verdict}"
        if tested:
            heading += f" (p = {self.p_value:.2g} for all tests together)"
        lines = [heading, *paragraphs(self.findings)]

        if tested:
            lines += ["", f"  {'test':<32}{'effect':>8}{'ideal':>7}{'p':>7}{'adjusted':>10}"]
        for row in tested:
            mark = "  flagged" if row.flagged else ""
            lines.append(
                f"  {row.test:<32}{row.effect:>z8.2f}{row.ideal:>7}{row.p_value:>7.3f}"
                f"{row.adjusted_p:>10.3f}{mark}"
            )

        if self.notes:
            lines += ["", *paragraphs(self.notes)]
        return "\n".join(lines)
