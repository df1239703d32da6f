"""Mock observations with a known efficiency, and the files they make."""

import copy
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Optional

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.modeling import Model
from astropy.table import QTable

from astroclump.checks import (
    as_quantity,
    integer_within,
    number_within,
    one_of,
    positive,
    reject_unused,
    short_signature,
    star_density,
)
from astroclump.errors import InputError
from astroclump.input_types import CenterLike, CubeLike, PathLike, QuantityLike, Record
from astroclump.io import files
from astroclump.io.maps.map_units import parse_column
from astroclump.io.sky_areas import parse_center
from astroclump.models.law_form import LawForm
from astroclump.options.analysis import PROTOSTAR_LIFETIME
from astroclump.options.declaring import is_changed
from astroclump.physics.ladder import mean_surface_density
from astroclump.simulation import clumps, cubes
from astroclump.simulation.observing import Telescope
from astroclump.sky.clump import make_clump
from astroclump.sky.coordinates import angles, displaced, sky_coord

#: The kinds that start from a cored power law.
KINDS = ("spherical", "triaxial", "turbulent", "blended")
FILE_NAMES = ("map.fits", "ysos.ecsv")
# The map reaches this many clump radii, beyond the default background annulus.
_REACH = 1.6
DEFAULT_MASS = 3000.0
#: The kinds that can use each option, for the options that some cannot.
_KINDS_OF = {
    **dict.fromkeys(("p0", "pixels_per_radius"), KINDS),
    "r_core": (*KINDS, "filament"),
    **dict.fromkeys(("sigma_ln", "spectrum"), ("turbulent", "fractal")),
    "box": ("filament", "fractal", "cube"),
    "axis": ("cube",),
    "periodic": ("cube", "fractal"),
    **dict.fromkeys(("length", "tilt"), ("filament",)),
}


