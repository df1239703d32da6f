"""Telling the kinds of list apart."""

from collections.abc import Mapping

from astropy.coordinates import SkyCoord
from astropy.table import Table

from astroclump.errors import InputError
from astroclump.input_types import ClumpsLike
from astroclump.io import files
from astroclump.io.clump_lists import drawn, tables
from astroclump.io.clump_lists.listing import Listing
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.outlines.reading import is_region_file
from astroclump.io.places import is_image

_ROLE = "list of clumps"


def read_listing(
    source: ClumpsLike, named: Mapping[str, str], gas_map: GasMap
) -> Listing:
    """Read a table, regions or a label image."""
    if drawn.is_structures(source) and not named:
        return drawn.from_structures(source, gas_map)
    is_labels = (
        hasattr(source, "index_map")
        or hasattr(source, "labels")
        or is_image(source, _ROLE)
    )
    if not is_labels and (
        isinstance(source, Table | SkyCoord)
        or (
            files.is_path(source)
            and not is_region_file(files.existing_file(source, _ROLE))
        )
    ):
        return tables.from_table(source, named)
    if named:
        raise InputError("clump_columns (--clump-columns) is for a table of clumps.")
    return (
        drawn.from_labels(source, gas_map)
        if is_labels
        else drawn.from_regions(source, gas_map)
    )  # type: ignore[arg-type]
