"""A figure with sliders, which falls back to a picture wherever there is no kernel."""

from __future__ import annotations

import base64
import inspect
from collections.abc import Callable
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
from IPython.display import display

from ..core.errors import InputError, InputTypeError
from .plotted import figure_of, render

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_FITTED = {"max_width": "100%", "margin": "0", "align_self": "flex-start"}  # No scroll bar.
_ADVICE = "The picture is redrawn when you let go of a slider, as soon as no cell is running."


def explore(draw: Callable[..., Any], **sliders: tuple[float, ...] | list[Any]) -> None:
    """Show a figure that is redrawn whenever one of its sliders moves.

    Parameters
    ----------
    draw : callable
        Returns a new Figure or Axes. Its default arguments are the sliders' starting values and
        give the static picture.
    **sliders : tuple or list
        For each argument to vary, ``(low, high)``, ``(low, high, step)`` or a list of values.
    """
    arguments = inspect.signature(draw).parameters
    controls = {}
    for name, values in sliders.items():
        argument = arguments.get(name)
        if argument is None or argument.default is inspect.Parameter.empty:
            raise InputTypeError(
                f"The slider {name!r} needs an argument of that name with a default."
            )
        controls[name] = _slider(name, values, argument.default)

    png = _picture(draw, controls)
    image = ipywidgets.Image(value=png, layout=_FITTED)
    message = ipywidgets.Label(_ADVICE)

    def redraw(_change: object) -> None:
        try:
            image.value = _picture(draw, controls)
            message.value = _ADVICE
        except Exception as error:  # A widget's callback has no cell to show a traceback in.
            plt.close("all")
            message.value = f"Not redrawn. {type(error).__name__}: {error}"

    for slider in controls.values():
        slider.observe(redraw, names="value")
    box = ipywidgets.VBox([*controls.values(), message, image])

    # One output in two forms: a live front end picks the widget, any other the picture.
    forms = {
        WIDGET_VIEW: {"version_major": 2, "version_minor": 0, "model_id": box.model_id},
        "image/png": base64.b64encode(png).decode(),
        "text/plain": f"<figure with sliders for {', '.join(controls)}>",
    }
    display(forms, raw=True)


def _picture(draw: Callable[..., Any], controls: dict[str, Any]) -> bytes:
    """Draw the figure at the sliders' present values, as a PNG."""
    values = {name: slider.value for name, slider in controls.items()}

    # Left interactive or open, the figure would also appear below the widget.
    with plt.ioff():
        figure = figure_of(draw(**values))
    plt.close(figure)
    return render(figure)


def _slider(name: str, values: tuple[float, ...] | list[Any], start: Any) -> Any:
    if isinstance(values, list):
        first = start if start in values else values[0]
        slider = ipywidgets.SelectionSlider(options=values, value=first)
    elif isinstance(values, tuple) and len(values) in (2, 3):
        whole = all(isinstance(number, int) for number in (*values, start))
        kind = ipywidgets.IntSlider if whole else ipywidgets.FloatSlider
        limits = dict(zip(("min", "max", "step"), values, strict=False))
        slider = kind(value=start, **limits)
    else:
        raise InputTypeError(
            f"Give the slider {name!r} as (low, high), (low, high, step) or a list."
        )

    # A slider moves a value that it cannot take, and the static picture would then mislead.
    if slider.value != start:
        raise InputError(f"The default {name}={start!r} is not among its slider's values {values}.")

    slider.description = name.replace("_", " ")
    slider.continuous_update = False  # Redraw when it is let go, not all along the way.
    slider.style.description_width = "9em"
    slider.layout.width = "min(32em, 100%)"
    return slider
