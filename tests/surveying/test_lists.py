"""Every kind of list of clumps, and every file that a survey must not lose."""

import json
import os
import shutil
import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.wcs import WCS
from helpers import assert_same_rows, survey
from numpy.testing import assert_allclose
from regions import (
    CircleSkyRegion,
    EllipseSkyRegion,
    PointSkyRegion,
    RectangleSkyRegion,
)
from typer.testing import CliRunner

import astroclump
from astroclump import AstroclumpWarning, InputError
from astroclump.cli import app

PC = np.degrees(1 / 400) * u.deg


@pytest.fixture(scope="module")
def first(cloud):
    """The first clump's centre and its row."""
    return SkyCoord(cloud[2]["ra"][0], cloud[2]["dec"][0]), survey(
        cloud, clumps=cloud[2][:1]
    )[0]


def command(cloud, *words):
    place = ["--distance", "400pc", "--age", "1Myr"]
    return CliRunner().invoke(app, ["survey", *map(str, [*cloud[:2], *place, *words])])


def test_found_segments_count_every_star_once_and_can_be_passed_back(cloud, tmp_path):
    table = survey(
        cloud, clumps=None, threshold="4 Av", method="map", output=tmp_path / "a.ecsv"
    )
    labels, header = fits.getdata(tmp_path / "a_clumps.fits", header=True)
    stars = Table.read(cloud[1])
    x, y = np.rint(WCS(header).all_world2pix(stars["ra"], stars["dec"], 0)).astype(int)
    assert list(table["n_yso"]) == np.bincount(labels[y, x], minlength=17)[1:].tolist()
    assert_same_rows(
        table, survey(cloud, clumps=tmp_path / "a_clumps.fits", method="map", jobs=2)
    )
    nearest = SkyCoord(table["ra"], table["dec"]).match_to_catalog_sky(
        SkyCoord(cloud[2]["ra"], cloud[2]["dec"])
    )[0]
    assert_allclose(table["eps_int"], cloud[2]["truth"][nearest], rtol=0.25)
    assert u.allclose(table["sfr"], table["m_stars"] / table["age"])
    assert u.allclose(table["sigma_gas"] * np.pi * table["radius"] ** 2, table["m_gas"])
    assert table["drift"].unit == u.pc
    assert_same_rows(
        table,
        survey(
            cloud,
            clumps=None,
            threshold="4 Av",
            method="map",
            output=tmp_path / "a.ecsv",
        ),
    )


def test_labels_of_other_finders(cloud):
    from photutils.segmentation import SegmentationImage

    labels = np.zeros((260, 260), int)
    labels[10:55, 10:55], labels[75:120, 10:55] = 7, 1000
    options = {
        "method": "map",
        "map": fits.PrimaryHDU(*fits.getdata(cloud[0], header=True)),
    }
    table = survey(cloud, clumps=labels, **options)
    assert list(table["name"]) == ["clump-7", "clump-1000"]
    assert_same_rows(table, survey(cloud, clumps=SegmentationImage(labels), **options))
    with pytest.warns(AstroclumpWarning, match="astrodendro"):
        counted_from_zero = survey(
            cloud, clumps=np.select([labels == 7, labels > 7], [0, 1], -1), **options
        )
    assert list(counted_from_zero["eps_int"]) == list(table["eps_int"])
    assert all(
        "--method map" in status
        for status in survey(cloud, clumps=labels, method="ladder")["status"]
    )
    for bad, message in [(labels / 3, "fractions"), (0 * labels, "no label")]:
        with pytest.raises(InputError, match=message):
            survey(cloud, clumps=bad)
    tree = pytest.importorskip("astrodendro").Dendrogram.compute(
        options["map"].data[:, :], min_value=8e22, min_npix=30
    )
    assert len(survey(cloud, clumps=tree, **options)) == len(tree)


