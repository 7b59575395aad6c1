"""Slow analyses: tell beforehand that a fit will be slow, and say how far an analysis is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ..core.events import Events
from ..core.process import Process, breaks_of

_MANY_CYCLES = 5000
_SPARSE = 10  # Cycles for each event.
_MANY_EVENTS = 10_000
_MOST_PIECES = 200_000  # Of an integral. Each counts once for each sinusoid.


def has_many_cycles(events: Events, model: Process) -> bool:
    """Tell whether a sparse or a large record holds thousands of a model's shortest cycle.

    A fit integrates its rate over every cycle, however few events fall in it. Records between
    sparse and large are always given the full analysis.
    """
    periods = getattr(model, "periods", ())
    cycles = (events.end - events.start) / np.min(np.append(periods, np.inf))
    count = events.values.size
    sparse = cycles > _SPARSE * count
    large = count >= _MANY_EVENTS
    return bool(cycles > _MANY_CYCLES and (sparse or large))


def is_slow_to_integrate(eptf: Process) -> bool:
    """Tell whether the integral of an EPTF, which each fold and simulation makes again, is slow."""
    sinusoids = max(len(getattr(eptf, "periods", ())), 1)
    return breaks_of(eptf).size * sinusoids > _MOST_PIECES


Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass each report in this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(doing: str, done: int = 0, total: int = 0) -> None:
    """Say what is about to be done and, if its parts can be counted, how many are finished."""
    listener = _listener.get()
    if listener is not None:
        listener(doing, done, total)
