"""``nhpplib fit``: from a file of event times to a compared, checked and saved model."""

from __future__ import annotations

import argparse
import json
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.summary import Estimate, Summary
from .flags import flags_in_errors, in_flags, number_or_text, subcommand, user_path, whole_number
from .headline import headline, lay_out
from .output import check_apart, check_output, check_picture, drawing, plain_name, show, together
from .progress import progress
from .reading_flags import (
    add_reading_flags,
    describe_events,
    print_reading,
    print_section,
    read_file,
    read_periods,
)

EXAMPLES = """\
  nhpplib fit calls.csv                       writes calls.model.json and calls.fit.png here
  nhpplib fit calls.csv --zone Europe/London --periods 1D,7D
  nhpplib fit shop.xlsx --time Date --time Arrival --split day --start 8:00 --end 18:00
  nhpplib fit fleet.txt --time Days --by Engine --status Event --count Count
  nhpplib fit sales.json --where 'outcome!=TEST' --unique receipt
  nhpplib fit hourly.csv --count calls --spread --json
  nhpplib fit calls.csv --overdispersed       with random factors for busy days and hours
"""

_MOST_ESTIMATES = 12  # Parameters beyond these are left to --json.


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's parser."""
    summary = "read event times, compare models, check the best and save it"
    parser = subcommand(subparsers, "fit", summary, EXAMPLES)
    parser.set_defaults(run=run)

    group = parser.add_argument_group
    _add_model_flags(group("the model").add_argument)
    _add_output_flags(group("output").add_argument)
    add_reading_flags(parser)


def _add_model_flags(add: Callable[..., Any]) -> None:
    add("--periods", default="auto", help="cycles, such as 1D,7D or 24, or none (default: auto)")
    add("--method", help="keep this method of the comparison in place of the best")
    add("--seed", type=whole_number, default=0, help="for every random step (default: 0)")
    add("--overdispersed", action="store_true", help="add random factors: day and hour, or system")
    add("--day", type=number_or_text, metavar="LENGTH", help="of a day, for --overdispersed")
    add("--hour", type=number_or_text, metavar="LENGTH", help="of an hour, for --overdispersed")


def _add_output_flags(add: Callable[..., Any]) -> None:
    add("-o", "--out", type=user_path, metavar="JSON", help="the model (default: NAME.model.json)")
    add("--plot", type=user_path, metavar="PNG", help="or .pdf or .svg (default: beside the model)")
    add("--json", action="store_true", help="print the report as JSON")
    add("--force", action="store_true", help="replace files that are not earlier outputs")


def run(arguments: argparse.Namespace) -> None:
    """Read, compare, diagnose and write, and then report."""
    import nhpplib as nh

    with flags_in_errors(arguments):
        _check_factor_flags(arguments)
        model_path, picture_path = _destinations(arguments)
        with progress("reading the file"):
            events = read_file(arguments)

        periods = read_periods(arguments.periods)
        with progress("looking for cycles"):
            comparison = nh.compare(events, periods=periods, rng=arguments.seed)

        method = _method(comparison, arguments.method)
        overdispersed = None
        if arguments.overdispersed:
            method, overdispersed = _with_factors(comparison, method, events, arguments)

        fit = comparison.fits[method]
        with progress("checking the fit"):
            diagnosis = nh.diagnose(fit, events, rng=arguments.seed)
            first_lines = headline(events, comparison, method, diagnosis, model_path, arguments)

        with progress("finding standard errors"):
            summary = fit.summary(replications=0)  # Without a bootstrap, which can be slow.

    if not arguments.json:
        show(f"{lay_out(first_lines)}\n")
    print_reading(events, arguments)
    print_section("Comparison", comparison, arguments)
    print_section(f"Diagnosis of the {method} fit", diagnosis, arguments)
    print_section("Estimates", _shortened(summary), arguments)

    # Left as they are, rounded times would show the rounding and little else.
    shown = events
    if diagnosis.resolution:
        shown = events.spread(diagnosis.resolution, rng=0, rounding=arguments.rounding)
    title = f"{arguments.file.name}: the {method} fit"
    model = overdispersed or fit
    with together({"picture": picture_path, "model": model_path}) as scratch:
        with progress("drawing the picture"):
            _draw(fit, shown, comparison.periods, title, scratch["picture"])
        nh.save(model, scratch["model"])

    described = textwrap.indent(str(model), "  ")
    print_section(
        "Written", f"Model: {model_path}\n{described}\nPicture: {picture_path}", arguments
    )

    if arguments.json:
        report = {
            "headline": first_lines,
            "read": describe_events(events, arguments),
            "comparison": comparison.to_dict(),
            "method": method,
            "diagnosis": diagnosis.to_dict(),
            "summary": summary.to_dict(),
            "model": str(model_path),
            "picture": str(picture_path),
        }
        if overdispersed is not None:
            report["overdispersion"] = {
                "variances": overdispersed.variances,
                "standard_errors": overdispersed.standard_errors,
                "notes": [in_flags(note, arguments) for note in overdispersed.notes],
            }
        print(json.dumps(report, indent=2, allow_nan=False))


