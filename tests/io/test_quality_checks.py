"""Tables that read well, and are not the list of the YSOs."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table, vstack
from helpers import PLACE, STARS, analyze, make_stars
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import astroclump
from astroclump import InputError, read_catalog
from astroclump.cli import app
from astroclump.flags import CATALOG_FLAGS

RNG = np.random.default_rng(0)
ALPHA = RNG.normal(-0.7, 0.9, len(STARS)).round(2)


def listed(stars=STARS, **columns):
    return Table({"ra": stars.ra.deg, "dec": stars.dec.deg} | columns)


def doubts(hdu, table, **options):
    result = analyze(hdu, read_catalog(table, **options))
    return {
        name: text for name, text in result.messages.items() if name in CATALOG_FLAGS
    }


def labelled(young, other, name="type"):
    return listed(**{name: np.where(np.arange(len(STARS)) < 80, other, young)})


def rows_of(table):
    return "".join(f"{ra}\t{dec}\n" for ra, dec in table["ra", "dec"])


def votable(before="", after=""):
    rows = "".join(f"<TR><TD>{ra}</TD><TD>{dec}</TD></TR>" for ra, dec in listed())
    fields = "".join(f'<FIELD name="{x}" datatype="double"/>' for x in ("ra", "dec"))
    return (
        f'<VOTABLE version="1.3">{before}<RESOURCE><TABLE>{fields}<DATA><TABLEDATA>'
        f"{rows}</TABLEDATA></DATA></TABLE>{after}</RESOURCE></VOTABLE>"
    )


@pytest.mark.parametrize(
    ("text", "is_cut"),
    [
        (votable(after='<INFO name="QUERY_STATUS" value="OVERFLOW"/>'), True),
        (
            votable(
                after='<INFO name="Warning" value="truncated result (maxtup=200)"/>'
            ),
            True,
        ),
        (votable('<INFO name="-out.max" value="200"/>'), True),
        (votable('<INFO name="QUERY" value="SELECT TOP 200 * FROM t"/>'), True),
        (
            votable(
                '<INFO name="-out.max" value="2000"/>',
                '<INFO name="QUERY_STATUS" value="OK"/>',
            ),
            False,
        ),
        ("#-out.max=200\nra\tdec\n" + rows_of(listed()), True),
        (
            "ra\tdec\n"
            + rows_of(listed())
            + "\n#INFO\tWarning=truncated result (maxtup=200)\n",
            True,
        ),
        ("ra\tdec\n" + rows_of(listed()) + "#INFO\tQUERY_STATUS=OVERFLOW\n", True),
        (
            "# Names are truncated; the limit is 16.5 mag\nra\tdec\n"
            + rows_of(listed()),
            False,
        ),
    ],
    ids=range(9),
)
def test_a_query_that_was_cut_short(hdu, tmp_path, text, is_cut):
    (path := tmp_path / "query").write_text(text)
    assert list(doubts(hdu, path)) == ["truncated_catalog"] * is_cut
    assert not doubts(hdu, path, accept="truncated_catalog")


@pytest.mark.parametrize(
    ("name", "young", "other"),
    [
        ("cl1", "flat", "notY"),
        ("remark", "", "non-YSO"),
        ("main_type", "Y*O", "*"),
        ("otype", "TTauri*", "Radio"),
        ("object_type", "YSOc_red", "star_F0I"),
        ("Class", "II", "AGN"),
        ("class", 2, 99),
        ("Class", 1.0, 19.0),
        ("member", "Y", "N"),
        ("is_yso", True, False),
        ("galaxy", 0, 1),
    ],
)
def test_rows_that_are_no_ysos(hdu, name, young, other):
    table = labelled(young, other, name)
    said = doubts(hdu, table)["not_ysos"]
    assert "80 of the 200 in the clump" in said
    assert f"{name}={other}" in said.partition("--exclude")[2]
    assert not doubts(hdu, table, exclude=f"{name}={other}")
    assert len(read_catalog(table, accept=["not_ysos"])) == len(STARS)
    assert not doubts(hdu, table, accept="not_ysos")


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Class", "II", "III"),
        ("class", 2, -99),
        ("otype", "Y*O", "TT*"),
        ("Region", "core", "field"),
        ("SpType", "M", "G"),
        ("likelyAGB", "N", "Y"),
        ("n_obs", 2, 99),
    ],
)
def test_other_labels_raise_no_alarm(hdu, name, first, second):
    assert not doubts(hdu, labelled(first, second, name))


def shifted(stars, arcsec):
    return stars.directional_offset_by(
        RNG.uniform(0, 360, len(stars)) * u.deg, arcsec * u.arcsec
    )


@pytest.mark.parametrize(
    ("count", "arcsec", "copies"), [(200, 0.1, 1), (60, 1.2, 1), (200, 0.2, 2)]
)
def test_lists_that_were_joined(hdu, count, arcsec, copies):
    others = [shifted(STARS[:count], arcsec) for _ in range(copies)]
    table = vstack([listed(x) for x in (STARS, *others)])
    said = doubts(hdu, table)["duplicate_positions"]
    reach = said.partition("--merge-within ")[2].partition(",")[0]
    assert len(read_catalog(table, merge_within=reach)) == pytest.approx(200, abs=2)
    assert not doubts(hdu, table, merge_within=reach)
    assert not doubts(hdu, table, accept="duplicate_positions")


def test_a_merged_source_keeps_any_class_and_mass():
    table = vstack(
        [
            listed(kind=[""] * 200, m=[1.0] * 200),
            listed(shifted(STARS, 0.1), kind=["I"] * 200, m=[np.nan] * 200),
        ]
    )
    merged = read_catalog(
        table, class_column="kind", mass_column="m", merge_within="0.3arcsec"
    )
    assert (merged.provenance["classes"]["I"], merged.masses.sum()) == (200, 200)


def test_a_few_binaries_are_no_cause(hdu):
    assert not doubts(hdu, vstack([listed(), listed(shifted(STARS[:8], 0.5))]))


@given(st.integers(6, 3000), st.floats(2.5, 6), st.integers(0, 99))
def test_no_crowd_of_single_stars_is_taken_for_twins(count, far, seed):
    assert not read_catalog(make_stars(count=count, seed=seed, distance=10**far)).doubts


@pytest.mark.parametrize("step", [60, 360])
def test_positions_coarser_than_the_beam(hdu, step):
    table = listed()
    for name in ("ra", "dec"):
        table[name][:60] = (
            np.round(table[name][:60] * 3600 / step) * step / 3600
        ).round(6)
    assert "60 of the 200" in doubts(hdu, table)["coarse_positions"]
    assert len(read_catalog(table, drop_coarser_than="36arcsec")) == 140
    assert "coarse_positions" not in doubts(hdu, table, accept="coarse_positions")
    assert not doubts(
        hdu,
        Table({name: listed()[name].round(3) for name in ("ra", "dec")}),
        accept="duplicate_positions",
    )


def test_a_fill_in_a_measured_column(hdu):
    table = listed(alpha=np.where(np.arange(200) % 3, ALPHA, 0.0))
    fills = int(np.sum(table["alpha"] == 0))

    def unclassified(**options):
        return read_catalog(table, index_column="alpha", **options).provenance[
            "classes"
        ]["none"]

    assert (
        f"{fills} of the 200" in doubts(hdu, table, index_column="alpha")["fill_values"]
    )
    assert (
        unclassified(),
        unclassified(fill_value=0),
        unclassified(accept="fill_values"),
    ) == (fills, fills, 0)
    assert not doubts(hdu, table, index_column="alpha", fill_value=0)
    assert not doubts(hdu, listed(alpha=ALPHA.round(1)), index_column="alpha")
    assert (
        "pass the selection" in doubts(hdu, table, select="alpha>-0.3")["fill_values"]
    )
    masses = listed(m=np.where(np.arange(200) % 3, 10**ALPHA, 5.0))
    assert "mean mass" in doubts(hdu, masses, mass_column="m")["fill_values"]


def test_compare_waits_only_for_a_doubt_that_matters():
    mock = astroclump.simulate(pixels_per_radius=24)

    def quote(count, **options):
        mock.catalog["type"] = np.where(
            np.arange(len(mock.catalog)) < count, "galaxy", "YSO"
        )
        ysos = read_catalog(mock.catalog, **options)
        return astroclump.compare(mock.map, ysos, **mock.clump, age_error="90%").meta

    assert quote(3)["quote"]
    assert quote(200)["quote"] is None
    assert "--exclude type=galaxy" in quote(200)["advice"]
    assert quote(200, accept="not_ysos")["quote"]


def test_inspect_and_surveys_show_them(hdu, tmp_path):
    labelled("YSO", "AGB").write(path := tmp_path / "ysos.csv")
    assert "! not_ysos" in CliRunner().invoke(app, ["inspect", str(path)]).stdout
    accepted = CliRunner().invoke(
        app, ["inspect", str(path), "--accept=not_ysos,fill_values"]
    )
    assert "!" not in accepted.stdout
    (row,) = astroclump.survey(hdu, path, distance=PLACE["distance"], age="2Myr")
    assert "not_ysos" in row["flags"]
    with pytest.raises(InputError, match="--accept"):
        read_catalog(path, accept="poor_fit")


@pytest.mark.parametrize(
    "labels",
    [
        ("BD*", "BrownD*", "Brown Dwarf", "BD?", "brownD*_Candidate"),
        ("LM*", "Low-Mass*", "Low-mass Star", "Candidate_low-mass*"),
        ("Em*", "EmLine*", "Emission-line Star"),
        ("Er*", "Eruptive*", "V*", "Variable*", "V*?", "RotV*", "BY*", "BYDraV*"),
        ("**", "SB*", "EB*", "EclBin", "PM*", "HighPM*", "IR", "X", "smm", "NearIR"),
    ],
)
def test_types_that_a_young_star_can_have(hdu, labels):
    for name in ("otype", "typ", "main_type"):
        assert not doubts(hdu, listed(**{name: np.resize(["Y*O", *labels], 200)}))


@pytest.mark.parametrize(
    "label", ["G", "Galaxy", "HH", "HerbigHaroObj", "LP*", "LongPeriodV*", "RG*", "cor"]
)
def test_types_that_it_cannot_have(hdu, label):
    for name, usual in [("typ", "Y*O"), ("otype", "BD*")]:
        assert "80 of the 200" in doubts(hdu, labelled(usual, label, name))["not_ysos"]


def names(stars):
    ra = stars.ra.to_string("hour", sep="", precision=2, pad=True)
    dec = stars.dec.to_string(sep="", precision=1, pad=True, alwayssign=True)
    return np.char.add(np.char.add("J", ra), dec)


HALF = np.arange(len(STARS)) % 2 == 0


@pytest.mark.parametrize(
    "columns",
    [
        {"RA_1": STARS.ra.deg, "Dec_1": STARS.dec.deg},
        {"GLON": STARS.galactic.l.deg, "GLAT": STARS.galactic.b.deg},
        {"Name": names(STARS)},
    ],
)
def test_the_most_complete_positions_are_used(hdu, columns):
    table = listed(**columns)
    table["ra"][HALF] = table["dec"][HALF] = np.nan
    catalog = read_catalog(table)
    assert (len(catalog), catalog.provenance["position_columns"]) == (200, [*columns])
    assert not doubts(hdu, table)


def advice(hdu, table, **options):
    return astroclump.compare(hdu, table, **PLACE, age="2Myr", **options).meta


@pytest.mark.parametrize("others", [0, 12000])
def test_a_lost_sign_is_flagged_also_where_it_moves_rows_out(hdu, others):
    far = make_stars(STARS[0].directional_offset_by(0, 9 * u.deg), others)
    table = vstack([listed(x, Name=names(x)) for x in (STARS, far) if len(x)])
    table["dec"][:80] *= -1
    said = doubts(hdu, table)["conflicting_positions"]
    assert "sign of the declination" in said
    assert "80 of the 200" in said
    assert not doubts(hdu, table, lon_column="Name")


def test_the_advice_names_the_input_and_not_the_poor_fit(hdu):
    table = listed(Name=names(STARS))
    table["dec"][:100] += 0.1
    said = advice(hdu, table)
    assert said["quote"] is None
    assert "conflicting_positions" in said["advice"]
    assert "poor_fit" not in said["advice"]


def test_dropped_rows_count_against_quoting(hdu):
    table = listed()
    table["ra"][:2] = np.nan
    assert advice(hdu, table)["quote"]
    table["ra"][HALF] = np.nan
    said = advice(hdu, table)
    assert said["quote"] is None
    assert "dropped_rows" in said["advice"]
    assert advice(hdu, table, accept="dropped_rows")["quote"]
