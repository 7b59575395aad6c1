"""Tell a student whether an answer is right."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from .datasets import bundled

RIGHT = "Right."
UNANSWERED = "Not answered yet."
NO_RETURN = "Your function gives back nothing. End it with `return` and its result."


def check_exercise(notebook: str, number: int, answer: Any) -> None:
    """Print whether the answer to a notebook's exercise is right.

    The right answer and the hint are kept in ``data/answers/<notebook>.json``, so that the cell
    which checks an exercise gives nothing away.

    Parameters
    ----------
    notebook : str
        The notebook's name.
    number : int
        The exercise's number.
    answer : array_like, None or callable
        As for `check_answer`.

    Examples
    --------
    >>> check_exercise("primer", 1, None)
    Not answered yet.
    """
    path = bundled("data", "answers", f"{notebook}.json")
    exercises = json.loads(path.read_text("utf-8")) if path.exists() else {}
    if str(number) not in exercises:
        raise InputError(f"data/answers/{path.name} has no exercise {number}. Add it there.")
    check_answer(answer, **exercises[str(number)])


def check_answer(
    answer: Any, expected: ArrayLike, *, rtol: float = 1e-6, atol: float = 1e-12, hint: str = ""
) -> None:
    """Print whether an exercise's answer is right, without giving it away.

    Parameters
    ----------
    answer : array_like, None or callable
        The student's numbers, or a function of no arguments that works them out with the student's
        code. None, or a function that raises `NotImplementedError`, is no answer yet.
    expected : array_like
        The right numbers.
    rtol, atol : float
        How far off a number may be: as a share of the right one, and in its own unit.
    hint : str
        What to say after a wrong answer.

    Examples
    --------
    >>> check_answer(lambda: 1 / 3, 0.333, atol=0.001)
    Right.
    >>> check_answer(0.5, 0.333, hint="There are three days.")
    Not right: you have 0.5. There are three days.
    """
    if callable(answer):
        try:
            answer = answer()
        except NotImplementedError:
            print(UNANSWERED)
            return
        if _holds_none(answer):
            print(NO_RETURN)
            return
    if _holds_none(answer):
        print(UNANSWERED)
        return

    fault = _fault(answer, np.asarray(expected, dtype=float), rtol, atol)
    print(f"Not right: {fault}. {hint}".strip() if fault else RIGHT)


def _holds_none(answer: Any) -> bool:
    """Tell whether an answer, or one in a list of them, is None."""
    if isinstance(answer, list | tuple):
        return any(part is None for part in answer)
    return answer is None


def _fault(answer: Any, expected: np.ndarray, rtol: float, atol: float) -> str:
    """Say what is wrong with an answer; nothing if it is right."""
    try:
        values = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return "the answer should be a number or an array of numbers"

    # Broadcasting would let one number pass for a whole array of them.
    if values.shape != expected.shape:
        return (
            f"you have {_describe(values.shape)}, and there should be {_describe(expected.shape)}"
        )
    if np.allclose(values, expected, rtol, atol):
        return ""
    if values.ndim == 0:
        return f"you have {values:.6g}"
    return f"you have {np.array2string(values, precision=4, threshold=8)}"


def _describe(shape: tuple[int, ...]) -> str:
    return f"an array of shape {shape}" if shape else "one number"