def _destinations(arguments: argparse.Namespace) -> tuple[Path, Path]:
    """Choose the output files, and refuse bad ones before any work is done."""
    from ..applied.storage import FILE_START

    source = arguments.file
    model = arguments.out
    if model is None:
        name = plain_name(source)
        model = Path(f"{name}.model.json")
    check_output(model, source, [FILE_START], arguments.force)

    picture = arguments.plot
    if picture is None:
        name = model.stem.removesuffix(".model")
        picture = model.with_name(f"{name}.fit.png")
    check_picture(picture, source, arguments.force)

    check_apart({"model": model, "picture": picture})
    return model, picture


def _method(comparison: Any, wanted: str | None) -> str:
    """Return the name of the method to keep: the best, unless another is wanted."""
    if not wanted:
        return comparison.method
    for method in comparison.fits:
        if method.casefold() == wanted.casefold():
            return method
    fitted = ", ".join(map(repr, comparison.fits))
    raise InputError(f"--method must be one that was fitted: {fitted}.")


def _check_factor_flags(arguments: argparse.Namespace) -> None:
    has_lengths = arguments.day is not None or arguments.hour is not None
    if has_lengths and not arguments.overdispersed:
        raise InputError("--day and --hour say how long random factors last; add --overdispersed.")


def _with_factors(
    comparison: Any, chosen: str, events: Any, arguments: argparse.Namespace
) -> tuple[str, Any]:
    """Put random factors around the chosen fit or, if it is too flexible, the next that is not."""
    from ..applied.overdispersion.fitting import TooFlexibleError, fit_overdispersion

    # A method that was asked for by name is never replaced.
    candidates = [chosen]
    if not arguments.method:
        candidates = [method for method in comparison.table.index if method in comparison.fits]

    for method in candidates:
        fit = comparison.fits[method]
        try:
            with progress("fitting the random factors"):
                model = fit_overdispersion(fit, events, day=arguments.day, hour=arguments.hour)
        except TooFlexibleError:
            continue
        if method != chosen:
            print(
                f"nhpplib: warning: The {chosen} fit would absorb the variation that "
                f"--overdispersed measures, so the mean is the {method} fit, the best of those "
                "that would not.",
                file=sys.stderr,
            )
        return method, model

    raise InputError(
        f"The {chosen} fit would absorb the variation that --overdispersed measures. Leave out "
        "--method, or name a smoother one, such as eptf or power_law."
    )


def _shortened(summary: Summary) -> Summary:
    """Return a summary with its first few parameters only, and a note on where the rest are."""
    hidden = len(summary.parameters) - _MOST_ESTIMATES
    if hidden <= 0:
        return summary

    note = f"Only the first {_MOST_ESTIMATES} rows are shown; --json has the other {hidden:,}."
    rows = summary.to_dict()
    parameters = _estimates(summary.parameters, rows["parameters"])
    return Summary(
        summary.title,
        summary.facts,
        parameters[:_MOST_ESTIMATES],
        _estimates(summary.statistics, rows["statistics"]),
        level=summary.level,
        log_likelihood=summary.log_likelihood,
        aic=summary.aic,
        notes=[note, *summary.notes],
    )


def _estimates(frame: Any, rows: list[dict[str, Any]]) -> list[Estimate]:
    """Join a summary's numbers, which only its DataFrame keeps if infinite, to their meanings."""
    estimates = []
    for row, numbers in zip(rows, frame.to_dict("records"), strict=True):
        estimates.append(Estimate(row["name"], meaning=row["meaning"], **numbers))
    return estimates


def _draw(fit: Any, events: Any, periods: Any, title: str, path: Path) -> None:
    """Save the overview of a fit."""
    from ..applied.pictures import overview

    with drawing(path, title) as figure:
        overview(fit, events, figure, periods=periods)
