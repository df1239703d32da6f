"""A filtered map and a coarse one, against the map from which both were made."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from helpers import make_wcs
from reproject import reproject_interp
from scipy import ndimage
from typer.testing import CliRunner

import astroclump
from astroclump import AstroclumpWarning, InputError, combine_maps
from astroclump.cli import app

MOCK = astroclump.simulate("turbulent", seed=3, eps_int=0.02)
BEAM = 3


def blurred(pixels):
    width = np.sqrt(pixels**2 - BEAM**2) / 2.3548
    header = MOCK.map.header.copy()
    header["BMAJ"] = header["BMIN"] = MOCK.map.header["BMAJ"] * pixels / BEAM
    return fits.PrimaryHDU(ndimage.gaussian_filter(MOCK.map.data, width), header)


def filtered(pixels=40):
    return fits.PrimaryHDU(MOCK.map.data - blurred(pixels).data, MOCK.map.header)


def fit(gas):
    return astroclump.analyze(gas, MOCK.catalog, **MOCK.clump, method="map")


def test_the_large_scales_return_from_any_grid_and_unit():
    wide, pixel = blurred(12), abs(WCS(MOCK.map.header).pixel_scale_matrix[1, 1])
    wcs = make_wcs(MOCK.center.galactic, size=101, pixel=2 * pixel)
    header = wcs.to_header()
    header.update(BUNIT="Av", BMAJ=wide.header["BMAJ"])
    data = reproject_interp(wide, wcs, (101, 101), order="bicubic")[0] / 0.94e21
    combined = combine_maps(filtered(), fits.PrimaryHDU(data, header))
    sound, flawed, mended = map(fit, (MOCK.map, filtered(), combined))
    assert "filtered_map" in flawed.flags
    assert "combine_maps" in flawed.messages["filtered_map"]
    assert mended.flags == sound.flags
    assert mended.eps_int == pytest.approx(sound.eps_int, rel=0.03)
    assert "combined with a wide map" in repr(mended)


def test_a_disagreement_is_measured():
    wide = blurred(12)
    wide.data = wide.data / 2
    with pytest.warns(AstroclumpWarning, match="2.00 times the wide"):
        ratio = combine_maps(MOCK.map, wide).provenance["combined"]["ratio"]
    assert ratio == pytest.approx(2, rel=1e-3)


def test_maps_without_a_common_scale_get_a_warning():
    noise = np.random.default_rng(0).normal(0, 1e21, MOCK.map.shape)
    sharp = fits.PrimaryHDU(noise, MOCK.map.header)
    with pytest.warns(AstroclumpWarning, match="share no scale"):
        combine_maps(sharp, blurred(40))


def test_refusals():
    with pytest.raises(InputError, match="swapped"):
        combine_maps(blurred(12), MOCK.map)
    wide = blurred(12)
    wide.header["CRVAL2"] += 3
    with pytest.raises(InputError, match="same sky"):
        combine_maps(MOCK.map, wide)
    del wide.header["BMAJ"], wide.header["BMIN"]
    with pytest.raises(InputError, match="--wide-beam"):
        combine_maps(MOCK.map, wide)


def test_the_commands_combine_maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    filtered().writeto("sharp.fits")
    blurred(12).writeto("wide.fits")
    for words in ("deproject", "survey --output out.ecsv"):
        line = f"{words} sharp.fits --distance 400pc --wide-map wide.fits"
        done = CliRunner().invoke(app, line.split())
        assert done.exit_code == 0, done.output
        assert "filtered_map" not in done.output
