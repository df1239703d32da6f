import gzip

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astroclump import AstroclumpWarning, InputError, read_catalog

# In order of declination; the middle one has the troublesome -00.
TRUTH = SkyCoord(
    ["16:27:07.50 -24:28:48.0", "05:35:16.20 -00:30:36.0", "03:29:04.80 +31:18:36.0"],
    unit="hour,deg",
)
RA, DEC = [246.78125, 83.8175, 52.27], [-24.48, -0.51, 31.31]
HMS = ["16:27:07.50", "05:35:16.20", "03:29:04.80"]
DMS = ["-24:28:48.0", "-00:30:36.0", "+31:18:36.0"]
NAMES = ["J162707.5-242848", "J053516.2-003036", "J032904.8+311836"]
CSV = "ID,RA,Dec,Class\na,246.78125,-24.48,I\nb,83.8175,-0.51,II\nc,52.27,31.31,II\n"
DESCRIPTION = """\
Byte-by-byte Description of file: table1.dat
--------------------------------------------------------------------------------
   Bytes Format Units   Label    Explanations
--------------------------------------------------------------------------------
   2-  3  I2    h       RAh      Right ascension (J2000)
   5-  6  I2    min     RAm      Right ascension (J2000)
   8- 12  F5.2  s       RAs      Right ascension (J2000)
      14  A1    ---     DE-      Declination sign (J2000)
  15- 16  I2    deg     DEd      Declination (J2000)
  18- 19  I2    arcmin  DEm      Declination (J2000)
  21- 24  F4.1  arcsec  DEs      Declination (J2000)
--------------------------------------------------------------------------------
"""
FIXED = " 16 27 07.50 -24 28 48.0\n 05 35 16.20 -00 30 36.0\n 03 29 04.80 +31 18 36.0\n"


def check(catalog, arcsec=0.03):
    assert len(catalog) == 3
    assert catalog.coordinates.separation(TRUTH).arcsec.max() < arcsec
    return catalog.provenance


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="table.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_catalog(path, **options)

    return from_content


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        "fits",
        "votable",
        "ascii.ecsv",
        "ascii.ipac",
        "ascii.mrt",
        "csv",
        "ascii.tab",
        "ascii.basic",
        "ascii.commented_header",
        "ascii.fixed_width",
        "ascii.fixed_width_two_line",
        "ascii.rdb",
    ],
)
def test_formats_are_told_by_content(tmp_path, read, form, zipped):
    table = Table({"e_RA": [1.0] * 3, "RA": RA * u.deg, "DEC": DEC * u.deg})
    table.write(tmp_path / "written", format=form)
    content = (tmp_path / "written").read_bytes()
    assert check(read(gzip.compress(content) if zipped else content))["n_rows"] == 3


def rows(template, *columns):
    return "".join(template.format(*row) + "\n" for row in zip(*columns, strict=True))


