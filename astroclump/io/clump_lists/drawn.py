"""Clumps that are drawn: as regions, or as the labels of an image."""

import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from astroclump.errors import AstroclumpWarning, InputError
from astroclump.flags import FLAGS
from astroclump.input_types import QuantityLike, RegionLike
from astroclump.io import files
from astroclump.io.clump_lists.listing import Entry, Listing
from astroclump.io.maps.companions import open_companion, strips
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.outlines.reading import read_regions, without_notes
from astroclump.io.places import clump_of, read_clump
from astroclump.sky.clump import Clump, shaped_clump
from astroclump.sky.grid import SkyGrid
from astroclump.sky.shapes import Mask, Shapes, has_area, is_included, is_ordered

if TYPE_CHECKING:
    from regions import Region


def from_regions(source: RegionLike, gas_map: GasMap) -> Listing:
    """Return a clump for each shape. An excluded one is cut from those it touches."""
    role = "list of clumps"
    shapes = without_notes(read_regions(source, role, gas_map.image), role)
    holes = {n: x for n, x in enumerate(shapes) if not is_included(x) and has_area(x)}
    entries = [
        Entry(
            str(shape.meta.get("text") or shape.meta.get("label") or ""),
            partial(
                _less_holes,
                shape,
                [x for n, x in holes.items() if n > number or not is_ordered(x)],
                gas_map.grid,
            ),
        )
        for number, shape in enumerate(shapes)
        if is_included(shape)
    ]
    if not entries:
        raise InputError(
            "The list of clumps has only excluded shapes. Add one that is included."
        )
    return Listing(entries)


def _less_holes(
    shape: "Region", holes: list["Region"], grid: SkyGrid, distance: QuantityLike
) -> Clump:
    if holes:
        vectors, _ = Shapes([shape], grid).samples()
        holes = [
            hole for hole in holes if not Shapes([hole], grid).contains(vectors).all()
        ]
    return clump_of([shape, *holes], grid, distance)


def is_structures(source: object) -> bool:
    """Tell a list of astrodendro's structures, such as a dendrogram's leaves."""
    return (
        isinstance(source, list | tuple)
        and len(source) > 0
        and all(hasattr(x, "get_mask") and hasattr(x, "idx") for x in source)
    )


def from_structures(structures: Any, gas_map: GasMap) -> Listing:
    """Return a clump for each, whole: a branch holds its leaves."""
    return Listing(
        [Entry(f"clump-{x.idx}", partial(read_clump, x, gas_map)) for x in structures]
    )


def from_labels(source: Any, gas_map: GasMap) -> Listing:
    """Return a clump for each label above zero."""
    if hasattr(source, "index_map"):  # A Dendrogram counts from 0.
        return _labelled(source.index_map + 1, gas_map, first=0)
    return _labelled(
        source.data if hasattr(source, "labels") else source, gas_map, first=1
    )


def _labelled(source: Any, gas_map: GasMap, first: int) -> Listing:
    image = open_companion(source, "label image", gas_map.image, None)
    files.check_size(image.name, 4 * int(np.prod(image.shape)))
    labels = np.empty(image.shape, dtype=np.int32)
    for top, values in strips(image):
        if np.any(values % 1) or np.abs(values).max() >= 2**31:
            raise InputError(
                f"The label image {image.name} holds fractions or huge numbers. Give "
                "whole numbers, with 0 for no clump."
            )
        labels[top : top + len(values)] = values
    if np.count_nonzero(labels == -1) > np.count_nonzero(labels == 0) > 0:
        warnings.warn(
            f"The label image {image.name} has -1 for no clump, as astrodendro "
            "writes, so 0 is taken for a clump.",
            AstroclumpWarning,
            stacklevel=5,
        )
        labels, first = labels + 1, 0
    # Labels may be catalogue numbers, far higher than their count.
    chosen = labels > 0
    numbers, labels[chosen] = np.unique(labels[chosen], return_inverse=True)
    labels += chosen
    entries = []
    for index, (rows, columns) in enumerate(
        ndimage.find_objects(np.maximum(labels, 0))
    ):
        own = labels[rows, columns] == index + 1
        holes = ndimage.binary_fill_holes(own) & ~own
        entries.append(
            Entry(
                f"clump-{numbers[index] - 1 + first}",
                partial(
                    shaped_clump, Mask(own, (columns.start, rows.start), gas_map.grid)
                ),
                flags=("hollow_label",)
                * bool(np.any(labels[rows, columns][holes] > 0)),
            )
        )
    if hollow := [entry.name for entry in entries if entry.flags]:
        warnings.warn(
            f"{len(hollow)} labels of {image.name} surround others, as {hollow[0]} "
            f"does. {FLAGS['hollow_label']}",
            AstroclumpWarning,
            stacklevel=5,
        )
    if not entries:
        raise InputError(f"The label image {image.name} has no label above zero.")
    return Listing(entries, is_disjoint=True)
