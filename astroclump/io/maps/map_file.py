"""Reading a gas map, with its options."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from astroclump import units
from astroclump.checks import (
    number_within,
    one_of,
    positive,
    reject_unused,
    short_signature,
)
from astroclump.errors import AstroclumpWarning, InputError
from astroclump.grammar import parse_quantity
from astroclump.input_types import ImageLike, QuantityLike, Record, UnitLike
from astroclump.io import files
from astroclump.io.maps import arrays, bands, companions, continuum
from astroclump.io.maps.combining import combined
from astroclump.io.maps.gas_map import (
    PLAUSIBLE_COLUMNS,
    GasMap,
    MapLike,
    implausibility,
)
from astroclump.io.maps.header_cards import given_beam
from astroclump.io.maps.images import (
    Image,
    as_plane,
    geometry,
    open_image,
    own_beam,
    own_unit,
    sky_grid,
)
from astroclump.io.maps.intensity import IntensityUnit, area_of_beam, intensity_unit
from astroclump.io.maps.map_units import (
    Conversions,
    MapUnit,
    parse_column,
    parse_map_unit,
)
from astroclump.io.quality_flags import parse_accepted

TRACERS = ("emission", "extinction")


@short_signature
def read_map(
    map: ImageLike,
    *,
    map_unit: UnitLike | None = None,
    wcs: WCS | None = None,
    hdu: int | str | None = None,
    plane: int | str | None = None,
    beam: QuantityLike | None = None,
    beam_area: QuantityLike | None = None,
    error_map: ImageLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
    mask: ImageLike | None = None,
    blank: float | None = None,
    valid_range: tuple[float | None, float | None] | None = None,
    keep_zeros: bool = False,
    temperature: QuantityLike | ImageLike | None = None,
    wavelength: QuantityLike | None = None,
    opacity: QuantityLike | None = None,
    gas_to_dust: float | None = None,
    wide_map: ImageLike | None = None,
    wide_unit: UnitLike | None = None,
    wide_beam: QuantityLike | None = None,
    mu_h2: float = units.MU_H2,
    nh2_per_av: QuantityLike = units.NH2_PER_AV,
    ak_per_av: float = units.AK_PER_AV,
    r_v: float = units.R_V,
) -> GasMap:
    """Read a map of gas column or of dust emission.

    The pixels stay on disk until a clump needs them.

    Parameters
    ----------
    map : path, HDU, HDUList, `~astropy.nddata.NDData` or array
        The map. An NDData brings its mask and uncertainty along. A ``Cutout2D`` and a
        ``Projection`` of spectral-cube will do too.
    map_unit : str or unit, optional
        Such as ``"cm-2"``, ``"N(H) cm-2"``, ``"g/cm2"``, ``"Av"``, ``"tau"``,
        ``"log10(cm-2)"`` or ``"mJy/beam"``. It overrides the map's own unit.
    wcs : `~astropy.wcs.WCS`, optional
        Needed for an array; it overrides the map's own.
    hdu : int or str, optional
        Which image, in a file that has several.
    plane : int or "sum", optional
        Which plane of a cube, from 0; or their sum, as for PPMAP's temperatures.
    beam : `~astropy.units.Quantity` or ``radio_beam.Beam``, optional
        Full width at half maximum. The default is the one that the map states.
    beam_area : `~astropy.units.Quantity`, optional
        The true solid angle of the beam, for a map in Jy/beam. The default is the one
        that the map states, or else that of a Gaussian.
    error_map : path, HDU or array, optional
        Standard deviations on any grid, in the map's unit unless they
        state another. ``"file.fits[NAME]"`` picks an extension.
    noise : `~astropy.units.Quantity` or float, optional
        One standard deviation for all pixels, such as ``"0.3 Av"``. A plain number is
        in the map's unit. Without it or an error map, the map fit measures the noise in
        the faint parts of the map.
    tracer : {"emission", "extinction"}, optional
        How the column was measured. It sets the default error of the calibration, and
        the check for saturation. The default is extinction for a map in magnitudes, and
        otherwise dust emission.
    accept : str or list of str, optional
        The :ref:`flags on the map <map-flags>` that you have checked. They are then not
        raised, and the result records your choice.
    mask : path, HDU or array, optional
        Pixels where this is not zero are blank.
    blank : float, optional
        A value that means "no data", in the map's unit.
    valid_range : (float, float), optional
        Values outside it are blank; either end may be None. Giving it turns
        off the search for fill values and failed fits.
    keep_zeros : bool
        Take exact zeros as empty sky rather than as blank.
    temperature : `~astropy.units.Quantity`, path or HDU, optional
        Of the dust: one value, or a map on any grid. A :ref:`continuum map <continuum>`
        needs it.
    wavelength : `~astropy.units.Quantity`, optional
        The wavelength or frequency of a continuum map, if its header has none.
    opacity : `~astropy.units.Quantity`, optional
        Cross-section per mass of gas, for a map of optical depth or of continuum. For
        continuum, the default is 0.1 cm2/g at 1000 GHz, and scales as the frequency
        squared.
    gas_to_dust : float, optional
        The ratio of the masses, for a map of dust mass. For a continuum map, it says
        that ``opacity`` is per mass of dust.
    wide_map, wide_unit, wide_beam : optional
        A coarser map that restores the large scales, as in `combine_maps`; and its unit
        and beam, in place of its own.
    mu_h2, nh2_per_av, ak_per_av, r_v
        See `astroclump.units.column_density`.

    Returns
    -------
    `GasMap`
        The map, for `analyze`, `extract_relation` or `survey`.

    Examples
    --------
    >>> import astroclump
    >>> hdu = astroclump.simulate(seed=1).map
    >>> gas_map = astroclump.read_map(hdu, map_unit="N(H) cm-2", beam="40 arcsec")
    >>> gas_map.provenance["unit"]
    'N(H) in cm-2'
    """
    plane = as_plane(plane)
    image = open_image(map, hdu=hdu, plane=plane, wcs=wcs)
    grid = sky_grid(image)
    width = own_beam(image, grid) if beam is None else given_beam(beam)
    conversions = {
        "mu_h2": mu_h2,
        "nh2_per_av": positive(nh2_per_av, "nh2_per_av", u.cm**-2),
        "ak_per_av": ak_per_av,
        "r_v": r_v,
    }
    units.column_density(**conversions)  # Checks them, whatever the map's unit.
    wide = None if wide_map is None else open_image(wide_map, "wide map")
    emission = _Emission(temperature, wavelength, opacity, gas_to_dust)
    wide_emits = wide is not None and intensity_unit(wide_unit or wide.unit)
    dust = area = None
    intensity = intensity_unit(image.unit if map_unit is None else map_unit)
    if beam_area is not None and not (intensity and intensity.area == u.beam):
        reject_unused({"beam_area": "It is for a map in a unit such as Jy/beam"})
    if intensity:
        if temperature is None:
            raise continuum.needs_temperature(intensity)
        frequency = bands.continuum_frequency(image, wavelength)
        if intensity.area == u.beam:
            own = None if beam is None else own_beam(image, grid)
            area = area_of_beam(image, width, own, beam_area)
        dust = continuum.Dust(
            intensity.in_mjy_sr(image, area),
            frequency,
            continuum.gas_opacity(frequency, opacity, gas_to_dust),
            *continuum.read_temperature(temperature, image),
        )
        unit, own_emission = parse_map_unit(units.SURFACE_DENSITY), _Emission()
    else:
        unit = own_unit(image) if map_unit is None else parse_map_unit(map_unit)
        own_emission = emission.of_column(unit, image, is_shared=bool(wide_emits))
    if unit.log_base and len(image.selectors) > 1:
        raise InputError(
            "The planes are logarithms, so they cannot be summed. Choose one."
        )
    to_gas = partial(
        MapUnit.factor,
        conversions=conversions,
        opacity=own_emission.opacity,
        gas_to_dust=own_emission.gas_to_dust,
    )
    factor = to_gas(unit)
    if noise is not None and error_map is not None:
        reject_unused({"noise": "The error map gives the noise already"})
    if (
        error_map is None
        and noise is None
        and getattr(map, "uncertainty", None) is not None
    ):
        error_map = arrays.standard_deviation(map)
    error = None
    if error_map is not None:
        errors = companions.open_companion(error_map, "error map", image, plane)
        if intensity and dust:
            ratio = (
                _error_unit(errors, image, intensity).in_mjy_sr(errors, area)
                / dust.scale
            )
        else:
            ratio = companions.unit_ratio(errors, image, unit, to_gas)
        error = companions.as_errors(errors, ratio, image)
    if noise is not None:
        if dust and (stated := intensity_unit(noise)):
            noise = stated.in_mjy_sr(image, area) / dust.scale
        noise = _noise(noise, unit, dust.thin_factor if dust else factor, conversions)
    if dust and tracer == "extinction":
        reject_unused({"tracer": "The map is of dust emission"})
    if blank is not None:
        blank = number_within(blank, "blank", -np.inf, np.inf)
    gas_map = GasMap(
        image,
        grid,
        unit,
        factor,
        conversions,
        width,
        error,
        None if mask is None else companions.open_on_pixels(mask, "mask", image, plane),
        blank,
        _valid_range(valid_range),
        keep_zeros,
        tracer=one_of(tracer or unit.tracer, "tracer", TRACERS),
        noise=noise,
        dust=dust,
    )
    gas_map.provenance.update(
        source=image.name,
        hdu=image.hdu,
        plane=plane,
        header_unit=None if image.unit is None else str(image.unit),
        map_unit=None if map_unit is None else str(map_unit),
        unit=f"dust emission in {intensity}" if dust else str(unit),
        msun_pc2_per_unit=dust.thin_factor if dust else factor,
        gas_to_dust=gas_to_dust,
        opacity=None if opacity is None else str(opacity),
        **geometry(image, grid),
        beam_arcsec=None if gas_map.beam is None else float(gas_map.beam.value),
        beam_given=beam is not None,
        error_map=error and error.name,
        mask=gas_map.mask and gas_map.mask.name,
        blank=blank,
        valid_range=valid_range and [x if x is None else float(x) for x in valid_range],
        keep_zeros=keep_zeros,
        tracer=gas_map.tracer,
        noise_msun_pc2=gas_map.noise,
        accept=parse_accepted(accept),
        **(dust.describe() if dust else {}),
        **({} if area is None else {"beam_area_arcsec2": area.to_value(u.arcsec**2)}),
    )
    if problem := implausibility(gas_map.provenance["unit"], _typical_column(gas_map)):
        warnings.warn(problem, AstroclumpWarning, stacklevel=2)
    if wide is None:
        given = {"wide_unit": wide_unit, "wide_beam": wide_beam}
        reject_unused(
            {k: "It needs --wide-map" for k, x in given.items() if x is not None}
        )
        return gas_map
    shared = emission.of_wide(wide, gas_map, own_emission) if wide_emits else {}
    return combined(
        gas_map,
        read_map(wide, map_unit=wide_unit, beam=wide_beam, **shared, **conversions),
    )


class _Emission(NamedTuple):
    """The options on the dust. A map and its wide map each take those that apply."""

    temperature: QuantityLike | ImageLike | None = None
    wavelength: QuantityLike | None = None
    opacity: QuantityLike | None = None
    gas_to_dust: float | None = None

    def of_column(self, unit: MapUnit, image: Image, *, is_shared: bool) -> "_Emission":
        """Return those of a map that is no intensity. Refuse any that nothing uses."""
        if unit.unit == u.one and self.opacity is not None:
            with suppress(InputError):
                continuum.gas_opacity(bands.stated_frequency(image), self.opacity, None)
        if is_shared:
            return _Emission(**{x: getattr(self, x) for x in unit.needs})
        reason = f"It is for a map of dust emission, and this map is of {unit}"
        given = ["temperature", "wavelength", *({"opacity"} - set(unit.needs))]
        reject_unused({x: reason for x in given if getattr(self, x) is not None})
        return self

    def of_wide(self, wide: Image, sharp: GasMap, taken: "_Emission") -> Record:
        """Return those of a wide map of intensity, which shows the same dust."""
        if getattr(self.temperature, "shape", None) == sharp.shape:
            own = companions.open_companion(
                self.temperature, "temperature map", sharp.image
            )
            self = self._replace(temperature=own)
        if sharp.dust is None:
            if taken.opacity is not None or taken.gas_to_dust is not None:
                self = self._replace(opacity=None, gas_to_dust=None)
            return self._asdict()
        try:
            frequency = bands.stated_frequency(wide)
        except InputError as error:
            raise InputError(
                f"For the wide map: {str(error).removesuffix(bands.ASK)} Put the "
                "wavelength in its header, as WAVELEN in metres."
            ) from None
        opacity = continuum.scaled_opacity(
            sharp.dust.opacity, sharp.dust.frequency, frequency
        )
        return {"temperature": self.temperature, "opacity": opacity}


def as_map(map: MapLike, **options: Any) -> GasMap:
    """Return a map that has been read, reading it with these options if need be."""
    if not isinstance(map, GasMap):
        return read_map(map, **options)
    if accepted := parse_accepted(options.pop("accept", None)):
        accepted = parse_accepted([*accepted, *map.provenance["accept"]])
        map = replace(map, provenance=map.provenance | {"accept": accepted})
    reject_unused(
        dict.fromkeys(options, "The map is already read. Give it to read_map")
    )
    return map


def as_recorded_map(
    map: MapLike, provenance: Mapping[str, Any], options: Record
) -> GasMap:
    """Return a map as an analysis read it, unless the options say otherwise."""
    if isinstance(map, GasMap) or not provenance:
        return as_map(map, **options)
    if "combined" in provenance:
        raise InputError(
            "The map was combined with another. Give the result of combine_maps."
        )
    names = "map_unit", "hdu", "tracer", "accept"
    recorded: Record = {name: provenance.get(name) for name in names}
    if provenance.get("beam_given"):
        recorded["beam"] = provenance["beam_arcsec"] * u.arcsec
    if "temperature_k" in provenance:
        recorded["temperature"] = (
            provenance["temperature_map"] or provenance["temperature_k"]
        )
        recorded["wavelength"] = provenance["wavelength_um"] * u.um
        recorded["opacity"] = provenance["opacity_cm2_g"] * u.cm**2 / u.g
    if "beam_area_arcsec2" in provenance and "beam" not in options:
        recorded["beam_area"] = provenance["beam_area_arcsec2"] * u.arcsec**2
    if not (files.is_path(map) or isinstance(map, fits.HDUList)):
        recorded["hdu"] = None
    return read_map(map, **recorded | options)


def combine_maps(sharp: MapLike, wide: MapLike) -> GasMap:
    """Give a map that lacks its large scales those of a coarser map.

    The result is the sharp map, plus the wide one, minus the sharp one smoothed to the
    beam of the wide one. This is known as feathering.

    Parameters
    ----------
    sharp, wide : path, HDU, NDData or `GasMap`
        Two maps of the same sky, on any grids and in any units. Both must have a beam.
        For options such as a temperature, pass the results of `read_map`.

    Returns
    -------
    `GasMap`
        A map of column with the pixels, the beam and the errors of ``sharp``. It is
        blank where either map is. ``provenance["combined"]`` has the ``ratio`` of the
        sharp map to the wide one on the scales that both see, and their
        ``correlation``.

    Warns
    -----
    AstroclumpWarning
        If that ratio is off by over a factor of 1.4, or the maps share no scale.

    Examples
    --------
    >>> import astroclump
    >>> sharp = astroclump.simulate(filter_scale="1 pc").map
    >>> wide = astroclump.simulate(beam_pixels=15).map
    >>> combined = astroclump.combine_maps(sharp, wide)
    >>> print(f"{combined.provenance['combined']['ratio']:.1f}")
    1.0
    """
    return combined(as_map(sharp), as_map(wide))


def _typical_column(gas_map: GasMap) -> float:
    """Return the most plausible column in the upper half of a few rows' values."""
    rows, columns = gas_map.shape
    if gas_map.dust:  # One temperature will do, and spares reading a map of them.
        gas_map = replace(gas_map, dust=None, factor=gas_map.dust.thin_factor)
    window = (
        slice(rows // 16, rows, -(-rows // 8)),
        slice(0, columns, -(-columns // 512)),
    )
    # Distinct values, so that a fill value counts once.
    sample = gas_map.to_column(np.unique(gas_map.values(*window)))
    sample = sample[sample > 0]
    if sample.size < 3:
        return np.nan
    median, high = np.percentile(sample, [50, 99], method="lower")
    return float(np.clip(PLAUSIBLE_COLUMNS[0], median, high))


def _error_unit(error: Image, image: Image, unit: IntensityUnit) -> IntensityUnit:
    """Return the unit of a continuum map's errors; by default that of the map."""
    if not error.unit or str(error.unit) == str(image.unit):
        return unit
    if (own := intensity_unit(error.unit)) is None:
        raise InputError(
            f"The error map's unit {str(error.unit)!r} is not an intensity. Give it "
            "the map's BUNIT, or none."
        )
    return own


def _noise(
    given: object, unit: MapUnit, factor: float, conversions: Conversions
) -> float:
    """Return a stated noise in Msun/pc2."""
    plain = parse_quantity(given) if isinstance(given, str) else given
    if plain is None or getattr(plain, "unit", u.one) != u.one:
        return parse_column(given, "noise", conversions)
    if unit.log_base:
        raise InputError(
            "The map holds logarithms, so noise (--noise) needs a unit, as in '0.3 Av'."
        )
    return factor * number_within(plain, "noise", 0, 1e99)


def _valid_range(
    limits: tuple[float | None, float | None] | None,
) -> tuple[float, float]:
    try:
        low, high = (None, None) if limits is None else limits
        low = -np.inf if low is None else float(low)
        high = np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            "valid_range (--valid-range) must be a low and a high number in the "
            f"map's unit, not {limits}."
        )
    return low, high
