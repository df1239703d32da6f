"""Any text gives the right value or InputError. FUZZ=20000 runs these at length."""

import os
import warnings
from contextlib import suppress

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from test_stated import ORDINARY, STATEMENTS

from astroclump import AstroclumpWarning, InputError, read_catalog
from astroclump.checks import as_quantity
from astroclump.io.maps.map_units import parse_column, parse_map_unit
from astroclump.io.sky_areas import parse_center

fuzz = settings(max_examples=int(os.environ.get("FUZZ", 60)))
PIECES = [
    *[
        "0",
        "1",
        "2",
        "10",
        "21",
        ".5",
        "e",
        "e-3",
        "E+400",
        "^",
        "**",
        "-",
        "+",
        "/",
        "x",
        "*",
        "(",
        ")",
        "[",
        "]",
        "{",
        "}",
        "$",
        "_",
        ",",
        ":",
        "=",
        "<",
        ">",
        "!",
        "'",
        '"',
        "#",
        "%",
        "\\",
        "&",
        "|",
        ";",
    ],
    *[
        "cm",
        "-2",
        "m",
        "pc",
        "Myr",
        "Av",
        "A",
        "V",
        "K",
        "N",
        "H",
        "H2",
        "g",
        "Msun",
        "mag",
        "log",
        "ln",
        "tau",
        "dust",
        "per",
        "deg",
        "h",
        "d",
        "s",
        "ra",
        "dec",
        "nan",
        "inf",
    ],
    *" \t\n\u00b2\u207b\u2212\u03c1\u0663\0",
]
soup = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=8)
numbers = st.floats(1e-3, 1e3)
SAMPLES = [
    *ORDINARY.values(),
    *(make("B1950", [1.5, 2.5], [3.5, 4.5]) for make in STATEMENTS.values()),
]


@fuzz
@given(soup, soup)
def test_units_quantities_and_centres(text, comment):
    with suppress(InputError):
        assert 0 < parse_map_unit(text, comment).scale < np.inf
    with suppress(InputError):
        assert 0 <= parse_column(text, "x", {}) < np.inf
    with suppress(InputError):
        assert not np.isnan(as_quantity(text, "x", u.pc, u.Myr, u.deg, u.one))
    with suppress(InputError):
        assert_allclose(np.linalg.norm(parse_center(text)), 1)


@fuzz
@given(
    numbers,
    st.integers(-3, 22),
    st.sampled_from(
        ["{}e{}", "{}E{:+}", "{}x10^{}", "{} * 10**({})", "{}\u00d710^{{{}}}"]
    ),
    st.sampled_from(["", " "]),
)
def test_numbers_in_every_notation(mantissa, exponent, form, gap):
    text, value = (
        form.format(f"{mantissa:.6f}", exponent) + gap,
        round(mantissa, 6) * 10.0**exponent,
    )
    assert_allclose(as_quantity(text + "pc", "x", u.pc).value, value)
    assert_allclose(parse_column(text + "Msun/pc2", "x", {}), value)


@fuzz
@given(
    st.sampled_from(["2 Av", "3e21 cm-2", "40 Msun/pc2"]),
    st.text("bcfjqwz0123456789", min_size=1, max_size=4),
)
def test_nothing_after_a_column_is_thrown_away(text, rest):
    with pytest.raises(InputError):
        parse_column(f"{text} {rest}", "x", {})


@fuzz
@given(soup, soup)
def test_cells_and_selections(cell, clause):
    table = Table({"ra": ["10.5", cell], "dec": ["-1", "2"], "c": ["I", cell]})
    for options in [
        {},
        {"select": clause},
        {"mass_column": "c"},
        {"class_column": "c", "class_map": clause},
    ]:
        with suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", AstroclumpWarning)
            assert_allclose(
                np.linalg.norm(read_catalog(table, **options).vectors, axis=1), 1
            )


@fuzz
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), soup), max_size=3),
)
def test_damaged_tables(tmp_path_factory, text, edits):
    for place, length, insert in edits:
        start = int(place * len(text))
        text = text[:start] + insert + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(text.encode(errors="replace"))
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", AstroclumpWarning)
        catalog = read_catalog(path)
        assert_allclose(np.linalg.norm(catalog.vectors, axis=1), 1)


@fuzz
@given(
    st.lists(
        st.tuples(
            st.text('ab 1,;"\u03c1-', max_size=5),
            st.floats(0.01, 359),
            st.floats(-89, 89),
        ),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(
        [
            "ascii.csv",
            "ascii.tab",
            "ascii.ipac",
            "ascii.ecsv",
            "ascii.fixed_width",
            "ascii.fixed_width_two_line",
            "ascii.latex",
            "ascii.aastex",
            "ascii.rst",
        ]
    ),
)
def test_tables_that_astropy_writes(tmp_path_factory, rows, form):
    table = Table(
        rows=[(f"s{name}x", round(ra, 6), round(dec, 6)) for name, ra, dec in rows],
        names=["id", "ra", "dec"],
    )
    path = tmp_path_factory.getbasetemp() / "written"
    with path.open("w", encoding="utf-8") as file:
        table.write(file, format=form)
    with suppress(InputError):
        found = read_catalog(path).coordinates
        assert_allclose(np.sort(found.dec.deg), np.sort(table["dec"]), atol=1e-9)
        assert_allclose(np.sort(found.ra.deg), np.sort(table["ra"]), atol=1e-9)
