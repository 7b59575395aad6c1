"""Repeat "simulate, fit, measure", on any number of workers, with the same results."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import MappingProxyType
from typing import Any

import numpy as np

from ..core.arrays import Seed
from ..core.checks import as_count, as_generator
from ..core.errors import InputError, InputTypeError
from ..core.frozen import Frozen

Experiment = Callable[[np.random.Generator], Mapping[str, Any]]
_BATCHES = 64  # The replications go to the workers in at most so many parts.
_ERRORS_SHOWN = 3


class Study(Frozen):
    """The results of `replicate`.

    ``study[name]`` stacks that result over all replications. One that failed keeps its row, filled
    with NaN, so that leaving it out, with ``study[name][study.succeeded]``, is a visible choice.

    Attributes
    ----------
    succeeded : ndarray of bool
        Which replications returned a result.
    """

    succeeded: np.ndarray
    _columns: dict[str, np.ndarray]
    _errors: dict[int, str]

    def __init__(self, outcomes: list[Mapping[str, Any] | str]) -> None:
        # The outcome of a replication that failed is the text of its error.
        results = []
        errors = {}
        for number, outcome in enumerate(outcomes):
            if isinstance(outcome, str):
                errors[number] = outcome
            else:
                results.append(outcome)

        if not results:
            raise InputError(f"All {len(errors):,} replications failed; the first with {errors[0]}")
        names = results[0].keys()
        if any(result.keys() != names for result in results):
            raise InputError("The experiment must return the same names in every replication.")

        succeeded = np.array([number not in errors for number in range(len(outcomes))])
        columns = {name: _stack(results, name, succeeded) for name in names}
        self._set(succeeded=succeeded, _columns=columns, _errors=errors)

    def __len__(self) -> int:
        return self.succeeded.size

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._columns:
            raise KeyError(f"No result {name!r}; the experiment gave {', '.join(self._columns)}.")
        return self._columns[name]

    @property
    def failures(self) -> Mapping[int, str]:
        """The error of each replication that failed, by its number."""
        return MappingProxyType(self._errors)

    @property
    def table(self) -> Any:
        """A DataFrame of the results that are single values, one row per replication."""
        import pandas as pd

        single = {name: column for name, column in self._columns.items() if column.ndim == 1}
        index = pd.RangeIndex(len(self), name="replication")
        return pd.DataFrame(single, index)

    def __repr__(self) -> str:
        lines = [f"Study: {len(self):,} replications, {len(self._errors):,} failed"]
        tally = Counter(self._errors.values())
        for error, count in tally.most_common(_ERRORS_SHOWN):
            lines.append(f"{count:,} × {error}")
        return "\n  ".join(lines)


def replicate(
    experiment: Experiment,
    replications: int,
    rng: Seed = None,
    *,
    workers: int | None = None,
    progress: bool = True,
) -> Study:
    """Run `experiment` many times, each with a random stream of its own.

    Replication ``i`` depends only on the seed and on ``i``: not on the number of workers or of
    replications. Two studies with the same integer seed therefore share their random numbers.

    Parameters
    ----------
    experiment : callable
        Takes a generator; simulates, fits and measures; returns a dict of numbers or arrays. If it
        raises an exception, that replication is recorded as failed and a warning counts them.
    replications : int
        How many times to run it.
    rng : int or numpy.random.Generator, optional
        The seed or generator.
    workers : int, optional
        How many processes; -1 for one per core. By default the environment variable
        ``NHPPLIB_WORKERS``, or else joblib's current setting, which is 1 unless changed. Inside
        ``joblib.parallel_config(backend="dask")``, or with a scheduler's address in
        ``NHPPLIB_SCHEDULER``, the work goes to that Dask cluster.
    progress : bool, default True
        Show a progress bar.

    Returns
    -------
    Study
    """
    from joblib import Parallel, delayed
    from tqdm.auto import tqdm

    if not callable(experiment):
        raise InputTypeError(
            "experiment must be a function that takes a generator and returns a dict."
        )
    count = as_count(replications, "replications")
    if workers is None:
        workers = workers_from_environment()
    elif workers == 0:
        raise InputError("workers must be a number of processes, or -1 for one per core, not 0.")

    # One draw from `rng` seeds the whole study.
    entropy = as_generator(rng).integers(2**63, size=2).tolist()

    size = math.ceil(count / _BATCHES)
    jobs = []
    for first in range(0, count, size):
        numbers = range(first, min(first + size, count))
        jobs.append(delayed(_run)(experiment, entropy, numbers))

    # The batches come back in order, whichever worker finishes first.
    outcomes: list[Mapping[str, Any] | str] = []
    with _cluster(), tqdm(total=count, disable=not progress, leave=False) as bar:
        parallel = Parallel(workers, return_as="generator", batch_size=1)
        for batch in parallel(jobs):
            outcomes += batch
            bar.update(len(batch))

    study = Study(outcomes)
    if study.failures:
        warnings.warn(str(study), RuntimeWarning, stacklevel=2)
    return study


def workers_from_environment() -> int | None:
    """Return the number of processes in ``NHPPLIB_WORKERS``, or None if it is not set."""
    text = os.environ.get("NHPPLIB_WORKERS")
    if not text:
        return None
    with suppress(ValueError):
        if int(text) != 0:
            return int(text)
    raise InputError(
        f"NHPPLIB_WORKERS must be a number of processes, or -1 for one per core, not {text!r}."
    )


def _run(experiment: Experiment, entropy: list[int], numbers: range) -> list[Any]:
    """Return the result of each of these replications, or the text of its error."""
    outcomes: list[Any] = []
    for number in numbers:
        # The stream that SeedSequence.spawn would give this replication, without making the rest.
        seed = np.random.SeedSequence(entropy, spawn_key=(number,))
        rng = np.random.default_rng(seed)

        try:
            result = experiment(rng)
        except Exception as error:
            outcomes.append(f"{type(error).__name__}: {error}")
            continue

        if not isinstance(result, Mapping):
            raise InputTypeError(f"The experiment must return a dict, not {type(result).__name__}.")
        outcomes.append(dict(result))
    return outcomes


def _stack(results: list[Mapping[str, Any]], name: str, succeeded: np.ndarray) -> np.ndarray:
    """Return one result of every replication as a read-only array, with NaN where one failed."""
    values = [result[name] for result in results]
    try:
        column = np.array(values)
    except ValueError:
        raise InputError(
            f"The experiment must return {name!r} in the same shape in every replication."
        ) from None

    if not succeeded.all():
        # Integers, booleans and text cannot hold a NaN.
        dtype = float if column.dtype.kind in "biuf" else object
        padded = np.full((succeeded.size, *column.shape[1:]), np.nan, dtype)
        padded[succeeded] = column
        column = padded

    column.flags.writeable = False
    return column


@contextmanager
def _cluster() -> Iterator[None]:
    """Send joblib's work to the Dask scheduler named in the environment, if there is one."""
    address = os.environ.get("NHPPLIB_SCHEDULER")
    if not address:
        yield
        return

    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A cluster needs Dask; install nhpplib's 'cluster' extra.") from None
    with Client(address), parallel_config(backend="dask", n_jobs=-1):
        yield
