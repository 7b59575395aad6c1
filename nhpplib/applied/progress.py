"""Let a long analysis say how far it is. Unless someone listens, nothing is said."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
