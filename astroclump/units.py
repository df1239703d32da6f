"""Units and equivalencies for the ways a column of gas is quoted.

Examples
--------
>>> import astropy.units as u
>>> from astroclump.units import Av, column_density
>>> (1 * Av).to(u.cm**-2, column_density())
<Quantity 9.4e+20 1 / cm2>
"""

from functools import partial
from itertools import combinations
from operator import mul

import astropy.units as u

from astroclump.checks import number_within, positive
from astroclump.errors import InputError

__all__ = ["EBV", "NH", "Ak", "Av", "column_density", "number_density"]

# The working units.
DENSITY = u.Msun / u.pc**3
SURFACE_DENSITY = u.Msun / u.pc**2

#: One magnitude of visual extinction.
Av = u.def_unit("Av", format={"latex": r"mag\,(A_V)"})
#: One magnitude of K-band extinction.
Ak = u.def_unit("Ak", format={"latex": r"mag\,(A_K)"})
#: One magnitude of reddening, E(B-V).
EBV = u.def_unit("EBV", format={"latex": r"mag\,(E_{B-V})"})
#: One hydrogen nucleus per square centimetre. Plain ``cm-2`` counts H2 molecules.
NH = u.def_unit("NH", format={"latex": r"H\,cm^{-2}"})

HYDROGEN_MASS = 1.00784 * u.u
MU_H2 = 2.8
NH2_PER_AV = 0.94e21 * u.cm**-2
AK_PER_AV = 0.112
R_V = 3.1


def column_density(
    *,
    mu_h2: float = MU_H2,
    nh2_per_av: u.Quantity = NH2_PER_AV,
    ak_per_av: float = AK_PER_AV,
    r_v: float = R_V,
    mag: u.UnitBase | None = None,
) -> u.Equivalency:
    """Convert among N(H2), N(H), A_V, A_K, E(B-V) and mass surface density.

    A plain inverse area such as ``cm-2`` is N(H2), and N(H) = 2 N(H2).

    Parameters
    ----------
    mu_h2 : float
        Mass of gas per H2 molecule, in hydrogen masses.
    nh2_per_av : `~astropy.units.Quantity`
        N(H2) at one magnitude of visual extinction.
    ak_per_av : float
        A_K / A_V.
    r_v : float
        A_V / E(B-V).
    mag : {`Av`, `Ak`, `EBV`}, optional
        What plain ``mag`` stands for. Without it, ``mag`` does not convert.

    Returns
    -------
    `~astropy.units.Equivalency`
        For `~astropy.units.Quantity.to`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.units import Ak, Av, column_density
    >>> (1e21 * u.cm**-2).to(u.Msun / u.pc**2, column_density())
    <Quantity 22.44 solMass / pc2>
    >>> (10 * u.mag).to(Ak, column_density(mag=Av))
    <Quantity 1.12 Ak>
    """
    molecule = (_molecule_mass(mu_h2) / u.cm**2).to_value(SURFACE_DENSITY)
    visual = molecule * positive(nh2_per_av, "nh2_per_av", u.cm**-2).value
    worth = {
        SURFACE_DENSITY: 1.0,
        u.cm**-2: molecule,
        NH: molecule / 2,
        Av: visual,
        Ak: visual / number_within(ak_per_av, "ak_per_av", 0.01, 1),
        EBV: visual * number_within(r_v, "r_v", 1, 10),
    }
    if mag is not None:
        if not any(mag is band for band in (Av, Ak, EBV)):
            raise InputError(f"mag must be the unit Av, Ak or EBV, not {mag!r}.")
        worth[u.mag] = worth[mag]
    pairs = [
        _proportional(a, b, worth[a] / worth[b]) for a, b in combinations(worth, 2)
    ]
    return u.Equivalency(pairs, "column_density")


def number_density(*, mu_h2: float = MU_H2) -> u.Equivalency:
    """Convert between n(H2) and mass density.

    Parameters
    ----------
    mu_h2 : float
        Mass of gas per H2 molecule, in hydrogen masses.

    Returns
    -------
    `~astropy.units.Equivalency`
        For `~astropy.units.Quantity.to`.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astroclump.units import number_density
    >>> (1e4 * u.cm**-3).to(u.Msun / u.pc**3, number_density())
    <Quantity 692.4 solMass / pc3>
    """
    factor = (_molecule_mass(mu_h2) / u.cm**3).to_value(DENSITY)
    return u.Equivalency([_proportional(u.cm**-3, DENSITY, factor)], "number_density")


def _molecule_mass(mu_h2: float) -> u.Quantity:
    return number_within(mu_h2, "mu_h2", 1, 10) * HYDROGEN_MASS


def _proportional(source: u.UnitBase, target: u.UnitBase, factor: float) -> tuple:
    return source, target, partial(mul, factor), partial(mul, 1 / factor)
