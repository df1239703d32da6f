"""Gas extraction against photutils, and a clump in a mosaic against its cutout."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits
from photutils.profiles import RadialProfile
from timing import astroclump as command
from timing import compare, report

import astroclump
from astroclump.extraction.cutout import cut_out
from astroclump.extraction.gas_profile import measure_gas
from astroclump.io.sky_areas import parse_center
from astroclump.sky.clump import make_clump

MOSAIC = 20_000


def against_photutils(pixels: int, *, blanks: bool) -> None:
    """Time reading, screening, means, coverage and errors in 30 annuli."""
    mock = astroclump.simulate(pixels_per_radius=pixels)
    # RadialProfile is fastest on float64.
    data = mock.map.data = mock.map.data.astype(float)
    if blanks:
        data[:: pixels // 10, :: pixels // 10] = np.nan
    gas_map = astroclump.read_map(mock.map)
    clump = make_clump(parse_center(mock.center), mock.radius, mock.distance)
    edges, middle = np.linspace(0, 1, 31), np.array(data.shape) // 2
    mask = np.isnan(data) if blanks else None
    compare(
        f"Gas / RadialProfile, {pixels} px{', with blanks' if blanks else ''}",
        lambda: measure_gas(cut_out(gas_map, clump), edges),
        lambda: RadialProfile(data, middle, edges * pixels, mask=mask).profile,
        1,
        3000 // pixels + 2,
    )


def write_mosaic(path: Path, cutout: fits.PrimaryHDU) -> None:
    """Write every pixel of a mosaic that has the cutout in its middle."""
    size, header = len(cutout.data), cutout.header.copy()
    start = (MOSAIC - size) // 2
    header.update(NAXIS1=MOSAIC, NAXIS2=MOSAIC)
    header.update(CRPIX1=header["CRPIX1"] + start, CRPIX2=header["CRPIX2"] + start)
    sky = np.random.default_rng(0).normal(1e21, 1e20, MOSAIC).astype(">f4")
    with fits.StreamingHDU(str(path), header) as stream:
        for y in range(-start, MOSAIC - start):
            row = sky.copy()
            if 0 <= y < size:
                row[start : start + size] = cutout.data[y]
            stream.write(row)


def mosaic_against_cutout(folder: Path) -> None:
    """Time one clump both ways, as a command and as a call."""
    mock = astroclump.simulate()
    cutout, stars = mock.write(folder)
    mosaic = folder / "mosaic.fits"
    write_mosaic(mosaic, mock.map)
    place = (
        "--center",
        "52.27 31.31",
        "--radius",
        "1pc",
        "--distance",
        "400pc",
        "--age",
        "1Myr",
    )
    large, small = (
        partial(command, "fit", path, stars, *place) for path in (mosaic, cutout)
    )
    compare("Mosaic / cutout: time of the command", large, small, 1.25, 5)
    report("Mosaic / cutout: peak memory", large() / small(), 1.25)
    calls = (
        partial(astroclump.analyze, path, stars, **mock.clump)
        for path in (mosaic, cutout)
    )
    compare("Mosaic / cutout: time of analyze()", *calls, 1.25, 20)


def main() -> None:
    """Print the ratios. The mosaic takes 1.6 GB of temporary disk."""
    for pixels in (100, 1000):
        for blanks in (False, True):
            against_photutils(pixels, blanks=blanks)
    with tempfile.TemporaryDirectory() as folder:
        mosaic_against_cutout(Path(folder))


if __name__ == "__main__":
    main()
