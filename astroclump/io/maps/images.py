"""The sky image in a FITS file or an object: its pixels, grid, unit and beam."""

import warnings
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.nddata import Cutout2D, NDData
from astropy.wcs import WCS

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.input_types import ImageLike, Part, Record, UnitLike
from astroclump.io import files
from astroclump.io.maps import arrays
from astroclump.io.maps.blanks import Quantization
from astroclump.io.maps.header_cards import (
    PIXEL_SCALE,
    check_repeats,
    given_beam,
    header_beam,
    header_wcs,
    recentred,
    table_beam,
)
from astroclump.io.maps.map_units import MapUnit, parse_map_unit
from astroclump.sky.coordinates import SkyGrid, angles, offsets_from

_IMAGE_HDUS = (fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU)
IMAGE_TYPES = (np.ndarray, NDData, Cutout2D, fits.HDUList, *_IMAGE_HDUS)

#: An index for each stored axis, and None for the two on the sky.
Selector: TypeAlias = tuple[int | None, ...]


@dataclass(frozen=True)
class OnDisk:
    """An HDU's stored values, read a window at a time so a mosaic stays on disk."""

    path: Path
    index: int

    def __getitem__(self, key: tuple) -> np.ndarray:
        with files.parsing(self.path), _open(self.path) as hdus:
            hdu = hdus[self.index]
            if isinstance(hdu, fits.CompImageHDU) or not isinstance(key[-1], slice):
                return hdu.section[key]
            return self._read_rows(hdu, key)

    def _read_rows(self, hdu: fits.ImageHDU, key: tuple) -> np.ndarray:
        """Return ``hdu.section[key]``, which takes ten times as long for each row."""
        dtype = np.dtype(fits.BITPIX2DTYPE[hdu.header["BITPIX"]]).newbyteorder(">")
        # These are views, so only the wanted rows of a cube are ever numbered.
        axes = np.broadcast_arrays(*np.indices(hdu.shape[:-1], sparse=True))
        rows = np.ravel_multi_index([axis[key[:-1]] for axis in axes], hdu.shape[:-1])
        first, last, step = key[-1].indices(hdu.shape[-1])
        values = np.empty((rows.size, max(last - first, 0)), dtype)
        starts = (rows.ravel() * hdu.shape[-1] + first) * dtype.itemsize
        with self.path.open("rb") as file:
            for row, start in zip(
                values, starts + hdu.fileinfo()["datLoc"], strict=True
            ):
                file.seek(start)
                if file.readinto(row) < row.nbytes:
                    raise EOFError("it ends early")
        return values.reshape(*rows.shape, values.shape[1])[..., ::step]


@dataclass(frozen=True, eq=False)
class Image:
    """A two-dimensional plane of some stored array, with what describes it."""

    name: str
    stored: np.ndarray | OnDisk
    #: The planes, which are summed if they are several.
    selectors: tuple[Selector, ...]
    shape: tuple[int, ...]
    wcs: WCS | None
    header: fits.Header
    unit: UnitLike | None = None
    hdu: int | None = None
    scale: float = 1.0
    zero: float = 0.0
    blank: float | None = None
    #: A beam that is stated outside the header.
    beam: u.Quantity | None = None
    #: The planes are errors, which add in quadrature.
    is_error: bool = False
    quantization: Quantization | None = None

    @classmethod
    def of_array(cls, name: str, values: np.ndarray, wcs: WCS | None = None) -> "Image":
        """Return a plane that is in memory."""
        return cls(name, values, ((None, None),), values.shape, wcs, fits.Header())

    def window(
        self, rows: slice, columns: slice, blank: float | None = None
    ) -> np.ndarray:
        """Return a new float64 array, with NaN where masked or equal to ``blank``."""
        planes = (
            self._plane(selector, rows, columns, blank) for selector in self.selectors
        )
        total = next(planes)
        for plane in planes:
            total = np.hypot(total, plane) if self.is_error else total + plane
        return total

    def places_on(self, axis: int) -> list[int]:
        """Return where its planes are along a FITS axis, which counts from 1."""
        return [(0, *x)[-min(axis, len(x) + 1)] or 0 for x in self.selectors]

    def _plane(
        self, selector: Selector, rows: slice, columns: slice, blank: float | None
    ) -> np.ndarray:
        sky = iter((rows, columns))
        raw = self.stored[tuple(next(sky) if i is None else i for i in selector)]
        values = np.array(np.ma.getdata(raw), dtype=float)
        if np.ma.is_masked(raw):
            values[np.ma.getmask(raw)] = np.nan
        if self.quantization:
            self.quantization.restore_zeros(values, rows, columns)
        if self.blank is not None:
            values[raw == self.blank] = np.nan
        if (self.scale, self.zero) != (1, 0):
            values = values * self.scale + self.zero
        if blank is not None:
            # A typed value seldom equals its float32 form to the last digit.
            values[np.isclose(values, blank, rtol=1e-6, atol=0)] = np.nan
        return values


