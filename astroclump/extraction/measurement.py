"""Measuring the local star formation relation of an observation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from astropy.table import QTable

from astroclump.checks import short_signature
from astroclump.errors import InputError, NoExcess
from astroclump.extraction import binning
from astroclump.extraction.binning import annulus_edges, bin_count, stellar_mass
from astroclump.extraction.cutout import cut_out
from astroclump.extraction.gas_profile import check_coverage, clump_window, measure_gas
from astroclump.extraction.morphology import (
    azimuthal_power,
    shape_flags,
    sky_axis_ratio,
    spread_flags,
)
from astroclump.extraction.observation import Observation, ObservedGas, observe
from astroclump.extraction.relation import Columns, Relation
from astroclump.extraction.request import Request
from astroclump.flags import flag
from astroclump.input_types import (
    AreaLike,
    CenterLike,
    CompletenessLike,
    Part,
    QuantityLike,
    UnitLike,
)
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.maps.gas_map import MapLike, implausibility
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS
from astroclump.resolution import beam_flags

#: An annulus that the map or the catalogue covers less of is flagged.
POOR_COVERAGE = 0.75


@short_signature
def extract_relation(
    map: MapLike,
    catalog: CatalogLike,
    *,
    distance: QuantityLike,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
    yso_mass: QuantityLike = YSO_MASS,
    binning: str = "annuli",
    annuli: QuantityLike | Sequence[QuantityLike] = "linear",
    n_annuli: int | None = None,
    neighbor: int = 11,
    gas_background: QuantityLike | None = None,
    yso_background: QuantityLike | None = None,
    background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
    completeness: CompletenessLike | None = None,
    footprint: AreaLike | None = None,
    flat: str = "disk",
    class_iii: str = "count",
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
    map_unit, hdu, beam, noise, tracer, accept : optional
        As for `read_map`.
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
        The fraction of YSOs that the catalogue holds: a number, a function of the
        map's column as a Quantity, points such as ``"2Av:0.95,20Av:0.6"``, or an
        image on any grid.
    footprint : region, image, ``mocpy.MOC`` or path, optional
        The survey coverage of the catalogue. An image, on any grid, covers the sky
        where its pixels are finite and not zero.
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
    request = Request.of(locals(), method="ladder")
    gas_map, catalog = request.read(map, catalog)
    clump, options = request.place.on(gas_map), request.options
    options.refuse(options.unused(catalog))
    seen = observe(gas_map, catalog, clump, options, cut_out)
    return measure_relation(seen).to_table()


def measure_relation(seen: Observation) -> Relation:
    """Bin a round clump's gas and YSOs. Its totals and shape come from annuli."""
    image, members = seen.image, seen.members
    seen.require_stars()
    gas = measure_gas(
        image, annulus_edges(seen.options, seen.clump, image.beam, members.radii)
    )
    annuli = binning.in_annuli(image, gas, members, seen.detection)
    m_stars = stellar_mass(annuli, seen.yso_background.level)
    if not m_stars > 0:
        raise NoExcess(
            "The clump has no YSOs in excess of the background. Check center, "
            "yso_background and completeness (--center, --yso-background, "
            "--completeness)."
        )
    axis_ratio = sky_axis_ratio(gas.residuals)
    flags = (
        seen.flags
        | _mass_flags(seen, gas.mass)
        | _coverage_flags(np.minimum(gas.coverage, annuli["searched_area"] / gas.area))
        | shape_flags(gas, members, axis_ratio)
        | spread_flags(seen)
        | beam_flags(image.beam)
    )
    return replace(
        _relation(seen, _binned(seen, annuli), gas.mass, m_stars, flags),
        pixel_noise=gas.residuals.noise,
        axis_ratio=axis_ratio,
        azimuthal_power=azimuthal_power(gas.residuals),
        assumptions=replace(seen.assumptions, n_annuli=len(gas.area)),
    )


def field_gas(
    gas: ObservedGas, searched: np.ndarray | None = None
) -> tuple[float, dict[str, str]]:
    """Return the gas mass of a clump of any shape, and the flags so far."""
    window, share = clump_window(gas.image)
    total = share.sum(dtype=float)
    covered = share[~np.isnan(gas.image.sigma[window])].sum(dtype=float) / total
    check_coverage(covered)
    mass = (
        float(np.sum(share * gas.image.filled[window], dtype=float))
        * gas.image.pixel_area
    )
    flags = gas.flags | _mass_flags(gas, mass)
    if searched is not None:
        covered = min(covered, np.sum(share * searched[window], dtype=float) / total)
    if covered < POOR_COVERAGE:
        flags |= flag("poor_coverage", f"The coverage is {covered:.0%} of the region.")
    return mass, flags