def test_a_shape_fails_its_own_row_only(cloud, first):
    center, row = first
    hole = CircleSkyRegion(
        center.directional_offset_by(0 * u.deg, 3.25 * PC),
        0.3 * PC,
        meta={"include": False},
    )
    shapes = [
        CircleSkyRegion(center, 1 * PC),
        RectangleSkyRegion(center, 1 * PC, 2 * PC, meta={"text": "box"}),
        PointSkyRegion(center),
        CircleSkyRegion(hole.center, 1 * PC),
        hole,
    ]
    ladder, mapped = (survey(cloud, clumps=shapes, method=x) for x in ("ladder", "map"))
    assert ladder["eps_int"][0] == pytest.approx(row["eps_ladder"])
    assert ["--method map" in x for x in ladder["status"]] == [False, True, False, True]
    assert ladder["n_yso"].mask.tolist() == [False, True, True, True]
    assert [x == "ok" for x in mapped["status"]] == [True, True, False, True]
    assert ["overlapping" in x for x in mapped["flags"]] == [True, True, False, False]
    assert_allclose(mapped["radius"][3].value, np.sqrt(1 - 0.09), rtol=0.01)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (
            "Name\tGLON\tGLAT\tDist\tRad\n\tdeg\tdeg\tkpc\tpc\n--\t--\t--\t--\t--\nA\t{l}\t{b}\t0.4\t1.0",
            None,
        ),
        (
            "RAJ2000\tDEJ2000\tReff\tAge\tD\ndeg\tdeg\tpc\t[yr]\tpc\n{ra}\t{dec}\t1\t6.0\t400",
            None,
        ),
        ("ra,dec,RADIUS (PC),Dist.(pc),log(age/yr)\n{ra},{dec},1,400,6", None),
        ("ra,dec,Diam_arcmin,dist_kpc,R\n{ra},{dec},17.18873,0.4,12.5", None),
        (
            "idx,x_cen,y_cen,radius (deg),far\n1,{ra},{dec},0.1432394,400",
            "ra=x_cen,dec=y_cen,distance=far:pc",
        ),
        (
            "x,y,Size,amaj,d1\n{l},{b},1e3,5,0.4",
            {"glon": "x", "glat": "y", "radius": "Size:mpc", "distance": "d1:kpc"},
        ),
    ],
)
def test_published_lists(cloud, first, tmp_path, text, columns):
    center, row = first
    (tmp_path / "list").write_text(
        text.format(
            ra=center.ra.deg,
            dec=center.dec.deg,
            l=center.galactic.l.deg,
            b=center.galactic.b.deg,
        )
        + "\n"
    )
    age = "7 Myr" if "ge" in text else "1 Myr"
    (found,) = survey(
        cloud,
        clumps=tmp_path / "list",
        clump_columns=columns,
        distance="1 kpc",
        age=age,
    )
    assert found["eps_int"] == pytest.approx(row["eps_int"], rel=1e-4)


def test_axes_and_position_angle(cloud, first):
    center = first[0]
    listed = QTable(
        {
            "ra": [center.ra],
            "dec": [center.dec],
            "amaj": [2 * PC],
            "amin": [1 * PC],
            "PA": [30],
        }
    )
    (row,) = survey(cloud, clumps=listed, method="map")
    # Thirty degrees east of north is 120 from west.
    (drawn,) = survey(
        cloud,
        clumps=[EllipseSkyRegion(center, 2 * PC, 1 * PC, 120 * u.deg)],
        method="map",
    )
    assert (row["n_yso"], row["eps_int"]) == (
        drawn["n_yso"],
        pytest.approx(drawn["eps_int"]),
    )
    listed["amaj"].info.description = "Semi-major axis"
    listed.rename_column("amin", "semiminor")
    doubled = survey(cloud, clumps=listed, method="map")["radius"][0]
    assert u.isclose(doubled, 2 * row["radius"], rtol=0.01)
    assert (
        "position angle"
        in survey(cloud, clumps=listed["ra", "dec", "amaj", "semiminor"], method="map")[
            "status"
        ][0]
    )


