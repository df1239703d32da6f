"""Finding the one sky image in a FITS file or an object, and reading parts of it."""

import re
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.nddata import NDData
from astropy.wcs import WCS

from astroclump.errors import InputError
from astroclump.input_types import ImageLike, Part, UnitLike
from astroclump.io import files

_IMAGE_HDUS = (fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU)
IMAGE_TYPES = (np.ndarray, NDData, fits.HDUList, *_IMAGE_HDUS)
_UNIT_AND_BEAM = ("BUNIT", "BTYPE", "BMAJ", "BMIN")
_PIXEL_SCALE = re.compile(r"CDELT\d|(CD|PC)\d+_?\d+")


@dataclass(frozen=True)
class OnDisk:
    """An HDU's stored values, read a window at a time so a mosaic stays on disk."""

    path: Path
    index: int

    def __getitem__(self, key: tuple) -> np.ndarray:
        with files.parsing(self.path), _open(self.path) as hdus:
            return hdus[self.index].section[key]


@dataclass(frozen=True, eq=False)
class Image:
    """A two-dimensional plane of some stored array, with what describes it."""

    name: str
    stored: "np.ndarray | OnDisk"
    #: An index for each stored axis, and None for the two on the sky.
    selector: tuple[int | None, ...]
    shape: tuple[int, ...]
    wcs: WCS | None
    header: fits.Header
    unit: UnitLike | None = None
    hdu: int | None = None
    scale: float = 1.0
    zero: float = 0.0
    blank: float | None = None

    def window(self, rows: slice, columns: slice) -> np.ndarray:
        """Return a new float64 array, with NaN for blank and masked pixels."""
        sky = iter((rows, columns))
        raw = self.stored[tuple(next(sky) if i is None else i for i in self.selector)]
        values = np.array(np.ma.getdata(raw), dtype=float)
        if np.ma.is_masked(raw):
            values[np.ma.getmask(raw)] = np.nan
        if self.blank is not None:
            values[raw == self.blank] = np.nan
        if (self.scale, self.zero) != (1, 0):
            values = values * self.scale + self.zero
        return values


def open_image(
    source: ImageLike,
    role: str = "map",
    *,
    hdu: int | str | None = None,
    plane: int | None = None,
    wcs: WCS | None = None,
) -> Image:
    """Open a path, HDUList, HDU, NDData or array as an image."""
    if files.is_path(source):
        return _from_file(files.existing_file(source, role), role, hdu, plane, wcs)
    name = f"<{type(source).__name__}>"
    if isinstance(source, (fits.HDUList, *_IMAGE_HDUS)):
        hdus = source if isinstance(source, fits.HDUList) else [source]
        with files.parsing(name):
            index = _choose_hdu(hdus, hdu, name)
            return _from_hdu(name, hdus, index, hdus[index].data, plane, wcs)
    if not isinstance(source, NDData | np.ndarray):
        raise InputError(
            f"The {role} must be a FITS path, an HDU, an HDUList, an NDData or an "
            f"array, not {type(source).__name__}. Are map and catalogue swapped?"
        )
    header, unit = fits.Header(), getattr(source, "unit", None)
    mask = getattr(source, "mask", None)
    if isinstance(source, NDData):
        for key in _UNIT_AND_BEAM:
            if key in source.meta:
                header[key] = source.meta[key]
        wcs, source = wcs or source.wcs, source.data
    stored = np.asarray(getattr(source, "unmasked", source))
    if mask is not None:
        stored = np.ma.array(stored, mask=mask)
    layout = _layout(name, stored.shape, wcs, plane)
    return Image(name, stored, *layout, header, unit or header.get("BUNIT"))


def _open(source: Path | BytesIO) -> fits.HDUList:
    # Scaling is done here, in float64, so that BLANK meets the stored integers.
    return fits.open(source, memmap=False, do_not_scale_image_data=True, uint=False)


def _from_file(
    path: Path, role: str, hdu: Part | None, plane: int | None, wcs: WCS | None
) -> Image:
    if not files.is_fits(path):
        raise InputError(
            f"The {role} {path} is not a FITS image. The map comes first and the "
            "catalogue second: are they swapped?"
        )
    in_memory = files.is_compressed(path)
    source = BytesIO(files.read_bytes(path)) if in_memory else path
    with files.parsing(path), _open(source) as hdus:
        index = _choose_hdu(hdus, hdu, str(path))
        stored = hdus[index].data if in_memory else OnDisk(path.resolve(), index)
        # A truncated file must fail now, wherever the clump may lie in it.
        last = tuple(slice(n - 1, n) for n in hdus[index].shape)
        np.asarray(hdus[index].section[last]).item()
        return _from_hdu(str(path), hdus, index, stored, plane, wcs)


