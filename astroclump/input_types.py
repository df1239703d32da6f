"""Names for the kinds of thing that users may pass."""

import os
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module  # noqa: F401
from typing import TYPE_CHECKING, Any, ForwardRef, TypeAlias

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.io.fits import HDUList, ImageHDU, PrimaryHDU
    from astropy.nddata import NDData
    from astropy.table import Table
    from regions import Region, Regions
else:
    # These take a second to import, so that waits until `typing.get_type_hints` asks.
    def _deferred(module: str, *names: str) -> list[ForwardRef]:
        texts = (f"import_module({module!r}).{name}" for name in names)
        return [ForwardRef(text, module=__name__) for text in texts]

    (SkyCoord,) = _deferred("astropy.coordinates", "SkyCoord")
    HDUList, ImageHDU, PrimaryHDU = _deferred(
        "astropy.io.fits", "HDUList", "ImageHDU", "PrimaryHDU"
    )
    (NDData,) = _deferred("astropy.nddata", "NDData")
    (Table,) = _deferred("astropy.table", "Table")
    Region, Regions = _deferred("regions", "Region", "Regions")

PathLike: TypeAlias = str | os.PathLike[str]
#: A length, angle, mass, time or gas column: a Quantity, or text such as "0.8pc".
QuantityLike: TypeAlias = u.Quantity | str
#: A fraction, a percentage such as "10%", or an error with a unit.
ErrorLike: TypeAlias = QuantityLike | float
UnitLike: TypeAlias = u.UnitBase | u.Quantity | str
CenterLike: TypeAlias = SkyCoord | str
ImageLike: TypeAlias = PathLike | HDUList | PrimaryHDU | ImageHDU | NDData | np.ndarray
TableLike: TypeAlias = PathLike | Table | SkyCoord
RegionLike: TypeAlias = PathLike | Region | Regions | Sequence[Region]
#: A share, points such as "2Av:0.95,20Av:0.6", a function of the gas column, or an
#: image.
CompletenessLike: TypeAlias = float | Callable[[u.Quantity], np.ndarray] | ImageLike
#: ``{"Class": ["I", "II"]}``, ``"Class=I,II"``, or several such texts.
SelectionLike: TypeAlias = Mapping[str, ArrayLike] | str | Sequence[str]
#: Which HDU or table of a file, by number or name.
Part: TypeAlias = int | str
#: A nest of plain values that describes something, and is saved as JSON.
Record: TypeAlias = dict[str, Any]
#: Three-dimensional densities, or a FITS or .npy file of them.
CubeLike: TypeAlias = ImageLike | u.Quantity
#: Regions, or a mask.
AreaLike: TypeAlias = RegionLike | ImageLike
#: A table, regions, or a label image on the map's grid.
ClumpsLike: TypeAlias = TableLike | AreaLike
#: Shapes of the `regions` package.
RegionList: TypeAlias = Regions
