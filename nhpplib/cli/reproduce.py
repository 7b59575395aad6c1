"""``nhpplib reproduce``: regenerate the papers' figures and tables, and check the verdicts."""

from __future__ import annotations

import argparse
import importlib.util
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .flags import BUG, EXIT_CODES, user_path

EXAMPLES = """\
examples:
  nhpplib reproduce --out results                  all five papers, at their settings
  nhpplib reproduce --quick                        the same with few replications
  nhpplib reproduce leemis_1991 -p seed=7 -p level=0.9
  nhpplib reproduce kuhl_2008 -p estimator=my_file.py:fit
  nhpplib reproduce your_data -p data_file=calls.csv
  nhpplib reproduce kuhl_2008 --list               a notebook's parameters
"""
_SCHEDULER_SECONDS = 10  # How long to wait for an answer.


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's parser."""
    exit_codes = EXIT_CODES.format(failure=f"a notebook failed or a verdict changed; or {BUG}")
    parser = subparsers.add_parser(
        "reproduce",
        help="regenerate the papers' figures and tables",
        description="Run notebooks, save their figures and tables, and print the scorecard.",
        epilog=f"{EXAMPLES}\n{exit_codes}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("notebooks", nargs="*", metavar="NOTEBOOK", help="default: every paper")
    add(
        "--out",
        type=user_path,
        metavar="DIR",
        help="where results go (default: in a checkout figures/, or a folder in build/ for other "
        "settings; elsewhere a folder in nhpplib-results/)",
    )
    add(
        "-p",
        "--parameter",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set a parameter; may be repeated",
    )
    add("--quick", action="store_true", help="use few replications")
    add("--list", action="store_true", help="show the notebooks and their parameters, and stop")
    add("--workers", type=int, metavar="N", help="run each study in N processes")
    add("--scheduler", metavar="ADDRESS", help="run studies on this Dask cluster")
    add(
        "--refresh",
        action="store_true",
        help="in a checkout, also rewrite the notebooks' outputs and the expected verdicts",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Run the command and return its exit code."""
    from ..compendium import runner

    if arguments.list:
        names = arguments.notebooks or list(runner.notebooks())
        _list_parameters(runner.find_notebooks(names))
        return 0

    succeeded = runner.reproduce(
        arguments.notebooks,
        out=arguments.out,
        parameters=_pairs(arguments.parameter),
        quick=arguments.quick,
        refresh=arguments.refresh,
        environment=_study_environment(arguments.workers, arguments.scheduler),
    )
    return 0 if succeeded else 1


def _pairs(texts: list[str]) -> dict[str, str]:
    """Return the text of each -p NAME=VALUE by its name."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = text.partition("=")
        name = name.strip()
        value = value.strip()
        if not name or not value:
            raise InputError(f"Write a parameter as NAME=VALUE, such as seed=7, not {text!r}.")
        if name in pairs and pairs[name] != value:
            raise InputError(f"{name} is given twice, as {pairs[name]} and {value}. Keep one.")
        pairs[name] = value
    return pairs


def _study_environment(workers: int | None, scheduler: str | None) -> dict[str, str]:
    """Return the variables that tell `replicate`, in the notebooks, where to run."""
    from ..study.replication import workers_from_environment

    environment = {}
    if workers is None:
        workers_from_environment()  # The notebooks inherit it, so refuse a bad one before they run.
    elif workers < 1:
        raise InputError(f"--workers must be at least 1, not {workers}.")
    else:
        environment["NHPPLIB_WORKERS"] = str(workers)

    if scheduler is not None:
        _check_scheduler(scheduler)
        environment["NHPPLIB_SCHEDULER"] = scheduler
    return environment


def _check_scheduler(address: str) -> None:
    """Refuse an address at which no Dask scheduler answers."""
    if importlib.util.find_spec("distributed") is None:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".')
    from distributed import Client
    from distributed.comm import get_address_host

    try:
        get_address_host(address)  # This only parses it.
    except ValueError:
        raise InputError(
            f"--scheduler must be an address such as tcp://HOST:8786, not {address!r}."
        ) from None

    try:
        Client(address, timeout=_SCHEDULER_SECONDS, set_as_default=False).close()
    except OSError as error:
        raise OSError(f"No Dask scheduler answers at {address}. Is it running?") from error
    except TypeError as error:
        # This is how Dask says that it has no certificates.
        if not address.startswith("tls://"):
            raise
        raise InputError(
            f"{address} needs certificates; set them in Dask's configuration."
        ) from error


def _list_parameters(notebooks: dict[str, Path]) -> None:
    from ..compendium.execution import read_notebook
    from ..compendium.parameters import all_values, choose_settings

    for name, path in notebooks.items():
        notebook = read_notebook(path)
        quick = choose_settings(name, notebook, {}, quick=True)
        print(name)
        for key, default in all_values(notebook, {}).items():
            line = f"  {key} = {default!r}"
            if key in quick:
                line += f"  (quick: {quick[key]!r})"
            print(line)
