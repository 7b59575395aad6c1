"""Time to fit, beside a peer that is checked to give the same estimate."""

from collections.abc import Callable
from typing import Any

import numpy as np
import statsmodels.api as sm
from surpyval.recurrent import CoxLewis, CrowAMSAA, NonParametricCounting
from timing import Row, best_time, markdown

import nhpplib as nh

rng = np.random.default_rng(2)
Fitter = Callable[[], Any]


def row(work: str, target: int, ours: Fitter, name: str, peer: Fitter, t: np.ndarray) -> Row:
    """Time both fits, and compare their cumulatives at times `t`."""
    fit, other = ours(), peer()
    theirs = other(t) if callable(other) else (getattr(other, "cif", None) or other.mcf)(t)
    gap = np.abs(fit.cumulative(t) - theirs).max() / fit.total
    if gap > 0.005:
        raise SystemExit(f"{name} and nhpplib disagree by {gap:.1%} on: {work}")
    seconds, peer_seconds = best_time(ours), best_time(peer)
    ratio = peer_seconds / seconds
    verdict = f"≥ {target}, {'met' if ratio >= target else '**missed**'}"
    beside = f"{name} {peer_seconds * 1e3:.1f}"
    return [work, f"{seconds * 1e3:.2f}", beside, f"**{ratio:.1f}**", verdict, f"{gap:.0e}"]


def recurrence_table(events: nh.Events) -> dict[str, np.ndarray]:
    """Lay events out as SurPyval takes them: a row per event, and an end row per system."""
    return {
        "x": np.insert(events.values, events.offsets[1:], events.ends),
        "i": np.repeat(np.arange(len(events)), events.counts + 1),
        "c": np.insert(np.zeros(events.values.size, int), events.offsets[1:], 1),
    }


def against_surpyval(work: str, target: int, events: nh.Events, method: Any, peer: Any) -> Row:
    """Time a fit from plain arrays, so that building `Events` counts against nhpplib."""
    records, ends, table = [times.copy() for times in events], events.ends, recurrence_table(events)
    t = np.linspace(0.1, 0.99, 20) * events.end

    def ours() -> nh.Process:
        return method(nh.Events(records, end=ends))

    return row(work, target, ours, "SurPyval", lambda: peer.fit(**table), t)


def against_glm() -> Row:
    """Fit a cubic trend and one cycle, as an EPTF and as a Poisson GLM on fine bins."""
    truth = nh.EPTF([3.6269, -0.4743, 0.0873, -0.00405], [1.0592], [-0.6193], [1], end=12)
    times, edges = truth.sample(rng=rng, n=400)[0], np.linspace(0, 12, 4801)
    middle = (edges[1:] + edges[:-1]) / 2
    angle = 2 * np.pi * middle
    design = np.column_stack([np.vander(middle / 6 - 1, 4), np.sin(angle), np.cos(angle)])
    counts = np.histogram(times, edges)[0]

    def glm() -> Callable[[np.ndarray], np.ndarray]:
        result = sm.GLM(counts, design, sm.families.Poisson()).fit()
        return lambda t: np.interp(t, edges[1:], np.cumsum(result.fittedvalues))

    def ours() -> nh.Process:
        return nh.fit_eptf(nh.Events(times, end=12), periods=[1], degree=3)

    return row("Cubic EPTF, one cycle, n = 400", 3, ours, "statsmodels GLM", glm, edges[1::50])


def report() -> str:
    """Return the table of fitting speeds."""
    rising = nh.EPTF([0, 0.1], [], [], [], end=12)
    small, large = rising.sample(rng=rng, n=400), rising.sample(rng=rng, n=10**5)
    design = nh.Events([[]] * 1000, end=rng.uniform(8, 12, 1000))
    fleet = nh.EPTF([np.log(5.75), 0.1], [], [], [], end=12).sample_like(design, rng)

    def log_linear(events: nh.Events) -> nh.Process:
        return nh.fit_eptf(events, degree=1)

    cases = [
        ("Log-linear, n = 400", 20, small, log_linear, CoxLewis),
        ("Log-linear, n = 10⁵", 20, large, log_linear, CoxLewis),
        ("Power law, n = 10⁵", 5, large, nh.fit_power_law, CrowAMSAA),
        (
            "Nonparametric, 10⁵ events, 1,000 systems",
            5,
            fleet,
            nh.fit_nonparametric,
            NonParametricCounting,
        ),
    ]
    rows = [*(against_surpyval(*case) for case in cases), against_glm()]
    return markdown(
        ["Fit", "ms", "Peer, ms", "Times faster", "Target", "Largest gap in Λ ÷ total"], rows
    )
