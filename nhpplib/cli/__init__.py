"""The ``nhpplib`` program.

Each command's module has ``add_parser(subparsers)``, which sets ``run``: a function of the parsed
arguments that returns the exit code, or None for success.
"""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from ..compendium.atomic import terminated_as_interrupted
from ..core.errors import MISTAKES
from . import fit, forecast, reproduce, simulate, steps
from .flags import with_stretches_split

COMMANDS = (fit, forecast, simulate, steps, reproduce)

# Exit codes. Python itself exits with 1 after a traceback.
MISTAKE = 2  # As argparse does.
INTERRUPTED = 130  # As shells report SIGINT.
BROKEN_PIPE = 141  # As shells report SIGPIPE.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. A user's mistake gets a message, no traceback."""
    # The name of a file or a column may have letters that the console's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")

    words = sys.argv[1:] if argv is None else argv
    arguments = _parser().parse_args(with_stretches_split(words))
    arguments.words = list(words)
    try:
        with terminated_as_interrupted(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code = arguments.run(arguments)
        sys.stdout.flush()  # A closed pipe must show up here, where it is caught.
    except BrokenPipeError:
        # The reader left, as `head` does. Without this, Python's last flush would complain too.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        print("nhpplib: interrupted", file=sys.stderr)
        return INTERRUPTED
    except (*MISTAKES, OSError, MemoryError) as error:
        lines = [f"nhpplib: error: {_describe(error)}", *getattr(error, "__notes__", ())]
        print(*lines, sep="\n", file=sys.stderr)
        return MISTAKE
    except Exception as error:
        error.add_note("This is a bug in nhpplib. Please report it with the lines above.")
        raise
    return code or 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nhpplib",
        description="Fit, check, forecast and simulate nonhomogeneous Poisson processes.",
        epilog="Run `nhpplib COMMAND --help` for a command's options, examples and exit codes.",
    )
    parser.add_argument("--version", action="version", version=f"nhpplib {version('nhpplib')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_parser(subparsers)
    return parser


def _show_warning(message: Warning | str, *place: object, **more: object) -> None:
    """Print a warning without the line of code that it came from."""
    print(f"nhpplib: warning: {message}", file=sys.stderr)


def _describe(error: Exception) -> str:
    """Return an error's message on one line."""
    # The system's own errors would begin with "[Errno 13]".
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"

    lines = [line.strip() for line in str(error).splitlines()]
    if any(lines):
        return " ".join(lines)
    if isinstance(error, MemoryError):
        return "out of memory"
    return type(error).__name__
