"""Reproduce papers: run their notebooks aside, check the verdicts, then publish the results."""

from __future__ import annotations

import json
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import joblib

from ..core.errors import InputError
from . import claims, results
from .atomic import replace_together
from .datasets import bundled, checkout, is_reference_folder, scratch_folder
from .execution import Job, read_notebook, run_notebooks
from .parameters import all_values, choose_settings
from .provenance import RUN, Provenance

_MOST_AT_ONCE = 4  # Notebooks that run side by side.
_MOST_LISTED = 12  # Changed files that the closing message names.


def notebooks() -> dict[str, Path]:
    """Return the shipped notebooks by name."""
    paths = sorted(bundled("notebooks").glob("*.ipynb"))
    return {path.stem: path for path in paths}


def papers() -> list[str]:
    """Return the names of the notebooks that have printed values to reproduce."""
    published = bundled("data", "published")
    return [name for name in notebooks() if (published / f"{name}.csv").exists()]


def find_notebooks(names: Sequence[str]) -> dict[str, Path]:
    """Return the named notebooks, or all the papers if none is named."""
    known = notebooks()
    for name in names:
        if name not in known:
            raise InputError(f"There is no notebook {name!r}. Choose from {', '.join(known)}.")
    return {name: known[name] for name in names or papers()}


def reproduce(
    names: Sequence[str],
    *,
    out: Path | None,
    parameters: Mapping[str, str],
    quick: bool,
    refresh: bool,
    environment: Mapping[str, str],
) -> bool:
    """Run notebooks and print their scorecard; return False if one fails or a verdict changes.

    Nothing in `out` is touched unless every notebook succeeds and every result can be written.
    """
    # Every mistake in the request is found before any notebook starts.
    jobs = []
    values = {}
    for name, path in find_notebooks(names).items():
        notebook = read_notebook(path)
        settings = choose_settings(name, notebook, parameters, quick=quick)
        jobs.append(Job(path, settings))
        values[name] = all_values(notebook, settings)
    customized = out or quick or parameters
    if refresh and (customized or checkout() is None):
        raise InputError("--refresh needs a checkout, and takes no --out, --quick or parameters.")
    provenance = Provenance(values)
    out = _destination(out, jobs, quick)

    at_once = min(len(jobs), joblib.cpu_count(), _MOST_AT_ONCE)
    if environment:  # A notebook that has its own workers leaves no core for a second notebook.
        at_once = 1

    with tempfile.TemporaryDirectory(prefix="nhpplib-") as scratch:
        staged = Path(scratch)
        errors = run_notebooks(jobs, staged, at_once=at_once, environment=environment)
        finished = [job for job in jobs if job.name not in errors]
        problems = [f"{name} failed. {error}" for name, error in errors.items()]

        # Only a run at the paper's settings is held to the expected verdicts.
        for job in finished:
            if job.settings:
                _record_settings(staged, job)
            elif not refresh:
                problems += _changed_verdicts(staged, job)

        if problems:
            provenance.write(staged / RUN)
            kept = _keep_for_inspection(staged, jobs)
            _print_scorecard(staged, finished)
            problems.append(f"{out} is untouched. This run's notebooks and results are in {kept}.")
            print("\n".join(problems), file=sys.stderr)
            return False

        changed = _publish(staged, out, jobs, refresh, provenance)
        _print_scorecard(staged, jobs)

    _print_outcome(out, jobs, changed, refresh)
    return True


def _destination(out: Path | None, jobs: Sequence[Job], quick: bool) -> Path:
    """Return the folder for the results, and refuse one that they must not or cannot go to."""
    varied = [job for job in jobs if job.settings]
    if out is not None:
        for job in varied:
            _protect_reference_results(out, job)
    elif quick:
        out = scratch_folder() / "quick"
    elif varied:
        out = scratch_folder() / "custom"
    elif checkout():
        return bundled("figures")
    else:
        return scratch_folder() / "figures"

    # Find out now, not after the run, whether it can be written to.
    if checkout() is None or not is_reference_folder(out):
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    return out


def _protect_reference_results(out: Path, job: Job) -> None:
    """Refuse to put a run with other settings where one at the defaults has its results."""
    folder = out / job.name
    has_results = (folder / job.path.name).exists() or (folder / "claims.csv").exists()
    at_defaults = not (folder / results.SETTINGS).exists()
    if is_reference_folder(out) or (has_results and at_defaults):
        raise InputError(
            f"{out} holds reference results, which a run with other settings may not "
            "replace. Choose another folder with --out."
        )