@dataclass(frozen=True)
class _Wanted:
    """Which image of a source, and how to name it."""

    role: str
    hdu: Part | None
    plane: Part | None
    wcs: WCS | None

    @property
    def is_map(self) -> bool:
        return self.role == "map"


def open_image(
    source: ImageLike | Image,
    role: str = "map",
    *,
    hdu: Part | None = None,
    plane: Part | None = None,
    wcs: WCS | None = None,
) -> Image:
    """Open a path, 'file.fits[NAME]', an HDU or HDUList, or an object as an image."""
    if isinstance(source, Image):
        return source
    source, extension = files.split_extension(source)
    wanted = _Wanted(role, extension if hdu is None else hdu, as_plane(plane), wcs)
    if files.is_path(source):
        return _from_file(files.existing_file(source, role), wanted)
    name = f"<{type(source).__name__}>"
    if isinstance(source, (fits.HDUList, *_IMAGE_HDUS)):
        hdus = source if isinstance(source, fits.HDUList) else [source]
        with files.parsing(name):
            index = _choose_hdu(hdus, wanted, name)
            return _from_hdu(name, hdus, index, hdus[index].data, wanted)
    if not isinstance(source, IMAGE_TYPES):
        raise InputError(
            f"The {role} must be a FITS path, an HDU, an HDUList, an NDData or an "
            f"array, not {type(source).__name__}. Are map and catalogue swapped?"
        )
    return _from_object(name, source, wanted)


def as_plane(plane: Part | None) -> Part | None:
    """Return a plane's number that was typed as text."""
    return int(plane) if isinstance(plane, str) and plane.strip().isdecimal() else plane


def _from_object(name: str, source: Any, wanted: _Wanted) -> Image:
    stored, header = arrays.masked_values(source), arrays.header_of(source)
    check_repeats(header, name)
    own = None if wanted.wcs else arrays.wcs_of(source, name)
    layout = _layout(name, stored.shape, wanted.wcs or own, wanted)
    _add_other_axes(header, wanted.wcs or own)
    beam = arrays.beam_of(source)
    unit = arrays.unit_of(source, header)
    return Image(
        name,
        stored,
        *layout,
        header,
        unit,
        beam=None if beam is None else given_beam(beam),
    )


def _add_other_axes(header: fits.Header, wcs: WCS | None) -> None:
    """Let a WCS that is given apart speak for the axes that are not on the sky."""
    if wcs is not None and wcs.naxis > 2:
        for key in filter(PIXEL_SCALE.fullmatch, list(header)):
            header.remove(key, ignore_missing=True)
        header.update(wcs.to_header())


def _open(source: Path | BytesIO) -> fits.HDUList:
    # Scaling is done here, in float64, so that BLANK meets the stored integers.
    return fits.open(source, memmap=False, do_not_scale_image_data=True, uint=False)


def _from_file(path: Path, wanted: _Wanted) -> Image:
    if not files.is_fits(path):
        raise InputError(
            f"The {wanted.role} {path} is not a FITS image. The map comes first and "
            "the catalogue second: are they swapped?"
        )
    in_memory = files.is_compressed(path)
    source = BytesIO(files.read_bytes(path)) if in_memory else path
    with files.parsing(path, "FITS"), _open(source) as hdus:
        index = _choose_hdu(hdus, wanted, str(path))
        stored = hdus[index].data if in_memory else OnDisk(path.resolve(), index)
        # A truncated file must fail now, wherever the clump may lie in it.
        last = tuple(slice(n - 1, n) for n in hdus[index].shape)
        np.asarray(hdus[index].section[last]).item()
        return _from_hdu(str(path), hdus, index, stored, wanted)


