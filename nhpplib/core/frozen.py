"""The immutable base of every value in the library, and a value's entry in a saved model."""

from typing import Any, NoReturn

import numpy as np


class Frozen:
    """An object whose attributes are set once, by its constructor."""

    def _set(self, **attributes: Any) -> None:
        """Store attributes. Arrays become read-only views, so pass ones no caller still holds."""
        for name, value in attributes.items():
            self.__dict__[name] = _read_only(value)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(
            f"{type(self).__name__} is immutable; build a new one instead of setting {name!r}."
        )

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; {name!r} cannot be deleted.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays can be written to, so they go through `_set` again.
        self._set(**state)


def _read_only(value: Any) -> Any:
    """Return `value` with its arrays made read-only, including those in dicts and tuples."""
    if isinstance(value, np.ndarray):
        view = value.view()
        view.flags.writeable = False
        return view

    if isinstance(value, dict):
        return {key: _read_only(item) for key, item in value.items()}

    if isinstance(value, tuple) and _may_hold_arrays(value):
        rebuild = getattr(value, "_make", tuple)  # A named tuple keeps its class.
        return rebuild(map(_read_only, value))

    return value


def _may_hold_arrays(items: tuple[Any, ...]) -> bool:
    # The first item speaks for all, which spares a pass over a long tuple of names.
    return len(items) > 0 and isinstance(items[0], tuple | np.ndarray)


class SavedAs:
    """A class's entry in the saved-model format.

    Each keyword is an argument of the constructor, kept as an attribute of the same name. Its
    value is the field's name in the file. The code may rename the keyword; the quoted names must
    never change. A field that is added later needs a default, since older files lack it.

    Parameters
    ----------
    kind : str
        The name of the class in the file.
    **fields : str
        The name of each field in the file.
    """

    def __init__(self, kind: str, /, **fields: str) -> None:
        self.kind = kind
        self.fields = fields
