"""The local star formation relation of one clump, as a table."""

import copy
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astroclump.errors import InputError
from astroclump.extraction import backgrounds
from astroclump.extraction import binning as binnings
from astroclump.extraction.annuli import annulus_edges, bin_count
from astroclump.extraction.apertures import annulus_means
from astroclump.extraction.cutout import ClumpImage, cut_out
from astroclump.extraction.diagnostics import shape_flags, sky_axis_ratio
from astroclump.extraction.gas import GasAnnuli, measure_gas
from astroclump.extraction.locating import locate
from astroclump.extraction.screening import negative_share, pixel_flags
from astroclump.extraction.stars import Footprint, completeness_layer, find_stars
from astroclump.extraction.substructure import azimuthal_power
from astroclump.flags import flag
from astroclump.io import files
from astroclump.io.catalogs import as_catalog
from astroclump.io.maps import GasMap, as_map, implausibility
from astroclump.quantities import SURFACE_DENSITY, integer_within, one_of, positive
from astroclump.relation_table import relation_table

YSO_MASS = 0.5 * u.Msun
#: An annulus that the map or the catalogue covers less of is flagged.
POOR_COVERAGE = 0.75
# Neighbours are sought this many clump radii from the centre.
_NEIGHBOR_REACH = 2.0


def extract_relation(
    map: Any,
    catalog: Any,
    *,
    distance: u.Quantity,
    center: Any = None,
    radius: u.Quantity | None = None,
    region: Any = None,
    map_unit: Any = None,
    yso_mass: u.Quantity = YSO_MASS,
    binning: str = "annuli",
    annuli: Any = "linear",
    n_annuli: int | None = None,
    neighbor: int = 11,
    gas_background: Any = None,
    yso_background: Any = None,
    background_annulus: tuple[float, float] = backgrounds.BACKGROUND_ANNULUS,
    completeness: Any = None,
    footprint: Any = None,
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
    completeness : float, callable or str, optional
        The share of YSOs that the catalogue holds: a number, a function of the
        map's column as a Quantity, or points such as ``"2Av:0.95,20Av:0.6"``.
    footprint : region, `regions.Regions` or path, optional
        The sky that the catalogue covers.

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
    one_of(binning, "binning", binnings.BINNINGS)
    neighbor = integer_within(neighbor, "neighbor", 2, 1000)
    mean_mass = float(positive(yso_mass, "yso_mass", u.Msun).value)
    outer_annulus = backgrounds.background_radii(background_annulus)
    gas_map, catalog = as_map(map, map_unit), as_catalog(catalog)
    clump, flags = locate(gas_map, distance, center, radius, region)
    reach = reach_needed(binning, gas_background, yso_background, outer_annulus)

    image = cut_out(gas_map, clump, reach)
    flags |= _pixel_flags(image)
    covered = None if footprint is None else Footprint.read(footprint, gas_map.wcs)
    stars, row_flags = find_stars(catalog, clump, reach, mean_mass, covered)
    members = stars.between(0, clump.radius)
    searched = None if covered is None else covered.layer(image, clump)
    detection = _detection_layer(image, gas_map, completeness, searched)
    outer_edges = np.multiply(outer_annulus, clump.radius)
    gas_level, gas_level_error, lacking = backgrounds.gas_level(
        gas_background, gas_map, image, outer_edges
    )
    yso_level, yso_level_error = backgrounds.yso_level(
        yso_background, stars, mean_mass, clump, image, detection, outer_edges
    )
    if gas_level:
        image = replace(image, sigma=image.sigma - gas_level)

    # The totals and the diagnostics come from annuli, whatever the binning.
    gas = measure_gas(
        image, annulus_edges(annuli, n_annuli, clump, image.beam, members.radii)
    )
    columns = binnings.in_annuli(image, gas, members, detection)
    m_stars = _stellar_mass(gas, columns, yso_level)
    if not gas.mass > 0:
        raise InputError(
            f"The clump's gas mass comes to {gas.mass:.3g} Msun. Check center, "
            "map_unit and gas_background (--center, --map-unit, --gas-background)."
        )
    axis_ratio = sky_axis_ratio(gas.residuals)
    if doubt := implausibility(gas_map, gas.mass / gas.area.sum() + gas_level):
        flags |= flag("implausible_values", doubt)
    flags |= row_flags
    flags |= _coverage_flags(image, gas, searched)
    flags |= shape_flags(gas, members, axis_ratio)
    if binning == "contours":
        count = bin_count(n_annuli, clump.radius / image.beam, len(members))
        columns = binnings.between_contours(image, members, detection, count)
    elif binning == "neighbors":
        columns = binnings.at_neighbors(image, stars, detection, neighbor)

    meta = {
        "binning": binning,
        "n_yso": len(members),
        "m_gas": gas.mass * u.Msun,
        "m_stars": m_stars * u.Msun,
        "radius": clump.radius * u.pc,
        "beam": image.beam * u.pc,
        "pixel": np.sqrt(image.pixel_area) * u.pc,
        # Unequal masses make a sum noisier, as if each count weighed this much.
        "count_mass": np.average(members.masses, weights=members.masses) * u.Msun,
        "gas_background": gas_level * SURFACE_DENSITY,
        "gas_background_err": gas_level_error * SURFACE_DENSITY,
        "yso_background": yso_level * SURFACE_DENSITY,
        "yso_background_err": yso_level_error * SURFACE_DENSITY,
        "pixel_noise": gas.residuals.noise * SURFACE_DENSITY,
        "axis_ratio": axis_ratio,
        "azimuthal_power": azimuthal_power(gas.residuals),
        "flags": flags,
        "inputs": {
            "map": copy.deepcopy(gas_map.provenance),
            "catalog": copy.deepcopy(catalog.provenance),
            "clump": clump.describe() | {"region": _describe(region)},
            "pixels": image.pixel_counts | {"blank_in_background": lacking},
        },
        "assumptions": {
            "distance_pc": clump.distance,
            "yso_mass_msun": mean_mass,
            **{
                k: float(getattr(v, "value", v)) for k, v in gas_map.conversions.items()
            },
            "beam_arcsec": float(np.degrees(image.beam / clump.distance) * 3600),
            "beam_assumed": gas_map.beam is None,
            "binning": binning,
            "annuli": annuli if isinstance(annuli, str) else "given",
            "n_annuli": len(gas.area),
            "neighbor": neighbor if binning == "neighbors" else None,
            "gas_background": _describe(gas_background),
            "yso_background": _describe(yso_background),
            "background_annulus": list(outer_annulus),
            "completeness": _describe(completeness),
            "footprint": _describe(footprint),
        },
    }
    return relation_table(columns | _stellar_columns(columns, meta, neighbor), meta)


def reach_needed(
    binning: str = "annuli",
    gas_background: Any = None,
    yso_background: Any = None,
    background_annulus: Any = backgrounds.BACKGROUND_ANNULUS,
    **_: Any,
) -> float:
    """Return how many clump radii of sky an extraction with these options reads."""
    reach = _NEIGHBOR_REACH if binning == "neighbors" else 1.0
    if any(map(backgrounds.is_estimated, (gas_background, yso_background))):
        return max(reach, backgrounds.background_radii(background_annulus)[1])
    return reach


def _pixel_flags(image: ClumpImage) -> dict[str, str]:
    counts = image.pixel_counts
    cancelled = counts["negative"] and negative_share(
        image.sigma, image.radii <= image.radius
    )
    return pixel_flags(counts, cancelled)


def _detection_layer(
    image: ClumpImage, gas_map: GasMap, completeness: Any, searched: np.ndarray | None
) -> np.ndarray | None:
    """Return the chance that a YSO in each pixel is found; None if it is 1."""
    if completeness is None:
        return searched
    layer = completeness_layer(completeness, gas_map, image.sigma)
    return layer if searched is None else layer * searched


def _stellar_mass(gas: GasAnnuli, annuli: binnings.Columns, background: float) -> float:
    searched = np.where(annuli["effective_area"] > 0, annuli["effective_area"], np.nan)
    mass = np.nan
    if not np.isnan(searched).all():
        mass = float(gas.area @ (gas.filled(annuli["m_stars"] / searched) - background))
    if not mass > 0:
        raise InputError(
            "The clump has no YSOs in excess of the background. Check center, "
            "yso_background and completeness (--center, --yso-background, "
            "--completeness)."
        )
    return mass


def _stellar_columns(
    columns: binnings.Columns, meta: dict[str, Any], neighbor: int
) -> binnings.Columns:
    area = np.where(columns["effective_area"] > 0, columns["effective_area"], np.nan)
    sigma, unit = columns["m_stars"] / area, meta["count_mass"].value / area
    # An empty bin is given the error of one count.
    error = np.sqrt(unit * np.where(sigma > 0, sigma, unit))
    if meta["binning"] == "neighbors":
        # The n-th neighbour lies on the circle, so only n - 1 count as inside it.
        sigma = sigma * (neighbor - 1) / neighbor
        error = sigma / np.sqrt(max(neighbor - 2, 1))
    return {
        "sigma_stars": sigma - meta["yso_background"].value,
        "sigma_stars_err": error,
    }


def _coverage_flags(
    image: ClumpImage, gas: GasAnnuli, searched: np.ndarray | None
) -> dict[str, str]:
    coverage = gas.coverage
    if searched is not None:
        share = annulus_means(image, [searched], gas.edges)[0][0]
        coverage = np.minimum(coverage, share)
    poor = coverage < POOR_COVERAGE
    if not poor.any():
        return {}
    detail = f"{poor.sum()} of {poor.size} are under {POOR_COVERAGE:.0%}"
    return flag("poor_coverage", f"{detail}, down to {coverage.min():.0%}.")


def _describe(option: Any) -> str | None:
    """Return an option as text that is the same in every process."""
    if option is None:
        return None
    if callable(option) and hasattr(option, "__qualname__"):
        return f"function {option.__qualname__}"
    return str(option) if files.is_path(option) else " ".join(str(option).split())