def is_image_hdu(hdu: fits.ImageHDU) -> bool:
    """Tell whether an HDU holds an image of two or more axes."""
    return isinstance(hdu, _IMAGE_HDUS) and len(hdu.shape) >= 2 and all(hdu.shape)


def holds_image(path: Path) -> bool:
    """Tell whether a file is FITS with an image in it, or a HEALPix map."""
    if not files.is_fits(path):
        return False
    with files.parsing(path, "FITS"), fits.open(path, memmap=False) as hdus:
        return any(is_image_hdu(hdu) or _is_healpix(hdu) for hdu in hdus)


def _is_healpix(hdu: fits.ImageHDU) -> bool:
    return (
        str(hdu.header.get("PIXTYPE", "")).upper() == "HEALPIX" or "NSIDE" in hdu.header
    )


def _choose_hdu(hdus: fits.HDUList, wanted: _Wanted, name: str) -> int:
    images = {i: hdu.name for i, hdu in enumerate(hdus) if is_image_hdu(hdu)}
    if wanted.plane == "sum" and wanted.hdu is None and not wanted.is_map:
        images = {i: x for i, x in images.items() if len(hdus[i].shape) > 2} or images
    if not images:
        files.check_whole(name)
        if any(map(_is_healpix, hdus)):
            raise InputError(
                f"{name} is a HEALPix map, not an image. Cut an image out of it first, "
                "as reproject.reproject_from_healpix does."
            )
        raise InputError(
            f"{name} holds no image. The map comes first and the catalogue second: "
            "are they swapped?"
        )
    how = (
        "hdu (--hdu)" if wanted.is_map else f"the form {Path(name).name}[{max(images)}]"
    )
    return files.choose_part(images, wanted.hdu, name, how)


def _from_hdu(
    name: str, hdus: fits.HDUList, index: int, stored: Any, wanted: _Wanted
) -> Image:
    own, primary = hdus[index].header, hdus[0]
    check_repeats(header := own.copy(), name)
    if not is_image_hdu(primary):
        cards = primary.header.copy(strip=True).cards
        header.extend(
            [x for x in cards if x.keyword == "HISTORY" or x.keyword not in own],
            end=True,
        )
    whole = hdus if isinstance(hdus, fits.HDUList) else None
    wcs = wanted.wcs or header_wcs(own, whole, name)
    # Another image's WCS holds only for the same pixels.
    if (
        wcs is None
        and index
        and (not is_image_hdu(primary) or primary.shape[-2:] == hdus[index].shape[-2:])
    ):
        wcs = header_wcs(primary.header, whole, name)
    scale, zero = own.get("BSCALE", 1.0), own.get("BZERO", 0.0)
    blank = own.get("BLANK") if isinstance(own.get("BLANK"), int | float) else None
    dtype = getattr(stored, "dtype", np.dtype(float))
    # FITS has neither of these types, so Astropy has added BZERO already.
    if (dtype.kind, dtype.itemsize > 1) in [("u", True), ("i", False)]:
        blank, zero = None if blank is None else blank + zero, 0.0
    layout = _layout(name, hdus[index].shape, wcs, wanted)
    _add_other_axes(header, wanted.wcs)
    image = Image(
        name, stored, *layout, header, header.get("BUNIT"), index, scale, zero, blank
    )
    if layout[0][0][-2:] == (None, None):
        image = replace(image, quantization=Quantization.of(hdus[index]))
    if wanted.is_map and "BMAJ" not in header:
        axes = (4, 3) if header.get("CTYPE3") == "STOKES" else (3, 4)
        planes = map(image.places_on, axes)
        return replace(image, beam=table_beam(hdus, *planes))
    return image


