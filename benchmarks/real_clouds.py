"""Print the real results of docs/validation.rst, and draw its figures into a folder.

The files are those of ASTROCLUMP_TEST_DATA, which that page lists.
"""

import os
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits
from beams import BEAM, blurred
from regions import Regions
from validation import show

import astroclump
from astroclump.fitting.diagnostics import INDICES
from astroclump.io.records import read_interval
from astroclump.reporting.numbers import quoted, rounded

DATA = Path(os.environ.get("ASTROCLUMP_TEST_DATA", "."))
DUNHAM, MEGEATH = "gouldbelt/Dunham_YSOs.dat", "orion/megeath_orion_table4.txt"
BOXES = DATA / "orion/davis09_subregions.reg"
#: Each map's file, what its header does not say, and its YSOs.
MAPS = {
    "NGC 1333": ("perseus/NGC1333_NH2_regrid.fits", {"beam": "36arcsec"}, DUNHAM),
    "L1688": ("ophiuchus/L1688_NH2_regrid.fits", {"beam": "36arcsec"}, DUNHAM),
    "Perseus": (
        "perseus/PerA_Extn2MASS_F_Gal.fits",
        {"map_unit": "Av", "beam": "5arcmin"},
        DUNHAM,
    ),
    "Orion": ("orion/2016_07_Orion_Plume.fits", {"map_unit": "Av"}, MEGEATH),
}
CLUSTERS = {
    "NGC 1333": ("NGC 1333", "52.27 31.31", "0.8pc", "300pc"),
    "L1688": ("L1688", "246.78 -24.48", "0.6pc", "138pc"),
    "IC 348": ("Perseus", "56.13 32.15", "1.5pc", "320pc"),
}
SURVEYS = {
    "Orion, unaided": ("Orion", "420pc", None),
    "Orion A, the boxes": ("Orion", "420pc", BOXES),
}


def read(name: str) -> tuple[astroclump.GasMap, astroclump.Catalog]:
    """Read a map and its YSOs."""
    gas, options, ysos = MAPS[name]
    return astroclump.read_map(DATA / gas, **options), astroclump.read_catalog(
        DATA / ysos, class_column="Class"
    )


def cell(result: astroclump.Result) -> str:
    """Return the efficiency in percent, with a dagger for a poor fit."""
    ends = result.eps_int_low, result.eps_int_high
    value = rounded(100 * quoted(result.eps_int, *ends), 2)
    text = (
        f"{value} ± {rounded(50 * (ends[1] - ends[0]), 1)}" if ends[0] else f"< {value}"
    )
    return text + (" †" if "poor_fit" in result.flags else "")


def power(result: astroclump.Result) -> str:
    """Return the power of density, with a double dagger if it excludes the law."""
    best, low, high = read_interval(result.details, "law_index")
    text = f"{best:.1f} ± {(high - low) / 2:.1f}"
    if low == INDICES[0] or high == INDICES[-1]:
        text = f"> {low:.1f}" if low > INDICES[0] else f"< {high:.1f}"
    return text + (" ‡" if "law_mismatch" in result.flags else "")


def region(
    name: str, source: str, figure: Path | None = None, **place: object
) -> list[str]:
    """Return one region's row, all at 0.05 pc, and draw its map fit of all YSOs."""
    inputs, options = read(source), place | {"resolution": "0.05pc"}
    whole, today = (
        astroclump.analyze(*inputs, **options, age=age, method="map", test_law=True)
        for age in ("2Myr", "protostars")
    )
    usual = np.nanmedian(astroclump.contour_efficiency(*inputs, **options)["eps_meas"])
    row = [name, f"{whole.n_yso}, {today.n_yso}", rounded(100 * usual, 2)]
    for result in (whole, today):
        row += [cell(result), rounded(100 * result.details["eps_int_steady"], 2)]
    quote = astroclump.compare(*inputs, **options, age="2Myr").meta["quote"]
    if figure:
        astroclump.plotting.plot_result(whole, *inputs).savefig(figure, dpi=170)
    return [
        *row,
        power(today),
        {"map": "All", "map-protostars": "Protostars"}.get(quote, str(quote)),
    ]


def other_beams(name: str) -> list[str]:
    """Return a cluster's efficiency today and its power, on ever more blurred maps."""
    source, center, radius, distance = CLUSTERS[name]
    with fits.open(DATA / MAPS[source][0]) as (sharp, *_):
        sharp.header["BMAJ"] = BEAM.to_value("deg")
        maps = [blurred(sharp, x, "reflect") for x in (1, 2, 4, 8)]
    place = {"center": center, "radius": radius, "distance": distance}
    options = {"age": "protostars", "resolution": "0.05pc", "test_law": True}
    results = (
        astroclump.analyze(x, read(source)[1], **place, **options, method="map")
        for x in maps
    )
    return [name, *(f"{cell(x)}; {power(x)}" for x in results)]


def cloud(name: str) -> list[str]:
    """Return the row of a survey by the map fit."""
    source, distance, clumps = SURVEYS[name]
    table = astroclump.survey(
        *read(source), clumps=clumps, distance=distance, age="2Myr", method="map"
    )
    found = astroclump.fit_population(table)
    applies = astroclump.fit_population(table, exclude_flags="withheld")
    return [
        name,
        f"{found.n_clumps}, {found.n_limits}",
        str(table["n_yso"].sum()),
        "{eps_int:.2g} ({eps_int_low:.2g} to {eps_int_high:.2g})".format(**vars(found)),
        f"{found.scatter:.2f}",
        f"{found.pooled:.2g}",
        f"{applies.eps_int:.2g}, {applies.n_clumps} clumps",
    ]


def main(folder: Path) -> None:
    """Run every region and every survey."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = [
        region(
            name,
            source,
            folder / "ic348.png" if name == "IC 348" else None,
            center=center,
            radius=radius,
            distance=distance,
        )
        for name, (source, center, radius, distance) in CLUSTERS.items()
    ]
    polygon = Path(__file__).with_name("orion_a.reg")
    rows.append(
        region(
            "Orion A", "Orion", folder / "orion_a.png", region=polygon, distance="420pc"
        )
    )
    rows += [
        region(x.meta["text"], "Orion", region=x, distance="420pc")
        for x in Regions.read(BOXES)
    ]
    show(
        rows,
        "Region;YSOs, protostars;Usual;All YSOs;All, steady;Protostars;Protostars, "
        "steady;Index;Quote",
    )
    show(list(map(other_beams, ["NGC 1333", "L1688"])), "Region;x1;x2;x4;x8")
    show(
        list(map(cloud, SURVEYS)),
        "Survey;Clumps, limits;YSOs;Typical clump;Scatter;Pooled;Where it applies",
    )


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "figures"))
