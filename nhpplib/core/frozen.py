"""The immutable base of every value in the library."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Seed = int | np.random.Generator | np.random.SeedSequence | None


class Frozen:
    """An object whose attributes are set once, by its constructor."""

    def _set(self, **attributes: Any) -> None:
        """Store attributes. Arrays become read-only views, so pass ones no caller still holds."""
        self.__dict__.update((name, _read_only(value)) for name, value in attributes.items())

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(
            f"{type(self).__name__} is immutable; build a new one instead of setting {name!r}."
        )

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; {name!r} cannot be deleted.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    elif isinstance(value, dict):
        return {key: _read_only(item) for key, item in value.items()}
    elif isinstance(value, tuple) and value and isinstance(value[0], tuple | np.ndarray):
        return getattr(value, "_make", tuple)(map(_read_only, value))
    return value