def _layout(
    name: str, shape: tuple[int, ...], wcs: WCS | None, wanted: _Wanted
) -> tuple[tuple[Selector, ...], tuple[int, ...], WCS | None]:
    """Return the selectors and shape of the sky plane, and its own WCS."""
    if wcs is not None and not (isinstance(wcs, WCS) and wcs.has_celestial):
        raise InputError(f"The wcs of {name} must be a celestial astropy.wcs.WCS.")
    fits_axes = (0, 1) if wcs is None else (wcs.wcs.lng, wcs.wcs.lat)
    sky = sorted(len(shape) - 1 - axis for axis in fits_axes)
    if sky[0] < 0:
        raise InputError(f"{name} does not have two sky axes. Give an image.")
    others = [n for axis, n in enumerate(shape) if axis not in sky]
    selectors = []
    for plane in _planes(name, int(np.prod(others)), wanted):
        indices = iter(np.unravel_index(plane, others))
        selectors.append(
            tuple(None if a in sky else int(next(indices)) for a in range(len(shape)))
        )
    sky_shape = tuple(shape[axis] for axis in sky)
    if wcs is not None:
        wcs = wcs.deepcopy() if wcs.naxis == 2 else wcs.celestial
        wcs.wcs.set()
        wcs = recentred(wcs, sky_shape)
    return tuple(selectors), sky_shape, wcs


def _planes(name: str, count: int, wanted: _Wanted) -> range:
    plane = wanted.plane
    if count == 1 and (plane is None or not wanted.is_map):
        return range(1)
    if plane is None and not wanted.is_map:
        raise InputError(
            f"The {wanted.role} {name} is a cube of {count} planes. Save the right "
            "plane as an image, with its own unit."
        )
    if plane is None:
        raise InputError(
            f"{name} is a cube of {count} planes. Choose the one that holds the "
            f"column with plane (--plane): 0 to {count - 1}. If each holds a part of "
            "it, as PPMAP's temperatures do, use --plane sum."
        )
    if plane == "sum":
        return range(count)
    if plane not in range(count):
        raise InputError(
            f"plane (--plane) must be 'sum' or 0 to {count - 1}, not {plane}."
        )
    return range(int(plane), int(plane) + 1)


def sky_grid(image: Image) -> SkyGrid:
    """Return the image's place on the sky."""
    if image.wcs is None:
        raise InputError(
            f"{image.name} has no celestial WCS. Give the map a header with CTYPE, "
            "CRVAL, CRPIX and CDELT or CD, or pass wcs= to read_map."
        )
    return SkyGrid(image.wcs)


def description(image: Image) -> str:
    """Return the words in which an image says what its unit counts."""
    comment = image.header.comments["BUNIT"] if "BUNIT" in image.header else ""
    return f"{comment}; {image.header.get('BTYPE', '')}".strip("; ")


def own_unit(image: Image) -> MapUnit:
    """Return the unit that an image states."""
    return parse_map_unit(image.unit, description(image))


def own_beam(image: Image, grid: SkyGrid) -> u.Quantity | None:
    """Return the beam that an image states, unless it cannot be this map's."""
    beam = header_beam(image.header) if image.beam is None else image.beam
    pixel = np.min(geometry(image, grid)["pixel_arcsec"])
    if beam is None or not beam.value < pixel / 100:
        return beam
    warnings.warn(
        f"The beam of {image.name}, {beam:.2g}, is far smaller than its pixels, and is "
        "ignored. Give beam (--beam).",
        AstroclumpWarning,
        stacklevel=3,
    )
    return None


def pixel_area(image: Image) -> u.Quantity:
    """Return the solid angle of a pixel in the middle of an image."""
    grid = sky_grid(image)
    middle = grid.to_vectors(*(np.array(image.shape[::-1]) - 1) / 2)
    return abs(np.linalg.det(grid.jacobian(middle))) * u.sr


def geometry(image: Image, grid: SkyGrid) -> Record:
    """Describe an image's size, frame, pixels and middle."""
    rows, columns = image.shape
    middle = grid.to_vectors((columns - 1) / 2, (rows - 1) / 2)
    steps = grid.to_vectors(
        (columns + np.array([1, -1])) / 2, (rows + np.array([-1, 1])) / 2
    )
    pixel = np.degrees(np.linalg.norm(offsets_from(middle, steps), axis=-1)) * 3600
    return {
        "shape": [rows, columns],
        "frame": grid.frame.name,
        "axes": list(grid.wcs.wcs.ctype),
        "pixel_arcsec": pixel.tolist(),
        "middle_icrs_deg": [float(angle) for angle in angles(middle)],
    }
