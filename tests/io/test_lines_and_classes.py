"""Maps of a line, classes and lists as they are really saved give the right values."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Column, Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

import astroclump
from astroclump import AstroclumpWarning, InputError, read_catalog, read_map
from astroclump.io.clump_lists import read_listing

MOCK = astroclump.simulate(seed=1, pixels_per_radius=25)
PLACE = {x: MOCK.clump[x] for x in ("center", "radius", "distance")}
ONES = np.ones(MOCK.map.shape)
GRADIENT = 8 + np.linspace(-0.5, 0.5, len(ONES)) * ONES


@pytest.fixture(scope="module")
def volume():
    return astroclump.deproject(MOCK.map, **PLACE)


def image(values, unit="km/s", **cards):
    hdu = fits.PrimaryHDU(values, MOCK.map.header.copy())
    hdu.header.remove("BTYPE", ignore_missing=True)
    hdu.header.update(BUNIT=unit, **cards)
    return hdu


@settings(max_examples=9, deadline=None, derandomize=True)
@given(st.integers(0, 2), st.floats(0.03, 0.1), st.floats(12, 60), st.integers(0, 99))
def test_failed_fits_do_not_move_the_result(volume, part, share, size, seed):
    maps, units = [0.6 * ONES, GRADIENT.copy(), 15 * ONES], ["km/s", "km/s", "K"]
    clean = volume.kinematics(*map(image, maps, units))
    maps[part][np.random.default_rng(seed).random(ONES.shape) < share] *= size
    found = volume.kinematics(*map(image, maps, units))
    assert u.isclose(found.dispersion, clean.dispersion, rtol=0.01)
    assert u.isclose(found.temperature, 15 * u.K)
    assert "failed_fits" in found.messages
    assert not clean.messages


def test_fills_and_interpolated_zeros_are_blank(volume):
    inside = np.hypot(*np.indices(ONES.shape) - len(ONES) // 2) < 18
    soft = ndimage.shift(1.0 * inside, (0.4, 0.3), order=1)
    clean, filled, zeros = (
        volume.kinematics(image(0.6 * width), image(velocity)).dispersion.value
        for width, velocity in [
            (ONES, np.where(inside, GRADIENT, np.nan)),
            (ONES, np.where(inside, GRADIENT, -1000)),
            (soft, soft * GRADIENT),
        ]
    )
    assert_allclose([filled, zeros], clean, rtol=0.02)


@pytest.mark.parametrize(
    "width",
    [
        image(0.6 * 2.3548 * ONES, ("km/s", "FWHM of the line")),
        image(0.36 * ONES, "km2 s-2"),
        image(600 * ONES, "m s^{-1}", BTYPE="velocity dispersion"),
    ],
)
def test_a_width_is_read_as_what_it_is(volume, width):
    assert_allclose(volume.kinematics(width).dispersion.value, 0.6, rtol=1e-4)


@pytest.mark.parametrize(
    ("maps", "words"),
    [
        ([image(GRADIENT, BTYPE="velocity")], "which is a velocity"),
        ([image(ONES, BTYPE="line width")], "FWHM or a dispersion"),
        ([image(ONES), image(ONES, BTYPE="dispersion")], "which is a dispersion"),
        ([image(0.6 * ONES), image(1000 * GRADIENT)], "may be in m/s"),
        ([image(4e5 * ONES, "Hz")], "Convert its values"),
        ([image(np.array([ONES] * 3))], "Save the right plane"),
    ],
)
def test_another_quantity_is_refused(volume, maps, words):
    with pytest.raises(InputError, match=words):
        volume.kinematics(*maps)


def surveyed(tmp_path, heading, row, catalog=MOCK.catalog, **options):
    (path := tmp_path / "list.csv").write_text(
        f"ra,dec,radius (pc),{heading}\n52.27,31.31,1,{row}\n"
    )
    options = {"distance": "400pc", "age": catalog and "1Myr"} | options
    return astroclump.survey(MOCK.map, catalog, clumps=path, **options)[0]


@pytest.mark.parametrize(
    ("heading", "cell"), [("FWHM (km/s)", 1.4129), ("logSigV (km/s)", -0.22185)]
)
def test_a_column_of_widths(tmp_path, heading, cell):
    row = surveyed(tmp_path, heading, cell, clump_columns={"dispersion": heading})
    assert_allclose(row["line_dispersion"].value, 0.6, rtol=1e-3)


def test_a_limit_on_a_width_is_no_value(tmp_path):
    with pytest.warns(AstroclumpWarning, match="only a limit"):
        row = surveyed(
            tmp_path, "l_s,s (km/s)", "<,0.6", clump_columns="dispersion=s (km/s)"
        )
    assert np.isnan(row["virial_parameter"])


def test_an_error_goes_with_a_named_rate(tmp_path):
    heading, columns = "SFR-MIR (Msun/Myr),e_SFR-MIR", "sfr=SFR-MIR (Msun/Myr)"
    row = surveyed(tmp_path, heading, "75,30", None, clump_columns=columns)
    assert row["eps_int_high"] > np.exp(0.4) * row["eps_int"]


def test_a_distance_without_a_unit_is_asked_about(tmp_path):
    with pytest.warns(AstroclumpWarning, match="distance=D"):
        surveyed(tmp_path, "D", 0.4)


def classed(cells, description=None):
    table = Table(MOCK.catalog[:150], meta={})
    table["c"] = Column(np.resize(cells, 150), description=description)
    return table


@pytest.mark.parametrize(
    ("table", "mapping"),
    [
        (classed([1, 0, 0, 0, 0]), "1=I,0=II"),
        (classed([1, 2, 2, 2, 0], "1 = Class I; 2 = Class II; 0 = unclassified"), None),
        (classed([3, 1, 1, 1, 1], "Type (1=disk, 3=protostar)"), None),
        (classed([1.0, 2, 2, 2, 0]), "0=none"),
    ],
)
def test_codes_mean_what_is_said_of_them(table, mapping):
    ysos = read_catalog(table, class_column="c", class_map=mapping)
    assert ysos.provenance["classes"]["I"] == 30


@pytest.mark.parametrize(
    ("table", "role", "words"),
    [
        (classed([1, 0, 0]), "class", "no and yes"),
        (classed([1, 2], "1 = secure; 2 = likely"), "class", "not known"),
        (classed(["I?", "II"]), "class", "as LABEL=CLASS"),
        (classed(["0.9 +or- 0.1", "-1"]), "index", "not numbers"),
    ],
)
def test_a_class_is_never_guessed(table, role, words):
    with pytest.raises(InputError, match=words):
        read_catalog(table, **{f"{role}_column": "c"})


def test_an_entry_that_matches_nothing_is_reported():
    with pytest.warns(AstroclumpWarning, match="names Amb"):
        read_catalog(classed(["I", "II"]), class_column="c", class_map="Amb=none")


@pytest.mark.parametrize(
    ("cells", "age", "withheld"),
    [
        (["I", "0", "flat"], "2 Myr", {"only_protostars"}),
        (["I", "0", "flat"], "0.5 Myr", set()),
        (["I", "", ""], "protostars", {"missing_classes"}),
        (["I", "II"] * 24 + ["I", ""], "protostars", set()),
    ],
)
def test_classes_that_are_lacking_weigh_by_their_effect(cells, age, withheld):
    ysos = read_catalog(classed(cells), class_column="c")
    result = astroclump.analyze(MOCK.map, ysos, **PLACE, age=age, method="ladder")
    assert set(result.withheld) & {"only_protostars", "missing_classes"} == withheld


@pytest.mark.parametrize(("name", "flags"), [("Core", ["not_ysos"]), ("YSO name", [])])
def test_starless_cores_are_no_ysos(name, flags):
    table = classed(["Y", "N"])
    table.rename_column("c", "Protostar?")
    table[name] = range(100, 250)
    assert [x.flag for x in read_catalog(table).doubts] == flags


def test_positions_in_either_of_two_frames_and_footnotes(tmp_path):
    rows = ["ra,dec,l,b", ",,205.380424,-14.391876", "86.702054,-0.103217,,"]
    rows += ["86.660987,-0.03321,205.41656,-14.391163", "^a From an earlier paper."]
    (path := tmp_path / "t.csv").write_text("\n".join(rows))
    ysos = read_catalog(path)
    assert (len(ysos), ysos.doubts) == (3, ())
    assert_allclose(ysos.coordinates.ra.deg.min(), 86.643884, atol=1e-4)


def ellipse(**columns):
    sizes = {"smaj": [9] * u.arcmin, "smin": [2] * u.arcmin, "PA": [38] * u.deg}
    (entry,) = read_listing(Table(sizes | columns), {}, None).entries
    return entry.place("400 pc").hull


def test_a_position_angle_starts_from_the_tables_own_north():
    galactic = {"GLON": [205.4083], "GLAT": [-14.39935]}
    added = {"_RA.icrs": [86.65], "_DE.icrs": [-0.03]}
    assert_allclose(ellipse(**galactic, **added), ellipse(**galactic), atol=5e-5)
    with pytest.raises(InputError, match="either north"):
        ellipse(**galactic, RA=[86.65], Dec=[-0.03])
    from_x = Column([10], unit="deg", description="Counter-clockwise from the +x axis")
    with pytest.raises(InputError, match="north through east"):
        ellipse(**galactic, PA=from_x)
    with pytest.raises(InputError, match="segmentation image"):
        ellipse(**galactic, smaj=[3] * u.pix)


def test_names_of_groups_are_text(tmp_path):
    rows = (f"52.27,31.31,1,{x}" for x in ("1.1", "1.10", "1.1"))
    (path := tmp_path / "t.csv").write_text("\n".join(["ra,dec,radius (pc),g", *rows]))
    assert read_listing(path, {}, None).unused["g"].tolist() == ["1.1", "1.10", "1.1"]
    eps = np.array([0.01, 0.012, 0.02, 0.015])
    table = Table({"g": ["Orion", "orion", "Oph", "OPH"], "eps_int": eps})
    table["eps_int_low"], table["eps_int_high"] = eps / 1.2, eps * 1.2
    assert astroclump.compare_groups(table, "g")["g"].tolist() == ["Orion", "Oph"]


def test_a_stray_click_and_a_name_in_a_region_file(tmp_path):
    shapes = 'fk5\ncircle(52.27,31.31,0.1) # name=A\ncircle(52.3,31.3,0.000")'
    (path := tmp_path / "t.reg").write_text(shapes)
    with pytest.warns(AstroclumpWarning, match="Line 3"):
        listing = read_listing(path, {}, lambda: read_map(MOCK.map))
    assert [x.name for x in listing.entries] == ["A"]


@pytest.mark.parametrize(("key", "value"), [("BUNIT", "Av"), ("BMAJ", 0.1)])
def test_a_card_that_stands_twice_is_refused(key, value):
    hdu = MOCK.map.copy()
    hdu.header.append((key, value))
    with pytest.raises(InputError, match=f"{key} twice"):
        read_map(hdu)


def dust_cube(axes):
    """Return two polarisations at three frequencies, on FITS axes in this order."""
    sizes = {"STOKES": (2, 1, 1), "FREQ": (3, 2.2e11, 1e10)}
    hdu = image(
        1e-3 * np.resize(ONES, [sizes[x][0] for x in axes[::-1]] + [*ONES.shape]),
        "Jy/beam",
    )
    for number, name in enumerate(axes, 3):
        values = name, 1, *sizes[name][1:]
        for card, value in zip(
            ("CTYPE", "CRPIX", "CRVAL", "CDELT"), values, strict=True
        ):
            hdu.header[f"{card}{number}"] = value
    hdu.header.update(RESTFRQ=2.3e11, TELESCOP="ALMA")
    return hdu


@pytest.mark.filterwarnings("ignore:.*per beam")
@pytest.mark.parametrize(
    ("axes", "plane"), [(["STOKES", "FREQ"], 4), (["FREQ", "STOKES"], 2)]
)
def test_a_planes_beam_is_found_by_its_channel(axes, plane):
    hdu = dust_cube(axes)
    del hdu.header["BM*"]
    channels, stokes = np.tile(range(3), 2), np.repeat(range(2), 3)
    sizes = 100.0 + 10 * channels + stokes
    beams = Table({"BMAJ": sizes, "BMIN": sizes, "CHAN": channels, "POL": stokes})
    hdus = fits.HDUList([hdu, fits.BinTableHDU(beams, name="BEAMS")])
    assert read_map(hdus, plane=plane, temperature="20 K").beam == 120 * u.arcsec


@pytest.mark.filterwarnings("ignore")
def test_a_plane_of_spectral_cube_is_not_given_the_rest_frequency():
    spectral_cube = pytest.importorskip("spectral_cube")
    cube = spectral_cube.SpectralCube.read(fits.HDUList([dust_cube(["FREQ"])]))
    with pytest.raises(InputError, match="keeps no frequency"):
        read_map(cube[2], temperature="20 K")


@pytest.mark.filterwarnings("ignore:.*per beam")
def test_words_on_the_primary_beam_and_a_central_wavelength():
    hdu = image(1e-3 * ONES, "Jy/beam", WAVECENT=850.0)
    hdu.header["HISTORY"] = "This image is not corrected for the primary beam"
    with pytest.warns(AstroclumpWarning, match="primary beam is not corrected"):
        gas = read_map(hdu, temperature="20 K")
    assert_allclose(gas.provenance["wavelength_um"], 850)
