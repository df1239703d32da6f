"""Public files, as downloaded. DATA.rst says where they are from."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from numpy.testing import assert_allclose
from scipy import ndimage

import astroclump
from astroclump import InputError, read_catalog, read_map

DUNHAM = "gouldbelt/Dunham_YSOs.dat"
PERSEUS = "perseus/PerA_Extn2MASS_F_Gal.fits"
ORION, MEGEATH = "orion/2016_07_Orion_Plume.fits", "orion/megeath_orion_table4.txt"
# Computed apart from this package: the mean column within the true angular
# radius, on 5 x 5 sub-pixels, and a local Poisson regression for the ladder.
CLUSTERS = {
    "NGC 1333": (
        "perseus/NGC1333_NH2_regrid.fits",
        "52.27 31.31",
        0.8,
        300,
        99,
        277.4,
        0.0635,
        0.047,
    ),
    "L1688": (
        "ophiuchus/L1688_NH2_regrid.fits",
        "246.78 -24.48",
        0.6,
        138,
        114,
        176.0,
        0.0939,
        0.076,
    ),
    "IC 348": (PERSEUS, "56.13 32.15", 1.5, 320, 143, 724.0, None, None),
}


@pytest.mark.parametrize("annuli", ["linear", "log", "equal-count"])
@pytest.mark.parametrize("name", CLUSTERS)
def test_clusters(data, name, annuli):
    file, center, radius, distance, count, gas, measured, intrinsic = CLUSTERS[name]
    result = astroclump.analyze(
        data / file,
        data / DUNHAM,
        center=center,
        radius=f"{radius} pc",
        distance=f"{distance} pc",
        age="2 Myr",
        map_unit="Av" if file == PERSEUS else None,
        method="ladder",
        annuli=annuli,
    )
    assert result.n_yso == count
    assert_allclose(result.m_gas.value, gas, rtol=5e-3)
    assert ("flat_profile" in result.flags) == (intrinsic is None)
    if intrinsic:
        assert_allclose(result.eps_meas, measured, rtol=5e-3)
        assert abs(np.log10(result.eps_int / intrinsic)) < 0.1


# The number of rows, and one source as the file itself writes it.
CATALOGS = {
    DUNHAM: (2966, "18:01:44.8 -04:49:41"),
    "gouldbelt/c2d_dunham_table2.txt": (2966, "18:01:44.8 -04:49:41"),
    "ophiuchus/2008_wilking_simbad_2mass.vot": (314, None),
    "ophiuchus/2015_dunham_OPH_YSO.vot": (292, "16:21:38.7 -22:53:28"),
    "ophiuchus/L1688.csv": (69, "16:21:38.7 -22:53:28"),
    "ophiuchus/canovas2019_cds/tab_3.dat": (532, "243.3719939d -23.1855471"),
    "ophiuchus/canovas2019_cds/tab_ap_1.dat": (470, "16:21:10.93 -23:43:28.7"),
    "other/J_AJ_129_856_table2-150713.tsv": (None, "05:44:48.6 -00:03:43"),
    "other/kang2010.xml": (50, None),
    "perseus/table3_Xray_YSO.dat": (95, "03:28:43.26 +31:17:33.11"),
    "serpens/catalog-SERAQU_2-YSOc.tbl": (21, "273.0491679d -3.5218946"),
    "serpens/gutermuth2008_serps_ysos1.txt": (91, "277.57282d -2.1662289"),
}


@pytest.mark.parametrize("file", CATALOGS)
def test_catalogues(data, file):
    count, source = CATALOGS[file]
    options = {}
    if "Xray" in file:
        with pytest.raises(InputError, match="--readme"):
            read_catalog(data / file)
        options["readme"] = data / "perseus/ReadMe_table3.txt"
    catalog = read_catalog(data / file, **options)
    lines = (data / file).read_text().splitlines()
    # That query was limited to its 50 rows.
    assert [x.flag for x in catalog.doubts] == ["truncated_catalog"] * ("kang" in file)
    assert len(catalog) == (count or sum(line[:2].isdigit() for line in lines))
    if source:
        wanted = SkyCoord(source, unit="hour,deg")
        assert catalog.coordinates.separation(wanted).arcsec.min() < 0.5


def test_galactic_catalogue_lies_in_w51(data):
    galactic = read_catalog(data / "other/kang2010.xml").coordinates.galactic
    assert_allclose(galactic.l.deg, 49.4, atol=1)
    assert_allclose(galactic.b.deg, -0.3, atol=1)


def test_two_copies_of_one_catalogue_agree(data):
    table = read_catalog(data / "gouldbelt/c2d_dunham_table2.txt", exclude="AGB?=Y")
    _, separation, _ = table.coordinates.match_to_catalog_sky(
        read_catalog(data / DUNHAM).coordinates
    )
    assert len(table) == 2966 - 298
    assert separation.arcsec.max() < 0.01


@pytest.mark.parametrize(
    ("file", "remedy", "options"),
    [
        (PERSEUS, "--map-unit", {"map_unit": "Av"}),
        ("perseus/IC348_nh.fits", "'K km s-1'.*--map-unit", {"map_unit": "cm-2"}),
        (
            "ophiuchus/H-MM1_NH2_6arcsec_aligned.fits",
            "MJy/sr.*--temperature.*--map-unit",
            {"map_unit": "cm-2"},
        ),
        (
            "other/PolBpy_Tutorial_II_data.fits",
            "--hdu.*COL_DEN",
            {"map_unit": "cm-2", "hdu": 1},
        ),
        ("other/test.fits", None, {}),
    ],
)
def test_maps(data, file, remedy, options):
    if remedy:
        with pytest.raises(InputError, match=remedy):
            read_map(data / file)
    gas_map = read_map(data / file, **options)
    values = gas_map.values(slice(None), slice(None))
    assert_allclose(values, fits.getdata(data / file, options.get("hdu", 0)))
    if "H-MM1" in file:
        assert_allclose(gas_map.provenance["pixel_arcsec"], 1, rtol=0.01)
    if not remedy:
        assert gas_map.provenance["unit"] == "E(B-V) in mag"


def test_zeros_at_the_centre_of_ic_348_are_announced(data):
    place = {"center": "56.13 32.15", "radius": "1.5 pc", "distance": "320 pc"}
    relation = astroclump.extract_relation(
        data / "perseus/IC348_nh.fits", data / DUNHAM, map_unit="cm-2", **place
    )
    assert {"suspect_pixels", "poor_coverage"} <= set(relation.meta["flags"])


def test_classes_as_the_catalogues_count_them(data):
    orion = read_catalog(data / MEGEATH, class_column="Class").provenance["classes"]
    # Of the protostars, 142 have an index under 0.3, and 106 of those are flat.
    assert (orion["I"], orion["Flat"]) == (428 + 50 + 10 - 142, 106)
    labels = Table.read(data / DUNHAM, format="ascii.csv")["Class"]
    counts = read_catalog(data / DUNHAM, class_column="Class").provenance["classes"]
    assert counts["II"] == np.sum(labels == "II")
    assert sum(counts.values()) == 2966


@pytest.mark.parametrize(("name", "poor"), [("L1688", False), ("IC 348", True)])
def test_map_fit_knows_a_cluster_that_has_cleared_its_gas(data, name, poor):
    file, center, radius, distance, count, gas, *_ = CLUSTERS[name]
    result = astroclump.analyze(
        read_map(data / file, map_unit="Av" if file == PERSEUS else None),
        data / DUNHAM,
        center=center,
        radius=f"{radius} pc",
        distance=f"{distance} pc",
        age="2 Myr",
        method="map",
    )
    assert (result.n_yso, "poor_fit" in result.flags) == (count, poor)
    assert_allclose(result.m_gas.value, gas, rtol=5e-3)


@pytest.mark.parametrize(("gas", "ysos"), [(PERSEUS, DUNHAM), (ORION, MEGEATH)])
def test_unaided_surveys_count_each_yso_once(data, tmp_path, gas, ysos):
    table = astroclump.survey(
        data / gas,
        data / ysos,
        map_unit="Av",
        distance="350 pc",
        age="2 Myr",
        method="map",
        output=tmp_path / "a.ecsv",
    )
    assert set(table["status"]) == {"ok"}
    assert np.all(table["eps_int_high"] > 0)
    labels, header = fits.getdata(tmp_path / "a_clumps.fits", header=True)
    with np.errstate(invalid="ignore"):
        y, x = WCS(header).world_to_array_index(read_catalog(data / ysos).coordinates)
    on = (x >= 0) & (x < labels.shape[1]) & (y >= 0) & (y < labels.shape[0])
    counts = np.bincount(labels[y[on], x[on]], minlength=len(table) + 1)[1:]
    # A YSO on a blank pixel is in the clump's mass, and not in its fit.
    assert np.allclose(table["m_stars"].value, 0.5 * counts)
    assert list(table["n_yso"] < counts) == [
        "unmapped_ysos" in x for x in table["flags"]
    ]


def test_boxes_of_orion(data):
    table = astroclump.survey(
        data / ORION,
        data / MEGEATH,
        clumps=data / "orion/davis09_subregions.reg",
        map_unit="Av",
        catalog_options={"class_column": "Class"},
        distance="420 pc",
        age="classes",
        method="map",
    )
    assert list(table["status"]) == ["ok"] * 10
    assert any("overlapping" in flags for flags in table["flags"])


def test_published_lists_of_clumps(data):
    mock = astroclump.simulate(center="186.7858 -62.8310", distance="8 kpc")
    inputs = {"distance": "8 kpc", "age": "1 Myr", "method": "map"}
    lines = (data / "other/CsengeriList.dat").read_text().splitlines()
    listed = Table.read(lines[:3], format="ascii.fixed_width")
    with pytest.raises(InputError, match=r"no unit.*--clump-columns"):
        astroclump.survey(mock.map, mock.catalog, clumps=listed, **inputs)
    axes = "major=amaj:arcsec,minor=amin:arcsec"
    table = astroclump.survey(
        mock.map, mock.catalog, clumps=listed, clump_columns=axes, **inputs
    )
    assert (table["name"][0], table["status"][0]) == ("G300.1627-0.0899", "ok")
    radius = np.radians(np.sqrt(33 * 24) / 2 / 3600) * 8000
    assert_allclose(table["radius"][0].value, radius, rtol=0.01)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("galactic; ellipse(158.8,-20.9,1.2,0.25,40)", 128),
        ("#CRTF\nbox[[52.2deg, 30.6deg], [54.4deg, 31.8deg]], coord=ICRS", 141),
    ],
)
def test_shapes_on_perseus_hold_what_they_should(data, tmp_path, text, count):
    (tmp_path / "shape").write_text(text)
    place = {"region": tmp_path / "shape", "distance": "300pc", "age": "2Myr"}
    result = astroclump.analyze(
        data / PERSEUS, data / DUNHAM, **place, map_unit="Av", method="map"
    )
    assert result.n_yso == count


def test_saturated_peaks_lose_no_clump(data):
    image, header = fits.getdata(data / PERSEUS, header=True)
    whole, holed = (
        astroclump.find_clumps(
            read_map(fits.PrimaryHDU(x, header), map_unit="Av"), threshold="4Av"
        )
        for x in (image, np.where(image > 6.5, np.nan, image))
    )
    centers = SkyCoord([x.center for x in holed])
    assert all(centers.separation(x.center).min() < 1.5 * x.radius for x in whole)
    areas = [sum(x.radius.value**2 for x in found) for found in (whole, holed)]
    assert_allclose(*areas, rtol=0.03)


def test_a_blurred_cluster_keeps_its_efficiency(data):
    name, center, radius, distance = CLUSTERS["L1688"][:4]
    image, header = fits.getdata(data / name, header=True)
    width = np.sqrt(150**2 - 36**2) / 3600 / header["CDELT2"] / 2.3548
    blurred = fits.PrimaryHDU(ndimage.gaussian_filter(image, width), header)
    sharp, coarse = (
        astroclump.analyze(
            read_map(gas, beam=beam),
            data / DUNHAM,
            center=center,
            radius=f"{radius}pc",
            distance=f"{distance}pc",
            age="2Myr",
            method="map",
            resolution="0.05pc",
        )
        for gas, beam in [(data / name, "36arcsec"), (blurred, "150arcsec")]
    )
    assert coarse.details["eps_int_beam"] > 1.25 * sharp.eps_int
    assert_allclose(coarse.eps_int, sharp.eps_int, rtol=0.1)


def test_a_vanishing_background_leaves_the_mean_of_perseus(data):
    plain, faint = (
        astroclump.fit_population(
            astroclump.survey(
                data / PERSEUS,
                data / DUNHAM,
                map_unit="Av",
                distance="300pc",
                age="2Myr",
                method="map",
                yso_background=x,
            )
        )
        for x in (None, "1e-6 pc-2")
    )
    assert_allclose(
        [faint.eps_int, faint.pooled], [plain.eps_int, plain.pooled], rtol=2e-3
    )


@pytest.mark.parametrize(
    ("field", "center", "radius", "distance", "expected"),
    [
        ("NGC1333", "52.27 31.31", 0.8, 300, [0.75, 0.601, 14.4, 1.35, 4.6]),
        ("L1688", "246.78 -24.48", 0.6, 138, [0.50, 0.515, 16.8, 1.25, 3.6]),
        ("OrionA", "83.85 -5.09", 1, 390, [0.77, 0.624, 20.9, 1.13, 4.0]),
    ],
)
def test_ammonia_gives_the_virial_parameter(
    data, field, center, radius, distance, expected
):
    (path,) = data.rglob(f"{field}_NH2_regrid.fits")
    line = [
        data / f"ammonia/{field}_{x}_DR1_rebase3_flag.fits"
        for x in ("Sigma", "Vlsr", "Tkin")
    ]
    place = {"center": center, "radius": f"{radius}pc", "distance": f"{distance}pc"}
    for beam in ("36arcsec", "72arcsec"):  # The second bins the gas, and not the line.
        volume = astroclump.deproject(path, **place, beam=beam)
        found = volume.kinematics(*line, molecular_weight=17.03)
        numbers = found.coverage, found.dispersion.value, found.temperature.value
        assert_allclose(
            [*numbers, found.virial_parameter, found.mach], expected, rtol=0.025
        )


@pytest.mark.slow
def test_random_groups_of_real_clumps_seldom_differ(data):
    gas = read_map(data / PERSEUS, map_unit="Av", beam="5arcmin")
    table = astroclump.survey(
        gas, data / DUNHAM, distance="300pc", age="2Myr", method="map"
    )
    rng, p_values = np.random.default_rng(0), []
    for _ in range(60):
        table["side"] = rng.permutation(len(table)) % 2
        p_values.append(astroclump.compare_groups(table, "side").meta["p_value"])
    assert np.mean(np.less(p_values, 0.05)) <= 0.1
