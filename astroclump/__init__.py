"""The intrinsic star formation efficiency per free-fall time of molecular clumps."""

__version__ = "0.1.0"
