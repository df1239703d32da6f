"""Small clouds whose protostars follow a known star formation law."""

import astropy.units as u
import numpy as np
from manual import ROOT

import astroclump
from astroclump import models

CONSTANT = models.ConstantEfficiency(0.02)
THRESHOLD = models.ThresholdEfficiency(0.04, 2e4 * u.cm**-3)
CONTAMINANTS = 3 / u.pc**2


def mock(law, number, **options):
    """Return one of the four simulated clouds, with cells of twice the size."""
    with np.load(ROOT / f"benchmarks/clouds/cloud{5 + number % 4}.npz") as arrays:
        cube = np.exp(arrays["ln_low"] + arrays["ln_step"] * arrays["steps"])
    settings = {
        "density": cube.reshape(64, 2, 64, 2, 64, 2).mean(axis=(1, 3, 5)),
        "m_clump": "1500 Msun",
        "box": "2.4 pc",
        "periodic": True,
        "beam_pixels": 2,
        "drift": "0.04 pc",
        "yso_background": CONTAMINANTS,
    }
    return astroclump.simulate(law=law, seed=number, **settings | options)


def volume(mock, **options):
    place = {name: mock.clump[name] for name in ("center", "radius", "distance")}
    return astroclump.deproject(mock.map, **place | options)


def dataset(mock, **options):
    return astroclump.Dataset(volume(mock), mock.catalog, **{"age": mock.age} | options)


def datasets(law, count=3, **options):
    return [dataset(mock(law, n, **options), name=f"cloud {n}") for n in range(count)]
