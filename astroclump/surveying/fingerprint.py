"""Fingerprints of inputs and settings, so that a resumed survey is the same survey."""

import hashlib
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np

from astroclump.io import files
from astroclump.io.catalogs.catalog import Catalog
from astroclump.io.maps.companions import Companion
from astroclump.io.maps.continuum import Dust
from astroclump.io.maps.gas_map import GasMap
from astroclump.io.maps.images import Image, OnDisk
from astroclump.io.maps.lines import SpectralLine
from astroclump.io.maps.regridding import Plane
from astroclump.io.moc import Moc
from astroclump.io.sky_areas import Layer
from astroclump.sky.coordinates import SkyGrid
from astroclump.sky.shapes import Mask, Shapes
from astroclump.surveying.lines import Lines
from astroclump.units import SURFACE_DENSITY

#: A larger file is known by its size and its time of change, not by its content.
MAX_HASHED_BYTES = 2**28


def digest(value: Any) -> str:
    """Return a hash of what a value holds, wherever its files may have moved."""
    return hashlib.sha256(_content(value).encode()).hexdigest()


def _content(value: Any) -> str:
    if isinstance(value, Catalog):
        dropped = [
            value.provenance.get(f"n_{x}") for x in ("without_position", "commented")
        ]
        return digest(
            [
                value.vectors,
                value.masses,
                value.weights,
                value.classes,
                dropped,
                value.steps,
                value.provenance["accept"],
                [list(vars(x).values()) for x in value.doubts],
            ]
        )
    if isinstance(
        value, GasMap | Image | Dust | Companion | Plane | SpectralLine | Lines
    ):
        # What a cached property has left in it is no part of its content.
        incidental = ("provenance", "name", "header", "wcs", "quantization")
        content = {
            name: x
            for name, x in vars(value).items()
            if name not in incidental
            and not isinstance(getattr(type(value), name, None), cached_property)
        }
        return digest([content, getattr(value, "provenance", {}).get("accept")])
    if isinstance(value, Layer):
        return digest([value.image, value.grid.to_vectors(*np.eye(3)[:2]).round(10)])
    if isinstance(value, Moc):
        return digest(value.ranges)
    if isinstance(value, OnDisk):
        return f"{value.index} {_file_digest(value.path)}"
    if isinstance(value, SkyGrid):
        return value.wcs.to_header_string(relax=True)
    if isinstance(value, np.ndarray):
        data = np.ascontiguousarray(value).view(np.ndarray)
        about = value.shape, str(value.dtype), str(getattr(value, "unit", ""))
        mask = np.ma.getmaskarray(value) if np.ma.is_masked(value) else None
        return digest([about, mask, hashlib.sha256(data.data).hexdigest()])
    if isinstance(value, Mapping):
        return digest(sorted(value.items()))
    if isinstance(value, list | tuple):
        return " ".join(map(digest, value))
    if isinstance(value, Mask):
        return digest(
            [value.chosen, value.corner, value.grid.to_vectors(*value.corner).round(10)]
        )
    if isinstance(value, Shapes):
        return digest(
            [repr(value.trees), *(leaf.samples()[0].round(10) for leaf in value.leaves)]
        )
    if isinstance(value, partial) and value.func.__module__.startswith("astroclump."):
        return digest([value.func.__name__, value.args])
    if callable(value):  # A completeness function is known by what it returns.
        return digest(
            [_returned(value, x) for x in np.geomspace([1, 1.03], [1e5, 1.03e5], 200)]
        )
    return value.to_string() if isinstance(value, u.UnitBase) else repr(value)


def _returned(
    function: Callable[[u.Quantity], object], columns: np.ndarray
) -> np.ndarray | None:
    try:
        with files.FILTERS_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(function(columns * SURFACE_DENSITY), float)
    except Exception:  # It need be defined only over the map's range.
        return None


def _file_digest(path: Path) -> str:
    status = path.stat()
    if status.st_size > MAX_HASHED_BYTES:
        return f"{status.st_size} {status.st_mtime_ns}"
    return files.checksum(path)
