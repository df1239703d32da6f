"""Models of clumps and of star formation laws, for `astropy.modeling`.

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
from astroclump.models.laws import (
    ConstantEfficiency,
    DenseGasLaw,
    PowerLawEfficiency,
    SchmidtLaw,
    ThresholdEfficiency,
)
from astroclump.models.profiles import (
    BonnorEbert,
    CoredPowerLaw,
    Plummer,
    PowerLaw,
    TopHat,
)
from astroclump.models.theory import MultiFreeFall
from astroclump.models.yso_surface_density import YSOSurfaceDensity

__all__ = [
    "AnnulusSurfaceDensity",
    "BonnorEbert",
    "ConstantEfficiency",
    "CoredPowerLaw",
    "CustomProfile",
    "DenseGasLaw",
    "GasDensity",
    "MultiFreeFall",
    "Plummer",
    "PowerLaw",
    "PowerLawEfficiency",
    "SchmidtLaw",
    "StarFormingClump",
    "StellarDensity",
    "SurfaceDensity",
    "ThresholdEfficiency",
    "TopHat",
    "TopHatLadder",
    "YSOSurfaceDensity",
]