def test_other_columns_are_named_and_carried(cloud, tmp_path):
    clumps = cloud[2][:3].copy()
    clumps["T (K)"], clumps["m_gas"], clumps["Dist_near"] = (
        [10.0, 20, 30],
        ["a", "b", "c"],
        3.0,
    )
    with pytest.warns(AstroclumpWarning, match="distance=Dist_near"):
        table = survey(cloud, clumps=clumps, output=tmp_path / "t.fits")
    assert table.meta["inputs"]["clumps"]["unused_columns"] == [
        "truth",
        "T (K)",
        "m_gas",
        "Dist_near",
    ]
    assert (list(table["list_m_gas"]), table["T (K)"][1]) == (["a", "b", "c"], 20)
    for columns, message in [
        ("size=radius", "must look like"),
        ("radius=absent", "does not have"),
        ("ra=truth", "ra=x,dec=y"),
    ]:
        with pytest.raises(InputError, match=message):
            survey(cloud, clumps=cloud[2], clump_columns=columns)


def test_a_rows_own_map_keeps_its_own_unit(cloud, first, tmp_path):
    data, header = fits.getdata(cloud[0], header=True)
    del header["BUNIT"]
    fits.writeto(tmp_path / "av.fits", data / 0.94e21, header)
    fits.writeto(tmp_path / "av2.fits", data / 0.94e21, header)
    fits.writeto(tmp_path / "ak.fits", data / 0.94e21 * 0.112, header)
    clumps = cloud[2][[0] * 4]
    clumps["map"], clumps["map_unit"] = (
        ["", str(cloud[0]), str(tmp_path / "av2.fits"), str(tmp_path / "ak.fits")],
        ["", "", "", "Ak"],
    )
    table = survey(cloud, map=tmp_path / "av.fits", map_unit="Av", clumps=clumps)
    assert_allclose(table["eps_int"], first[1]["eps_int"], rtol=1e-6)
    assert ["unit_conflict" in x for x in table["flags"]] == [False, True, False, False]
    assert (list(table["map"]), table["map_unit"][1]) == (
        list(clumps["map"]),
        "N(H2) in cm-2",
    )


@pytest.mark.parametrize("method", ["ladder", "map"])
def test_starless_clumps(cloud, first, method):
    stars = Table.read(cloud[1])
    away = SkyCoord(stars["ra"], stars["dec"]).separation(first[0])
    options = {"clumps": cloud[2][:1], "method": method}
    (row,) = survey(cloud, catalog=stars[away > 1.5 * PC], **options)
    assert (row["status"], row["n_yso"], row["eps_int_low"]) == ("ok", 0, 0)
    assert u.allclose(row["m_gas"], first[1]["m_gas"], rtol=3e-3)
    # The limit is for 1.84 YSOs, and the true efficiency made the rest.
    assert_allclose(
        row["eps_int"] / 1.841, cloud[2]["truth"][0] / first[1]["n_yso"], rtol=0.4
    )
    assert (
        "outside_catalog"
        in survey(cloud, catalog=stars[away > 8 * PC], **options)["flags"][0]
    )
    elsewhere = CircleSkyRegion(first[0], 1.2 * PC, meta={"include": False})
    for uncovered in (
        {"catalog": SkyCoord([1], [1], unit="deg")},
        {"footprint": elsewhere},
    ):
        table = survey(cloud, **options, **uncovered)
        assert "does not cover" in table["status"][0]
        assert table["n_yso"].mask[0]
        assert table["m_gas"][0] == row["m_gas"]
    (drowned,) = survey(cloud, **options, yso_background="1000 pc-2")
    assert (drowned["status"], drowned["eps_int_low"]) == ("ok", 0)


