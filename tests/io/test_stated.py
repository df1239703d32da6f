"""What a table says about itself is honoured, and what is unclear is asked."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK4, FK5, SkyCoord
from astropy.io import fits
from astropy.table import Table
from helpers import STARS, analyze
from numpy.testing import assert_allclose

from astroclump import AstroclumpWarning, InputError, read_catalog
from astroclump.io.tables import source

TRUTH = SkyCoord([246.78125, 83.8175, 52.27], [-24.48, -0.51, 31.31], unit="deg")
RA, DEC = TRUTH.ra.deg, TRUTH.dec.deg
HMS = ["16 27 07.50", "05 35 16.20", "03 29 04.80"]
DMS = ["-24 28 48.0", "-00 30 36.0", "+31 18 36.0"]
NAMES = ["J162707.5-242848", "J053516.2-003036", "J032904.8+311836"]
RULE = "-" * 80 + "\n"


def rows(template, *columns):
    return "".join(template.format(*row) + "\n" for row in zip(*columns, strict=True))


def check(catalog):
    assert len(catalog) == 3
    assert catalog.coordinates.separation(TRUTH).arcsec.max() < 0.06
    return catalog.provenance


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_catalog(path, **options)

    return from_content


def mrt(fields, body, notes=""):
    title = "Title: t\nByte-by-byte Description of file: t.txt\n"
    return (
        f"{title}{RULE}   Bytes Format Units Label Explanations\n{RULE}"
        f"{fields}{RULE}{notes}{body}"
    )


def votable(fields, body, coosys=""):
    heads = "".join(f'<FIELD datatype="double" {field}/>' for field in fields)
    cells = "".join(
        "<TR>" + "".join(f"<TD>{x}</TD>" for x in row) + "</TR>"
        for row in zip(*body, strict=True)
    )
    return (
        f"<VOTABLE><RESOURCE>{coosys}<TABLE>{heads}<DATA>"
        f"<TABLEDATA>{cells}</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"
    )


IPAC = "|ra        |dec       |\n|double    |double    |\n"
DEGREES = (
    "   1- 10 F10.6 deg RAdeg Right ascension {}\n"
    "  12- 21 F10.6 deg DEdeg Declination\n"
)
FRAMES = {
    "B1950": FK4(),
    "B1900": FK4(equinox="B1900"),
    "J1975": FK5(equinox="J1975"),
    "J2000": FK5(),
}
STATEMENTS = {
    "IPAC keyword": lambda e, *x: (
        f"\\EQUINOX = '{e}'\n{IPAC}" + rows(" {:10.6f} {:10.6f}", *x)
    ),
    "IPAC number": lambda e, *x: (
        f"\\equinox={e[1:]}.0\n\\RADECSYS = FK{4 + (e[0] == 'J')}\n{IPAC}"
        + rows(" {:10.6f} {:10.6f}", *x)
    ),
    "names": lambda e, *x: f"RA{e},DE{e}\n" + rows("{},{}", *x),
    "brackets": lambda e, *x: f"RA ({e}),Dec ({e})\n" + rows("{},{}", *x),
    "units row": lambda e, *x: f"RA,Dec\n({e}),({e})\n" + rows("{},{}", *x),
    "comment": lambda e, *x: f"# Coordinates: {e}\nRA,Dec\n" + rows("{},{}", *x),
    "VizieR column": lambda e, *x: (
        "#Coosys\tJ2000:\teq_FK5 J2000\n#Column\tRAdeg\t(F9.5)\tRight ascension "
        f"({e})\t[ucd=pos.eq.ra]\nRAdeg\tDEdeg\n" + rows("{}\t{}", *x)
    ),
    "MRT": lambda e, *x: mrt(
        DEGREES.format(f"({e}), precessed from B1875"), rows("{:10.6f} {:10.6f}", *x)
    ),
    "COOSYS": lambda e, *x: votable(
        ['name="RA" ref="a"', 'name="DE" ref="a"'],
        x,
        (
            f'<COOSYS ID="a" system="eq_FK{4 + (e[0] == "J")}" equinox="{e}"/>'
            '<COOSYS ID="b" system="ICRS"/>'
        ),
    ),
}


@pytest.mark.parametrize("equinox", FRAMES)
@pytest.mark.parametrize("way", STATEMENTS)
def test_equinox_however_it_is_stated(read, way, equinox):
    old = TRUTH.transform_to(FRAMES[equinox])
    check(read(STATEMENTS[way](equinox, old.ra.deg, old.dec.deg)))


@pytest.mark.parametrize(
    "cards",
    [{"EQUINOX": 1950.0}, {"EPOCH": "1950"}, {"RADECSYS": "FK4"}, {"EQUI1": 1950}],
)
@pytest.mark.parametrize("place", [0, 1])
def test_equinox_of_a_fits_table(tmp_path, cards, place):
    hdus = fits.HDUList(
        [
            fits.PrimaryHDU(),
            fits.table_to_hdu(
                Table({"ra": TRUTH.fk4.ra.deg, "dec": TRUTH.fk4.dec.deg})
            ),
        ]
    )
    hdus[place or "EQUI1" in cards].header.update(cards)
    hdus.writeto(tmp_path / "t.fits")
    check(read_catalog(tmp_path / "t.fits"))


SPLIT = (
    "   1- 2 I2 h RAh h\n   3- 4 I2 min RAm m\n   5- 7 I3 ds RAds s\n"
    "   8 A1 --- DE- sign\n   9-10 I2 deg DEd d\n  11-12 I2 arcmin DEm m\n"
    "  13-14 I2 arcsec DEs s\n"
)
TEX = [
    x.replace(" ", "^{h}", 1).replace(" ", r"^{\rm m}").replace(".", r"\fs")
    for x in HMS
]
ORDINARY = {
    "epoch of observation": "# Epoch 2016.0, from Smith (1950)\nra,dec\n"
    + rows("{},{}", RA, DEC),
    "J2000 from B1950": mrt(
        DEGREES.format("precessed from B1950").replace("RAdeg", "RAJ2000"),
        rows("{:10.6f} {:10.6f}", RA, DEC),
    ),
    "notes without a rule": mrt(
        DEGREES.format(""),
        rows("{:10.6f} {:10.6f}", RA, DEC),
        "Note (1): From 2MASS, 2003.\n    1 = yes\n",
    ),
    "bad cell in MRT": mrt(
        DEGREES.format("") + "  23- 27 F5.2 mag K K\n",
        rows("{:10.6f} {:10.6f} {}", RA, DEC, ["12.00", ">13.0", "  ..."]),
    ),
    "tenths of seconds": mrt(SPLIT, "1627075-242848\n0535162-003036\n0329048+311836\n"),
    "split and decimal": "RAh,RAm,RAs,DE-,DEd,DEm,DEs,RAdeg,DEdeg\n"
    + rows(
        "{},{},{},{}",
        [x.replace(" ", ",") for x in HMS],
        [f"{x[0]},{x[1:].replace(' ', ',')}" for x in DMS],
        RA,
        DEC,
    ),
    "main position": votable(
        [
            'name="RA" ucd="pos.eq.ra"',
            'name="DE" ucd="pos.eq.dec"',
            'name="x" ucd="pos.eq.ra;meta.main"',
            'name="y" ucd="pos.eq.dec;meta.main"',
        ],
        [[1] * 3, [2] * 3, RA, DEC],
    ),
    "bad cell in a VOTable": votable(
        ['name="RA"', 'name="DE"', 'name="K"'], [RA, DEC, ["1", "n/a", "2"]]
    ),
    "bad cell in IPAC": "|ra        |dec       |K   |\n|double    |double    |int |\n"
    + rows(" {:10.6f} {:10.6f} {}", RA, DEC, ["1", "x", "2.5"]),
    "null in ECSV": (
        "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:\n"
        "# - {name: ra, unit: hourangle, datatype: float64}\n"
        "# - {name: dec, datatype: float64}\n# - {name: p, datatype: float64}\n"
        "ra,dec,p\n"
    )
    + rows("{},{},null", RA / 15, DEC),
    "blank heading": "Source\tRA\tDec\t\tNotes\n"
    + rows("Star 0\t{}\t{}\t\tclass II", RA, DEC),
    "merged heading": "id,RA,,,Dec,,\n" + rows("0,{},{}", HMS, DMS).replace(" ", ","),
    "SIMBAD decimal": (
        "Number of objects : 3\n\n # |identifier|coord1 (ICRS,J2000/2000)|#bib\n"
        "---|----|---|--\n"
    )
    + rows("1 |[A] 0 |{:010.6f} {:+010.6f} | 3", RA, DEC)
    + "=" * 30,
    "deluxetable": (
        "\\begin{deluxetable}{ccc}\n\\tablehead{\\colhead{ID} & "
        "\\colhead{R.A.\\tablenotemark{a}} & \\colhead{Decl.} \\\\ & "
        "\\colhead{(deg)} & \\colhead{(deg)} \\\\ (1) & (2) & (3)}\n\\startdata\n"
        "\\cutinhead{Class I}\n"
    )
    + rows("A\\&B & {} & ${}$ \\\\ % note", RA, DEC)
    + "\\enddata\n\\end{deluxetable}\n",
    "tabular": (
        "\\begin{tabular}{l|cc}\\hline\nName & $\\alpha$ (J2000) & "
        "$\\delta$ (J2000) \\\\\\hline\n"
    )
    + rows(
        "x & ${}$ & {} \\\\", TEX, [x.replace("-", "--").replace(" ", "~") for x in DMS]
    )
    + "\\end{tabular}",
    "tabular with spans": (
        "\\begin{tabular}{ccccccc}\nID & \\multicolumn{3}{c}{RA} & "
        "\\multicolumn{3}{c}{Dec}\\\\\n"
    )
    + rows("1 {} {} \\\\", HMS, DMS).replace(" \\", "\\").replace(" ", " & ")
    + "\\end{tabular}",
    "fixed width": "Source name  RA (J2000)   Dec (J2000)  K mag\n"
    + rows("{:12} {}  {}  {}", ["SVS 13", "HH 7", "c"], HMS, DMS, [1, "", 3]),
    "fixed width under a rule": (
        "Name     RA          Dec         K\n-------- ----------- ----------- --\n"
    )
    + rows("{:8} {} {} {}", ["SVS 13", "b", "c"], HMS, DMS, ["", 1, 3]),
    "headings set to the right": "Name            RA          Dec  K\n"
    + rows("{:6} {}  {}  1", ["a", "b", "c"], HMS, DMS),
    "a name and a blank cancel": "name   ra        dec    K\n"
    + rows("{:6} {:<9} {:<6} {}", ["SVS 13", "b", "c"], RA, DEC, ["", 1, 3]),
    "header repeated": "ra,dec\n" + rows("{},{}\nra,dec", RA, DEC),
    "every name marked": "id,ra,dec\n" + rows("#{},{},{}", [1, 2, 3], RA, DEC),
    "suffixed, with names": "ID,RA_1,DE_1\n" + rows("{},{},{}", NAMES, RA, DEC),
    "labels and an arrow": "fk5\n"
    + rows("point({0},{1})\ntext({0},{1}) # text={{a}}", RA, DEC)
    + 'vector(1,2,3",4)\n',
    "CRTF without a frame": "#CRTFv0\n"
    + rows("circle [[{}deg, {}deg], 3arcsec]", RA, DEC),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_files(read, name):
    record = check(read(ORDINARY[name]))
    assert record["n_without_position"] == record["n_commented"] == 0


def test_one_row_of_vectors(tmp_path):
    Table({"RA": [RA], "DEC": [DEC], "title": ["x"]}).write(tmp_path / "t.fits")
    check(read_catalog(tmp_path / "t.fits"))


@pytest.mark.parametrize(
    "second",
    [
        "\n#Table\tb:\n_RAJ2000\t_DEJ2000\ndeg\tdeg\n--\t--\n1.5\t2.5\n",
        "_RAJ2000\t_DEJ2000\n1.5\t2.5\n",
        "\nKmag\tJmag\n1.5\t2.5\n",
    ],
)
def test_tables_are_never_joined(read, second):
    text = "#Table\ta:\n_RAJ2000\t_DEJ2000\tCl\n" + rows("{}\t{}\tI", RA, DEC) + second
    with pytest.raises(InputError, match="--catalog-hdu"):
        read(text)
    check(read(text, catalog_hdu=0))
    if "RAJ" in second:
        assert len(read(text, catalog_hdu="1")) == 1


@pytest.mark.parametrize("name", ["tabular", "notes without a rule"])
def test_any_table_of_several(read, name):
    text = (
        ORDINARY[name].replace("16^", "17^").replace("246.", "247.")
        + "\n"
        + ORDINARY[name]
    )
    with pytest.raises(InputError, match="--catalog-hdu"):
        read(text)
    check(read(text, catalog_hdu=1))


@pytest.mark.parametrize(
    "text",
    [
        "|ra        |dec       |\n|double    |double    |\n|deg       |deg       |\n"
        "|1.5       |1.5       |\n"
        + rows(" {:10.6f} {:10.6f}", [*RA, 1.5], [*DEC, 1.5]),
        mrt(
            DEGREES.format("?=1.5"), rows("{:10.6f} {:10.6f}", [*RA, 1.5], [*DEC, 1.5])
        ),
    ],
)
def test_declared_nulls(read, text):
    assert check(read(text))["n_without_position"] == 1


def test_rows_that_look_like_comments_are_counted(read, hdu):
    text = "id,ra,dec\n# a remark\n" + rows(
        "{},{},{}", ["#21", "%5", *range(198)], STARS.ra.deg, STARS.dec.deg
    )
    result = analyze(hdu, read(text))
    assert result.n_yso == 198
    assert "2 begin with a comment mark" in result.messages["dropped_rows"]


def test_excluded_shapes_and_outlines_are_not_sources(read):
    text = (
        "icrs\n"
        + rows('circle({},{},2")', [*RA, 10], [*DEC, 10])
        + '-circle(10,10,60")\n'
    )
    with pytest.warns(AstroclumpWarning, match="2 of the 5 shapes"):
        check(read(text))
    cluster = "icrs\n" + rows("point({},5)", [1, 1.01, 1.02]) + "circle(1,5,0.1)\n"
    with pytest.warns(AstroclumpWarning, match="1 of the 4 shapes"):
        assert len(read(cluster)) == 3


def test_collapsed_positions_are_not_silent():
    with pytest.warns(AstroclumpWarning, match="at only 2 positions"):
        read_catalog(Table({"ra": [1, 2] * 20, "dec": [3] * 40}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "RAJ2000_1,DEJ2000_1,Clump\n" + rows("{},{},G205.410-14.399", RA, DEC),
            "RAJ2000_1 and DEJ2000_1; the names in Clump",
        ),
        ("Host,K\n" + "J032904.8+311836,1\n" * 5, "the names in Host"),
        (
            "ID,Host\n" + rows("{},{}", NAMES, NAMES[::-1][1:] + NAMES[:1]),
            "different positions",
        ),
        ("# Old B1950 plates\nra,dec\n1.5,2.5\n", "--frame"),
        ("RAh,RAm,RAx,DEd,DEm,DEs\n1,2,3,4,5,6\n", "No column of seconds"),
        ("ra,dec\n03.5:29:04,31:00:00\n", "not a valid angle"),
        ("|ra  |dec |\n 1.23456 2.5\n", "between the bars"),
        ("\\begin{tabular}{cc}\nra & dec\\\\\n", "no \\\\end"),
        ('circle(05:35:16,-05:23:28,3")\n', "names no frame"),
        ("<VOTABLE><RESOURCE></TABLE></VOTABLE>", "cannot be read as"),
    ],
)
def test_refusals_do_not_cry_damage(read, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text)
    assert "damaged" not in str(caught.value)


MASSES = np.array([0.2, 0.5, 3.0])
LOGS = np.log10(MASSES)


@pytest.mark.parametrize(
    ("heading", "values", "options"),
    [
        ("ra\tdec\tM\ndeg\tdeg\t[Msun]", LOGS, {}),
        ("ra\tdec\tM\n[deg]\t[deg]\t[Msun]", MASSES, {}),
        ("ra\tdec\tM [Msun]", MASSES, {}),
        ("ra\tdec\tlogM", LOGS, {}),
        ("ra\tdec\tlog(M/Msun)", LOGS, {}),
        ("ra\tdec\tlog(M)", LOGS, {}),
        ("ra\tdec\tlnM", np.log(MASSES), {}),
        ("ra\tdec\tM\ndeg\tdeg\tdex(solMass)", LOGS, {}),
        ("ra\tdec\tM\ndeg\tdeg\t10-3solMass", 1e3 * MASSES, {}),
        ("ra\tdec\tM (g)", MASSES * u.Msun.to(u.g), {}),
        ("ra\tdec\tM (K)", LOGS, {"mass_unit": "log Msun"}),
        ("ra\tdec\tlogM", MASSES, {"mass_unit": "linear Msun"}),
    ],
)
def test_mass_units(read, heading, values, options):
    name = heading.split("\n")[0].split("\t")[2]
    catalog = read(
        f"{heading}\n" + rows("{}\t{}\t{}", RA, DEC, values),
        mass_column=name,
        **options,
    )
    assert_allclose(catalog.masses, MASSES)


def test_logarithms_in_described_formats(read, tmp_path):
    Table({"ra": RA * u.deg, "dec": DEC * u.deg, "M": LOGS}).write(tmp_path / "t.fits")
    fits.setval(tmp_path / "t.fits", "TUNIT3", value="[solMass]", ext=1)
    for content in [
        (tmp_path / "t.fits").read_bytes(),
        votable(
            ['name="RA"', 'name="DE"', 'name="M" unit="[solMass]"'], [RA, DEC, LOGS]
        ),
        mrt(
            DEGREES.format("") + "  23- 31 F9.6 [Msun] M Mass\n",
            rows("{:10.6f} {:10.6f} {:9.6f}", RA, DEC, LOGS),
        ),
    ]:
        assert_allclose(read(content, mass_column="M").masses, MASSES, rtol=1e-5)


@pytest.mark.parametrize(
    "fill", [99.99, 99, 999, -99, 9.99, 1000, 1e30, np.float32(99.999)]
)
def test_fill_values_are_missing_masses(fill):
    table = Table(
        {"ra": range(1, 8), "dec": range(7), "M": [0.3, 1, 2, 0.5, *[fill] * 3]}
    )
    assert (
        np.isnan(read_catalog(table, mass_column="M").masses).tolist()
        == [False] * 4 + [True] * 3
    )


def test_numbers_that_are_no_masses_are_refused():
    for masses in (
        [-0.5, -0.3, -1, -0.7, 0.2, 0.4],
        [2e33, 1e33, 3e33, 1e19, 1e18, 1e17],
    ):
        with pytest.raises(InputError, match="--mass-unit"):
            read_catalog(
                Table({"ra": range(1, 7), "dec": range(6), "M": masses}),
                mass_column="M",
            )


@pytest.mark.parametrize(
    ("name", "page"),
    [("\u041e\u0440\u0438\u043e\u043d", "cp1251"), ("\u661f\u96f2", "shift_jis")],
)
def test_other_code_pages_give_the_same_positions(read, name, page):
    check(read(("id,ra,dec\n" + rows(name + ",{},{}", RA, DEC)).encode(page)))


@pytest.mark.parametrize(
    "middle",
    [
        "",
        "#7,1.5,2.5,I\n",
        ",,,\n",
        '"a,\nb",1.5,2.5,I\n',
        '"a, b",,2.5,\n',
        "\u03c1,1.5,null,I\n",
        "n,ra,dec,c\n",
        "x,1.5,2.5\n",
    ],
)
def test_long_files_read_as_short_ones_do(read, monkeypatch, middle):
    body = rows("007,{},{},II", STARS.ra.deg, STARS.dec.deg)
    text = f"Title\nn,ra,dec,c\n,deg,deg,\n{body}{middle}{body}".replace("\n", "\r\n")
    short = read(text, select=f"dec!={STARS.dec.deg[5]}")
    monkeypatch.setattr(source, "HEAD_BYTES", 1000)
    long = read(text, select=f"dec!={STARS.dec.deg[5]}")
    assert_allclose(long.vectors, short.vectors, atol=1e-14)
    assert long.provenance == short.provenance