@dataclass(frozen=True, eq=False)
class Mock:
    """A simulated observation, as `simulate` returns it.

    Attributes
    ----------
    map : `~astropy.io.fits.PrimaryHDU`
        N(H2) in cm-2, with a WCS and a beam.
    catalog : `~astropy.table.QTable`
        Columns ``ra``, ``dec`` and perhaps ``class``;
        ``meta["truth"]`` holds every setting.
    center, radius, distance, age, eps_int
        The truth. With a ``law``, the age is the protostellar lifetime, and ``eps_int``
        is that of the law, or NaN if it has none.

    Examples
    --------
    >>> import astroclump
    >>> astroclump.simulate(seed=1).eps_int
    0.01
    """

    map: fits.PrimaryHDU
    catalog: QTable
    center: SkyCoord
    radius: u.Quantity
    distance: u.Quantity
    age: u.Quantity
    eps_int: float

    @property
    def clump(self) -> Record:
        """The centre, radius, distance and age, as keywords for `analyze`."""
        return {n: getattr(self, n) for n in ("center", "radius", "distance", "age")}

    def write(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Save ``map.fits`` and ``ysos.ecsv``.

        Parameters
        ----------
        folder : path
            It is made if need be.
        overwrite : bool
            Replace files that exist.

        Returns
        -------
        list of `~pathlib.Path`
            The map and the catalogue.

        Examples
        --------
        >>> import tempfile
        >>> import astroclump
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in astroclump.simulate().write(folder)]
        ['map.fits', 'ysos.ecsv']
        """
        paths = files.output_folder(folder, FILE_NAMES, overwrite=overwrite)
        with files.replacing(paths[0]) as image, files.replacing(paths[1]) as table:
            self.map.writeto(image)
            self.catalog.write(table)
        return paths


@short_signature
def simulate(
    kind: str = "spherical",
    *,
    seed: int = 0,
    m_clump: QuantityLike | None = None,
    radius: QuantityLike = 1 * u.pc,
    p0: float = 3.0,
    r_core: QuantityLike = 0.08 * u.pc,
    eps_int: float = 0.01,
    age: QuantityLike = 1 * u.Myr,
    distance: QuantityLike = 400 * u.pc,
    center: CenterLike = "52.27 31.31",
    yso_mass: QuantityLike = 0.5 * u.Msun,
    pixels_per_radius: int = 60,
    beam_pixels: float | None = None,
    noise: float = 0.02,
    smooth_noise: float = 0.0,
    saturation: QuantityLike | None = None,
    filter_scale: QuantityLike | None = None,
    gas_background: QuantityLike | None = None,
    yso_background: QuantityLike | None = None,
    sigma_ln: float | None = None,
    spectrum: float = 11 / 3,
    drift: QuantityLike = 0 * u.pc,
    protostar_lifetime: QuantityLike | None = None,
    density: CubeLike | None = None,
    box: QuantityLike | None = None,
    axis: int = 0,
    periodic: bool = False,
    length: QuantityLike = 1 * u.pc,
    tilt: QuantityLike = 0 * u.deg,
    law: Optional[Model] = None,  # noqa: UP045 - Astropy takes | for joining models.
    envelope_mass: QuantityLike | None = None,
) -> Mock:
    """Simulate the map and the YSOs of a clump, a filament or your own cloud.

    Parameters
    ----------
    kind : str
        "spherical", "triaxial", "turbulent", "blended", "filament", "fractal" or
        "cube". A triaxial clump has each axis scaled by 0.6 to 1, at a random tilt.
        A turbulent one is also multiplied by a lognormal field. A blended one has
        a companion of 0.5 to 1 times its mass, 0.5 to 0.9 radii away. A fractal is
        a periodic box of that field alone, with structure far below its beam. A
        cube is implied by ``density``.
    seed : int
        The same seed gives the same mock.
    m_clump, radius, r_core : `~astropy.units.Quantity`
        Total mass (by default 3000 Msun), radius and initial core radius. For a
        filament, a fractal or a cube, the radius is only that of the circle to analyse.
    p0 : float
        Initial slope.
    eps_int : float
        The true efficiency per free-fall time.
    age, distance : `~astropy.units.Quantity`
        Time since star formation began, and distance.
    center : `~astropy.coordinates.SkyCoord` or str
        Where to put the clump.
    yso_mass : `~astropy.units.Quantity`
        The mass of every YSO.
    pixels_per_radius : int
        At most 1000, or 150 for triaxial and turbulent clumps, and with a ``law``.
    beam_pixels : float
        The beam's full width at half maximum: by default 3, or 8 for a fractal.
    noise : float
        White noise, as a fraction of the mean gas column of the clump, or of the box.
    smooth_noise : float
        Noise that the beam has smoothed, as such a fraction.
    saturation : `~astropy.units.Quantity` or str, optional
        The highest column that the map can show, such as ``"30 Av"``.
    filter_scale : `~astropy.units.Quantity`, optional
        A length or an angle. The map, smoothed to this FWHM, is subtracted from itself,
        which removes the large scales as a bolometer camera does.
    gas_background : `~astropy.units.Quantity` or str, optional
        A uniform column, such as a foreground of ``"10 Av"``.
    yso_background : `~astropy.units.Quantity`, optional
        Uniform YSOs per pc2.
    sigma_ln, spectrum : float
        The spread of ln(density), by default 0.8 in a turbulent clump and 1.5 in a
        fractal; and its power per mode as ``k**-spectrum``, by default Kolmogorov's.
    drift : `~astropy.units.Quantity`
        The standard deviation, on each axis, of how far the YSOs have moved.
    protostar_lifetime : `~astropy.units.Quantity`, optional
        Adds a column ``class``: I for YSOs younger than this, which drift a
        quarter as far, and II for the rest.
    density : `~astropy.units.Quantity`, array or path, optional
        A cube of *initial* density with cubic cells, or a FITS or ``.npy`` file of
        one. The local law is applied to each cell, and a cell becomes a pixel.
        Without a unit (of mass density or n(H2)), it is scaled to ``m_clump``.
    box : `~astropy.units.Quantity`, optional
        The longest side of that cube, or of a filament's or fractal's 128 cells. The
        default is 4 pc. A cube that has a WCS takes its size from that, at the distance
        in its card DISTANCE, or else at ``distance``.
    axis : int
        The cube's axis along the line of sight. The others are north and east.
    periodic : bool
        Wrap the cube around, with its densest column in the middle.
    length, tilt : `~astropy.units.Quantity`
        A filament's scale along its axis, and that axis' angle from the sky. At
        ``l`` along it and ``s`` across, the density goes as
        ``exp(-(l / length)**2 - (5 * s / box)**2) / (1 + (s / r_core)**2)``.
    law : `~astropy.modeling.Model`, optional
        A star formation law, as for `LawFitter`, in place of ``eps_int`` and ``age``.
        The gas is then today's, and is not used up. The catalogue holds the protostars
        that it forms in ``protostar_lifetime`` (by default 0.5 Myr), which move by all
        of ``drift``. Those of ``yso_background`` are contaminants, also of class I.
    envelope_mass : `~astropy.units.Quantity`, optional
        The mean of a point mass that is added to the map at each protostar. The
        masses are lognormal, with a spread of 0.7 in the natural logarithm.

    Returns
    -------
    `Mock`
        The map, the catalogue and the truth.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(eps_int=0.02, seed=3)
    >>> result = astroclump.analyze(mock.map, mock.catalog, **mock.clump)
    >>> print(f"{result.eps_int:.2f}")
    0.02
    """
    arguments = dict(locals())
    kind = "cube" if density is not None and kind == "spherical" else kind
    if (one_of(kind, "kind", (*KINDS, "filament", "fractal", "cube")) == "cube") == (
        density is None
    ):
        raise InputError("density (--density) goes with the kind 'cube', and no other.")
    _refuse_unused(kind, arguments)
    form = None if law is None else LawForm(law)
    _check_protostars(kind, arguments)
    if form is not None:
        age = PROTOSTAR_LIFETIME if protostar_lifetime is None else protostar_lifetime
    rng = np.random.default_rng(integer_within(seed, "seed", 0, 2**63))
    place = make_clump(parse_center(center), radius, distance)
    mass = None if m_clump is None else _value(m_clump, "m_clump", u.Msun)
    truth = clumps.Truth(
        mass or DEFAULT_MASS,
        place.radius,
        number_within(p0, "p0", 0, 10),
        _value(r_core, "r_core", u.pc),
        number_within(eps_int, "eps_int", 0, 100),
        _value(age, "age", u.Myr),
    )
    if form is not None:
        own = getattr(form.model, "eps_int", None)
        truth = replace(truth, eps_int=np.nan if own is None else float(own.value))
    is_fractal = kind == "fractal"
    if beam_pixels is None:
        beam_pixels = 8 if is_fractal else 3
    if sigma_ln is None:
        sigma_ln = 1.5 if is_fractal else 0.8
    sigma_ln = number_within(sigma_ln, "sigma_ln", 0, 3)
    lumps = {
        "sigma_ln": sigma_ln if kind in ("turbulent", "fractal") else 0.0,
        "spectrum": number_within(spectrum, "spectrum", 1, 6),
    }
    telescope = Telescope(
        number_within(beam_pixels, "beam_pixels", 0, 100),
        number_within(noise, "noise", 0, 100),
        0.0
        if gas_background is None
        else parse_column(gas_background, "gas_background", {}),
        0.0
        if yso_background is None
        else place.per_area(star_density(yso_background, "yso_background")),
        number_within(as_quantity(drift, "drift", u.pc).value, "drift", 0, 1e3),
        None
        if protostar_lifetime is None or form is not None
        else _value(protostar_lifetime, "protostar_lifetime", u.Myr),
        is_fractal or (bool(periodic) and kind == "cube"),
        number_within(smooth_noise, "smooth_noise", 0, 100),
        None if saturation is None else parse_column(saturation, "saturation", {}),
    )
    settings: Record = {"yso_mass": _value(yso_mass, "yso_mass", u.Msun)}
    if kind in KINDS:
        most = 150 if form or kind in ("triaxial", "turbulent") else 1000
        settings |= {
            "pixels_per_radius": integer_within(
                pixels_per_radius, "pixels_per_radius", 3, most
            ),
        } | lumps
        pixel = truth.radius / pixels_per_radius
        sky = _clump(kind, truth, form, pixel, settings, rng)
        mean = mean_surface_density(sky.gas.sum() * pixel**2, truth.radius)
    else:
        given = None if box is None else _value(box, "box", u.pc)
        side = given or cubes.BOX
        if is_fractal:
            settings |= lumps
            cube = cubes.fractal(truth.m_clump, side, rng=rng, **lumps)
        elif density is None:
            settings["length"] = _value(length, "length", u.pc)
            settings["tilt_deg"] = float(as_quantity(tilt, "tilt", u.deg).value)
            slant = np.radians(settings["tilt_deg"])
            cube = cubes.filament(truth, side, settings["length"], slant, rng)
        else:
            settings["axis"] = integer_within(axis, "axis", 0, 2)
            cube = cubes.read_cube(
                density, given, mass, axis, telescope.periodic, place.distance
            )
        settings["box"] = cube.cell * max(cube.density.shape)
        truth, pixel = replace(truth, m_clump=cube.mass), cube.cell
        sky = _projected(cube, truth, form, settings["yso_mass"], rng)
        mean = sky.gas.mean()

    if filter_scale is not None:
        scale = positive(filter_scale, "filter_scale", u.pc, u.rad)
        parsecs = float(scale.value) * (place.distance if scale.unit == u.rad else 1)
        telescope = replace(telescope, filter_pixels=parsecs / pixel)
    for_noise = copy.deepcopy(rng)
    gas = telescope.see_gas(sky, mean, rng)
    stars, young = telescope.see_stars(sky, truth, pixel, rng)
    if form is not None:
        young[:], settings["law"] = True, repr(form.model)
    if envelope_mass is not None:
        # The map is made again, so that a seed gives the same noise and the same YSOs.
        settings["envelope_mass"] = _value(envelope_mass, "envelope_mass", u.Msun)
        own = stars[: len(sky.stars)][young[: len(sky.stars)]]
        gas = telescope.see_envelopes(
            sky.gas, own, settings["envelope_mass"], pixel, rng
        )
        gas = telescope.see_gas(replace(sky, gas=gas), mean, for_noise)
    hdu = telescope.as_hdu(gas, place.center, np.degrees(pixel / place.distance))
    ra, dec = angles(displaced(place.center, stars / place.distance))
    record = {"kind": kind, "seed": int(seed)} | asdict(truth) | place.describe()
    record |= settings | asdict(telescope)
    catalog = QTable({"ra": ra * u.deg, "dec": dec * u.deg}, meta={"truth": record})
    if protostar_lifetime is not None or form is not None:
        catalog["class"] = np.where(young, "I", "II")
    sizes = truth.radius * u.pc, place.distance * u.pc, truth.age * u.Myr
    return Mock(hdu, catalog, sky_coord(place.center), *sizes, truth.eps_int)


def _refuse_unused(kind: str, arguments: Record) -> None:
    defaults = simulate.__kwdefaults__ or {}
    reasons = {
        name: f"It is for the kinds {', '.join(_KINDS_OF[name])}"
        for name, value in arguments.items()
        if kind not in _KINDS_OF.get(name, [kind]) and is_changed(value, defaults[name])
    }
    if arguments["law"] is not None:
        reasons |= {
            name: "A law forms the protostars of one protostar_lifetime"
            for name in ("eps_int", "age")
            if is_changed(arguments[name], defaults[name])
        }
    reject_unused(reasons)


def _check_protostars(kind: str, arguments: Record) -> None:
    if arguments["law"] is not None and kind == "blended":
        raise InputError("A blended clump cannot take a law (--law). Use another kind.")
    if arguments["envelope_mass"] is not None and (
        arguments["law"] is None and arguments["protostar_lifetime"] is None
    ):
        raise InputError(
            "envelope_mass (--envelope-mass) needs protostars. Give a law (--law) or "
            "protostar_lifetime (--protostar-lifetime)."
        )


def _projected(
    cube: cubes.Cube,
    truth: clumps.Truth,
    form: LawForm | None,
    yso_mass: float,
    rng: np.random.Generator,
) -> clumps.Sky:
    if form is None:
        return cubes.project(cube, truth.eps_int * truth.age, yso_mass, rng)
    return cubes.project_steady(cube, form, truth.age, yso_mass, rng)


def _value(quantity: QuantityLike, name: str, unit: u.UnitBase) -> float:
    return float(positive(quantity, name, unit).value)


def _clump(
    kind: str,
    truth: clumps.Truth,
    form: LawForm | None,
    pixel: float,
    settings: Record,
    rng: np.random.Generator,
) -> clumps.Sky:
    half = round(_REACH * settings["pixels_per_radius"])
    axis = np.arange(-half, half + 1) * pixel
    lumps = settings["sigma_ln"], settings["spectrum"]
    if form is not None:
        cube = cubes.clump(kind, truth, axis, *lumps, rng)
        return _projected(cube, truth, form, settings["yso_mass"], rng)
    common = truth, axis, settings["yso_mass"], rng
    if kind in ("triaxial", "turbulent"):
        return clumps.ellipsoid(*common, *lumps)
    return clumps.sphere(*common) if kind == "spherical" else clumps.blend(*common)
