"""Names for the kinds of thing that users may pass."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

if TYPE_CHECKING:
    import astropy.units as u
    import numpy as np
    from astropy.coordinates import SkyCoord
    from astropy.io import fits
    from astropy.nddata import NDData
    from astropy.table import Table
    from numpy.typing import ArrayLike
    from regions import Region, Regions

PathLike: TypeAlias = str | os.PathLike[str]
#: A length, angle, mass, time or gas column: a Quantity, or text such as "0.8pc".
QuantityLike: TypeAlias = Union["u.Quantity", str]
#: A fraction, a percentage such as "10%", or an error with a unit.
ErrorLike: TypeAlias = QuantityLike | float
UnitLike: TypeAlias = Union["u.UnitBase", "u.Quantity", str]
CenterLike: TypeAlias = Union["SkyCoord", str]
ImageLike: TypeAlias = Union[
    PathLike, "fits.HDUList", "fits.PrimaryHDU", "fits.ImageHDU", "NDData", "np.ndarray"
]
TableLike: TypeAlias = Union[PathLike, "Table", "SkyCoord"]
RegionLike: TypeAlias = Union[PathLike, "Region", "Regions", Sequence["Region"]]
#: A share, points such as "2Av:0.95,20Av:0.6", a function of the gas column, or an
#: image.
CompletenessLike: TypeAlias = float | Callable[["u.Quantity"], "np.ndarray"] | ImageLike
#: ``{"Class": ["I", "II"]}``, ``"Class=I,II"``, or several such texts.
SelectionLike: TypeAlias = Mapping[str, "ArrayLike"] | str | Sequence[str]
#: Which HDU or table of a file, by number or name.
Part: TypeAlias = int | str
#: A nest of plain values that describes something, and is saved as JSON.
Record: TypeAlias = dict[str, Any]
#: Three-dimensional densities, or a FITS or .npy file of them.
CubeLike: TypeAlias = Union[PathLike, "u.Quantity", "np.ndarray"]
#: Regions, or a mask.
AreaLike: TypeAlias = RegionLike | ImageLike
#: A table, regions, or a label image on the map's grid.
ClumpsLike: TypeAlias = TableLike | AreaLike
