"""Clump models for `astropy.modeling`.

Parameters are held in Msun, pc and Myr. Quantities are converted to those
units, bounds included, and plain numbers are taken to be in them.
"""

from astroclump.models.clump import StarFormingClump
from astroclump.models.custom import CustomProfile
from astroclump.models.derived import (
    AnnulusSurfaceDensity,
    GasDensity,
    StellarDensity,
    SurfaceDensity,
)
from astroclump.models.ladder import TopHatLadder
from astroclump.models.profiles import (
    BonnorEbert,
    CoredPowerLaw,
    Plummer,
    PowerLaw,
    TopHat,
)
from astroclump.models.yso_surface_density import YSOSurfaceDensity

__all__ = [
    "AnnulusSurfaceDensity",
    "BonnorEbert",
    "CoredPowerLaw",
    "CustomProfile",
    "GasDensity",
    "Plummer",
    "PowerLaw",
    "StarFormingClump",
    "StellarDensity",
    "SurfaceDensity",
    "TopHat",
    "TopHatLadder",
    "YSOSurfaceDensity",
]
