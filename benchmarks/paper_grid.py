"""The paper's grid against a plain loop over scipy.integrate.quad."""

import math

import numpy as np
from scipy.integrate import quad
from timing import best_times, python, report

from astroclump.physics.law import free_fall_rate
from astroclump.reproduction.grid import EPS_TRUE, model_grid

SAMPLE = 80


def project(
    radius: float, slope: float, core: float, central: float, time: float
) -> list:
    """Project one model's gas and stars at 50 radii, on plain Python floats."""
    pace = float(free_fall_rate(1.0)) * EPS_TRUE * time / 2

    def gas(z: float, impact: float) -> float:
        initial = central * (1 + (impact**2 + z**2) / core**2) ** (-slope / 2)
        return initial / (1 + pace * math.sqrt(initial)) ** 2

    def stars(z: float, impact: float) -> float:
        initial = central * (1 + (impact**2 + z**2) / core**2) ** (-slope / 2)
        return initial - initial / (1 + pace * math.sqrt(initial)) ** 2

    return [
        2 * quad(density, 0, math.sqrt(radius**2 - impact**2), args=(impact,))[0]
        for impact in np.geomspace(1e-3 * radius, 0.99 * radius, 50).tolist()
        for density in (gas, stars)
    ]


def main() -> None:
    """Print the speed-up and the memory."""
    grid = model_grid()
    rows = np.random.default_rng(0).choice(len(grid), SAMPLE, replace=False)
    names = ("r_clump", "p0", "r_core", "rho_center", "time")
    models = np.transpose([grid[name].value[rows] for name in names]).tolist()
    ours, loop = best_times(
        model_grid, lambda: [project(*m) for m in models], repeats=5
    )
    loop *= len(grid) / SAMPLE
    report(
        "Grid: speed-up over a quad loop",
        loop / ours,
        100,
        f"{ours:.3g} s against {loop:.3g} s",
        at_least=True,
    )
    memory = python("from astroclump.reproduction.grid import model_grid; model_grid()")
    report("Grid: peak memory of the process, MB", memory, 500)


if __name__ == "__main__":
    main()
