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
        for name, value in attributes.items():
            if isinstance(value, np.ndarray):
                value = value.view()
                value.flags.writeable = False
            self.__dict__[name] = value

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(
            f"{type(self).__name__} is immutable; build a new one instead of setting {name!r}."
        )

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; {name!r} cannot be deleted.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)
