"""Write files so that they are either complete or untouched."""

from __future__ import annotations

import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any


def check_destination(path: Path) -> None:
    """Refuse a path that cannot become a file."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file in it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")

    # Only a missing file is harmless: a link that leads in a circle, say, is not.
    with suppress(FileNotFoundError):
        path.stat()


def check_writable(path: Path) -> None:
    """Refuse a path in whose folder no file can be made. Only trying shows that."""
    if path.exists() and not path.is_file():
        return
    trial = _hidden_beside(path.resolve())
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        error.filename = str(path)
        raise
    trial.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a temporary file that takes the place of `path` if the block succeeds."""
    path = Path(path).expanduser()
    check_destination(path)

    # A pipe or a device must not be replaced.
    if path.exists() and not path.is_file():
        with path.open("wb") as file:
            yield file
        return

    # Follow a link, and work in the target's folder: a rename is atomic only within one disk.
    target = path.resolve()
    temporary = _hidden_beside(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # Or a crash could leave the name on an empty file.
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        # The user has never heard of the temporary file.
        if error.filename == str(temporary):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def replace_together(updates: Mapping[Path, Path | None]) -> None:
    """Make each path a copy of its source, or remove it if that is None: all of them, or none."""
    # Each step notes how to take it back. After a failure those notes are followed, last first.
    with _uninterrupted():
        with ExitStack() as undo:
            # Whatever takes room on the disk comes first, while the old files are in place.
            ready: dict[Path, Path | None] = {}
            for path, source in updates.items():
                if source is None:
                    ready[path] = None
                else:
                    _make_folder(path.parent, undo)
                    check_destination(path)
                    target = path.resolve()
                    ready[target] = _copy_beside(source, target, undo)

            # Even a rename can fail, so the old files are only set aside.
            set_aside = []
            for target, copy in ready.items():
                if os.path.lexists(target):
                    old = _hidden_beside(target)
                    _rename(target, old, undo)
                    set_aside.append(old)
                if copy is not None:
                    _rename(copy, target, undo)
            undo.pop_all()

        for old in set_aside:
            old.unlink()


def _hidden_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.tmp")


def _make_folder(folder: Path, undo: ExitStack) -> None:
    if folder.is_dir():
        return
    _make_folder(folder.parent, undo)
    folder.mkdir()
    undo.callback(folder.rmdir)


def _copy_beside(source: Path, target: Path, undo: ExitStack) -> Path:
    """Return a hidden copy of `source` that is ready to take the place of `target`."""
    if target.exists() and not target.is_file():
        raise FileExistsError(f"{target} is a pipe or a device, and not a file.")

    copy = _hidden_beside(target)
    undo.callback(copy.unlink, missing_ok=True)
    with source.open("rb") as original, copy.open("xb") as file:
        shutil.copyfileobj(original, file)
        file.flush()
        os.fsync(file.fileno())  # Some disks say only now that they are full.
    if target.exists():
        shutil.copymode(target, copy)
    return copy


def _rename(source: Path, target: Path, undo: ExitStack) -> None:
    os.replace(source, target)
    undo.callback(os.replace, target, source)


# --------------------------------------------------------------------------------------------------
# Decide what the signals that end a program do to work in progress.
# --------------------------------------------------------------------------------------------------

# From `kill`, and from a terminal that closes. Windows has no SIGHUP.
_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def terminated_as_interrupted() -> AbstractContextManager[None]:
    """Treat being terminated as Ctrl-C, so that temporary files are removed on the way out."""
    return _handled(_TERMINATIONS, _interrupt)


def _uninterrupted() -> AbstractContextManager[None]:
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
