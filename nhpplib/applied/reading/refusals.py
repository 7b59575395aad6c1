"""Begin each refusal with the name of the data, whichever step of reading it comes from."""

from __future__ import annotations

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ...core.errors import InputError


def name_of(source: str | os.PathLike[str] | pd.DataFrame) -> str:
    """Return what messages call a file or a frame."""
    return "DataFrame" if isinstance(source, pd.DataFrame) else as_path(source).name


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return a path with the home folder written out."""
    return Path(os.path.expanduser(path))  # Path.expanduser fails on a name like "~log.csv".


@contextmanager
def named_refusals(name: str) -> Iterator[None]:
    """Put a name before each refusal, and refuse bytes that cannot be unpacked or decoded."""
    try:
        yield
    except UnicodeError as error:
        problem = (
            f"the text cannot be decoded ({error}); name its encoding, as in encoding='cp1252'."
        )
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        problem = f"the compressed file is damaged ({error}); copy or export it again."
    except InputError as error:
        problem = str(error)
    else:
        return
    raise InputError(f"{name}: {problem}") from None
