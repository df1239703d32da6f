"""The package's exception and warning."""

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


class AstroclumpWarning(UserWarning):
    """Input that can be used but is probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> import astroclump
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", astroclump.AstroclumpWarning)
    """
