"""The package's exception and warning."""

from importlib import import_module
from types import ModuleType
from typing import ClassVar

__all__ = ["AstroclumpWarning", "InputError"]


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import astroclump
    >>> try:
    ...     astroclump.read_map("absent.fits")
    ... except astroclump.InputError as error:
    ...     print(error)
    The map absent.fits does not exist. Check the path.
    """


class NoExcess(InputError):
    """A clump whose YSOs are no more than the background."""


class Unclear(InputError):
    """A table that leaves its positions open. The kind says what would settle them."""

    REMEDIES: ClassVar = {
        "columns": (
            "Name the position with lon_column and lat_column (--lon-column, "
            "--lat-column)"
        ),
        "frame": "Give frame (--frame): icrs for J2000, fk4 for B1950, fk5 or galactic",
        "unit": "Give lon_unit (--lon-unit): deg, hour or rad",
        "cell": (
            "Correct it, or check lon_column, lat_column and lon_unit (--lon-column, "
            "--lat-column, --lon-unit)"
        ),
    }

    def __init__(self, cause: str, kind: str = "columns", otherwise: str = "") -> None:
        super().__init__(cause, kind, otherwise)
        self.cause, self.kind, self.otherwise = cause, kind, otherwise

    def __str__(self) -> str:
        return f"{self.cause}. {self.REMEDIES[self.kind]}{self.otherwise}."


class AstroclumpWarning(UserWarning):
    """Input that can be used but is probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> import astroclump
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", astroclump.AstroclumpWarning)
    """


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that an extra provides, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. In "
            f'the astroclump checkout, run: pip install ".[{extra}]"'
        ) from None
