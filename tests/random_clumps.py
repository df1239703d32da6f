"""The population of mock spheres, for the tests and the benchmarks."""

import astropy.units as u
import numpy as np

from astroclump.simulation import clumps


def random_clump(seed):
    """Draw `simulate` keywords from the population that docs/validation.rst defines."""
    rng = np.random.default_rng([seed, 1])
    while True:
        mass, radius, core, eps_t = clumps.log_uniform(
            rng, (500, 1e4), (0.5, 2), clumps.CORES, (0.005, 0.03)
        )
        truth = clumps.Truth(
            mass, radius, rng.uniform(*clumps.SLOPES), core * radius, eps_t, 1.0
        )
        if truth.clump.m_stars.value >= 50 * 0.5:
            return {
                "seed": seed,
                "m_clump": mass * u.Msun,
                "radius": radius * u.pc,
                "p0": truth.p0,
                "r_core": truth.r_core * u.pc,
                "eps_int": eps_t,
                "age": 1 * u.Myr,
            }
