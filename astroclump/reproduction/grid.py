"""The paper's 8000 model clumps. It gives the ranges; the spacing is our reading."""

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.io.records import stamp
from astroclump.models import CoredPowerLaw, StarFormingClump
from astroclump.units import DENSITY

EPS_TRUE = 0.01
R_CORE = 0.02 * u.pc
RHO_CENTER = 7e6 * DENSITY
IMPOSED = ("r_core", "rho_center")
SLOPES = (3.0, 4.0)
MASSES = 10 ** np.arange(2.5, 6.1, 0.5) * u.Msun
RADII = (0.5, 1, 2, 4, 8) * u.pc
TIMES = np.arange(1, 51) / 20 * u.Myr

_DESCRIPTIONS = {
    "imposed": "Which of r_core and rho_center is imposed",
    "m_clump": "Total mass",
    "r_clump": "Clump radius",
    "p0": "Initial slope",
    "r_core": "Initial core radius",
    "rho_center": "Initial central density",
    "time": "Time since star formation began",
    "sfe": "Fraction of the mass in stars",
    "zeta_now": "Instantaneous magnification factor",
    "eps_meas": "Measured efficiency, from stellar mass over time",
    "eps_rung": "Best rung of 0.005 to 0.10 in steps of 0.005",
    "eps_int": "Continuous solution of the ladder",
}


def model_grid() -> QTable:
    """Return one row a model, all computed as one broadcast clump."""
    slope = np.reshape(SLOPES, (-1, 1, 1, 1))
    mass, radius, time = MASSES.reshape(-1, 1, 1), RADII.reshape(-1, 1), TIMES
    peaked = CoredPowerLaw.from_central_density(mass, radius, slope, RHO_CENTER)
    cores = peaked.r_core.quantity
    cores = np.stack([np.broadcast_to(R_CORE, cores.shape, subok=True), cores])
    profile = CoredPowerLaw(mass, radius, slope, cores)
    clump = StarFormingClump(profile, EPS_TRUE, time)
    columns = {
        "imposed": np.reshape(IMPOSED, (2, 1, 1, 1, 1)),
        "m_clump": mass,
        "r_clump": radius,
        "p0": slope,
        "r_core": cores,
        "rho_center": profile.rho_center,
        "time": time,
        "sfe": clump.sfe,
        "zeta_now": clump.zeta,
        "eps_meas": clump.eps_meas,
        "eps_rung": clump.best_rung(),
        "eps_int": clump.eps_ladder,
    }
    full = np.broadcast_arrays(*columns.values(), subok=True)
    return QTable(
        [column.ravel() for column in full],
        names=list(columns),
        descriptions=_DESCRIPTIONS,
        meta=stamp() | {"eps_true": EPS_TRUE},
    )
