"""Run notebooks side by side, show their progress, and tidy the executed copies."""

from __future__ import annotations

import logging
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from tqdm import tqdm

from .datasets import OUTPUT_VARIABLE, checkout
from .widgets import WIDGET_VIEW

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

# Figures go into the notebook, and no matplotlibrc of the user's has a say in them.
INLINE_FIGURES = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "MATPLOTLIBRC": matplotlib.get_data_path(),
}

# The text of a tqdm widget that has just begun, such as "[00:00<?, ?it/s]".
_PROGRESS_BAR = re.compile(r"\[\d\d:\d\d(<\?)?, \?")
_BAR_FORMAT = "{l_bar}{bar}| {n}/{total} cells [{elapsed}]"


@dataclass(frozen=True)
class Job:
    """A notebook, and the parameters in which this run departs from its defaults."""

    path: Path
    settings: Mapping[str, Any]

    @property
    def name(self) -> str:
        """The notebook's name, which is also that of its folder of results."""
        return self.path.stem


def read_notebook(path: Path) -> NotebookNode:
    """Read a notebook file."""
    return nbformat.read(path, as_version=4)


def is_progress_bar(data: Mapping[str, Any]) -> bool:
    """Tell whether the data of a cell's output is a tqdm widget."""
    if WIDGET_VIEW not in data:
        return False
    text = data.get("text/plain", "")
    return _PROGRESS_BAR.search(text) is not None


def run_notebooks(
    jobs: Sequence[Job], folder: Path, *, at_once: int, environment: Mapping[str, str]
) -> dict[str, str]:
    """Run the jobs into `folder`, and return the error of each notebook that failed.

    Each leaves its results in ``folder/<name>/`` and its executed copy in ``folder/<name>.ipynb``.
    """
    kernels = Kernels(folder, _kernel_variables(folder, environment))
    cells = sum(_count_cells(job) for job in jobs)

    # With disable=None there is no bar unless the output is a terminal.
    bar = tqdm(total=cells, bar_format=_BAR_FORMAT, miniters=1, leave=False, disable=None)
    running: list[str] = []

    def advance(**_: Any) -> None:
        bar.set_description(", ".join(running), refresh=False)
        bar.update()

    def run(job: Job) -> str | None:
        if kernels.stopped.is_set():
            return None
        running.append(job.name)
        bar.write(f"{job.name}: running", file=sys.stderr)
        start = time.monotonic()

        executed = folder / job.path.name
        error = kernels.execute(job.path, executed, job.settings, advance)
        if error is None:
            _tidy(executed)

        running.remove(job.name)
        if not kernels.stopped.is_set():
            outcome = "failed" if error else "done"
            seconds = time.monotonic() - start
            bar.write(f"{job.name}: {outcome} after {seconds:.0f} s", file=sys.stderr)
        return error

    # Threads suffice, as each only waits for its kernel.
    with bar, ThreadPoolExecutor(at_once) as pool:
        try:
            errors = list(pool.map(run, jobs))
        except BaseException:
            kernels.stop()  # Otherwise Ctrl-C would wait for every notebook to finish.
            raise
    return {job.name: error for job, error in zip(jobs, errors, strict=True) if error}


def _kernel_variables(folder: Path, environment: Mapping[str, str]) -> dict[str, str]:
    """Return the environment of the kernels."""
    # Later entries win: the user may ask for more threads, but not for another backend.
    variables = {
        **ONE_THREAD,
        **os.environ,
        **INLINE_FIGURES,
        **environment,
        OUTPUT_VARIABLE: str(folder),
    }

    # The kernel must import this checkout, even if another is installed.
    root = checkout()
    if root is not None:
        paths = [str(root)]
        if variables.get("PYTHONPATH"):
            paths.append(variables["PYTHONPATH"])
        variables["PYTHONPATH"] = os.pathsep.join(paths)
    return variables


def _count_cells(job: Job) -> int:
    """Return how many cells a job runs."""
    cells = read_notebook(job.path).cells
    count = sum(cell.cell_type == "code" for cell in cells)
    if job.settings:
        count += 1  # papermill adds a cell that sets them.
    return count


