"""Models of clumps and of star formation laws, for `astropy.modeling`.

Parameters are held in Msun, pc and Myr. Quantities are converted to those
units, bounds included, and plain numbers are taken to be in them.
"""

import lazy_loader

# The names are in __init__.pyi, which editors and type checkers read too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
