"""Gas extraction against photutils, and a clump in a mosaic against its cutout."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits
from photutils.profiles import RadialProfile
from scipy import ndimage
from timing import astroclump as command
from timing import compare, report

import astroclump
from astroclump.extraction.cutout import cut_out
from astroclump.extraction.gas_profile import measure_gas
from astroclump.io.sky_areas import parse_center
from astroclump.sky.clump import make_clump

MOSAIC = 20_000
PLACE = ["--center=52.27 31.31", "--radius=1pc", "--distance=400pc", "--age=1Myr"]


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
    large, small = (
        partial(command, "fit", path, stars, *PLACE) for path in (mosaic, cutout)
    )
    compare("Mosaic / cutout: time of the command", large, small, 1.25, 5)
    report("Mosaic / cutout: peak memory", large() / small(), 1.25)
    calls = (
        partial(astroclump.analyze, path, stars, **mock.clump)
        for path in (mosaic, cutout)
    )
    compare("Mosaic / cutout: time of analyze()", *calls, 1.25, 20)


def companions_against_none(folder: Path) -> None:
    """Time a small clump on a large map, with other images of that size and without."""
    mock, side = astroclump.simulate(pixels_per_radius=40), 4096
    _, stars = mock.write(folder, overwrite=True)
    start, header = (side - len(mock.map.data)) // 2, mock.map.header.copy()
    sky = np.random.default_rng(0).normal(1e21, 1e20, (side, side)).astype("f4")
    sky[start:, start:][: len(mock.map.data), : len(mock.map.data)] += mock.map.data
    header.update(CRPIX1=header["CRPIX1"] + start, CRPIX2=header["CRPIX2"] + start)
    header.update(BUNIT="MJy/sr", WAVELEN=850e-6)
    fits.writeto(gas := folder / "gas.fits", sky := sky / 6e20, header)
    # Half a turn and a fraction of a pixel put the same sky on another grid.
    for axis in (1, 2):
        header[f"CDELT{axis}"] *= -1
        header[f"CRPIX{axis}"] = side + 1.3 - header[f"CRPIX{axis}"]
    width = 4 * header["BMAJ"] / abs(header["CDELT1"])
    wide = ndimage.gaussian_filter(sky[::-1, ::-1], np.sqrt(15 / 16) * width / 2.3548)
    fits.writeto(folder / "wide.fits", wide, header)
    header["BUNIT"] = "K"
    fits.writeto(folder / "kelvin.fits", np.full_like(sky, 20), header)
    fit = partial(command, "fit", gas, stars, *PLACE, "--method", "map")
    plain = partial(fit, "--temperature", "20K")
    for name, other in {
        "Temperature map": partial(fit, "--temperature", folder / "kelvin.fits"),
        "Wide map": partial(
            plain,
            "--wide-map",
            folder / "wide.fits",
            "--wide-beam",
            f"{4 * header['BMAJ']}deg",
        ),
    }.items():
        compare(f"{name} / none: time of the command", other, plain, 1.5, 5)
        report(f"{name} / none: peak memory", other() / plain(), 1.5)


def main() -> None:
    """Print the ratios. The mosaic takes 1.6 GB of temporary disk."""
    for pixels in (100, 1000):
        for blanks in (False, True):
            against_photutils(pixels, blanks=blanks)
    with tempfile.TemporaryDirectory() as folder:
        mosaic_against_cutout(Path(folder))
        companions_against_none(Path(folder))


if __name__ == "__main__":
    main()
