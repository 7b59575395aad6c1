"""Decide what the signals that end a program do to work in progress."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

# From `kill`, and from a terminal that closes. Windows has no SIGHUP.
_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def terminated_as_interrupted() -> AbstractContextManager[None]:
    """Treat being terminated as Ctrl-C, so that temporary files are removed on the way out."""
    return _handled(_TERMINATIONS, _interrupt)


def uninterrupted() -> AbstractContextManager[None]:
    """Finish the block even on Ctrl-C or on being terminated."""
    return _handled([signal.SIGINT, *_TERMINATIONS], signal.SIG_IGN)


def _interrupt(*_: Any) -> None:
    # A second signal, such as `timeout` sends, must not cut the clearing up short.
    for number in _TERMINATIONS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextmanager
def _handled(numbers: Sequence[int], handler: Any) -> Iterator[None]:
    # Only the main thread may set handlers, and only it is interrupted.
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    previous = {number: signal.getsignal(number) for number in numbers}
    try:
        for number in numbers:
            if previous[number] != signal.SIG_IGN:  # Under nohup it stays ignored.
                signal.signal(number, handler)
        yield
    finally:
        for number in numbers:
            signal.signal(number, previous[number])