def contour_relation(
    seen: Observation, m_gas: float, model: np.ndarray, flags: dict[str, str]
) -> Relation:
    """Bin a clump of any shape between gas contours, with a model of its stars."""
    image, members, probability = seen.image, seen.members, seen.detection.probability
    count = bin_count(
        seen.options.n_annuli, min(image.radius / image.beam, 12), len(members)
    )
    columns = binning.between_contours(image, members, seen.detection, count, model)
    window, share = clump_window(image)
    # The usual estimate allows only for a background that the user asked for.
    level = 0 if seen.options.yso_background is None else seen.yso_background.level
    m_stars = members.masses.sum() - level * seen.searched_area
    if probability is not None:
        # The model, and not the area, tells how many YSOs were missed.
        expected = share * np.maximum(model[window], 0)
        m_stars *= expected.sum(dtype=float) / max(
            np.sum(expected * probability[window], dtype=float), 1e-300
        )
    return replace(
        _relation(seen, columns, m_gas, max(float(m_stars), 0.0), flags),
        binning="contours",
        assumptions=replace(seen.assumptions, binning="contours", n_annuli=count),
    )


def gas_relation(gas: ObservedGas, m_gas: float, flags: dict[str, str]) -> Relation:
    """Return the one row of a clump whose YSOs are not known."""
    area = np.array([np.pi * gas.clump.radius**2])
    return Relation(
        columns={"sigma_gas": m_gas / area, "area": area},
        binning="none",
        n_yso=0,
        m_gas=m_gas,
        m_stars=np.nan,
        radius=gas.clump.radius,
        beam=gas.image.beam,
        pixel=gas.image.pixel,
        count_mass=gas.assumptions.yso_mass_msun,
        gas_background=gas.gas_background.level,
        gas_background_err=gas.gas_background.error,
        yso_background=0.0,
        yso_background_err=0.0,
        pixel_noise=0.0,
        axis_ratio=0.0,
        azimuthal_power={},
        flags=flags,
        inputs=gas.inputs,
        assumptions=gas.assumptions,
    )


def _relation(
    seen: Observation,
    columns: Columns,
    m_gas: float,
    m_stars: float,
    flags: dict[str, str],
) -> Relation:
    count_mass = seen.members.count_mass(seen.options.mean_mass)
    return replace(
        gas_relation(seen, m_gas, flags),
        columns=columns | _stellar_columns(seen, columns, count_mass),
        binning=seen.options.binning,
        n_yso=len(seen.members),
        m_stars=m_stars,
        count_mass=count_mass,
        yso_background=seen.yso_background.level,
        yso_background_err=seen.yso_background.error,
    )


def _binned(seen: Observation, annuli: Columns) -> Columns:
    image, options, probability = seen.image, seen.options, seen.detection.probability
    if options.binning == "contours":
        count = bin_count(
            options.n_annuli, image.radius / image.beam, len(seen.members)
        )
        return binning.between_contours(image, seen.members, seen.detection, count)
    if options.binning == "neighbors":
        return binning.at_neighbors(image, seen.stars, probability, options.neighbor)
    return annuli


def _mass_flags(seen: ObservedGas, mass: float) -> dict[str, str]:
    if not mass > 0:
        raise InputError(
            f"The clump's gas mass comes to {mass:.3g} Msun. Check center, "
            "map_unit and gas_background (--center, --map-unit, --gas-background)."
        )
    column = mass / (np.pi * seen.clump.radius**2) + seen.gas_background.level
    problem = implausibility(seen.inputs["map"]["unit"], column)
    return flag("implausible_values", problem) if problem else {}


def _stellar_columns(seen: Observation, columns: Columns, count_mass: float) -> Columns:
    area = np.where(columns["effective_area"] > 0, columns["effective_area"], np.nan)
    sigma, unit = columns["m_stars"] / area, count_mass / area
    # An empty bin is given the error of one count.
    error = np.sqrt(unit * np.where(sigma > 0, sigma, unit))
    if "r" in columns:
        # The n-th neighbour lies on the circle, so only n - 1 count as inside it.
        neighbor = seen.options.neighbor
        sigma = sigma * (neighbor - 1) / neighbor
        error = sigma / np.sqrt(max(neighbor - 2, 1))
    return {"sigma_stars": sigma - seen.yso_background.level, "sigma_stars_err": error}


def _coverage_flags(coverage: np.ndarray) -> dict[str, str]:
    poor = coverage < POOR_COVERAGE
    if not poor.any():
        return {}
    detail = f"{poor.sum()} of {poor.size} are under {POOR_COVERAGE:.0%}"
    return flag("poor_coverage", f"{detail}, down to {coverage.min():.0%}.")
