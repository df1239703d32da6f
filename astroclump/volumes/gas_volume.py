"""The gas of a region in three dimensions, from a map or from a user's cube."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
from astropy.nddata import CCDData
from astropy.table import QTable
from astropy.wcs import WCS

from astroclump.checks import number_within, positive, short_signature
from astroclump.errors import AstroclumpWarning
from astroclump.extraction.gas_profile import clump_window
from astroclump.extraction.measurement import field_gas
from astroclump.extraction.observation import observe_gas
from astroclump.extraction.request import ClumpChoice, Request
from astroclump.flags import MAP_FLAGS
from astroclump.input_types import (
    AreaLike,
    CenterLike,
    ErrorLike,
    ImageLike,
    Part,
    QuantityLike,
    UnitLike,
)
from astroclump.io.maps.gas_map import MapLike
from astroclump.io.maps.lines import NumberOrMap, SpectralLine
from astroclump.io.quality_flags import withholding
from astroclump.options.analysis import PROTOSTAR_LIFETIME, AnalysisOptions
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS
from astroclump.physics import depth, images, law
from astroclump.physics.beam import spread_kernel
from astroclump.resolution import Extrapolation
from astroclump.sky.coordinates import angles, tangent_wcs
from astroclump.units import DENSITY
from astroclump.volumes.density_cube import CubeSource, DensityCube, check_cube_size
from astroclump.volumes.gas_grid import GasGrid
from astroclump.volumes.kinematics import Kinematics
from astroclump.volumes.reconstruction import Reconstruction

#: A wider region has more structures, whose errors average. The depth error of zeta is
#: the map fit's at this radius in pc, and falls as the root of the radius.
AVERAGING_RADIUS = 1.1
# Smaller regions than this share of that radius have not been tested.
_FEWEST_PARTS = 0.25
# The density distribution ends where this share of the mass is more diffuse.
_TAIL = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class GasVolume(Reconstruction):
    """The gas of a region in three dimensions, as `deproject` returns it.

    Attributes
    ----------
    m_gas, radius, distance : `~astropy.units.Quantity`
        The gas mass, the radius of a circle of the region's area, and the distance.
    resolution : `~astropy.units.Quantity`
        The FWHM at which the densities hold. For a cube, it is two cells.
    t_ff : `~astropy.units.Quantity`
        The free-fall time of a uniform sphere of that mass and radius.
    zeta, zeta_low, zeta_high : float
        The magnification factor and its 68% interval: the present star formation rate
        of the gas, over that of the uniform sphere. Divide a measured efficiency by it.
    error_budget : dict
        Each source's error on log10(``zeta``).
    flags : tuple of str
        Warnings; see :doc:`/flags`. ``messages`` has the sentence of each, and
        ``withheld`` names those that forbid quoting the values.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> volume = astroclump.deproject(
    ...     mock.map, distance="400 pc", center=mock.center, radius="1 pc"
    ... )
    >>> print(f"{volume.m_gas:.3g}, zeta {volume.zeta:.0f}")
    2.7e+03 solMass, zeta 3
    """

    @classmethod
    @short_signature
    def from_cube(
        cls,
        density: ImageLike,
        wcs: WCS | None = None,
        plane_depth: QuantityLike | None = None,
        *,
        distance: QuantityLike,
        center: CenterLike | None = None,
        radius: QuantityLike | None = None,
        region: AreaLike | None = None,
    ) -> "GasVolume":
        """Use your own densities as they are, in place of a reconstruction.

        The depth is then known, so it adds no error. Nothing is sharpened or
        extrapolated, and there is no gas beyond the cube.

        Parameters
        ----------
        density : `~astropy.units.Quantity`, `~astropy.nddata.NDData`, HDU or path
            Today's gas, with its depth as the first axis. It is a mass density, or
            n(H2) unless its header says n(H). A line of sight that has a NaN, a fill
            value or a masked cell is left out, and flagged.
        wcs : `~astropy.wcs.WCS`, optional
            Places the last two axes on the sky. An NDData or a FITS file has its own.
        plane_depth : `~astropy.units.Quantity`, optional
            The depth of one plane. By default, it is the step of the WCS's third axis.
        distance, center, radius, region
            As for `analyze`.

        Returns
        -------
        `GasVolume`
            The gas of the region.

        Examples
        --------
        >>> import astropy.units as u
        >>> import numpy as np
        >>> from astropy.wcs import WCS
        >>> from astroclump import GasVolume
        >>> wcs = WCS(naxis=2)
        >>> wcs.wcs.ctype = "GLON-TAN", "GLAT-TAN"
        >>> wcs.wcs.crpix, wcs.wcs.cdelt = (33, 33), (-0.005, 0.005)
        >>> sheet = np.full((4, 65, 65), 100.0) * u.Msun / u.pc**3
        >>> volume = GasVolume.from_cube(
        ...     sheet, wcs, "0.05 pc", distance="400 pc", center="galactic 0 0",
        ...     radius="1 pc",
        ... )
        >>> print(f"{volume.m_gas:.0f}, zeta {volume.zeta:.2f}")
        63 solMass, zeta 2.58
        """
        place = ClumpChoice.from_arguments(locals())
        cube = DensityCube.read(density, wcs, plane_depth)
        clump = place.on(column := cube.as_map())
        # With a beam of one pixel, the image is not binned.
        cell = np.sqrt(abs(np.linalg.det(column.grid.jacobian(clump.center)))) * u.rad
        # A cube is taken as it is, and so is not checked as a map would be.
        provenance = column.provenance | {"accept": [*MAP_FLAGS, "outlier_pixels"]}
        column = replace(column, beam=cell.to(u.arcsec), provenance=provenance)
        gas = observe_gas(column, clump, AnalysisOptions())
        field_gas(gas)  # Refuses a region that has too little gas.
        source, own = CubeSource.of(cube, gas), gas.image.resolution
        return cls(gas, source, GasGrid.of(gas.image, source), Extrapolation(own, own))

    @property
    def m_gas(self) -> u.Quantity:
        """The gas mass of the region."""
        if isinstance(self.source, CubeSource):
            return (
                float(np.sum(self.grid.cells.mass * self.grid.share, dtype=float))
                * u.Msun
            )
        return field_gas(self.gas)[0] * u.Msun

    @property
    def radius(self) -> u.Quantity:
        """The radius of a circle of the region's area."""
        return self.gas.clump.radius * u.pc

    @property
    def distance(self) -> u.Quantity:
        """The distance."""
        return self.gas.clump.distance * u.pc

    @property
    def resolution(self) -> u.Quantity:
        """The FWHM at which the densities hold."""
        return self.step.scale * u.pc

    @property
    def t_ff(self) -> u.Quantity:
        """The free-fall time of a uniform sphere of the region's mass and radius."""
        return law.mean_free_fall_time(self.m_gas.value, self.radius.value) * u.Myr

    @property
    def zeta(self) -> float:
        """The magnification factor."""
        return float(self.sfr(1) * self.t_ff / self.m_gas)

    @property
    def zeta_low(self) -> float:
        """The lower end of its 68% interval."""
        return self.zeta / 10 ** float(
            np.hypot.reduce([0, *self.error_budget.values()])
        )

    @property
    def zeta_high(self) -> float:
        """The upper end of its 68% interval."""
        return self.zeta**2 / self.zeta_low

    @property
    def error_budget(self) -> dict[str, float]:
        """Each source's error on log10(``zeta``)."""
        parts = max(self.gas.clump.radius / AVERAGING_RADIUS, _FEWEST_PARTS)
        errors = self.errors(self.rate, self.grid.share, parts) | self.resolution_errors
        return {name: float(error / np.log(10)) for name, error in errors.items()}

    @property
    def messages(self) -> dict[str, str]:
        """The sentence of each flag."""
        unmapped = self.unmapped_share(self.rate, self.grid.share)
        return field_gas(self.gas)[1] | self.map_flags(unmapped) | self.resolution_flags

    @property
    def flags(self) -> tuple[str, ...]:
        """The names of the warnings."""
        return tuple(self.messages)

    @property
    def withheld(self) -> tuple[str, ...]:
        """The flags that forbid quoting ``zeta`` or the rate."""
        error = float(np.log10(self.zeta / self.zeta_low))
        return withholding(
            self.flags, [x.impact().as_record() for x in self.gas.flaws], error, False
        )

    def sfr(self, eps_int: float) -> u.Quantity:
        """Return the present star formation rate of the region.

        Parameters
        ----------
        eps_int : float or array-like
            The intrinsic efficiency per free-fall time.

        Returns
        -------
        `~astropy.units.Quantity`
            The rate, whose relative error is that of ``zeta``.

        Examples
        --------
        >>> import astroclump
        >>> volume = astroclump.deproject(astroclump.simulate().map, distance="400 pc")
        >>> print(volume.sfr(0.02) / volume.sfr(0.01))
        2.0
        """
        eps = [number_within(x, "eps_int", 0, 1e3) for x in np.ravel(eps_int)]
        rate = self.grid.rates(self.grid.share).sum() * u.Msun / u.Myr
        return np.reshape(eps, np.shape(eps_int)) * rate

    def n_protostars(
        self,
        eps_int: float,
        *,
        protostar_lifetime: QuantityLike = PROTOSTAR_LIFETIME,
        yso_mass: QuantityLike = YSO_MASS,
    ) -> float:
        """Return the number of protostars that a complete survey would find.

        Parameters
        ----------
        eps_int : float
            The intrinsic efficiency per free-fall time.
        protostar_lifetime, yso_mass : `~astropy.units.Quantity`
            As for `analyze`.

        Returns
        -------
        float
            The present rate, times the lifetime, over the mean mass.

        Examples
        --------
        >>> import astroclump
        >>> volume = astroclump.deproject(astroclump.simulate().map, distance="400 pc")
        >>> print(f"{volume.n_protostars(0.01) / volume.sfr(0.01):.1f}")
        1.0 Myr / solMass
        """
        lifetime = positive(protostar_lifetime, "protostar_lifetime", u.Myr)
        return float(
            self.sfr(eps_int) * lifetime / positive(yso_mass, "yso_mass", u.Msun)
        )

    def kinematics(
        self,
        dispersion: NumberOrMap,
        velocity: NumberOrMap | None = None,
        temperature: NumberOrMap | None = None,
        molecular_weight: float | None = None,
        *,
        distance_error: ErrorLike | None = None,
        calibration_error: ErrorLike | None = None,
    ) -> Kinematics:
        """Return the virial parameter and the Mach number, from a spectral line.

        Each input is one value, or a map on any grid. Maps are averaged with the gas
        column as the weight, over the pixels that have a line; see :ref:`theory`.

        Parameters
        ----------
        dispersion : `~astropy.units.Quantity`, path, HDU or NDData
            The standard deviation of the line, and not its FWHM.
        velocity : `~astropy.units.Quantity`, path, HDU or NDData, optional
            The centre of the line. Its variance adds to that of the line, so a map of
            the dispersion alone gives too low a virial parameter.
        temperature : `~astropy.units.Quantity`, path, HDU or NDData, optional
            Of the gas. The default is 10 K.
        molecular_weight : float, optional
            The mass of the line's molecule in hydrogen masses, such as 17.03 for
            ammonia. Without it, the whole dispersion counts as non-thermal.
        distance_error, calibration_error
            As for `analyze`. By default, the calibration has its typical error.

        Returns
        -------
        `Kinematics`
            With ``virial_parameter``, ``mach``, their intervals, and ``coverage``.

        Warns
        -----
        AstroclumpWarning
            If under a third of the mass has a line.

        Examples
        --------
        >>> import astroclump
        >>> mock = astroclump.simulate(seed=1)
        >>> volume = astroclump.deproject(
        ...     mock.map, distance="400 pc", center=mock.center, radius="1 pc"
        ... )
        >>> motions = volume.kinematics("1.5 km/s", temperature="15 K")
        >>> print(f"{motions.virial_parameter:.1f}, Mach {motions.mach:.0f}")
        1.0, Mach 11
        """
        given = dispersion, velocity, temperature, molecular_weight
        found = Kinematics.of(
            self.gas,
            SpectralLine.read(self.gas.gas_map.image, *given),
            AnalysisOptions(
                distance_error=distance_error, calibration_error=calibration_error
            ),
        )
        if message := found.messages.get("sparse_line"):
            warnings.warn(message, AstroclumpWarning, stacklevel=2)
        return found

    def density_pdf(self) -> QTable:
        """Return the distribution of the region's mass over gas density.

        Returns
        -------
        `~astropy.table.QTable`
            The ``mass`` and its mean ``density``, in bins that rise by 0.25 in
            ln(density). The masses add up to ``m_gas``, and include any structure that
            is extrapolated below the beam.

        Examples
        --------
        >>> import astroclump
        >>> volume = astroclump.deproject(astroclump.simulate().map, distance="400 pc")
        >>> print(f"{volume.density_pdf()['mass'].sum() / volume.m_gas:.3f}")
        1.000
        """
        share = self.gas.image.share
        assert share is not None
        weights = images.padded(share, self.grid.block, "constant")
        levels, mass, roots = depth.mass_by_density(self._densities(self.step), weights)
        if self._gain:
            levels, kernel = spread_kernel(levels, self._gain, 1)
            mass, roots = kernel @ mass, kernel @ roots
        # That mean gives each bin its true mass over free-fall time.
        density = (
            levels * np.divide(roots, mass, np.ones_like(mass), where=mass > 0) ** 2
        )
        kept = (np.cumsum(mass) > 0) & (
            np.cumsum(mass[::-1])[::-1] > _TAIL * mass.sum()
        )
        return QTable(
            {
                "density": density[kept][::-1] * DENSITY,
                "mass": mass[kept][::-1] / mass[kept].sum() * self.m_gas,
            }
        )

    def cube(self) -> CCDData:
        """Return the densities as a cube, which its ``write`` method saves as FITS.

        A map does not show which gas lies in front, so every structure is centred on
        the middle plane. Structure below the beam has no known place, and is not in the
        cube. ``meta["SUBBEAM"]`` is the factor by which it raises `sfr`.

        Returns
        -------
        `~astropy.nddata.CCDData`
            Msun/pc3 on the axes depth, row and column, and zero outside the region. The
            third axis of its WCS is the depth in pc.

        Raises
        ------
        InputError
            If it would have over 2**28 cells, which take 1 GB.

        Examples
        --------
        >>> import astroclump
        >>> volume = astroclump.deproject(astroclump.simulate().map, distance="400 pc")
        >>> cube = volume.cube()
        >>> print(cube.ndim, cube.unit)
        3 solMass / pc3
        """
        image, densities = self.gas.image, self._densities(self.step)
        (rows, columns), share = clump_window(image)
        count, plane_depth = densities.depth_axis
        check_cube_size(
            (count, *share.shape),
            "Choose a smaller region, or bin the map. density_pdf needs no cube.",
        )
        planes = densities.planes(rows, columns).astype(np.float32, copy=False)
        planes *= share >= 0.5
        wcs = tangent_wcs(
            angles(self.gas.clump.center),
            image.center - [columns.start, rows.start],
            np.degrees(image.jacobian / self.gas.clump.distance),
        ).sub([1, 2, 0])
        wcs.wcs.ctype[2], wcs.wcs.cunit[2] = "DEPTH", "pc"
        wcs.wcs.cdelt[2], wcs.wcs.crpix[2] = plane_depth, (count + 1) / 2
        meta = {
            "BTYPE": "Gas density",
            "DISTANCE": self.gas.clump.distance,
            "RESOLUTN": max(self.step.beam, self.step.scale),
            "SUBBEAM": float(np.exp(self._gain)),
        }
        return CCDData(planes, unit=DENSITY, wcs=wcs, meta=meta)

    def __repr__(self) -> str:
        flags = f"; flags: {', '.join(self.flags)}" if self.flags else ""
        return (
            f"<GasVolume: {self.m_gas:.4g} within {self.radius:.3g}, zeta "
            f"{self.zeta:.3g} ({self.zeta_low:.3g} to {self.zeta_high:.3g}) at "
            f"{self.resolution:.2g}{flags}>"
        )

    def __deepcopy__(self, memo: object) -> "GasVolume":
        # It is frozen, and every copy of a model would otherwise hold its own arrays.
        return self


