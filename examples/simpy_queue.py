"""Drive a SimPy model with nhpplib arrivals, and check it against a known answer.

With a server for everyone (an M(t)/G/∞ queue) the number in service at time t is Poisson, with
mean m(t) = ∫ λ(u) P(S > t − u) du over the past. If service times S are uniform on (a, b), that
is the average of Λ(t) − Λ(t − s) over s in (a, b).

To use your own model, replace the rate in `main` by ``nh.load("calls.model.json")``.
"""

from collections.abc import Generator

import numpy as np
import simpy

import nhpplib as nh

SERVICE = (0.25, 1.25)  # hours, uniform


def in_service(process: nh.Process, times: list[float], rng: np.random.Generator) -> list[int]:
    """Simulate one day and return the number of customers in service at each time."""
    env = simpy.Environment(initial_time=process.start)
    servers = simpy.Resource(env, capacity=10**6)  # lower this, and a queue forms

    def customer() -> Generator:
        with servers.request() as turn:
            yield turn
            yield env.timeout(rng.uniform(*SERVICE))

    def source() -> Generator:
        for arrival in process.stream(rng):
            yield env.timeout(max(arrival - env.now, 0))
            env.process(customer())

    env.process(source())
    busy = []
    for time in times:
        env.run(until=time)
        busy.append(servers.count)
    return busy


def mean_in_service(process: nh.Process, time: float) -> float:
    """Return m(t) by the midpoint rule."""
    service = SERVICE[0] + (np.arange(1000) + 0.5) / 1000 * (SERVICE[1] - SERVICE[0])
    earlier = np.maximum(time - service, process.start)
    return float(process.cumulative(time) - process.cumulative(earlier).mean())


def main(days: int = 300, seed: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Print and return the simulated and the exact mean number in service."""
    lunch = nh.LinearRate([0, 2, 4, 6], [0, 20, 4, 4])  # arrivals per hour
    times = [1.0, 2.0, 3.0, 4.0, 5.5]
    rng = np.random.default_rng(seed)
    simulated = np.mean([in_service(lunch, times, rng) for _ in range(days)], axis=0)
    exact = np.array([mean_in_service(lunch, time) for time in times])
    for time, ours, mean in zip(times, simulated, exact, strict=True):
        print(f"hour {time}: simulated {ours:5.2f} ± {np.sqrt(mean / days):.2f}, exact {mean:5.2f}")
    return simulated, exact


if __name__ == "__main__":
    main()
