"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from astroclump.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that an extra provides, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. In "
            f'the astroclump checkout, run: pip install ".[{extra}]"'
        ) from None