@short_signature
def deproject(
    map: MapLike,
    *,
    distance: QuantityLike,
    center: CenterLike | None = None,
    radius: QuantityLike | None = None,
    region: AreaLike | None = None,
    resolution: QuantityLike | None = None,
    gas_background: QuantityLike | None = None,
    background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
    map_unit: UnitLike | None = None,
    hdu: Part | None = None,
    beam: QuantityLike | None = None,
    noise: QuantityLike | float | None = None,
    tracer: str | None = None,
    accept: Sequence[str] | str | None = None,
) -> GasVolume:
    """Reconstruct the gas densities of a region from its map. No stars are needed.

    This is the first half of the map fit. It takes each structure to be about as deep
    as it is wide. If you know the depth, use `GasVolume.from_cube`.

    Parameters
    ----------
    map, distance, center, radius, region, resolution
        As for `analyze`.
    gas_background, background_annulus
        As for `analyze`.
    map_unit, hdu, beam, noise, tracer, accept
        As for `read_map`.

    Returns
    -------
    `GasVolume`
        The gas, with its mass, density distribution and magnification factor.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate("turbulent", seed=2)
    >>> volume = astroclump.deproject(
    ...     mock.map, distance="400 pc", center=mock.center, radius="1 pc"
    ... )
    >>> volume.zeta_low < volume.zeta < volume.zeta_high
    True
    """
    request = Request.of(locals(), method="map")
    request.options.refuse(request.options.unused(None))
    gas_map = request.read_map(map)
    return GasVolume.of(gas_map, request.place.on(gas_map), request.options)
