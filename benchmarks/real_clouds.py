"""Print the real results of the manual, and draw its figures into a folder.

The files are those of ASTROCLUMP_TEST_DATA, which docs/validation.rst lists.
"""

import os
import sys
from pathlib import Path

import numpy as np

import astroclump
from astroclump import plotting
from astroclump.flags import DOES_NOT_APPLY
from astroclump.plotting.style import new_figure

DATA = Path(os.environ.get("ASTROCLUMP_TEST_DATA", "."))
PERSEUS, ORION = "perseus/PerA_Extn2MASS_F_Gal.fits", "orion/2016_07_Orion_Plume.fits"
DUNHAM, MEGEATH = "gouldbelt/Dunham_YSOs.dat", "orion/megeath_orion_table4.txt"
CLUSTERS = {
    "ngc1333": ("perseus/NGC1333_NH2_regrid.fits", "52.27 31.31", "0.8pc", "300pc"),
    "l1688": ("ophiuchus/L1688_NH2_regrid.fits", "246.78 -24.48", "0.6pc", "138pc"),
    "ic348": (PERSEUS, "56.13 32.15", "1.5pc", "320pc"),
}
SURVEYS = {
    "perseus": (PERSEUS, DUNHAM, "300pc", None),
    "orion": (ORION, MEGEATH, "420pc", None),
    "orion boxes": (ORION, MEGEATH, "420pc", DATA / "orion/davis09_subregions.reg"),
}
DPI = 100


def read(name: str) -> astroclump.GasMap:
    """Read a map; the two of extinction do not state their unit."""
    unit = "Av" if name in (PERSEUS, ORION) else None
    return astroclump.read_map(DATA / name, map_unit=unit)


def region(name: str, gas: str, ysos: str, folder: Path, **place: object) -> None:
    """Print every method's result for one region, and draw its map fit."""
    inputs = read(gas), DATA / ysos
    table = astroclump.compare(*inputs, **place, age="2Myr")
    print(f"\n{name}: {table['n_yso'][-1]} YSOs, {table['m_gas'][-1]:.1f}")
    for row in table:
        low, high = row["eps_int_low"], row["eps_int_high"]
        value = f"{row['eps_int']:.3g} ({low:.3g} to {high:.3g})"
        print(f"  {row['method']:<16}{value:<32}{row['flags']}")
    if name == "l1688":
        figure = new_figure(7, 3.2)
        plotting.plot_comparison(table, ax=figure.add_subplot())
        figure.savefig(folder / "l1688_methods.png", dpi=1.3 * DPI)
    fit = astroclump.analyze(*inputs, **place, age="2Myr", method="map")
    print("  ", {k: round(v, 3) for k, v in fit.details.items() if "drift" in k})
    plotting.plot_result(fit, *inputs).savefig(folder / f"{name}_map.png", dpi=DPI)
    classed = astroclump.read_catalog(DATA / ysos, class_column="Class")
    dated = astroclump.analyze(inputs[0], classed, **place, age="classes", method="map")
    print(f"   by classes: {dated.age:.2f}, {dated.eps_int:.3g}", dated.flags)


def cloud(name: str, folder: Path) -> None:
    """Survey a cloud by the map fit, and draw Perseus."""
    gas, ysos, distance, clumps = SURVEYS[name]
    table = astroclump.survey(
        read(gas),
        DATA / ysos,
        clumps=clumps,
        distance=distance,
        age="2Myr",
        method="map",
        output=(saved := folder / "survey.ecsv"),
        overwrite=True,
    )
    print(f"\n{name}: {np.sum(table['status'] == 'ok')} of {len(table)} ok")
    print("  YSOs:", table["n_yso"].sum())
    for flags in ((), DOES_NOT_APPLY):
        try:
            print("  ", astroclump.fit_population(table, exclude_flags=flags))
        except astroclump.InputError as error:
            print("  ", error)
    print("  ", trend := astroclump.fit_trend(table, "m_gas"))
    labels = folder / "survey_clumps.fits"
    if name == "perseus":
        figure = new_figure(7, 7, layout=None)
        plotting.plot_clumps(table, read(gas), clumps=labels, ax=figure.add_subplot())
        figure.savefig(folder / "perseus.png", dpi=DPI, bbox_inches="tight")
        figure = new_figure(5.5, 4.2)
        plotting.plot_trend(table, trend, ax=figure.add_subplot())
        figure.savefig(folder / "perseus_trend.png", dpi=1.2 * DPI)
    saved.unlink()
    labels.unlink(missing_ok=True)


def main(folder: Path) -> None:
    """Run every region and every survey."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, (gas, center, radius, distance) in CLUSTERS.items():
        place = {"center": center, "radius": radius, "distance": distance}
        region(name, gas, DUNHAM, folder, **place)
        if name == "ngc1333":
            inputs = read(gas), DATA / DUNHAM
            ladder = astroclump.analyze(*inputs, **place, age="2Myr")
            figure = plotting.plot_result(ladder, *inputs)
            figure.savefig(folder / "ngc1333.png", dpi=DPI)
    polygon = Path(__file__).with_name("orion_a.reg")
    region("orion_a", ORION, MEGEATH, folder, region=polygon, distance="420pc")
    for name in SURVEYS:
        cloud(name, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "figures"))
