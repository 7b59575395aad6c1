"""The first lines of the report of ``nhpplib fit``, which hold all that a hurried reader needs."""

from __future__ import annotations

import argparse
import shlex
import textwrap
from pathlib import Path
from typing import Any

from ..core.events import is_overlaid
from .reading_flags import doubts_about

_WIDTH = 100
_INDENT = 11
_NO_BREAK = "\N{NO-BREAK SPACE}"
_FITS_BADLY = "It fits badly, so do not rely on these."
_MOST_LINES = 10


def headline(
    events: Any,
    comparison: Any,
    method: str,
    diagnosis: Any,
    saved: Path,
    arguments: argparse.Namespace,
) -> dict[str, str]:
    """Say what was read, any doubt about that, the model, the verdict and what to do next."""
    doubts = doubts_about(events, arguments)
    parts = {
        "Read": str(events).partition("\n")[0].replace("Events: ", "").replace(" ", " events ", 1),
        "Doubt": f"({len(doubts)} in all) {doubts[0]}" if len(doubts) > 1 else "".join(doubts),
        "Model": _model(events, comparison, method, arguments),
        "Power law": _power_law(events, comparison, method, diagnosis, arguments),
        "Verdict": f"{diagnosis.verdict}. {diagnosis.findings[0].split('. ')[0].rstrip('.')}.",
        "Next": _next_step(diagnosis, saved, arguments),
    }
    if arguments.method is None and _hides_a_trend(comparison, parts["Power law"]):
        parts["Next"] = (
            "The model is flat, but the shape's limits exclude 1. If you expect the rate to rise "
            "or fall with age, run this command again with --method power_law."
        )
    if doubts:
        parts["Next"] = f"Settle the doubt first. {parts['Next']}"
    parts["Doubt"] = parts["Doubt"] or "none was found; see below for how the columns were read."
    return {label: text for label, text in parts.items() if text}


def lay_out(parts: dict[str, str]) -> str:
    """Return the headline in at most ten lines. What is cut off stands in full elsewhere."""
    # Each part may take two lines, but six parts would then need twelve.
    one_line = ("Read", "Model") if 2 * len(parts) > _MOST_LINES else ()
    lines = []
    for label, text in parts.items():
        # A command is to be copied, so it stays on one line.
        prose, program, command = text.partition("nhpplib simulate")
        lines += textwrap.wrap(
            prose + (program + command).replace(" ", _NO_BREAK),
            _WIDTH,
            initial_indent=f"{label}:".ljust(_INDENT),
            subsequent_indent=" " * _INDENT,
            max_lines=1 if label in one_line else 2,
            placeholder=" ...",
            break_on_hyphens=False,
        )
    return "\n".join(lines).replace(_NO_BREAK, " ")


def _model(events: Any, comparison: Any, method: str, arguments: argparse.Namespace) -> str:
    from ..applied.rounding import describe_length

    fit = comparison.fits[method]
    text = method
    periods = [period for period in comparison.periods if period in getattr(fit, "periods", ())]
    if periods:
        lengths = [describe_length(period, events.clock, digits=4) for period in periods]
        text += f", repeating every {' and '.join(lengths)}"
    if arguments.overdispersed:
        text += ", with random factors"
    return f"{text} ({fit.description})"


def _power_law(
    events: Any, comparison: Any, method: str, diagnosis: Any, arguments: argparse.Namespace
) -> str:
    """Give the shape and the MTBF, if the times may be ages at failure."""
    import nhpplib as nh

    fit = comparison.fits.get("power_law")
    has_cycles = bool(comparison.periods) or is_overlaid(events)
    if fit is None or fit.origin != 0 or events.clock or has_cycles:
        return ""

    summary = fit.summary()
    shape = _with_limits(summary.parameters.loc["shape"])
    mtbf = _with_limits(summary.statistics.loc["mtbf"])
    limits = "95% limits that let systems differ in level" if fit.systems_differ else "95% limits"

    if method != "power_law":
        diagnosis = nh.diagnose(fit, events, rng=arguments.seed)
    if diagnosis.verdict == "consistent":
        check = "No test finds fault with it."
    elif diagnosis.verdict in ("could not be tested", "too few events"):
        check = "Its fit could not be tested."
    elif diagnosis.verdict == "not Poisson":
        check = "Its curve passes, but the events are not Poisson."
    else:
        check = _FITS_BADLY
    return f"shape {shape}, MTBF at the end {mtbf}; {limits}. {check}"


def _hides_a_trend(comparison: Any, power_law: str) -> bool:
    """Tell whether a flat fit was chosen, as with few events, though the power law slopes."""
    if not power_law or _FITS_BADLY in power_law or comparison.best.n_parameters > 1:
        return False
    shape = comparison.fits["power_law"].parameters.loc["shape"]
    return not shape["low"] <= 1 <= shape["high"]


def _with_limits(row: Any) -> str:
    from ..compendium.claims import format_number

    estimate, low, high = (format_number(row[name], 3) for name in ("estimate", "low", "high"))
    return f"{estimate} ({low} to {high})"


def _next_step(diagnosis: Any, saved: Path, arguments: argparse.Namespace) -> str:
    from ..applied.diagnose.verdict import ADD_FACTORS

    simulate = f"nhpplib simulate {shlex.quote(str(saved))} -n 10"
    if diagnosis.verdict == "consistent":
        return f"To draw events from the model, run {simulate}"
    if "rate misses" in diagnosis.verdict:
        return "Name the cycles that you know with --periods, or try another --method."
    if ADD_FACTORS in diagnosis.findings and not arguments.overdispersed:
        return "Run this command again with --overdispersed, to simulate the extra variation."
    if diagnosis.verdict in ("could not be tested", "too few events"):
        return "Treat the model as unchecked. More data, or a simpler --method, would allow a test."
    return f"Read in the diagnosis how a simulation may err, then run {simulate}"
