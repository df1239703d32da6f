"""A map fit's images, as Astropy objects and in FITS files."""

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.nddata import CCDData
from astropy.wcs import WCS

from astroclump.fitting.estimate import Images
from astroclump.units import DENSITY

PLANES = {
    "yso_density": (u.pc**-2, "Predicted YSOs per area, after their drift"),
    "gas_density": (DENSITY, "Mean gas density along the line of sight"),
    "t_ff": (u.Myr, "Free-fall time at that density"),
}


def as_ccds(images: Images) -> dict[str, CCDData]:
    """Return a copy of each plane, with its unit and WCS."""
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.radesys = ("RA---ARC", "DEC--ARC"), "ICRS"
    wcs.wcs.crval, wcs.wcs.crpix = images.center_deg, images.center + 1
    wcs.wcs.cd, wcs.wcs.lonpole = images.jacobian, 180
    return {
        name: CCDData(
            images.planes[name].astype(np.float32),
            unit=unit,
            wcs=wcs.deepcopy(),
            meta={"BTYPE": meaning},
        )
        for name, (unit, meaning) in PLANES.items()
    }


def as_hdus(images: Images) -> list[fits.ImageHDU]:
    """Return an extension for each plane."""
    hdus = []
    for name, ccd in as_ccds(images).items():
        header = ccd.wcs.to_header()
        header.update(BUNIT=ccd.unit.to_string("fits"), BTYPE=ccd.meta["BTYPE"])
        hdus.append(fits.ImageHDU(ccd.data, header, name=name.upper()))
    return hdus


def from_hdus(hdus: fits.HDUList) -> Images | None:
    """Undo `as_hdus`, if a file has those extensions."""
    if not all(name.upper() in hdus for name in PLANES):
        return None
    wcs = WCS(hdus["T_FF"].header)
    planes = {name: hdus[name.upper()].data.astype(np.float32) for name in PLANES}
    return Images(
        planes, tuple(wcs.wcs.crval), wcs.wcs.crpix - 1, wcs.pixel_scale_matrix
    )