def test_ages_from_classes():
    mock = astroclump.simulate(
        age="2 Myr", protostar_lifetime="0.5 Myr", pixels_per_radius=20
    )
    clumps = [
        CircleSkyRegion(mock.center, PC),
        CircleSkyRegion(
            mock.center.directional_offset_by(1 * u.rad, 1.4 * PC), 0.3 * PC
        ),
    ]
    options = {
        "clumps": clumps,
        "distance": "400 pc",
        "age": "classes",
        "method": "map",
        "gas_background": "0 Av",
    }
    mock.map.data += 1e21
    table = astroclump.survey(
        mock.map, mock.catalog, catalog_options={"class_column": "class"}, **options
    )
    assert table["age_low"][0] < table["age"][0] < table["age_high"][0]
    assert_allclose(table["age"][0].value, 2, rtol=0.25)
    assert "the classes give no age" in table["status"][1]
    with pytest.raises(InputError, match="--class-column"):
        astroclump.survey(mock.map, mock.catalog, **options)


def test_footprints_and_completeness_of_any_kind(cloud, first):
    def within_the_map(column):
        if column.value.max() > 5e4:
            raise ValueError("out of range")
        return np.ones(column.shape)

    compound = CircleSkyRegion(first[0], 2 * PC) | CircleSkyRegion(first[0], 3 * PC)
    (row,) = survey(
        cloud, clumps=cloud[2][:1], footprint=compound, completeness=within_the_map
    )
    assert row["eps_int"] == pytest.approx(first[1]["eps_int"])


def test_an_error_too_large_for_one_row_is_its_status(cloud):
    clumps = cloud[2][:3].copy()
    clumps["age"] = [1, 0.4, 1] * u.Myr
    statuses = survey(cloud, clumps=clumps, age_error="1 Myr")["status"]
    assert [status == "ok" for status in statuses] == [True, False, True]


@pytest.mark.parametrize(
    "role", ["--error-map", "--mask", "--footprint", "row", "link"]
)
def test_no_input_is_written_over(cloud, tmp_path, role):
    own = tmp_path / "own.fits"
    fits.writeto(own, np.ones((260, 260)))
    words = [role, f"{own}[0]"]
    if role == "row":
        (tmp_path / "list.csv").write_text("ra,dec,radius,map\n52,31,1pc,own.fits\n")
        words = ["--clumps", tmp_path / "list.csv"]
    elif role == "link":
        os.link(own, tmp_path / "same.fits")
        words = ["--error-map", tmp_path / "same.fits"]
    before = own.read_bytes()
    assert (
        "one of the inputs"
        in command(cloud, *words, "--output", own, "--overwrite").stderr
    )
    assert own.read_bytes() == before


@pytest.mark.parametrize(
    "mistake",
    [
        ["--gas-background", "2 Avv"],
        ["--n-annuli", "1"],
        ["--age-error", "5Myr"],
        ["--plot", "x.doc"],
    ],
)
def test_a_mistake_with_overwrite_loses_nothing(cloud, tmp_path, mistake):
    cloud[2][:2].write(tmp_path / "list.ecsv")
    kept = [tmp_path / "out.ecsv", tmp_path / "out.ecsv.journal"]
    for path in kept:
        path.write_text("rows of an earlier run\n")
    assert (
        command(
            cloud,
            "--clumps",
            tmp_path / "list.ecsv",
            "--output",
            kept[0],
            "--overwrite",
            *mistake,
        ).exit_code
        == 1
    )
    assert [path.read_text() for path in kept] == ["rows of an earlier run\n"] * 2