def _tidy(path: Path) -> None:
    """Remove what belongs to one run only: timings, paths, progress bars and widget state."""
    notebook = read_notebook(path)

    metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    if "nhpplib" in notebook.metadata:
        metadata["nhpplib"] = notebook.metadata["nhpplib"]
    notebook.metadata = nbformat.from_dict(metadata)

    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if not cell.metadata.get("tags"):  # papermill gives every cell a list of them.
            cell.metadata.pop("tags", None)
        if cell.cell_type == "code":
            cell.outputs = _lasting_outputs(cell.outputs)

    _raise_banner(notebook)
    nbformat.write(notebook, path)


def _raise_banner(notebook: NotebookNode) -> None:
    """Move the banner of a varied run from the cell that showed it to above the title."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("metadata", {}).get("nhpplib", {}).get("banner"):
                cell.outputs.remove(output)
                banner = nbformat.v4.new_markdown_cell(output.data["text/markdown"])
                notebook.cells.insert(0, banner)
                return


def _lasting_outputs(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Drop the progress bars, and keep only the picture of a figure with sliders."""
    kept = []
    for output in outputs:
        data = output.get("data", {})
        if is_progress_bar(data):
            continue
        if "image/png" in data:
            data.pop(WIDGET_VIEW, None)
        kept.append(output)
    return kept


# --------------------------------------------------------------------------------------------------
# Jupyter kernels of the running environment, for papermill to run notebooks in.
# --------------------------------------------------------------------------------------------------

# Kernel names differ between machines, so the kernel is always this very Python.
_KERNEL_COMMAND = [
    sys.executable,
    "-m",
    "ipykernel_launcher",
    "-f",
    "{connection_file}",
    "--IPKernelApp.log_level=CRITICAL",
]


class Kernels:
    """Starts kernels in one folder with one environment, and can end them all at once."""

    def __init__(self, folder: Path, variables: Mapping[str, str]) -> None:
        self.folder = folder
        self.variables = variables
        self.stopped = threading.Event()
        self._processes: list[Any] = []

    def execute(
        self, source: Path, copy: Path, settings: Mapping[str, Any], on_cell: Callable[..., None]
    ) -> str | None:
        """Run the notebook `source` into the file `copy`, and return its error if it fails."""
        # Failures are returned, and parameters were checked, so papermill's log adds only noise.
        logging.getLogger("papermill").setLevel(logging.CRITICAL)

        try:
            papermill.execute_notebook(
                source,
                copy,
                parameters=dict(settings),
                kernel_name="python3",
                language="python",
                kernel_manager_class=_manager_class(self),
                progress_bar=False,
                request_save_on_cell_execute=False,
                autosave_cell_every=0,
                on_cell_execute=on_cell,
            )
        except papermill.PapermillExecutionError as error:
            return f"In [{error.exec_count}]: {error.ename}: {error.evalue}"
        except DeadKernelError:
            return "Its kernel died, perhaps for lack of memory."
        return None

    def register(self, process: Any) -> None:
        """Note the process of a new kernel."""
        self._processes.append(process)
        if self.stopped.is_set():  # It was still starting when the others were ended.
            self.stop()

    def stop(self) -> None:
        """End every kernel, and any that starts later."""
        self.stopped.set()
        for process in self._processes:
            with suppress(ProcessLookupError):
                # A kernel's process group includes the workers that it started. Windows has none.
                if process.poll() is None and hasattr(os, "killpg"):
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()


def _manager_class(kernels: Kernels) -> type[AsyncKernelManager]:
    """Return a class of manager tied to `kernels`, since papermill makes the instance itself."""

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(argv=list(_KERNEL_COMMAND))

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            options["cwd"] = str(kernels.folder)
            options["env"] = kernels.variables
            await super().start_kernel(**options)
            kernels.register(self.provisioner.process)  # type: ignore[union-attr]

    return Manager
