"""Show on standard error what a slow step is doing."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..applied.effort import listening

# In seconds.
_QUIET = 2.0
_BETWEEN_BARS = 0.2
_BETWEEN_LINES = 10.0

_BAR_FORMAT = "{desc} |{bar:20}| {n}/{total}"


@contextmanager
def progress(doing: str) -> Iterator[None]:
    """Show progress if the block is slow: a bar on a terminal, or else a line now and then."""
    display = _Display(doing)

    # A thread of its own can speak in the middle of one long computation.
    thread = threading.Thread(target=display.run, daemon=True)
    thread.start()
    try:
        with listening(display.update):
            yield
    finally:
        display.finished.set()
        thread.join()


class _Display:
    """The latest report of one step, and the loop that shows it."""

    def __init__(self, doing: str) -> None:
        self.finished = threading.Event()
        self._latest = (doing, 0, 0)
        self._began = time.monotonic()

    def update(self, doing: str, done: int, total: int) -> None:
        self._latest = (doing, done, total)

    def run(self) -> None:
        if self.finished.wait(_QUIET) or sys.stderr is None:
            return
        if sys.stderr.isatty():
            self._show_bar()
        else:
            self._show_lines()

    def _show_lines(self) -> None:
        while True:
            doing, done, total = self._latest
            count = f", {done} of {total} done" if total else ""
            print(self._heading(doing) + count, file=sys.stderr, flush=True)
            if self.finished.wait(_BETWEEN_LINES):
                return

    def _show_bar(self) -> None:
        from tqdm import tqdm

        with tqdm(bar_format="{desc}", leave=False, file=sys.stderr) as bar:
            while True:
                doing, done, total = self._latest
                bar.n = done
                bar.total = total
                bar.bar_format = _BAR_FORMAT if total else "{desc}"
                bar.set_description_str(self._heading(doing))
                if self.finished.wait(_BETWEEN_BARS):
                    return

    def _heading(self, doing: str) -> str:
        return f"nhpplib: {doing} ({time.monotonic() - self._began:.0f} s)"
