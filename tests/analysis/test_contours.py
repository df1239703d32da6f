"""The usual estimate, against the closed forms of a Gaussian clump."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G
from astropy.table import QTable, Table
from helpers import (
    CENTER,
    DISTANCE,
    FLOOR,
    PEAK,
    PLACE,
    STARS,
    WIDTH,
    analyze,
    blob_mass,
)
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from astroclump import InputError, contour_efficiency, read_catalog, simulate
from astroclump.cli import app
from astroclump.plotting import plot_contours

RADII = STARS.separation(CENTER).rad * DISTANCE
YOUNG = (np.arange(len(STARS)) % 2 == 0) & (RADII > 0.15)
YSOS = read_catalog(
    Table({"at": STARS, "class": np.where(YOUNG, "I", "II")}), class_column="class"
)


def test_each_contour_has_the_usual_estimate_and_the_map_fit(hdu):
    levels = [100, 250, 600, 5000] * u.Msun / u.pc**2
    table = contour_efficiency(hdu, YSOS, distance=PLACE["distance"], levels=levels)
    for row in table[:2]:
        r = WIDTH * np.sqrt(2 * np.log(PEAK / (row["level"].value - FLOOR)))
        mass, count = blob_mass(r) * u.Msun, np.sum(YOUNG & (r > RADII))
        t_ff = np.sqrt(np.pi**2 * (r * u.pc) ** 3 / (8 * G * mass))
        assert_allclose(row["area"].value, np.pi * r**2, rtol=0.02)
        assert_allclose(
            row["eps_meas"], (count * u.Msun / u.Myr * t_ff / mass).to(""), rtol=0.03
        )
        circle = analyze(hdu, YSOS, radius=r * u.pc, age="protostars", method="map")
        assert_allclose(row["eps_int"], circle.eps_int, rtol=0.05)
    assert (table["n_yso"][2], table["eps_meas_low"][2], table["eps_int_low"][2]) == (
        0,
        0,
        0,
    )
    assert "No gas reaches" in table["status"][3]
    usual = plot_contours(table, ax=Figure().add_subplot()).lines[0]
    assert_allclose(usual.get_ydata()[:2], table["eps_meas"][:2])


def test_refusals(hdu):
    with pytest.raises(InputError, match="--class-column"):
        contour_efficiency(hdu, STARS, **PLACE)
    with pytest.raises(InputError, match="No gas reaches"):
        contour_efficiency(hdu, YSOS, **PLACE, levels="900 Av")
    with pytest.raises(InputError, match="too few for contours"):
        contour_efficiency(hdu, YSOS, **PLACE | {"radius": "0.1pc"})


def test_command(files, tmp_path):
    words = [
        "contours",
        *map(str, files),
        "--distance=300pc",
        "--age=2Myr",
        "--radius=0.6pc",
        "--center=52.27 31.31",
    ]
    rows = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)["contours"]
    assert len(rows) == 8
    assert rows[0]["area"] < np.pi * 0.6**2
    words += [
        "--levels=10Av,20Av",
        f"--output={tmp_path}/t.ecsv",
        f"--plot={tmp_path}/t.pdf",
    ]
    assert "usual estimate" in CliRunner().invoke(app, words).stdout
    assert len(QTable.read(tmp_path / "t.ecsv")) == 2


def test_a_background_is_measured_once_around_the_clump():
    raised, clean = (simulate(seed=1, gas_background=x) for x in ("5Av", None))
    for place in (raised.clump, {"distance": "400pc", "age": "1Myr"}):
        found, stated = (
            contour_efficiency(
                raised.map, clean.catalog, **place, levels="205Av", gas_background=x
            )
            for x in ("annulus", "5Av")
        )
        assert_allclose(found["m_gas"], stated["m_gas"], rtol=0.02)


def test_the_interval_allows_for_masses_backgrounds_and_completeness(hdu):
    def row(stars=STARS, **options):
        options = {"age": "2Myr", "levels": "150Msun/pc2"} | options
        (found,) = contour_efficiency(hdu, stars, **PLACE, **options)
        return found

    def width(found):
        return (found["eps_meas_high"] - found["eps_meas_low"]) / 2 / found["eps_meas"]

    plain = row()
    count, area = plain["n_yso"], plain["area"].value
    assert width(plain) == pytest.approx(count**-0.5, rel=0.02)
    assert width(row(yso_background="60 pc-2")) == pytest.approx(
        np.sqrt(count) / (count - 60 * area), rel=0.03
    )
    # Every other YSO is nine times heavier, so sum(m^2) / sum(m)^2 is 41 / 25 of that.
    table = Table({"at": STARS, "m": np.resize([0.1, 0.9], len(STARS))})
    weighed = row(read_catalog(table, mass_column="m"))
    assert width(weighed) == pytest.approx(np.sqrt(1.64 / count), rel=0.05)
    levels = {"age": "protostars", "levels": "150Msun/pc2,600Msun/pc2"}
    full, half = (
        contour_efficiency(hdu, YSOS, **PLACE, **levels, completeness=x)[1]
        for x in (1, 0.5)
    )
    assert half["eps_meas_high"] == pytest.approx(2 * full["eps_meas_high"], rel=1e-3)
