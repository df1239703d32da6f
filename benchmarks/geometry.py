"""How far the map fit errs where the gas is not as deep as it is wide."""

import astropy.units as u
import numpy as np

import astroclump

#: The Gaussian widths in pc along the line of sight, north and east.
SHAPES = {
    "round": (0.3, 0.3, 0.3),
    "sheet facing us, 3 times thinner": (0.1, 0.3, 0.3),
    "sheet facing us, 10 times thinner": (0.03, 0.3, 0.3),
    "sheet on edge, 3 times deeper than thick": (0.45, 0.45, 0.15),
    "filament end on, 3 times deeper": (0.45, 0.15, 0.15),
    "filament end on, 10 times deeper": (1.0, 0.1, 0.1),
    "filament across the sky": (0.15, 0.15, 0.45),
}

if __name__ == "__main__":
    z, y, x = np.ix_(*(np.arange(-n, n) / 40 for n in (128, 64, 64)))
    for name, (a, b, c) in SHAPES.items():
        mock = astroclump.simulate(
            density=np.exp(-((z / a) ** 2 + (y / b) ** 2 + (x / c) ** 2) / 2),
            box=6.4 * u.pc,
            m_clump=1000 * u.Msun,
            radius=1.2 * u.pc,
            yso_mass=0.002 * u.Msun,
        )
        result = astroclump.analyze(
            mock.map, mock.catalog, **mock.clump, method="map", yso_mass=0.002 * u.Msun
        )
        print(f"{name:<44}{np.log10(result.eps_int / mock.eps_int):+.2f} dex")
