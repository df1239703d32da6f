"""The intrinsic star formation efficiency per free-fall time of molecular clumps.

Names are imported on first use. Astropy loads this package as a plugin in every
process that uses `astropy.modeling`, and must not pay for the rest of it.
"""

import lazy_loader

__version__ = "0.6.0"

# The names are in __init__.pyi, which editors and type checkers read too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
