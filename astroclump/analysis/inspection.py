"""What the readers make of a file, including as much as is known of one they refuse."""

import numpy as np

from astroclump.errors import InputError
from astroclump.extraction.map_checks import MapOverview
from astroclump.flags import MAP_FLAGS
from astroclump.input_types import PathLike, Record
from astroclump.io import files
from astroclump.io.catalogs.catalog_file import read_catalog
from astroclump.io.catalogs.quality_checks import check_sources
from astroclump.io.maps.images import (
    geometry,
    holds_image,
    open_image,
    own_beam,
    sky_grid,
)
from astroclump.io.maps.map_file import read_map
from astroclump.io.moc import as_moc, moc_format
from astroclump.io.quality_flags import quality_messages
from astroclump.io.tables.table_file import as_table
from astroclump.sky.coordinates import angles

#: Without a map, positions are coarse if they are so for this beam, in arcsec.
_USUAL_BEAM = 18


def describe(source: PathLike, map_options: Record, catalog_options: Record) -> Record:
    """Return facts on a map or a table, and under "problem" why it cannot be used."""
    path = files.existing_file(source, "file")
    if moc_format(path):
        return _describe_moc(path)
    is_map = "catalog_hdu" not in catalog_options and holds_image(path)
    facts: Record = {
        "kind": "map" if is_map else "catalogue",
        "source": str(path),
    }
    try:
        if is_map:
            _add_map(facts, path, map_options)
        else:
            _add_catalog(facts, path, catalog_options)
    except InputError as error:
        return facts | {"problem": str(error)}
    return facts | {"problem": None}


def _describe_moc(path: PathLike) -> Record:
    facts: Record = {"kind": "MOC", "source": str(path)}
    try:
        moc = as_moc(path)
    except InputError as error:
        return facts | {"problem": str(error)}
    return facts | {
        "max_order": int(moc.max_order),
        "area_deg2": float(moc.sky_fraction * 4 * np.pi * np.degrees(1) ** 2),
        "use": "as the survey coverage of a catalogue (--footprint)",
        "problem": None,
    }


def _add_map(facts: Record, path: PathLike, options: Record) -> None:
    image = open_image(path, hdu=options.get("hdu"), plane=options.get("plane"))
    facts |= {"hdu": image.hdu, "header_unit": image.unit}
    grid = sky_grid(image)
    beam = own_beam(image, grid)
    rows, columns = image.shape
    x, y = np.array([[0, columns, columns, 0], [0, 0, rows, rows]]) - 0.5
    facts |= geometry(image, grid) | {
        "footprint_icrs_deg": np.transpose(angles(grid.to_vectors(x, y)))
        .round(4)
        .tolist(),
        "beam_arcsec": None if beam is None else float(beam.value),
    }
    gas_map = read_map(path, **options)
    facts |= gas_map.provenance
    if gas_map.beam is None:
        facts["beam"] = "not stated; two pixels are assumed"
    # A thousand rows are enough to show what a mosaic holds.
    values = gas_map.values(slice(0, rows, -(-rows // 1000)), slice(0, columns))
    known = values[~np.isnan(values)]
    facts |= {
        "min_median_max": np.percentile(known, [0, 50, 100]).tolist()
        if known.size
        else None,
        "share_blank": round(1 - known.size / values.size, 4),
        "share_zero": round(float(np.mean(values == 0)), 4),
        "share_negative": round(float(np.mean(values < 0)), 4),
    }
    overview = MapOverview.of(gas_map)
    raised = quality_messages(overview.flaws)
    skipped = *gas_map.provenance["accept"], *overview.undecided
    facts |= {
        "noise_msun_pc2": overview.noise,
        "floor_msun_pc2": overview.floor,
        "checks_passed": [x for x in MAP_FLAGS if x not in (*raised, *skipped)],
        "checks_undecided": overview.undecided,
        "doubts": raised,
    }


def _add_catalog(facts: Record, path: PathLike, options: Record) -> None:
    try:
        catalog = read_catalog(path, **options)
    except InputError:
        how = (options.get(name) for name in ("lon_column", "readme", "catalog_hdu"))
        table, record = as_table(path, "file", *how)
        facts |= record | {"columns": table.colnames, "n_rows": len(table)}
        raise
    ra, dec = angles(catalog.vectors)
    # The range of right ascension is the circle less its widest gap.
    ra = np.sort(ra)
    gap = int(np.argmax(np.diff(ra, append=ra[0] + 360)))
    problems = check_sources(catalog, _USUAL_BEAM)
    facts |= catalog.provenance | {
        "doubts": quality_messages(problems, "sources"),
        "ra_range_deg": [float(ra[(gap + 1) % ra.size]), float(ra[gap])],
        "ra_wraps": "yes: the range runs through 0 degrees"
        if gap + 1 < ra.size
        else None,
        "dec_range_deg": [float(dec.min()), float(dec.max())],
    }