def is_image_hdu(hdu: fits.ImageHDU) -> bool:
    """Tell whether an HDU holds an image of two or more axes."""
    return isinstance(hdu, _IMAGE_HDUS) and len(hdu.shape) >= 2 and all(hdu.shape)


def holds_image(path: Path) -> bool:
    """Tell whether a file is FITS with an image in it."""
    if not files.is_fits(path):
        return False
    with files.parsing(path), fits.open(path, memmap=False) as hdus:
        return any(map(is_image_hdu, hdus))


def _choose_hdu(hdus: fits.HDUList, wanted: int | str | None, name: str) -> int:
    images = {i: hdu for i, hdu in enumerate(hdus) if is_image_hdu(hdu)}
    if not images:
        raise InputError(
            f"{name} holds no image. The map comes first and the catalogue second: "
            "are they swapped? If not, the file may be truncated."
        )
    return choose_part({i: hdu.name for i, hdu in images.items()}, wanted, name, "hdu")


def choose_part(
    parts: dict[int, str], wanted: Part | None, name: str, option: str
) -> int:
    """Return the number of the only part of a file, or of the one asked for."""
    matches = [
        number
        for number, title in parts.items()
        if wanted is None or str(wanted).upper() in (str(number), title.upper())
    ]
    if len(matches) != 1:
        choices = ", ".join(f"{n} ({title or 'unnamed'})" for n, title in parts.items())
        fault = "has several parts to read" if matches else f"has no part {wanted!r}"
        raise InputError(
            f"{name} {fault}. Choose with {option} (--{option.replace('_', '-')}): "
            f"{choices}."
        )
    return matches[0]


def _from_hdu(
    name: str,
    hdus: fits.HDUList,
    index: int,
    stored: "np.ndarray | OnDisk",
    plane: int | None,
    wcs: WCS | None,
) -> Image:
    own = hdus[index].header
    header = own.copy()
    if not is_image_hdu(hdus[0]):
        for key in _UNIT_AND_BEAM:
            if key in hdus[0].header and key not in header:
                header.append(hdus[0].header.cards[key])
    wcs = wcs or _header_wcs(own, hdus) or _header_wcs(hdus[0].header, hdus)
    scale, zero = own.get("BSCALE", 1.0), own.get("BZERO", 0.0)
    blank = own.get("BLANK") if isinstance(own.get("BLANK"), int | float) else None
    dtype = getattr(stored, "dtype", np.dtype(float))
    if dtype.kind == "u" and dtype.itemsize > 1:  # Astropy has added BZERO already.
        blank, zero = None if blank is None else blank + zero, 0.0
    layout = _layout(name, hdus[index].shape, wcs, plane)
    unit = header.get("BUNIT")
    return Image(name, stored, *layout, header, unit, index, scale, zero, blank)


def _header_wcs(header: fits.Header, hdus: fits.HDUList) -> WCS | None:
    # Without a scale, WCSLIB would take each pixel for one degree.
    if not any(_PIXEL_SCALE.fullmatch(key) for key in header):
        return None
    try:
        wcs = WCS(header, hdus if isinstance(hdus, fits.HDUList) else None)
    except (ValueError, KeyError):  # Leftover cards of a third axis, as a rule.
        wcs = WCS(header, naxis=2)
    return wcs if wcs.has_celestial else None


def _layout(
    name: str, shape: tuple[int, ...], wcs: WCS | None, plane: int | None
) -> tuple[tuple[int | None, ...], tuple[int, ...], WCS | None]:
    """Return the selector and shape of the sky plane, and its own WCS."""
    if wcs is not None and not (isinstance(wcs, WCS) and wcs.has_celestial):
        raise InputError(f"The wcs of {name} must be a celestial astropy.wcs.WCS.")
    fits_axes = (0, 1) if wcs is None else (wcs.wcs.lng, wcs.wcs.lat)
    sky = sorted(len(shape) - 1 - axis for axis in fits_axes)
    if sky[0] < 0:
        raise InputError(f"{name} does not have two sky axes. Give an image.")
    others = [n for axis, n in enumerate(shape) if axis not in sky]
    planes = int(np.prod(others))
    if plane is None and planes > 1:
        raise InputError(
            f"{name} is a cube of {planes} planes. Choose the one that holds the "
            f"column with plane (--plane): 0 to {planes - 1}."
        )
    if (plane or 0) not in range(planes):
        raise InputError(f"plane (--plane) must be 0 to {planes - 1}, not {plane}.")
    indices = iter(np.unravel_index(plane or 0, others))
    selector = tuple(
        None if a in sky else int(next(indices)) for a in range(len(shape))
    )
    if wcs is not None:
        wcs = wcs.deepcopy() if wcs.naxis == 2 else wcs.celestial
        wcs.wcs.set()
    return selector, tuple(shape[axis] for axis in sky), wcs
