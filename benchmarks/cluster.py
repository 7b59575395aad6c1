"""The speed-up of a study on two workers, with a check that its results do not change."""

import time

import joblib
import numpy as np
from distributed import Client, LocalCluster
from timing import five_weeks, markdown

import nhpplib as nh
from nhpplib.study import estimation_errors, replicate

REPLICATIONS = 2000


def report() -> str:
    """Return the table of study times."""
    truth = five_weeks(1000)

    def experiment(rng: np.random.Generator) -> dict[str, float]:
        return estimation_errors(nh.fit_eptf(truth.sample(rng=rng), periods=[7, 1]), truth)

    def timed(workers: int) -> tuple[float, nh.study.Study]:
        replicate(experiment, 64, 0, workers=workers, progress=False)  # Start the workers.
        began = time.perf_counter()
        study = replicate(experiment, REPLICATIONS, 4, workers=workers, progress=False)
        return time.perf_counter() - began, study

    runs = {"One process": timed(1), "Two processes": timed(2)}
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local), joblib.parallel_config(backend="dask"):
        runs["Local Dask cluster, two workers"] = timed(-1)
    serial_seconds, serial = runs["One process"]
    rows = [
        [
            name,
            f"{seconds:.1f}",
            f"{serial_seconds / seconds:.2f}",
            "yes" if study.table.equals(serial.table) else "**no**",
        ]
        for name, (seconds, study) in runs.items()
    ]
    return markdown(
        [f"{REPLICATIONS:,} replications", "Seconds", "Speed-up", "Identical results"], rows
    )