TEXTS = {
    "byte-order mark": b"\xef\xbb\xbf" + CSV.encode(),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "code page": CSV.replace("a,", "\u00e9,").replace("-", "\u2013").encode("cp1252"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CSV.replace(",", " ").replace(".", ","),
    "unicode minus": CSV.replace("-", "\u2212"),
    "titles": "Table 2: YSOs,,,\nRA and Dec of YSOs\n\n" + CSV,
    "title as wide as the header": "RA Dec of YSOs\n" + CSV.replace(",", " "),
    "empty rows": CSV.replace("\n", "\r\n,,,\r\n\r\n"),
    "old line ends": CSV.replace("\n", "\r"),
    "comments": "# ra dec are J2000\n#"
    + CSV.replace(",", " ").replace("\nb", "\n# note\nb"),
    "quotes": "name, ra, dec\n" + rows('"x, y", "{}", {}', RA, DEC),
    "quoted words": "name ra dec\n" + rows('"x y" {} {}', RA, DEC),
    "units in brackets": "RA (deg) DEC [deg]\n" + rows("{} {}", RA, DEC),
    "spaced sexagesimal": "n RA Dec x\n"
    + rows("1 {} {} 2", HMS, DMS).replace(":", " "),
    "aligned with gaps": "name ra dec J\n"
    + rows("{:8} {:10} {:7} {}", ["SVS 13", "HH7-11", "c"], RA, DEC, [1, "", 3]),
    "vizier": "#RESOURCE=x\n#Column\t_RAJ2000\t(A10)\n\n"
    '_RAJ2000\t_DEJ2000\tn\n"h:m:s"\t"d:m:s"\t\n'
    "------\t------\t-\n" + rows("{}\t{}\t1", HMS, DMS).replace(":", " "),
    "hours in a units row": "RA,Dec\nh,deg\n" + rows("{},{}", np.divide(RA, 15), DEC),
    "split": "RAh,RAm,RAs,DEd,DEm,DEs\n" + rows("{},{}", HMS, DMS).replace(":", ","),
    "names only": "Source,Av\n" + rows("SSTc2d {},3", NAMES),
    "one column of names": "Name\n" + rows("{}", NAMES),
    "names without a header": rows("{} 3.2", NAMES),
    "many titles": "Table 1\nYoung stars\nof a cloud\nby someone\nin 2015\n" + CSV,
    "bands as names": "ra,dec,3.6,24\n" + rows("{},{},1,2", RA, DEC),
    "tabs and spaces": "ra\tdec\n" + rows("{}   {} # note", RA, DEC),
    "aligning tabs": "ra\t\tdec\n" + rows("{}\t{}", RA, DEC),
    "line break in a cell": CSV.replace("a,", '"a\nb",'),
    "stray quote in a name": CSV.replace("b,", '"b,'),
    "both in one cell": "id|coord1 (ICRS,J2000)\n"
    + rows("x|{} {}", HMS, DMS).replace(":", " "),
    "sextractor": "#   1 ALPHA_J2000 [deg]\n#   2 DELTA_J2000 [deg]\n"
    + rows("{} {}", RA, DEC),
    "mrt": "Title: Stars\n" + DESCRIPTION + FIXED,
    "ds9": "# Region file format: DS9\nicrs\n"
    + rows("point({},{}) # text={{a}}", HMS, DMS),
    "bare ds9": rows('fk5; circle({},{},3")', RA, DEC),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(read, name):
    assert check(read(TEXTS[name]), arcsec=0.05)["n_without_position"] == 0


def test_cds_table_finds_or_is_given_its_readme(tmp_path, read):
    other = DESCRIPTION.replace("table1", "table2").replace("RAh", "Other")
    (tmp_path / "ReadMe").write_text(other + DESCRIPTION)
    assert check(read(FIXED, "table1.dat"))["format"] == "CDS"
    with pytest.raises(InputError, match="--readme"):
        read(FIXED, "renamed.dat")
    with pytest.raises(InputError, match=r"it describes table2\.dat, table1\.dat"):
        read(FIXED, "renamed.dat", readme=tmp_path / "ReadMe")
    (tmp_path / "notes").write_text(DESCRIPTION)
    check(read("h m s d m s\n" + FIXED, "renamed.dat", readme=tmp_path / "notes"))
    with pytest.raises(InputError, match="give the data file"):
        read_catalog(tmp_path / "notes")


@pytest.mark.parametrize(
    "names",
    [
        *[
            ("RAJ2000", "DEJ2000"),
            ("_RA", "_DE"),
            ("RAdeg", "DEdeg"),
            ("ra_icrs", "de_icrs"),
        ],
        *[
            ("R.A. (J2000)", "Decl. (J2000)"),
            ("ALPHA_J2000", "DELTA_J2000"),
            ("RA_d", "Dec_d"),
        ],
        *[
            ("Right Ascension", "Declination"),
            ("RA2000", "DE2000"),
            ("_RA.icrs", "_DE.icrs"),
        ],
    ],
)
def test_usual_names_beside_decoys(names):
    decoys = [
        "e_RA",
        "e_DE",
        "RA_err",
        "Dec_err",
        "D_ra",
        "D_dec",
        "pmRA",
        "pmDE",
        "alpha",
    ]
    table = Table(
        dict.fromkeys([*decoys, "RA (arcsec)", "Dec (arcsec)"], (0.1, 0.2, 0.3))
    )
    table[names[0]], table[names[1]] = RA, DEC
    assert check(read_catalog(table))["position_columns"] == list(names)


GALACTIC, OLD = TRUTH.galactic, TRUTH.fk4
TABLES = {
    "sexagesimal": {"RA": HMS, "Dec": DMS},
    "letters": {"ra": TRUTH.ra.to_string(u.hour), "dec": TRUTH.dec.to_string()},
    "degree letters": {
        "ra": TRUTH.ra.to_string(u.deg),
        "dec": TRUTH.dec.to_string(format="unicode"),
    },
    "hours": {"RA (h)": np.divide(RA, 15), "Dec": DEC},
    "radians": {"ra": TRUTH.ra.to(u.rad), "dec": TRUTH.dec.to(u.rad)},
    "galactic": {"_Glon": GALACTIC.l.deg, "_Glat": GALACTIC.b.deg},
    "l and b": {"l": GALACTIC.l.wrap_at("180d").deg, "b": GALACTIC.b.deg},
    "B1950": {"RA1950": OLD.ra.deg, "DE1950": OLD.dec.deg},
    "two epochs": {"RAB1950": OLD.ra.deg, "DEB1950": OLD.dec.deg, "RA": HMS, "DE": DMS},
    "2MASS names": {
        "2MASS": ["16270750-2428480", "05351620-0030360", "03290480+3118360"]
    },
    "names, not L and B": {
        "L": [1, 2, 3],
        "B": [9, 8, 7],
        "ID": [n.encode() for n in NAMES],
    },
    "galactic names": {"ID": [f"G{c.l.deg:010.6f}{c.b.deg:+010.6f}" for c in GALACTIC]},
    "coordinates": {"where": GALACTIC},
}


@pytest.mark.parametrize("name", TABLES)
def test_forms_of_position(name):
    check(read_catalog(QTable(TABLES[name])))


@given(
    st.floats(0.01, 359.9), st.floats(-89, 89), st.sampled_from([":", " ", "letters"])
)
def test_sexagesimal_round_trip(ra, dec, separator):
    point = SkyCoord(ra, dec, unit="deg")
    style = {"precision": 5} | ({} if separator == "letters" else {"sep": separator})
    table = Table(
        {
            "ra": [point.ra.to_string(u.hour, **style)],
            "dec": [point.dec.to_string(**style)],
        }
    )
    assert read_catalog(table).coordinates.separation(point).arcsec[0] < 1e-3


def test_votable_descriptors_and_frame(tmp_path, read):
    table = Table({"x": OLD.ra.deg, "y": OLD.dec.deg})
    table["x"].meta["ucd"], table["y"].meta["ucd"] = "pos.eq.ra;meta.main", "pos.eq.dec"
    table.write(tmp_path / "t.vot", format="votable")
    text = (tmp_path / "t.vot").read_text()
    check(
        read(
            text.replace("<TABLE", '<COOSYS ID="B" system="eq_FK4"/><TABLE', 1).encode(
                "utf-16"
            )
        )
    )


def test_options_settle_what_cannot_be_guessed(read):
    table = Table(
        {"x": GALACTIC.l.deg, "y": GALACTIC.b.deg, "h": np.divide(RA, 15), "d": DEC}
    )
    check(read_catalog(table, lon_column="x", lat_column="Y", frame="galactic"))
    check(
        read_catalog(
            table, lon_column="h", lat_column="d", lon_unit="hour", frame="icrs"
        )
    )
    check(
        read(rows("{} {}", RA, DEC), lon_column="col1", lat_column="col2", frame="icrs")
    )
    check(
        read(
            "x,y\n" + rows("{},{}", RA, DEC),
            lon_column="x",
            lat_column="y",
            frame="icrs",
        )
    )
    check(
        read_catalog(
            Table({"id": NAMES, "ra": [1] * 3, "dec": [1] * 3}), lon_column="id"
        )
    )
    check(read_catalog(Table({"ra": OLD.ra.deg, "dec": OLD.dec.deg}), frame="fk4"))


def test_several_tables_list_their_choices(tmp_path):
    tables = [
        Table({"a": [1]}),
        Table({"ra": RA, "dec": DEC}, meta={"EXTNAME": "YSOS"}),
    ]
    fits.HDUList([fits.PrimaryHDU(), *map(fits.table_to_hdu, tables)]).writeto(
        tmp_path / "t.fits"
    )
    with pytest.raises(InputError, match=r"--catalog-hdu\): 1 \(unnamed\), 2 \(YSOS\)"):
        read_catalog(tmp_path / "t.fits")
    check(read_catalog(tmp_path / "t.fits", catalog_hdu="ysos"))


def test_rows_without_a_position_are_dropped_and_counted(read):
    blanks = "d,,,I\ne,nan,NaN,I\nf,-999,-999,I\ng,0,0,I\nh,12.5,--,I\ni,...,null,I\n"
    assert check(read(CSV + blanks))["n_without_position"] == 6
    assert check(read("ra,dec\n#DIV/0!,3\n" + rows("{},{}", RA, DEC)))["n_rows"] == 4
    masked = MaskedColumn([*RA, 5.0], mask=[0, 0, 0, 1])
    assert (
        check(read_catalog(Table({"ra": masked, "dec": [*DEC, 5.0]})))[
            "n_without_position"
        ]
        == 1
    )


def test_duplicates_are_kept_and_counted():
    catalog = read_catalog(TRUTH[[0, 1, 0, 2, 0]])
    assert (len(catalog), catalog.provenance["n_duplicates"]) == (5, 2)


def test_duplicates_are_found_among_sources_of_one_declination():
    catalog = read_catalog(Table({"ra": [1, 2, 1, 3, 2, 1], "dec": [5] * 6}))
    assert catalog.provenance["n_duplicates"] == 3


def test_select_and_exclude(read):
    assert len(read(CSV, select="Class=I")) == 1
    assert (
        len(read(CSV, select={"class": ["I", "II"]}, exclude=["ID=a", "Dec=31.310"]))
        == 1
    )
    with pytest.warns(AstroclumpWarning, match="no row has Class = 'ii'"):
        assert len(read(CSV, exclude="Class=ii")) == 3


def test_masses_and_weights_follow_their_rows():
    table = QTable(
        {"ra": RA[::-1], "dec": DEC[::-1], "M": [1, -99, 3] * u.Mjup, "w": [1, 2, 4]}
    )
    catalog = read_catalog(table, mass_column="M", weight_column="w")
    assert_allclose(catalog.masses, np.array([3, np.nan, 1]) / 1047.57, rtol=1e-4)
    assert_allclose(catalog.weights, [4, 2, 1])


SPLIT = {"RAh": [5], "RAm": [35], "RAs": [16.2], "DEd": [0], "DEm": [30], "DEs": [36.0]}


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("", {}, "is empty"),
        ("# nothing\n", {}, "no rows"),
        ("ra,dec\n", {}, "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 9, {}, "known format"),
        ("<html><body>404</body></html>", {}, "web page"),
        ("<VOTABLE><RESOURCE/></VOTABLE>", {}, "no table"),
        ("<VOTABLE><RESOURCE><TABLE>", {}, "truncated"),
        (gzip.compress(CSV.encode(), mtime=0)[:-12], {}, "truncated"),
        (CSV[:-10], {}, "Line 4 .* truncated"),
        (DESCRIPTION + FIXED[:-9], {}, "truncated"),
        (CSV.replace("b,", "b,x,"), {}, "Line 3 .* 5 cells for 4"),
        ("id ra dec J\na 1.5 2 3\nbb 2.25 7\n", {}, "Line 3"),
        (CSV.replace("83.8175", "83.81.75"), {}, "Row 2 of column RA"),
        (CSV.replace("31.31", "131.31"), {}, "Row 3 of column Dec"),
        ("ra,dec\n03:61:00,31:00:00\n", {}, "not a valid angle"),
        ("ra (deg),dec\n03:29:00,31:00:00\n", {}, "--lon-unit"),
        ("e_RA,e_DE\n1,2\n", {}, "--lon-column"),
        ("ra,dec,ra,dec\n1,2,3,4\n", {}, "more than one column"),
        ("ra,dec,RAJ2000,DEJ2000\n1,2,3,4\n", {}, "different positions"),
        ("ra,dec\n,1\n", {}, "has a position"),
        ("x,y\n1,2\n", {"lon_column": "x", "lat_column": "y"}, "--frame"),
        ("x,y\n1,2\n", {"lon_column": "x"}, "give both"),
        (CSV, {"lat_column": "Dec"}, "Give both"),
        (CSV, {"lon_column": "Dec", "lat_column": "RA"}, "swapped"),
        (CSV, {"frame": "ecliptic"}, "--frame"),
        (CSV, {"select": "Type=I"}, "Its columns are: ID, RA"),
        (CSV, {"select": "Class=III"}, "holds: I, II"),
        (CSV, {"select": "Class=__import__('os')"}, "no row has"),
        (CSV, {"select": "RA=>3"}, "COLUMN=VALUE"),
        (CSV, {"exclude": "Class=I,II"}, "passes select and exclude"),
        (CSV, {"mass_column": "Class"}, "holds no mass"),
        (CSV, {"weight_column": "Dec"}, "Row 1 of the weight column"),
        ("ra,dec,M (K)\n1,2,3\n", {"mass_column": "M"}, "not a mass"),
        ("image\npoint(1,2)\n", {}, "image coordinates"),
        ("icrs\npolygon(1,2,3,4,5,7)\n", {}, "without a centre"),
        ("icrs\npoint(1,2)\npoit(3,4)\n", {}, "cannot be read"),
        (Table(SPLIT), {}, "DE- column"),
        (Table(SPLIT | {"DEd": [5], "RAm": [75]}), {}, "not a valid angle"),
        (QTable({"ra": [1] * u.arcsec, "dec": [1] * u.arcsec}), {}, "offset"),
        (fits.PrimaryHDU(), {}, "swapped"),
    ],
)
def test_refusals(read, source, options, message):
    reader = read if isinstance(source, str | bytes) else read_catalog
    with pytest.raises(InputError, match=message):
        reader(source, **options)
