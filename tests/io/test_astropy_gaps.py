"""Why each reader of our own exists. If Astropy mends one of these, let it read."""

import warnings

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from numpy.testing import assert_allclose
from regions import PixCoord, PixelRegion, Regions

from astroclump import read_catalog, read_map
from astroclump.io.sky_areas import read_area
from astroclump.sky.coordinates import directions_of

RULE = "-" * 60 + "\n"
DESCRIPTION = (
    f"Byte-by-byte Description of file: table.dat\n{RULE}"
    f"   Bytes Format Units Label Explanations\n{RULE}"
    "   1-  5 F5.2   deg   ra    Right ascension\n"
    "   7- 11 F5.2   deg   dec   Declination\n"
    f"  13- 16 F4.1   mag   K     Magnitude\n{RULE}"
)
GAPS = {
    "a title": ("csv", "My YSOs\nra,dec\n10.25,-1.25\n11.25,-2.25\n"),
    "a row of units": ("tab", "ra\tdec\ndeg\tdeg\n10.25\t-1.25\n11.25\t-2.25\n"),
    "decimal commas": ("tab", "ra\tdec\n10,25\t-1,25\n11,25\t-2,25\n"),
    "a stray quote": ("csv", 'ra,dec,n\n10.25,-1.25,"a\n11.25,-2.25,b\n'),
    "spaces in aligned cells": (
        "basic",
        "n    ra    dec\nA 1  10.25 -1.25\nB 2  11.25 -2.25\n",
    ),
    "a bad cell in IPAC": (
        "ipac",
        "|ra   |dec  |K    |\n|real |real |real |\n 10.25 -1.25 >9.5\n 11.25 -2.25 "
        "9.5\n",
    ),
    "a bad cell in MRT": ("mrt", DESCRIPTION + "10.25 -1.25 >9.5\n11.25 -2.25  9.5\n"),
    "a note in MRT": (
        "mrt",
        DESCRIPTION + "Note (1): Of 2MASS.\n10.25 -1.25  9.5\n11.25 -2.25  9.5\n",
    ),
    "a bad cell in ECSV": (
        "ecsv",
        "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: ra, datatype: float64}\n"
        "# - {name: dec, datatype: float64}\n# - {name: K, datatype: float64}\n"
        "ra dec K\n10.25 -1.25 null\n11.25 -2.25 9.5\n",
    ),
    "markup in LaTeX": (
        "latex",
        "\\begin{tabular}{cc}\nra & dec \\\\\n10.25 & $-$1.25 \\\\\n11.25 & $-$2.25 "
        "\\\\\n\\end{tabular}\n",
    ),
}


@pytest.mark.parametrize(("form", "text"), GAPS.values(), ids=GAPS)
def test_astropy_misreads_or_refuses_what_we_read(tmp_path, form, text):
    (path := tmp_path / "table.dat").write_text(text)
    assert_allclose(read_catalog(path).coordinates.dec.deg, [-2.25, -1.25])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = Table.read(path, format=f"ascii.{form}", guess=False)
        theirs = np.ma.filled(table["dec"], np.nan).astype(float).tolist()
    except (ValueError, KeyError):
        theirs = None
    assert theirs != [-1.25, -2.25]


# A file, the format, a point in ICRS degrees, and whether the file's area holds it.
OUTLINES = {
    "a background": (
        'fk5\ncircle(52.27,31.31,30")\ncircle(52.37,31.31,30") # background',
        "ds9",
        (52.37, 31.31),
        False,
    ),
    "an ellipse without an angle": (
        'fk5\nellipse(52.27,31.31,600",360")',
        "ds9",
        (52.27, 31.39),
        True,
    ),
    "the default frame": (
        "# Region file format: DS9\ncircle(61,61,20)",
        "ds9",
        (52.27, 31.31),
        True,
    ),
    "a corner box": (
        "#CRTFv0\nbox[[52.17deg,31.21deg],[52.37deg,31.41deg]] coord=J2000",
        "crtf",
        (52.38, 31.31),
        False,
    ),
    "hours without a frame": (
        "#CRTFv0\ncircle[[03:29:04.8,+31.18.36.0],30arcsec]",
        "crtf",
        (52.27, 31.31),
        True,
    ),
}


@pytest.mark.parametrize(
    ("text", "form", "point", "inside"), OUTLINES.values(), ids=OUTLINES
)
def test_regions_misreads_or_drops_what_we_read(
    tmp_path, hdu, text, form, point, inside
):
    (path := tmp_path / "outline").write_text(text)
    gas_map, point = read_map(hdu), SkyCoord(*point, unit="deg")
    assert (
        read_area(path, "region", gas_map).contains(directions_of(point.reshape(1)))
        == inside
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shapes = Regions.read(path, format=form)
    pixel = PixCoord.from_sky(point, gas_map.wcs)
    on_pixels = (
        x if isinstance(x, PixelRegion) else x.to_pixel(gas_map.wcs) for x in shapes
    )
    assert any(shape.contains(pixel) for shape in on_pixels) != inside
