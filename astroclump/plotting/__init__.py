"""Figures. Each panel is a function that draws on an ``ax`` and returns it."""

import lazy_loader

# The names are in __init__.pyi, which editors and type checkers read too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
