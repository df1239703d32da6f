"""The local star formation relation of one clump, as a table."""

from typing import Any

from astropy.table import QTable

from astroclump.extraction.clumps.locating import locate
from astroclump.extraction.observation import observe
from astroclump.extraction.relations.measuring import measure_relation
from astroclump.input_types import AreaLike, CenterLike, QuantityLike, UnitLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.catalogs.catalog_file import as_catalog
from astroclump.io.maps.gas_map import MapLike, as_map
from astroclump.options.declaring import takes
from astroclump.options.extraction import ExtractionOptions


@takes(ExtractionOptions)
def extract_relation(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    map_unit: UnitLike | None = None,
    **options: Any,
) -> QTable:
    """Measure the surface densities of gas and stars across a clump.

    Parameters
    ----------
    map : path, HDU, NDData or `GasMap`
        The gas map. For more options, pass the result of `read_map`.
    catalog : path, Table, SkyCoord or `Catalog`
        The YSOs. For more options, pass the result of `read_catalog`.
    distance : `~astropy.units.Quantity`
        Distance to the clump.
    center : `~astropy.coordinates.SkyCoord` or str, optional
        The clump's centre; by default that of the map's most massive clump.
    radius : `~astropy.units.Quantity`, optional
        A length or an angle; by default estimated from the map.
    region : `regions.CircleSkyRegion` or path, optional
        A circle, or a DS9 or CRTF file of one, in place of centre and radius.
    map_unit : str or unit, optional
        Overrides the map's own unit; see `read_map`.
    yso_mass : `~astropy.units.Quantity`
        The mass of a YSO that has none in the catalogue.
    binning : {"annuli", "contours", "neighbors"}
        One row for each annulus, each band between gas contours, or each YSO.
    annuli : {"linear", "log", "equal-count"} or `~astropy.units.Quantity`
        The spacing, or edges as lengths or angles. Zero and the clump radius
        are always edges.
    n_annuli : int, optional
        The number of annuli or contour bands. The default is one a beam, at
        most three times the root of the number of YSOs, and from 4 to 30.
    neighbor : int
        Which neighbour sets the density at a YSO, not counting the YSO itself.
    gas_background : `~astropy.units.Quantity`, str or "annulus", optional
        A column to subtract, such as ``"2 Av"``, or the outer annulus' median.
    yso_background : `~astropy.units.Quantity` or "annulus", optional
        Distributed YSOs per pc2 or per solid angle, or the outer annulus' mean.
    background_annulus : (float, float)
        The outer annulus, in clump radii.
    completeness : float, callable, str or image, optional
        The share of YSOs that the catalogue holds: a number, a function of the
        map's column as a Quantity, points such as ``"2Av:0.95,20Av:0.6"``, or an
        image on any grid.
    footprint : region, image, ``mocpy.MOC`` or path, optional
        The sky that the catalogue covers. In an image, on any grid, that is where it is
        finite and not zero.
    flat : {"disk", "protostar"}
        Whether flat-spectrum sources count as older YSOs or as protostars.
    class_iii : {"count", "drop"}
        Whether Class III sources count as older YSOs, or not at all.

    Returns
    -------
    `~astropy.table.QTable`
        The relation, with the clump's totals, flags and inputs in ``meta``.
        Blank pixels are left out of the gas means, and an annulus without any
        other has NaN. See :ref:`relation-format`.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> relation = astroclump.extract_relation(
    ...     mock.map, mock.catalog, center=mock.center, radius="1 pc",
    ...     distance="400 pc", n_annuli=4,
    ... )
    >>> relation["r_out"].value.tolist()
    [0.25, 0.5, 0.75, 1.0]
    """
    checked = ExtractionOptions.from_keywords(options, "extract_relation")
    gas_map, stars = as_map(map, map_unit), as_catalog(catalog)
    clump = locate(gas_map, distance, center, radius, region)
    return measure_relation(observe(gas_map, stars, clump, checked)).to_table()