@pytest.mark.parametrize(("method", "suffix"), [("ladder", "reg"), ("map", "fits")])
def test_an_edited_clump_file_is_set_aside(tmp_path, method, suffix):
    mock = astroclump.simulate(pixels_per_radius=15)
    options = {
        "distance": "400pc",
        "age": "1Myr",
        "method": method,
        "output": tmp_path / "a.ecsv",
        "overwrite": True,
    }
    for threshold in ("20 Av", "25 Av"):
        astroclump.survey(mock.map, mock.catalog, threshold=threshold, **options)
    saved = tmp_path / f"a_clumps.{suffix}"
    if suffix == "reg":
        saved.write_text(saved.read_text().replace("clump-1", "mine"))
    else:
        with fits.open(saved, mode="update") as hdus:
            hdus[0].data[0, 0] = 2
    edited = saved.read_bytes()
    with pytest.warns(AstroclumpWarning, match="had been edited"):
        astroclump.survey(mock.map, mock.catalog, threshold="25 Av", **options)
    assert (tmp_path / f"a_clumps_edited1.{suffix}").read_bytes() == edited


def test_names_outside_a_utf8_locale(cloud, tmp_path):
    clumps = cloud[2][:2].copy()
    clumps["name"] = ["\u03c1 Oph", "red\x1b[31m"]
    with (tmp_path / "list.ecsv").open("w", encoding="utf-8") as file:
        clumps.write(file, format="ascii.ecsv")
    words = [
        sys.executable,
        "-m",
        "astroclump",
        "survey",
        *cloud[:2],
        "--clumps",
        tmp_path / "list.ecsv",
    ]
    words += ["--distance", "400pc", "--age", "1Myr", "--output", tmp_path / "out.ecsv"]
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for _ in range(2):
        done = subprocess.run(words, env=locale, capture_output=True, check=True)
    assert b"2 were done already" in done.stdout
    assert b"\x1b" not in done.stdout


def test_a_list_in_another_code_page_is_read(cloud, tmp_path):
    (tmp_path / "list.csv").write_bytes(
        "name,ra,dec,radius\n\u03c1 Oph,52.27,31.31,1pc\n".encode("cp1253")
    )
    assert survey(cloud, clumps=tmp_path / "list.csv")["ra"].value == pytest.approx(
        52.27
    )


def test_summary_trend_results_and_exports(cloud, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cloud[2][:5].write("list.ecsv")
    words = [
        "--clumps",
        "list.ecsv",
        "--method",
        "map",
        "--output",
        "s.ecsv",
        "--trend",
        "truth",
    ]
    done = command(
        cloud,
        *words,
        "--export",
        "s.tex",
        "--plot-trend",
        "t.png",
        "--plot-map",
        "m.png",
    )
    assert all(
        x in done.stdout for x in ("unused columns", "where it applies", "slope +")
    )
    assert "deluxetable" in (tmp_path / "s.tex").read_text()
    record = json.loads(command(cloud, *words, "--json").stdout)
    assert record["trend"]["slope"] == pytest.approx(1, abs=0.35)
    assert record["n_resumed"] == 5
    assert "has no trend" in command(cloud, *words[:-1], "absent").stderr

    options = {
        "clumps": cloud[2][:2],
        "method": "map",
        "results": "each",
        "output": "two.ecsv",
    }
    table = survey(cloud, **options)
    assert astroclump.read_result("each/2_c1.fits").eps_int == table["eps_int"][1]
    shutil.move("each/1_c0.png", "moved.png")
    assert survey(cloud, **options).meta["n_resumed"] == 1
    assert (tmp_path / "each/1_c0.png").exists()


@pytest.mark.parametrize("note", ["The names are from IRAS, in B1950", "RA in hours"])
def test_a_doubtful_note_is_settled_by_the_headings(cloud, first, tmp_path, note):
    center, row = first
    cells = f"{center.ra.hour},{center.dec.deg},{row['radius'].to_value(u.pc)}"
    path = tmp_path / "list.csv"
    path.write_text(f"ra,dec,radius (pc)\n{cells}\n# {note}\n")
    with pytest.raises(InputError, match="say it in both headings"):
        survey(cloud, clumps=path)
    path.write_text(f"RA (J2000) (h),Dec (J2000),radius (pc)\n{cells}\n# {note}\n")
    assert survey(cloud, clumps=path)["n_yso"][0] == row["n_yso"]