def _record_settings(staged: Path, job: Job) -> None:
    folder = staged / job.name
    folder.mkdir(exist_ok=True)
    text = json.dumps(job.settings, indent=2) + "\n"
    (folder / results.SETTINGS).write_text(text, "utf-8")


def _expected(job: Job) -> Path:
    return bundled("data", "expected", f"{job.name}.csv")


def _changed_verdicts(staged: Path, job: Job) -> list[str]:
    changes = claims.changed_verdicts(staged / job.name / "claims.csv", _expected(job))
    return [f"Verdict changed in {job.name}, {change}" for change in changes]


def _publish(
    staged: Path, out: Path, jobs: Sequence[Job], refresh: bool, provenance: Provenance
) -> list[str]:
    """Move the results and the executed notebooks into place, and return the changed files."""
    reference = is_reference_folder(out)
    everything = refresh or not reference

    changed = []
    updates: dict[Path, Path | None] = {}
    for job in jobs:
        new = staged / job.name
        old = out / job.name
        changed += [f"{job.name}/{name}" for name in results.differences(new, old)]
        updates |= results.find_updates(new, old, everything=everything)

        # The reference folder holds results only, so the executed notebook goes elsewhere.
        if refresh:
            copy = job.path
        elif reference:
            copy = scratch_folder() / "executed" / job.path.name
        else:
            copy = out / job.name / job.path.name
        updates[copy] = staged / job.path.name

        if refresh and (new / "claims.csv").exists():
            updates[_expected(job)] = _write_verdicts(staged, job)

    # The joint scorecard also covers papers that earlier runs left in `out`.
    table = results.gather_claims(out, updates)
    joint = results.write_table(staged / "claims.csv", table)
    if not table.empty and (everything or results.file_difference(joint, out / joint.name)):
        updates[out / joint.name] = joint

    # The record differs in every run, so it cannot go among the committed results.
    record = (scratch_folder() if reference else out) / RUN
    updates[record] = provenance.write(staged / RUN, replaces=record)

    try:
        replace_together(updates)
    except OSError as error:
        reason = error.strerror or error
        raise OSError(f"Cannot write the results to {out} ({reason}); it is untouched.") from error
    return changed


def _write_verdicts(staged: Path, job: Job) -> Path:
    """Write this run's verdicts in the form of the expected ones, and return the file."""
    table = claims.read_text_table(staged / job.name / "claims.csv")
    verdicts = table[[*claims.KEY, "verdict"]]
    return results.write_table(staged / f"{job.name}.expected.csv", verdicts)


def _keep_for_inspection(staged: Path, jobs: Sequence[Job]) -> Path:
    kept = scratch_folder() / "failed"
    for job in jobs:
        shutil.rmtree(kept / job.name, ignore_errors=True)
    shutil.copytree(staged, kept, dirs_exist_ok=True)
    return kept


def _print_scorecard(staged: Path, jobs: Sequence[Job]) -> None:
    table = results.gather_claims(staged)
    names = [job.name for job in jobs]
    table = table[table["paper"].isin(names)]
    if table.empty:
        return

    for heading, counts in claims.count_verdicts(table, by="paper").items():
        print(f"\n{heading}\n{counts.to_string()}")

    folders = [staged / paper for paper in table["paper"].unique()]
    figures = _count_files(folders, "figure_*.png")
    tables = _count_files(folders, "table_*.csv")
    print(f"\nRedrawn: {figures} figures and {tables} tables.", flush=True)


def _count_files(folders: list[Path], pattern: str) -> int:
    return sum(len(list(folder.glob(pattern))) for folder in folders)


def _print_outcome(out: Path, jobs: Sequence[Job], changed: list[str], refresh: bool) -> None:
    if is_reference_folder(out):
        print(_describe_changes(changed))
    if any(job.settings for job in jobs):
        print("These are not the default settings, so verdicts are not held to the expected ones.")
    elif not refresh and any(job.name in papers() for job in jobs):
        print("Every verdict is as expected.")
    print(f"Results are in {out}")


def _describe_changes(changed: list[str]) -> str:
    if not changed:
        return "No result changed."
    listed = ", ".join(changed[:_MOST_LISTED])
    if len(changed) > _MOST_LISTED:
        listed += ", ..."
    return f"Files changed: {len(changed)} ({listed})."
