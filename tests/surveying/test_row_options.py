"""A row of a survey is the single fit with the same options."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from helpers import CENTER, STARS, blob_mass, make_map
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from test_one_way_in import continuum, on_grid, warm
from typer.testing import CliRunner

import astroclump
from astroclump import AstroclumpWarning, InputError
from astroclump.cli import app

MASS = blob_mass()
HERE = {"ra": CENTER.ra.deg, "dec": CENTER.dec.deg, "radius": "1pc"}
WHEN = {"distance": "300pc", "age": "1Myr"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rows")
    column = make_map()
    column.header["BMAJ"] = 0.01
    images = {
        "column": column,
        "850": continuum(WAVELEN=850e-6),
        "1300": continuum(230.6, WAVELEN=1.3e-3),
        "bare": continuum(),
        "kelvin": on_grid(warm, BUNIT="K"),
        "shares": on_grid(lambda r: np.minimum(0.5 + r / 4, 1)),
        "errors": on_grid(lambda r: 0.3 + 0 * r, BUNIT="Av"),
    }
    for name, hdu in images.items():
        hdu.writeto(folder / f"{name}.fits")
    young = np.arange(len(STARS)) % 4 == 0
    stars = {"ra": STARS.ra.deg, "dec": STARS.dec.deg, "M (Msun)": 0.2 + young}
    Table(stars | {"Class": np.where(young, "I", "II")}).write(folder / "a.csv")
    Table(stars | {"type": np.where(young, "II", "I")}).write(folder / "b.csv")
    (folder / "half.reg").write_text("icrs\nbox(52.27,31.41,0.8,0.4,0)")
    (folder / "shape.reg").write_text("icrs\npolygon(52.1,31.2,52.45,31.2,52.27,31.5)")
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def listed(*rows):
    names = dict.fromkeys(name for row in rows for name in HERE | row)
    return Table({x: [str((HERE | row).get(x, "")) for row in rows] for x in names})


def survey(rows, gas=None, catalog="a.csv", **options):
    table = listed(*rows)
    own = set(table.colnames) - {*HERE, "map", "catalog", "distance"}
    roles = {name: name for name in own}
    return astroclump.survey(
        gas, catalog, clumps=table, clump_columns=roles, **WHEN | options
    )


MAPS = [
    {"map": "column.fits", "beam": "50arcsec", "mu_h2": 2.37},
    {"map": "column.fits", "map_unit": "N(H) cm-2", "error_map": "errors.fits"},
    {"map": "column.fits", "valid_range": (0, 2.5e22), "noise": "1e21 cm-2"},
    {"map": "850.fits", "temperature": "kelvin.fits", "beam_area": "1804arcsec2"},
    {"map": "1300.fits", "temperature": 15, "opacity": "0.9cm2/g", "gas_to_dust": 150},
    {
        "map": "bare.fits",
        "temperature": "25K",
        "wavelength": "850um",
        "keep_zeros": True,
    },
]
CATALOGS = [
    {"catalog": "a.csv", "class_column": "Class", "mass_column": "M"},
    {"catalog": "b.csv", "class_column": "type", "select": ["type=I,II", "M>0.5"]},
    {"catalog": "b.csv", "class_column": "type", "class_map": "II=I"},
]
COVERAGES = [
    {},
    {"footprint": "half.reg"},
    {"completeness": "shares.fits"},
    {"completeness": 0.7},
]


def as_cell(value):
    if isinstance(value, list | tuple):
        return (";" if isinstance(value, list) else " ").join(map(str, value))
    return value


@settings(max_examples=10)
@given(
    st.lists(
        st.tuples(*map(st.sampled_from, (MAPS, CATALOGS, COVERAGES))),
        min_size=2,
        max_size=3,
    ),
    st.sampled_from(["1Myr", "protostars"]),
)
@pytest.mark.filterwarnings("ignore:.*multiplies every column")
def test_a_row_is_the_single_fit_with_the_same_options(rows, age):
    fit = {"age": age, "method": "map", "resolution": "0.1pc"}
    cells = [{k: as_cell(x) for k, x in (a | b | c).items()} for a, b, c in rows]
    table = survey(cells, None, None, **fit)
    for row, (gas, ysos, coverage) in zip(table, rows, strict=True):
        single = astroclump.analyze(
            astroclump.read_map(**gas),
            astroclump.read_catalog(**ysos),
            center=CENTER,
            radius="1pc",
            distance="300pc",
            **fit | coverage,
        )
        assert_allclose(
            [row["eps_int"], row["eps_int_high"]],
            [single.eps_int, single.eps_int_high],
            rtol=1e-5,
        )
        flags = set(row["flags"].split(",")) - {"mixed_classes"}
        assert flags == {*single.flags, "overlapping"}


def test_a_header_comes_before_the_survey_and_a_cell_before_both():
    rows = [{"map": x} for x in ("850.fits", "1300.fits", "bare.fits", "column.fits")]
    rows += [
        {"map": "850.fits", "temperature": -999},
        {"map": "column.fits", "temperature": 20},
    ]
    dust = {"temperature": "20K", "wavelength": "850um", "opacity": "0.01244cm2/g"}
    table = survey(rows, map_options=dust)
    assert_allclose(table["m_gas"].value, MASS, rtol=2e-3)
    notes = [
        {"option_conflict", "missing_value"} & set(x.split(",")) for x in table["flags"]
    ]
    assert notes == [set(), {"option_conflict"}, set(), set(), {"missing_value"}, set()]

    rows = [{"map": "column.fits"}, {"map": "column.fits", "beam": "70arcsec"}]
    table = survey(rows, beam="50arcsec", method="ladder")
    assert_allclose(table["resolution"].value, np.radians([0.01, 70 / 3600]) * 300)
    assert ["option_conflict" in x for x in table["flags"]] == [True, False]


def test_what_a_catalogue_states_comes_before_the_survey():
    old = STARS.fk4
    Table(
        {
            "RA (B1950)": old.ra.deg,
            "Dec (B1950)": old.dec.deg,
            "M (Mjup)": 500.0 + np.arange(200),
        }
    ).write("old.csv", overwrite=True)
    options = {"frame": "icrs", "mass_column": "M", "mass_unit": "Msun"}
    table = survey(
        [{"catalog": "old.csv"}, {"catalog": "a.csv"}],
        "column.fits",
        None,
        catalog_options=options,
    )
    assert table["n_yso"].tolist() == [200, 200]
    assert_allclose(table["m_stars"].value, [200 * 599.5 * u.Mjup.to(u.Msun), 90])
    assert ["option_conflict" in x for x in table["flags"]] == [True, False]


def test_one_opacity_cannot_serve_unknown_frequencies():
    rows, dust = [{"map": "850.fits"}, {"map": "1300.fits"}], {"temperature": "20K"}
    with pytest.raises(InputError, match="several frequencies"):
        survey(rows, map_options=dust | {"opacity": "0.01244cm2/g"})
    with pytest.raises(InputError, match=r"temperature.*no map of the survey needs it"):
        survey([{"map": "column.fits"}], map_options=dust)
    assert (
        survey([{"map": "column.fits"}], "850.fits", map_options=dust)["status"] == "ok"
    )
    with pytest.raises(InputError, match=r"temperature.*cannot be used"):
        assert survey([{"temperature": 20}], "column.fits")["status"] == "ok"


def test_a_row_without_what_it_needs_fails_alone():
    rows = [
        {"temperature": 20},
        {"temperature": ""},
        {"temperature": 20, "keep_zeros": "perhaps"},
    ]
    status = survey(rows, "850.fits")["status"]
    assert status[0] == "ok"
    assert "--temperature" in status[1]
    assert "true or false" in status[2]
    status = survey(
        [{"map": "column.fits", "catalog": "a.csv"}, {"map": "column.fits"}, {}],
        None,
        None,
    )["status"]
    assert [x[:22] for x in status] == [
        "ok",
        "The row names no catal",
        "The row names no map, ",
    ]


def test_polygons_at_different_distances(folder):
    (folder / "shapes.csv").write_text(
        "name,file,distance (pc),map\n"
        "near,shape.reg,300,column.fits\nfar,shape.reg,600,column.fits\n"
    )
    line = "survey a.csv --clumps shapes.csv --clump-columns region=file --age 1Myr"
    done = CliRunner().invoke(
        app, f"{line} --method map --jobs 2 --output o.ecsv --json".split()
    )
    near, far = json.loads(done.stdout)["clumps"]
    single = astroclump.analyze(
        "column.fits",
        "a.csv",
        region="shape.reg",
        method="map",
        resolution="0.05pc",
        **WHEN,
    )
    assert_allclose([near["m_gas"], far["m_gas"] / 4], single.m_gas.value, rtol=1e-5)
    assert_allclose(near["eps_int"], single.eps_int, rtol=1e-5)


def test_a_wide_map_keeps_the_other_options():
    wide = on_grid(
        lambda r: 40 + 470 * np.exp(-0.5 * (r / 0.34) ** 2), BUNIT="Msun/pc2"
    )
    options = {"wide_map": wide, "wide_beam": "250arcsec", "temperature": "20K"}
    table = survey([{"map": "850.fits"}, {"map": "1300.fits"}], map_options=options)
    assert_allclose(table["m_gas"].value, MASS, rtol=0.02)


@pytest.mark.parametrize(
    ("heading", "role"),
    [
        ("Tdust_K", "temperature"),
        ("T (K)", "temperature"),
        ("Beam (arcsec)", "beam"),
        ("lambda_um", "wavelength"),
        ("class column", "class_column"),
        ("footprint", "footprint"),
        ("Dsun (pc)", "distance"),
    ],
)
def test_a_heading_that_looks_like_a_role_gets_a_warning_and_no_more(heading, role):
    clumps = listed({heading: "12.5", "Dist": "300pc", "Region": "Perseus", "t_ff": 1})
    with pytest.warns(AstroclumpWarning, match=f"'{role}=") as caught:
        table = astroclump.survey(
            "850.fits",
            "a.csv",
            clumps=clumps,
            age="1Myr",
            map_options={"temperature": "20K"},
        )
    assert len(caught) == 1
    assert_allclose(table["m_gas"].value, MASS, rtol=2e-3)


def test_only_rows_that_can_be_fitted_set_the_resolution():
    blank = make_map()
    blank.data[20:100, 20:100] = np.nan
    blank.header["BMAJ"] = 0.01
    blank.writeto("blank.fits", overwrite=True)
    rows = [{"distance": x} for x in ("300pc", "600pc", "30kpc")]
    rows += [{"distance": "700pc", "map": "blank.fits"}]
    table = survey(rows, "column.fits", None, age=None, resolution="coarsest")
    assert [x == "ok" for x in table["status"]] == [True, True, False, False]
    assert_allclose(table["resolution"][:2].value, np.radians(0.01) * 600)


def described(**columns):
    """A list with units and descriptions, as VizieR gives them."""
    table = QTable({name: [value] for name, value in HERE.items()})
    for name, (value, unit, description) in columns.items():
        table[name] = [value] if unit is None else [value] * u.Unit(unit)
        table[name].info.description = description
    return table


def of_rates(clumps, **options):
    return astroclump.survey(
        "column.fits", None, clumps=clumps, **{"distance": "300pc"} | options
    )


def of_rate(sfr="75 Msun/Myr", **options):
    return astroclump.analyze(
        "column.fits",
        None,
        sfr=sfr,
        center=CENTER,
        radius="1pc",
        distance="300pc",
        **options,
    )


LOG = np.log10(75)


@pytest.mark.parametrize(
    "clumps",
    [
        described(SFR=(LOG, "Msun/Myr", "Log of the star formation rate")),
        described(SFR=(LOG, "Msun/Myr", "? Star formation rate (log scale)")),
        described(SFR=(75, "Msun/Myr", "Rate, from a log-normal fit to the catalog")),
        listed({"SFR_log (Msun/Myr)": LOG}),
        listed({"log(SFR) (Msun/yr)": LOG - 6}),
        listed({"log10(SFR/(Msun/yr))": LOG - 6}),
        listed({"log SFR [Msun/Myr]": LOG}),
        listed({"SFR (Msun/Myr)": 75, "l_SFR": "", "f_SFR": "a"}),
        listed({"SFR (Msun/Myr)": 75, "SFR_upper_limit": "False"}),
    ],
)
def test_a_rate_in_any_form(clumps, recwarn):
    (row,) = of_rates(clumps)
    assert_allclose(
        [row["eps_int"], row["eps_int_low"]],
        [(x := of_rate()).eps_int, x.eps_int_low],
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    "error",
    [
        {"e_logSFR": (0.3, None, "")},
        {"SFR_err_dex": (0.3, None, "")},
        {"e_SFR": (0.3, None, "Uncertainty in dex")},
        {"e_SFR": (30 * np.log(10), None, "Percent error")},
    ],
)
def test_an_error_in_any_form(error):
    (row,) = of_rates(described(SFR=(75, "Msun/Myr", ""), **error))
    assert_allclose(
        row["eps_int_high"], of_rate(sfr_error="0.3dex").eps_int_high, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("cells", "sign"),
    [
        ({"l_SFR": "<", "SFR (Msun/Myr)": 75}, "<"),
        ({"SFR (Msun/Myr)": 75, "l_SFR": "<", "size": 1}, "<"),
        ({"mark": ">", "SFR (Msun/Myr)": 75}, ">"),
        ({"logSFR (Msun/Myr)": f"< {LOG}"}, "<"),
        ({"SFR": "\u2264 75 Msun/Myr"}, "<"),
        ({"SFR (Msun/Myr)": 75, "SFR_uplim": 1}, "<"),
        ({"SFR (Msun/Myr)": 75, "SFR_limit": "lower"}, ">"),
        ({"logSFR (Msun/Myr)": LOG, "SFR_flag": "<"}, "<"),
    ],
)
def test_a_limit_on_a_rate_is_one_on_the_efficiency(cells, sign):
    (row,), single = of_rates(listed(cells)), of_rate(f"{sign}75 Msun/Myr")
    assert_allclose(row["eps_int"], of_rate().eps_int, rtol=1e-5)
    ends = [row["eps_int_low"], row["eps_int_high"]]
    assert_allclose(ends, [single.eps_int_low, single.eps_int_high], rtol=1e-5)
    assert (ends[0] == 0, ends[1] == np.inf) == (sign == "<", sign == ">")
    report = dict(
        line.split(maxsplit=1) for line in repr(single).splitlines() if line[0] != " "
    )
    assert [report[x][0] for x in ("eps_int", "eps_meas", "sfr")] == [sign] * 3
    assert float(report["zeta"]) == pytest.approx(single.zeta, rel=0.01)


def test_a_limit_stays_one_in_a_population_and_an_export(tmp_path):
    rates = ["60", "75", "90", "<7500", ">0.75"]
    clumps = listed(
        *({"SFR (Msun/Myr)": x, "size": n + 1} for n, x in enumerate(rates))
    )
    table = of_rates(clumps, output=tmp_path / "rates.tex")
    for fit in astroclump.fit_population(table), astroclump.fit_trend(table, "size"):
        assert fit.n_limits == 2
        assert fit.scatter < 0.1
    assert_allclose(
        astroclump.fit_population(table).eps_int, of_rate().eps_int, rtol=0.05
    )
    assert "$<7500$" in (text := (tmp_path / "rates.tex").read_text())
    assert "$>0.750$" in text


def test_other_limits_are_refused():
    table = of_rates(listed({"radius": "<1pc"}, {"l_Dist": ">", "Dist": "300pc"}, {}))
    assert ["only a limit" in x for x in table["status"]] == [True, True, False]
    with pytest.raises(InputError, match="upper or a lower limit"):
        of_rates(listed({"SFR (Msun/Myr)": 75, "SFR_limit": "yes"}))


@pytest.mark.parametrize(
    "columns",
    [
        {"Dist": (8.5, "kpc", "Galactocentric distance"), "Dsun": (0.3, "kpc", "")},
        {
            "Dist": (
                0.3,
                "kpc",
                "Heliocentric distance, with the Galactic centre at 8 kpc",
            )
        },
        {"Dist": (np.log10(300), "pc", "Logarithm of the distance")},
        {"Dist": (0.3, "kpc", ""), "Rad (pc)": (1, None, ""), "radius": None},
        {
            "Dist": (0.3, "kpc", ""),
            "Reff": (2, "pc", "Effective diameter"),
            "radius": None,
        },
    ],
)
def test_distances_and_sizes_in_any_form(columns):
    clumps = described(**{name: x for name, x in columns.items() if x})
    clumps.remove_columns([name for name, x in columns.items() if not x])
    (row,) = of_rates(clumps, distance=None)
    assert_allclose([row["distance"].value, row["radius"].value], [300, 1])
