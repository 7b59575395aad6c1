"""Time per simulated event, as a multiple of the floor, for nhpplib and its peers."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from sim_tools.time_dependent import NSPPThinning
from surpyval.recurrent import CrowAMSAA
from tick.base import TimeFunction
from tick.hawkes import SimuInhomogeneousPoisson
from timing import FITS, Row, best_time, five_weeks, lunchwagon, markdown

import nhpplib as nh

MILLION = 10**6
rng = np.random.default_rng(1)
# A job simulates, and returns its count of events; it comes with the count that it should give.
Job = tuple[Callable[[], int], float]


def floor() -> float:
    """Return the seconds per event of a homogeneous process in bare NumPy."""
    return best_time(lambda: np.cumsum(rng.standard_exponential(MILLION))) / MILLION


def cost(job: Job) -> tuple[float, float]:
    """Return a job's seconds per event, and its count over the expected count."""
    simulate, expected = job
    count = simulate()
    if abs(count - expected) > 5 * expected**0.5:
        raise SystemExit(f"A sampler made {count:,} events where {expected:,.0f} were expected.")
    return best_time(simulate) / expected, count / expected


def ours(process: nh.Process, realizations: int = 1) -> Job:
    """Simulate through the public `sample`."""
    return lambda: process.sample(realizations, rng).values.size, process.total * realizations


def tick(process: nh.Process, realizations: int = 1) -> Job:
    """Simulate the same rate with tick, reusing one simulator."""
    if isinstance(process, nh.StepRate):
        points = (process.edges.copy(), np.append(process.rates, process.rates[-1]))
        rate = TimeFunction(points, inter_mode=TimeFunction.InterConstRight, dt=0.1)
    else:  # Without this dt, tick resamples the rate coarsely and undercounts.
        rate = TimeFunction((process.knots.copy(), process.rates.copy()), dt=0.1)
    simulator = SimuInhomogeneousPoisson([rate], end_time=process.end, seed=1, verbose=False)

    def simulate() -> int:
        count = 0
        for _ in range(realizations):
            simulator.reset()
            simulator.simulate()
            count += len(simulator.timestamps[0])
        return count

    return simulate, process.total * realizations


def surpyval_power_law(fit: nh.Process) -> Job:
    """Simulate the fitted power law with SurPyval, in 100 realizations of about 1,000 events."""
    model = CrowAMSAA.from_params([fit.end / 1000 ** (1 / fit.shape), fit.shape])

    def simulate() -> int:
        data = model.time_terminated_simulation_data(fit.end, items=100, tol=0, random_state=1)
        return int((data.c == 0).sum())

    return simulate, 100 * float(model.cif(fit.end))


def one_at_a_time(steps: nh.StepRate) -> tuple[Job, Job]:
    """Draw events by single calls, from our stream and from sim-tools."""
    table = pd.DataFrame({"t": steps.edges[:-1], "mean_iat": 1 / steps.rates})
    peer, end = NSPPThinning(table, random_seed1=1, random_seed2=2), steps.end

    def from_stream() -> int:
        stream, count = steps.stream(rng, repeat=True), 0
        while next(stream) <= end:
            count += 1
        return count

    def from_peer() -> int:
        now, count = 0.0, 0
        while (now := now + peer.sample(now)) <= end:
            count += 1
        return count

    return (from_stream, steps.total), (from_peer, steps.total)


def row(work: str, target: float, job: Job, name: str = "", peer: Job | None = None) -> Row:
    """Measure one line of the table, with the floor timed just before and after."""
    before, (seconds, _) = floor(), cost(job)
    unit = min(before, floor())
    beside = ["–", "–"]
    if peer:
        peer_seconds, share = cost(peer)
        beside = [f"{name} {peer_seconds / unit:,.0f}", f"{share:.3f}"]
    verdict = f"≤ {target:g}, {'met' if seconds / unit <= target else '**missed**'}"
    return [work, f"{seconds * 1e9:.1f}", f"**{seconds / unit:.2f}**", verdict, *beside]


def report() -> str:
    """Return the table of simulation speeds."""
    shape = 1.5 + np.sin(2 * np.pi * np.arange(24) / 24)
    steps, few = (nh.StepRate(np.arange(25), shape * n / 36) for n in (MILLION, MILLION / 10))
    long, short = lunchwagon(MILLION), lunchwagon()
    rows = [
        row("One realization of 10⁶ events, lunchwagon shape", 2.5, ours(long), "tick", tick(long)),
        row("10,000 lunchwagon realizations", 2.5, ours(short, 10**4), "tick", tick(short, 10**4)),
        row("10⁶ events, 24 steps", 2, ours(steps), "tick", tick(steps)),
    ]
    events = five_weeks(MILLION).sample(rng=rng)
    for name, method in FITS.items():
        fit = method(events)
        peer = surpyval_power_law(fit) if name == "power law" else None
        rows.append(row(f"10⁶ events, fitted {name}", 3, ours(fit), "SurPyval", peer))
    stream, peer = one_at_a_time(few)
    rows.append(row("Next event, one call at a time", 25, stream, "sim-tools", peer))
    header = [
        "Work",
        "ns per event",
        "× floor",
        "Target",
        "Peer, × floor",
        "Peer's count ÷ expected",
    ]
    return f"{markdown(header, rows)}\n\nThe floor took {floor() * 1e9:.1f} ns per event."
